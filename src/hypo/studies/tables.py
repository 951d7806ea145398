"""The columns of a contest's table, and its form for readers, which any study may use."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hypo.core.numbers import fraction_text
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.skill import Curve
from hypo.io.tables import Row, Table, shown
from hypo.studies.names import TRUE


def is_stable(long_runs: LongRunComparison, scores: ForecastComparison, name: str) -> bool:
    """Return whether none of a model's long runs and forecasts diverged."""
    return long_runs.is_stable(name) and not scores.models[name].diverged


def summarise_scores(
    long_runs: LongRunComparison, scores: ForecastComparison, name: str
) -> dict[str, Any]:
    """Return a model's columns. They are NaN if it diverged, since survivors would flatter it."""
    stable = is_stable(long_runs, scores, name)
    best = scores.models[TRUE]
    skill = scores.models[name] if stable else best  # which then gives only the columns' names
    by_lead = skill.crps_ratio(best)
    worst = int(np.argmax(by_lead.value))
    curves = {
        "crps": skill.mean_crps,
        "crps_ratio": skill.crps_ratio(best, pooled=True),
        "worst_crps_ratio": Curve(by_lead.value[worst], by_lead.se[worst]),
        "coverage": skill.mean_coverage,
    }
    errors = long_runs.errors(name)
    columns = {**split_errors(curves), "acf_error": errors.acf, "pdf_error": errors.pdf}
    return {
        "stable": stable,
        **{column: float(value) if stable else math.nan for column, value in columns.items()},
        "acf_floor": long_runs.floor.acf,
        "pdf_floor": long_runs.floor.pdf,
    }


def split_errors(curves: Mapping[str, Curve]) -> dict[str, Any]:
    """Return a column for each score, followed by one for its standard error."""
    columns = {}
    for score, curve in curves.items():
        columns[score] = curve.value
        columns[f"{score}_se"] = curve.se
    return columns


def build_table(caption: str, rows: Sequence[Row], styles: Mapping[str, str]) -> Table:
    """Build a table whose readers see the spacing, the words and the numbers that have a style."""

    def cell(column: str, value: Any) -> str:
        if column in styles:
            return shown(value, styles[column])
        if isinstance(value, bool):
            return "yes" if value else "no"
        return fraction_text(value) if column == "spacing" else str(value)

    columns = [
        c for c, v in rows[0].items() if c in (*styles, "spacing") or not isinstance(v, float)
    ]
    body = [[cell(column, row[column]) for column in columns] for row in rows]
    return Table(caption, rows, [[column.replace("_", " ") for column in columns], *body])
