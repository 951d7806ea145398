"""Write one table as CSV, Markdown and LaTeX."""

from hypo.paper.tables import tabulate
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save_table(tabulate(task.load_all("estimates"), **task.settings))
