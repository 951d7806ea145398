"""Fit the SDE to a user's trace, without its held-out part and with it."""

from hypo.analysis.sdes import fit_sdes
from hypo.models.trace import Trace
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(fit_sdes(Trace.from_dict(task.load("trace")), **task.settings).to_dict())
