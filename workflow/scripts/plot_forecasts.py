"""Draw the forecast error of some models against the lead."""

from typing import NamedTuple

from hypo.evaluation.contest import ForecastComparison
from hypo.pipeline.task import job
from hypo.plots.forecasts import rmse_figure
from hypo.plots.style import save_figure
from hypo.studies.paper.figures import models_by_panel


class Settings(NamedTuple):
    models: list[str]


with job(snakemake, Settings) as task:
    results = task.load_all("skill")
    models = models_by_panel(results, task.settings.models, task.load_all("choice"))
    scores = [ForecastComparison.from_dict(result) for result in results]
    save_figure(rmse_figure(scores, models), task.outputs(".png", ".pdf"))
