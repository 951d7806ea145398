"""Forecast the held-out half with the true SDE and with each fitted model."""

from hypo.evaluation.contest import compare_forecasts
from hypo.evaluation.skill import Windows
from hypo.models.langevin import Langevin
from hypo.models.sampled import SampledLangevin
from hypo.models.streams import stream_keys
from hypo.paper.fits import halves, stored_models
from hypo.paper.names import TRUE
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings, spacing = task.settings, task.settings["spacing"]
    _, held_out = halves(task.load("path"), settings["every"])
    truth = SampledLangevin(Langevin(**settings["equation"]), spacing, settings["dt"])
    models = {TRUE: truth, **stored_models(task.load("models"), settings["dt"])}
    windows = Windows.consecutive(
        held_out, settings["count"], settings["history"], settings["steps"]
    )
    keys = stream_keys(settings["seed"], "forecasts", settings["system"], count=settings["count"])
    task.save(vars(compare_forecasts(models, windows, spacing, settings["members"], keys)))
