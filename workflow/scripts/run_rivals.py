"""Fit the rivals to the first half of a path, and compare their long runs with the second."""

from dataclasses import dataclass
from typing import Any

from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.pipeline.task import job
from hypo.studies.beyond.rivals import fit_rivals, rivals, shared_with_the_paper
from hypo.studies.paper.fits import halves
from hypo.studies.paper.rounds import LongRuns


@dataclass(frozen=True)
class Settings(LongRuns):
    equation: dict[str, Any]
    form: list[int]
    dt: float


with job(snakemake, Settings) as task:
    settings = task.settings
    training, held_out = halves(task.load("path"), settings.every)
    selection = task.load("selection")
    (papers_fits,) = task.load_all("papers_fits") or [{}]
    fits = fit_rivals(training, settings.system, settings.form, selection, papers_fits)
    if papers_fits:
        data = LongRunComparison.from_dict(task.load("papers_runs"))
        data = data.renamed(shared_with_the_paper(settings.system))
    else:
        data = settings.measure(held_out)
    long_runs = settings.run(rivals(fits, settings.dt), training, data)
    case = {"system": settings.system, "equation": settings.equation}
    task.save({**case, **long_runs, "fits": fits, "selected": selection["name"]})
