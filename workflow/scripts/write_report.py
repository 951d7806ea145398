"""Put the verdicts, tables and figures on one page."""

from hypo.pipeline.task import job
from hypo.reports.reproduction import reproduction_page

with job(snakemake) as task:
    parts = task.files("verdicts"), task.files("tables", ".md"), task.files("figures", ".png")
    (page,) = task.outputs(".html")
    page.write_text(
        reproduction_page(*parts, task.files("beyond"), **task.settings), encoding="utf-8"
    )
