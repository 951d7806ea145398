"""Fit the rivals to the first half of a path, and compare their long runs with the second."""

from hypo.beyond.fits import fit_rivals
from hypo.beyond.rivals import rivals
from hypo.evaluation.climate import compare_climates
from hypo.evaluation.longrun import Grid
from hypo.models.streams import stream_keys
from hypo.paper.fits import halves
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings, selection = task.settings, task.load("selection")
    training, held_out = halves(task.load("path"), settings["every"])
    fits = fit_rivals(training, settings["system"], settings["form"], selection)
    grid = Grid.around(held_out, settings["bins"], settings["lags"])
    keys = stream_keys(settings["seed"], "long runs", settings["system"], count=settings["runs"])
    run = training[-settings["history"] :], settings["steps"], keys
    models = rivals(fits, settings["dt"])
    climate = compare_climates(models, held_out, settings["spacing"], grid, *run)
    case = {name: settings[name] for name in ("system", "equation")}
    task.save({**case, **vars(climate), "fits": fits, "selected": selection["name"]})
