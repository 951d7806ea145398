"""Make the current tables the committed reference."""

from hypo.pipeline.reference import refresh
from hypo.pipeline.task import job

with job(snakemake) as task:
    refresh(task.files("results", ".csv"))
