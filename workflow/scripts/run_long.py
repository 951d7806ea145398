"""Run each fitted model for a long time, and compare its statistics with the held-out half's."""

from hypo.evaluation.climate import compare_climates
from hypo.evaluation.exact import exact_curves
from hypo.evaluation.longrun import Grid
from hypo.models.langevin import Langevin
from hypo.models.streams import stream_keys
from hypo.paper.fits import halves, stored_models
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings, spacing = task.settings, task.settings["spacing"]
    training, held_out = halves(task.load("path"), settings["every"])
    models = stored_models(task.load("models"), settings["dt"])
    grid = Grid.around(held_out, settings["bins"], settings["lags"])
    keys = stream_keys(settings["seed"], "long runs", settings["system"], count=settings["runs"])
    history = training[-settings["history"] :]
    climate = compare_climates(models, held_out, spacing, grid, history, settings["steps"], keys)
    exact = exact_curves(Langevin(**settings["equation"]), grid, spacing)
    task.save({**vars(climate), "exact": exact})
