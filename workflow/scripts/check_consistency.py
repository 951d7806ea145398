"""Estimate from ever longer parts of one Kramers path, in both readings."""

from functools import partial

from hypo.evaluation.consistency import growing_estimates
from hypo.paper.estimates import estimate
from hypo.paper.names import READINGS
from hypo.pipeline.task import job

with job(snakemake) as task:
    spacing, sizes = task.settings["spacing"], task.settings["sizes"]
    case = {"spacing": spacing, "system": "kramers", "force": task.settings["equation"]["force"]}
    estimates = {
        reading: growing_estimates(path, partial(estimate, reading=reading, **case), sizes)
        for reading in READINGS
        for path in task.stream(reading)
    }
    task.save({"spacing": spacing, "sizes": sizes, "estimates": estimates})
