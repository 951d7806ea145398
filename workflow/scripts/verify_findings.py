"""Give each of our own findings a verdict."""

from typing import NamedTuple

from hypo.io.tables import write_csv
from hypo.pipeline.task import job
from hypo.studies.findings import read_tables
from hypo.studies.registry import load_study


class Settings(NamedTuple):
    studies: list[str]
    departed: dict[str, dict[str, list[str]]]


with job(snakemake, Settings) as task:
    rows = []
    for study in task.settings.studies:
        tables = read_tables(task.files(study))
        rows += load_study(study).findings.verify(tables, task.settings.departed[study])
    write_csv(task.output(".csv"), rows)
