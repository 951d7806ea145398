"""Fit the SDE to each replicate of a batch, by the contrast and by the likelihood."""

from hypo.beyond.estimators import compare_estimators
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(compare_estimators(task.stream("paths"), **task.settings))
