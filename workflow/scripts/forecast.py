"""Forecast the held-out half with the true SDE and with each fitted model."""

from dataclasses import dataclass

from hypo.evaluation.skill import Windows
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.names import TRUE
from hypo.studies.paper.fits import SampledLangevin, halves, stored_models
from hypo.studies.paper.rounds import Forecasts


@dataclass(frozen=True)
class Settings(Forecasts):
    equation: Langevin


with job(snakemake, Settings) as task:
    settings = task.settings
    h = settings.h
    _, held_out = halves(task.load("path"), settings.every)
    truth = SampledLangevin(settings.equation, h, settings.dt)
    models = {TRUE: truth, **stored_models(task.load("models"), settings.dt)}
    steps = settings.steps_in(settings.horizon)
    windows = Windows.consecutive(held_out, settings.count, settings.history, steps)
    task.save(settings.score(models, held_out, windows))
