"""Give each of the paper's claims a verdict, with its evidence."""

from typing import NamedTuple

from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.io.tables import write_csv
from hypo.pipeline.task import job
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.claims import Evidence, verify_claims
from hypo.studies.paper.names import SYSTEMS
from hypo.studies.paper.replicates import merge_batches


class Settings(NamedTuple):
    equations: dict[str, dict]
    coarse: float
    members: int
    departures: dict[str, list[str]]


def by_system(task, name, read):
    return {s: [read(result) for result in task.load_all(f"{s}_{name}")] for s in SYSTEMS}


with job(snakemake, Settings) as task:
    evidence = Evidence(
        equations={s: Langevin(**task.settings.equations[s]) for s in SYSTEMS},
        replicates={s: merge_batches(task.load_all(f"{s}_estimates")) for s in SYSTEMS},
        long_runs=by_system(task, "long_runs", LongRunComparison.from_dict),
        forecast_scores=by_system(task, "skill", ForecastComparison.from_dict),
        consistency=task.load("consistency"),
        small_estimates=task.load("small_estimates"),
        small_scores=ForecastComparison.from_dict(task.load("small_skill")),
        schemes=task.load("schemes"),
        coarse=task.settings.coarse,
        members=task.settings.members,
    )
    write_csv(task.output(".csv"), verify_claims(evidence, task.settings.departures))
