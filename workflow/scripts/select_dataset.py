"""Select a NARMA structure for a user's trace."""

from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import choose_narma
from hypo.pipeline.task import job

with job(snakemake) as task:
    task.save(choose_narma(SdeFits.from_dict(task.load("sdes")), **task.settings).to_dict())
