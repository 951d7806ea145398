"""The tables under results/harder/."""

from collections.abc import Sequence

from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.io.artifacts import Tree
from hypo.io.tables import Table
from hypo.narma.search.selection import SURE
from hypo.studies.harder import names
from hypo.studies.tables import build_table, is_stable, summarise_scores

_MARGIN = 0.02  # a smaller gain in the CRPS does not decide


def summary_table(cases: Sequence[Tree]) -> Table:
    rows = []
    for case in cases:
        long_runs = LongRunComparison.from_dict(case["runs"])
        scores = ForecastComparison.from_dict(case["scores"])
        for sides in names.CONTESTS.values():
            for name in sides:
                row = {**_case(case), "model": name, "form": case["forms"][name]}
                rows.append(row | summarise_scores(long_runs, scores, name))
    caption = (
        "Each model on the held-out part of a path. "
        "The CRPS is over all leads, relative to the true equation's filtered forecast. "
        "A model that diverged has no scores."
    )
    styles = {
        "noise": "g",
        "crps_ratio": ".3f",
        "coverage": ".0%",
        "acf_error": ".2f",
        "pdf_error": ".2f",
    }
    return build_table(caption, rows, styles)


def choice_table(cases: Sequence[Tree]) -> Table:
    rows = []
    for case in cases:
        row = _case(case)
        for who, (sde, narma) in names.CONTESTS.items():
            row[f"form_known_to_{who}"] = _winner(case, sde, narma)
        rows.append(row)
    caption = (
        "Which to use, where both sides know the form of the equation and where neither does. "
        f"A side wins if its CRPS is lower by {_MARGIN:.0%} and by {SURE} standard errors, "
        "or if only it is stable."
    )
    return build_table(caption, rows, {"noise": "g"})


def _winner(case: Tree, sde: str, narma: str) -> str:
    long_runs = LongRunComparison.from_dict(case["runs"])
    scores = ForecastComparison.from_dict(case["scores"])
    if not is_stable(long_runs, scores, sde):
        return "NARMA, alone stable" if is_stable(long_runs, scores, narma) else "neither is stable"
    if not is_stable(long_runs, scores, narma):
        return "SDE, alone stable"
    ratio, se = scores.models[narma].crps_ratio(scores.models[sde], pooled=True)
    if abs(ratio - 1) <= max(_MARGIN, SURE * float(se)):
        return "either"
    return f"SDE, by {1 - 1 / ratio:.0%}" if ratio > 1 else f"NARMA, by {1 - ratio:.0%}"


def _case(case: Tree) -> dict[str, object]:
    return {key: case[key] for key in ("system", "spacing", "noise")}
