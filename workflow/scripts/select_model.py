"""Choose among a system's candidates at each spacing, by the paper's criteria."""

from typing import NamedTuple

from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.pipeline.task import job
from hypo.studies.paper.selection import chosen, judge, selection_table


class Settings(NamedTuple):
    system: str


with job(snakemake, Settings) as task:
    system = task.settings.system
    long_runs = map(LongRunComparison.from_dict, task.load_all("long_runs"))
    forecast_scores = map(ForecastComparison.from_dict, task.load_all("skill"))
    rows = []
    for fits, runs, scores in zip(task.load_all("models"), long_runs, forecast_scores, strict=True):
        rows += judge(system, fits, runs, scores)
    task.save({"selected": chosen(rows)})
    task.save_table(selection_table(system, rows))
