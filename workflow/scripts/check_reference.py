"""Fail if verification failed, or if a table has drifted from the committed reference."""

from hypo.pipeline.reference import check
from hypo.pipeline.task import job

with job(snakemake) as task:
    check(task.files("results", ".csv"))
