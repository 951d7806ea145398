"""Test both models of a user's trace on its held-out part, and in long runs."""

from hypo.analysis.comparison import assess_both
from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import NarmaChoice
from hypo.pipeline.task import job

with job(snakemake) as task:
    sdes, narma = SdeFits.from_dict(task.load("sdes")), NarmaChoice.from_dict(task.load("narma"))
    task.save(assess_both(sdes, narma, **task.settings).to_dict())
