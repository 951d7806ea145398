"""Run each fitted model for a long time, and compare its statistics with the held-out half's."""

from dataclasses import dataclass

from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.exact import exact_curves
from hypo.studies.paper.fits import halves, stored_models
from hypo.studies.paper.rounds import LongRuns


@dataclass(frozen=True)
class Settings(LongRuns):
    equation: Langevin
    dt: float


with job(snakemake, Settings) as task:
    settings = task.settings
    training, held_out = halves(task.load("path"), settings.every)
    models = stored_models(task.load("models"), settings.dt)
    data = settings.measure(held_out)
    exact = exact_curves(settings.equation, data.grid, settings.h)
    task.save({**settings.run(models, training, data), "exact": exact})
