"""Simulate one long path."""

from hypo.paper.data import simulate_paths
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(simulate_paths(**task.settings))
