"""Simulate one batch of replicates."""

from typing import Any, NamedTuple

from hypo.pipeline.task import job
from hypo.studies.paper.data import simulate_paths
from hypo.studies.paper.sampling import Sampling


class Settings(NamedTuple):
    seed: int
    system: str
    equation: dict[str, Any]
    reading: str
    start: tuple[float, float]
    sampling: Sampling
    count: int
    jobs: int
    batch: int


with job(snakemake, Settings) as task:
    settings = task.settings
    first = settings.count * (settings.batch - 1) // settings.jobs
    last = settings.count * settings.batch // settings.jobs
    paths = simulate_paths(
        settings.equation,
        settings.reading,
        settings.seed,
        stream=["replicates", settings.system],
        sampling=settings.sampling,
        start=settings.start,
        first=first,
        count=last - first,
    )
    task.save(paths)
