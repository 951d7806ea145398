"""Draw the comparison across spacings, and the proper scores at one of them."""

from hypo.evaluation.assessment import CLIMATOLOGY, PERSISTENCE
from hypo.evaluation.contest import ForecastComparison
from hypo.io.tables import read_csv
from hypo.pipeline.task import job
from hypo.plots.comparison import comparison_figure, scores_figure
from hypo.plots.style import save_figure
from hypo.studies.beyond import names
from hypo.studies.names import TRUE

with job(snakemake) as task:
    results = task.load_all("scores")
    titles = {result["system"]: names.title(result["system"]) for result in results}
    comparison = comparison_figure(read_csv(task.file("summary")), titles)
    save_figure(comparison, task.outputs(".png", ".pdf", stem="comparison"))
    scores = {titles[result["system"]]: ForecastComparison.from_dict(result) for result in results}
    by_lead = scores_figure(scores, TRUE, hidden=[PERSISTENCE, CLIMATOLOGY])
    save_figure(by_lead, task.outputs(".png", ".pdf", stem="scores"))
