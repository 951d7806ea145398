"""Estimate the tabulated parameters from each replicate of a batch, at one spacing."""

from dataclasses import dataclass
from typing import Any

from hypo.pipeline.task import job
from hypo.studies.paper.estimates import estimate_replicates
from hypo.studies.paper.sampling import Case


@dataclass(frozen=True)
class Settings(Case):
    equation: dict[str, Any]
    readings: list[str]


with job(snakemake, Settings) as task:
    settings = task.settings
    estimates = {}
    for reading in settings.readings:
        estimates[reading] = estimate_replicates(
            task.stream(reading),
            reading=reading,
            system=settings.system,
            equation=settings.equation,
            spacing=settings.h,
            every=settings.every,
        )
    task.save({"spacing": settings.h, "estimates": estimates})
