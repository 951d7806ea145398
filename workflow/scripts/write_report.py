"""Put the verdicts, tables and figures on one page."""

from typing import NamedTuple

from hypo.pipeline.task import job
from hypo.studies.report import build_page


class Settings(NamedTuple):
    seed: int
    studies: list[str]
    datasets: list[str]


with job(snakemake, Settings) as task:
    seed, studies, datasets = task.settings
    results = {study: task.files(study) for study in studies}
    page = build_page(results, task.files("verdicts"), seed, datasets)
    task.output(".html").write_text(page, encoding="utf-8")
