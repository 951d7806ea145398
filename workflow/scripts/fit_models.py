"""Fit the SDE and every candidate NARMA structure to the first half of a path."""

from hypo.paper.estimates import contrast
from hypo.paper.fits import fit_candidates, halves
from hypo.paper.structures import candidates
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings = task.settings
    system, force, spacing = settings["system"], settings["equation"]["force"], settings["spacing"]
    training, _ = halves(task.load("path"), settings["every"])
    structures = candidates(system, force, settings.get("extra_candidates", {}))
    wanted = {name: structures[name] for name in settings.get("only", structures)}
    sde = contrast(training, spacing, system, force).system
    task.save({"sde": sde, **fit_candidates(training, spacing, wanted)})
