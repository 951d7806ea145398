"""Fit the SDE and every candidate NARMA structure to the first half of a path."""

from dataclasses import dataclass

from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.estimates import contrast
from hypo.studies.paper.fits import fit_candidates, halves
from hypo.studies.paper.sampling import Case
from hypo.studies.paper.structures import candidates


@dataclass(frozen=True)
class Settings(Case):
    equation: Langevin
    extra_candidates: dict[str, list[str]]
    only: list[str]


with job(snakemake, Settings) as task:
    settings = task.settings
    h = settings.h
    training, _ = halves(task.load("path"), settings.every)
    force = list(settings.equation.force)
    structures = candidates(settings.system, force, settings.extra_candidates)
    if settings.only:
        structures = {name: structures[name] for name in settings.only}
    sde = contrast(training, h, settings.system, force).system
    task.save({"sde": sde, **fit_candidates(training, h, structures)})
