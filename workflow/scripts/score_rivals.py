"""Forecast the second half of a path with the rivals and the baselines."""

from hypo.beyond.rivals import baselines, rivals
from hypo.evaluation.contest import compare_forecasts
from hypo.evaluation.skill import Windows
from hypo.models.langevin import Langevin
from hypo.models.streams import stream_keys
from hypo.paper.fits import halves
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings, spacing, dt = task.settings, task.settings["spacing"], task.settings["dt"]
    training, held_out = halves(task.load("path"), settings["every"])
    models = baselines(Langevin(**settings["equation"]), training, spacing, dt)
    models |= rivals(task.load("runs")["fits"], dt)
    count, history, steps = (settings[name] for name in ("count", "history", "steps"))
    windows = Windows.spread(held_out, history, count, history, steps, history)
    keys = stream_keys(settings["seed"], "forecasts", settings["system"], count=count)
    contest = compare_forecasts(models, windows, spacing, settings["members"], keys)
    task.save({"system": settings["system"], **vars(contest)})
