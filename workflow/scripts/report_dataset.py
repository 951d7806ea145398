"""Write the report of a user's trace, and the models."""

import json
from typing import NamedTuple

from hypo.analysis.assessment import Assessment
from hypo.analysis.comparison import Analysis
from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import NarmaChoice
from hypo.io.models import save_absence, save_model
from hypo.pipeline.task import job
from hypo.reports.analysis import analysis_page, saved_models


class Settings(NamedTuple):
    title: str


with job(snakemake, Settings) as task:
    sdes = SdeFits.from_dict(task.load("sdes"))
    narma = NarmaChoice.from_dict(task.load("narma"))
    analysis = Analysis.of(sdes, narma, Assessment.from_dict(task.load("tests")))
    page = analysis_page(analysis, task.settings.title)
    task.output(".html").write_text(page, encoding="utf-8")

    models = saved_models(analysis)
    save_model(analysis.model, task.output(".json", stem="model"))
    save_model(models["SDE"], task.output(".json", stem="sde"))
    save_model(models["equation"], task.output(".json", stem="equation"))
    if analysis.narma:
        save_model(analysis.models["NARMA"], task.output(".json", stem="narma"))
    else:
        save_absence(narma.name, task.output(".json", stem="narma"))

    summary = json.dumps(analysis.summary(), indent=1)
    task.output(".json", stem="summary").write_text(summary, encoding="utf-8")
