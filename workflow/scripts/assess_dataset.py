"""Test both models of a user's trace on its held-out part, and in long runs."""

from typing import NamedTuple

from hypo.analysis.comparison import assess_both
from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import NarmaChoice
from hypo.pipeline.task import job


class Settings(NamedTuple):
    seed: int


with job(snakemake, Settings) as task:
    sdes = SdeFits.from_dict(task.load("sdes"))
    narma = NarmaChoice.from_dict(task.load("narma"))
    task.save(assess_both(sdes, narma, task.settings.seed).to_dict())
