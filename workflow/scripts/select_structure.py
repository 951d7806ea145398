"""Choose among derived NARMA structures, on the first half of a path alone."""

from dataclasses import dataclass
from fractions import Fraction

from hypo.evaluation.protocol import Experiment
from hypo.pipeline.task import job
from hypo.studies.beyond.structures import select_on
from hypo.studies.paper.fits import halves
from hypo.studies.paper.rounds import LongRuns


@dataclass(frozen=True)
class Settings(LongRuns):
    form: list[int]
    extra_candidates: dict[str, list[str]]
    count: int
    members: int
    horizon: Fraction


with job(snakemake, Settings) as task:
    settings = task.settings
    training, _ = halves(task.load("path"), settings.every)
    protocol = Experiment(
        origins=settings.count,
        members=settings.members,
        history=settings.history,
        steps=settings.steps_in(settings.horizon),
        runs=settings.runs,
        run_steps=settings.steps_in(settings.duration),
        bins=settings.bins,
        lags=settings.steps_in(settings.max_lag),
        seed=settings.seed,
    )
    found = select_on(training, settings.h, settings.form, settings.extra_candidates, protocol)
    task.save({"system": settings.system, **found})
