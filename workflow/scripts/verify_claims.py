"""Give each of the paper's claims a verdict, with its evidence."""

from typing import NamedTuple

from hypo.evaluation.forecast_comparison import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.io.tables import write_csv
from hypo.models.langevin import Langevin
from hypo.paper.claims import Evidence, verify_claims
from hypo.paper.names import SYSTEMS
from hypo.paper.replicates import merge_batches
from hypo.pipeline.task import job


class Settings(NamedTuple):
    linear: Langevin
    kramers: Langevin
    coarse: float
    members: int
    departures: dict[str, list[str]]


with job(snakemake, Settings) as task:
    replicates, long_runs, forecast_scores = {}, {}, {}
    for system in SYSTEMS:
        replicates[system] = merge_batches(task.load_all(f"{system}_estimates"))
        long_runs[system] = [
            LongRunComparison.from_dict(result) for result in task.load_all(f"{system}_long_runs")
        ]
        forecast_scores[system] = [
            ForecastComparison.from_dict(result) for result in task.load_all(f"{system}_skill")
        ]
    evidence = Evidence(
        equations={"linear": task.settings.linear, "kramers": task.settings.kramers},
        replicates=replicates,
        long_runs=long_runs,
        forecast_scores=forecast_scores,
        consistency=task.load("consistency"),
        small_estimates=task.load("small_estimates"),
        small_scores=ForecastComparison.from_dict(task.load("small_skill")),
        schemes=task.load("schemes"),
        coarse=task.settings.coarse,
        members=task.settings.members,
    )
    write_csv(task.output(".csv"), verify_claims(evidence, task.settings.departures))
