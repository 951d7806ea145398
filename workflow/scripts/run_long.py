"""Run each fitted model for a long time, and compare its statistics with the held-out half's."""

from dataclasses import dataclass

from hypo.core.streams import stream_keys
from hypo.evaluation.longrun import Grid
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.pipeline.sampling import LongRuns
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.exact import exact_curves
from hypo.studies.paper.fits import halves, stored_models


@dataclass(frozen=True)
class Settings(LongRuns):
    equation: Langevin
    dt: float


with job(snakemake, Settings) as task:
    settings = task.settings
    h = settings.h
    training, held_out = halves(task.load("path"), settings.every)
    models = stored_models(task.load("models"), settings.dt)
    grid = Grid.around(held_out, settings.bins, settings.steps_in(settings.max_lag))
    long_runs = LongRunComparison.of_data(held_out, h, grid).with_runs_of(
        models,
        history=training[-settings.history :],
        steps=settings.steps_in(settings.duration),
        keys=stream_keys(settings.seed, "long runs", settings.system, count=settings.runs),
    )
    task.save({**vars(long_runs), "exact": exact_curves(settings.equation, grid, h)})
