"""The targets of the workflow."""

from hypo.pipeline.beyond_plan import BeyondPlan
from hypo.pipeline.dataset_plan import dataset_reports
from hypo.pipeline.jobs import Job, upstream
from hypo.pipeline.paper_plan import PaperPlan
from hypo.pipeline.schema import Config


def plan_targets(config: Config) -> dict[str, list[Job]]:
    paper, past = PaperPlan(config), BeyondPlan(config)
    tables, figures, verdicts = paper.tables(), paper.figures(), paper.verdicts()
    beyond = [past.tables(), past.figures()]
    parts = {"verdicts": verdicts, "tables": tables, "figures": figures, "beyond": beyond}
    about = {"seed": config.seed, "datasets": sorted(config.datasets)}
    report = Job("write_report", settings=about, inputs=parts)
    datasets = dataset_reports(config)
    manifest = Job("write_manifest", inputs={"results": list(upstream([report, *datasets]))})
    checked = {"results": [*paper.printed_tables(), *verdicts, past.tables()]}
    settings = {"replicates": config.replicates.count}
    return {
        "paper": [*tables, *figures, *verdicts],
        "beyond": beyond,
        "datasets": datasets,
        "all": [report, *datasets, manifest],
        "reference": [
            Job("check_reference", settings=settings, inputs=checked),
            Job("refresh_reference", inputs=checked),
        ],
    }
