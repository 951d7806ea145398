"""The targets of the workflow."""

from hypo.pipeline.jobs import Job, upstream
from hypo.pipeline.paper_plan import PaperPlan
from hypo.pipeline.schema import Config


def plan_targets(config: Config) -> dict[str, list[Job]]:
    paper = PaperPlan(config)
    tables, figures, verdicts = paper.tables(), paper.figures(), paper.verdicts()
    report = Job(
        "write_report",
        settings={"seed": config.seed},
        inputs={"verdicts": verdicts, "tables": tables, "figures": figures},
    )
    manifest = Job("write_manifest", inputs={"results": list(upstream([report]))})
    checked = {"results": [*paper.printed_tables(), *verdicts]}
    return {
        "paper": [*tables, *figures, *verdicts],
        "all": [report, manifest],
        "reference": [
            Job(rule, inputs=checked) for rule in ("check_reference", "refresh_reference")
        ],
    }
