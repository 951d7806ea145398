"""Read a user's file."""

from hypo.pipeline.datasets import read_dataset
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(read_dataset(*task.files("file"), **task.settings))
