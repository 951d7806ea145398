"""Fit the SDE to a user's trace, without its held-out part and with it."""

from hypo.pipeline.datasets import fit_dataset
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(fit_dataset(task.load("trace"), **task.settings).to_dict())
