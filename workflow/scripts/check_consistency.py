"""Estimate from ever longer parts of one Kramers path, in both readings."""

from functools import partial
from typing import NamedTuple

from hypo.evaluation.consistency import growing_estimates
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.estimates import estimate
from hypo.studies.paper.names import READINGS
from hypo.studies.paper.sampling import Sampling


class Settings(NamedTuple):
    system: str
    purpose: str
    equation: Langevin
    sampling: Sampling


with job(snakemake, Settings) as task:
    settings = task.settings
    spacing = settings.sampling.spacing
    parts = [8, 4, 2, 1] if settings.purpose == "consistency" else [1]
    sizes = [settings.sampling.points // part for part in parts]
    estimates = {}
    for reading in READINGS:
        (path,) = task.stream(reading)
        estimator = partial(
            estimate,
            spacing=spacing,
            system=settings.system,
            force=list(settings.equation.force),
            reading=reading,
        )
        estimates[reading] = growing_estimates(path, estimator, sizes)
    task.save({"spacing": spacing, "sizes": sizes, "estimates": estimates})
