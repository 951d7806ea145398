"""Choose among derived NARMA structures, on the first half of a path alone."""

from hypo.beyond.structures import select_on
from hypo.evaluation.selection import Protocol
from hypo.paper.fits import halves
from hypo.pipeline.task import job

with job(snakemake) as task:
    settings, protocol = task.settings, Protocol(**task.settings["protocol"])
    training, _ = halves(task.load("path"), settings["every"])
    case = settings["spacing"], settings["form"], settings["extra_candidates"]
    task.save({"system": settings["system"], **select_on(training, *case, protocol)})
