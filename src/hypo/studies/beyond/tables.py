"""The tables under results/beyond/. Each function takes the artifacts of all systems."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.io.artifacts import Tree
from hypo.io.tables import Row, Table
from hypo.sde.langevin.equation import Langevin
from hypo.studies.beyond import names
from hypo.studies.names import TRUE
from hypo.studies.paper.parameters import parameters_of
from hypo.studies.paper.replicates import merge_batches, summarise
from hypo.studies.tables import build_table, split_errors, summarise_scores

_Z_95 = 1.959964
_ERROR_STYLES = {"acf_error": ".3f", "pdf_error": ".3f"}


def estimators_table(batches: Sequence[Tree]) -> Table:
    equations = {batch["system"]: Langevin(**batch["equation"]) for batch in batches}
    rows = []
    failed = 0
    for system, equation in equations.items():
        truths = parameters_of(system, equation.force, equation)
        merged = merge_batches(batch for batch in batches if batch["system"] == system)
        for spacing, estimators in merged.items():
            for estimator, found in estimators.items():
                failed += int(np.isnan(found["gamma"]).sum())
                case = {"system": system, "spacing": spacing, "estimator": estimator}
                rows += [case | _accuracy(found, name, truth) for name, truth in truths.items()]
    caption = (
        "Both estimators over the replicates, "
        "and the share of their 95% intervals that hold the truth."
    )
    if failed:
        caption += f" {failed} fits did not converge, and are left out of the means."
    styles = {"truth": ".4f", "mean": ".4f", "std": ".4f", "coverage": ".0%"}
    return build_table(caption, rows, styles)


def _accuracy(found: Mapping[str, Array], parameter: str, truth: float) -> dict[str, Any]:
    """One parameter's mean, deviation and coverage. A fit that failed counts as a miss."""
    summary = summarise(found[parameter])
    is_covered = abs(found[parameter] - truth) <= _Z_95 * found[f"{parameter}_se"]
    return {
        "parameter": parameter,
        "truth": truth,
        "mean": summary.mean,
        "std": summary.std,
        "coverage": float(is_covered.mean()),
    }


def selection_table(selections: Sequence[Tree]) -> Table:
    columns = ("q", "stable", "crps", "acf_error", "pdf_error", "selected", "reason")
    rows = []
    for selection in selections:
        for name, verdict in selection["verdicts"].items():
            row = {**_case(selection), "candidate": names.family(name)}
            rows.append(row | {column: verdict[column] for column in columns})
    caption = (
        "Each candidate's scores on the first half of the path, which is all that selection sees."
    )
    return build_table(caption, rows, {"crps": ".4f", **_ERROR_STYLES})


def floors_rows(selections: Sequence[Tree]) -> list[Row]:
    """The sampling errors to read the selection's scores against."""
    return [
        {
            **_case(selection),
            "crps_se": selection["verdicts"].get(selection["name"], {}).get("crps_se", math.nan),
            **{f"{name}_floor": value for name, value in selection["floor"].items()},
        }
        for selection in selections
    ]


def scores_rows(results: Sequence[Tree]) -> Iterator[Row]:
    for result in results:
        scores = ForecastComparison.from_dict(result)
        for name, skill in scores.models.items():
            curves = {
                "rmse": skill.rmse,
                "crps": skill.crps,
                "coverage": skill.coverage,
                "spread_to_error": skill.spread_to_error,
                "crps_ratio": skill.crps_ratio(scores.models[TRUE]),
            }
            columns = {"lead": scores.leads, **split_errors(curves)}
            for values in np.transpose(list(columns.values())).tolist():
                yield {**_case(result), "model": name, **dict(zip(columns, values, strict=True))}


def summary_table(estimators: Sequence[Row], runs: Sequence[Tree], scores: Sequence[Tree]) -> Table:
    rows = []
    for run, score in zip(runs, scores, strict=True):
        long_runs = LongRunComparison.from_dict(run)
        forecast_scores = ForecastComparison.from_dict(score)
        for name in names.RIVALS:
            row = {
                **_case(run),
                "model": name,
                "structure": run["selected"] if name == names.SELECTED else "",
                "bias": _largest_bias(estimators, run, name),
            }
            rows.append(row | summarise_scores(long_runs, forecast_scores, name))
    caption = (
        "The four models on the second half of each path. "
        "The bias is the largest among the parameters. "
        "The CRPS is over all leads, relative to the true SDE's, "
        "and the coverage is that of 90% intervals."
    )
    styles = {"bias": ".1%", "crps_ratio": ".3f", "coverage": ".1%", **_ERROR_STYLES}
    return build_table(caption, rows, styles)


def _largest_bias(estimators: Sequence[Row], run: Tree, model: str) -> float:
    """The largest relative bias. With the wrong form, it is that of γ or σ on one path."""
    if run["system"] == names.WRONG_FORM and model in run["fits"]["sde"]:
        fitted, truth = run["fits"]["sde"][model], run["equation"]
        return max(abs(fitted[name] / truth[name] - 1) for name in ("gamma", "sigma"))
    biases = [
        abs(row["mean"] / row["truth"] - 1)
        for row in estimators
        if _case(row) == _case(run) and names.ESTIMATORS[row["estimator"]] == model
    ]
    return float(np.max(biases)) if biases else math.nan


def _case(result: Row) -> dict[str, Any]:
    return {"system": result["system"], "spacing": result["spacing"]}
