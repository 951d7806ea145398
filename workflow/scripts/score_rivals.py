"""Forecast the second half of a path with the rivals and the baselines."""

from dataclasses import dataclass

from hypo.core.streams import stream_keys
from hypo.evaluation.forecast_comparison import compare_forecasts
from hypo.evaluation.skill import Windows
from hypo.pipeline.sampling import Forecasts
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.beyond.names import HISTORY
from hypo.studies.beyond.rivals import baselines, rivals
from hypo.studies.paper.fits import halves


@dataclass(frozen=True)
class Settings(Forecasts):
    equation: Langevin


with job(snakemake, Settings) as task:
    settings = task.settings
    h = settings.h
    training, held_out = halves(task.load("path"), settings.every)
    models = baselines(settings.equation, training, h, settings.dt)
    models |= rivals(task.load("runs")["fits"], settings.dt)
    history = max(HISTORY, settings.history)
    steps = settings.steps_in(settings.horizon)
    windows = Windows.spread(
        held_out, first=history, count=settings.count, steps=steps, lags=history
    )
    keys = stream_keys(settings.seed, "forecasts", settings.system, count=settings.count)
    scores = compare_forecasts(models, held_out, windows, history, h, settings.members, keys)
    task.save({"system": settings.system, **vars(scores)})
