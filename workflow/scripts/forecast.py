"""Forecast the held-out half with the true SDE and with each fitted model."""

from dataclasses import dataclass

from hypo.core.streams import stream_keys
from hypo.evaluation.forecast_comparison import compare_forecasts
from hypo.evaluation.skill import Windows
from hypo.pipeline.sampling import Forecasts
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.fits import SampledLangevin, halves, stored_models
from hypo.studies.paper.names import TRUE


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
    keys = stream_keys(settings.seed, "forecasts", settings.system, count=settings.count)
    scores = compare_forecasts(
        models, held_out, windows, settings.history, h, settings.members, keys
    )
    task.save(vars(scores))
