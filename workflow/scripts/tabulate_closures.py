"""Write the table of the closures, and give each finding about them a verdict."""

from typing import NamedTuple

from hypo.io.tables import read_csv, write_csv
from hypo.pipeline.task import job
from hypo.studies.closures.findings import FINDINGS
from hypo.studies.closures.tables import closures_table
from hypo.studies.findings import SummaryRows


class Settings(NamedTuple):
    departed: dict[str, list[str]]


with job(snakemake, Settings) as task:
    task.save_table(closures_table(task.load_all("cases")), "summary")
    tables = {"summary": SummaryRows(read_csv(task.output(".csv", "summary")))}
    write_csv(task.output(".csv", "findings"), FINDINGS.verify(tables, task.settings.departed))
