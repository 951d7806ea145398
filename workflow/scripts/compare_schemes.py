"""Check the Itô-Taylor scheme against implicit and explicit Euler on long runs."""

from hypo.paper.schemes import compare_schemes
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(compare_schemes(**task.settings))
