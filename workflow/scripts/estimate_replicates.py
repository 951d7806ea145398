"""Estimate the tabulated parameters from each replicate of a batch, at one spacing."""

from hypo.paper.estimates import estimate_replicates
from hypo.pipeline.task import job

with job(snakemake) as task:
    case = {name: task.settings[name] for name in ("system", "equation", "spacing", "every")}
    estimates = {
        reading: estimate_replicates(task.stream(reading), reading, **case)
        for reading in task.settings["readings"]
    }
    task.save({"spacing": case["spacing"], "estimates": estimates})
