"""Forecast the second half of a path with the rivals and the baselines."""

from dataclasses import dataclass

from hypo.evaluation.skill import Windows
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.beyond.rivals import baselines, rivals
from hypo.studies.paper.fits import halves
from hypo.studies.paper.rounds import Forecasts


@dataclass(frozen=True)
class Settings(Forecasts):
    equation: Langevin


with job(snakemake, Settings) as task:
    settings = task.settings
    h = settings.h
    training, held_out = halves(task.load("path"), settings.every)
    models = baselines(settings.equation, training, h, settings.dt)
    models |= rivals(task.load("runs")["fits"], settings.dt)
    history, steps = settings.history, settings.steps_in(settings.horizon)
    windows = Windows.spread(held_out, history, settings.count, steps, lags=history)
    task.save({"system": settings.system, **settings.score(models, held_out, windows)})
