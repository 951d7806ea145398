"""Fit the SDE to each replicate of a batch, by the contrast and by the likelihood."""

from dataclasses import dataclass
from typing import Any

from hypo.pipeline.task import job
from hypo.studies.beyond.estimators import compare_estimators
from hypo.studies.paper.sampling import Case


@dataclass(frozen=True)
class Settings(Case):
    equation: dict[str, Any]


with job(snakemake, Settings) as task:
    settings = task.settings
    found = compare_estimators(
        task.stream("paths"),
        system=settings.system,
        equation=settings.equation,
        spacing=settings.h,
        every=settings.every,
    )
    task.save(found)
