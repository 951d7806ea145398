"""Simulate one long path."""

from typing import Any, NamedTuple

from hypo.pipeline.task import job
from hypo.studies.paper.data import simulate_paths
from hypo.studies.paper.sampling import Sampling


class Settings(NamedTuple):
    seed: int
    system: str
    equation: dict[str, Any]
    purpose: str
    reading: str
    start: tuple[float, float]
    sampling: Sampling


with job(snakemake, Settings) as task:
    settings = task.settings
    paths = simulate_paths(
        settings.equation,
        settings.reading,
        settings.seed,
        stream=[settings.purpose, settings.system],
        sampling=settings.sampling,
        start=settings.start,
    )
    task.save(paths)
