"""The paper's selection: stability, then forecast RMSE, then the PDF and the ACF."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hypo.core.numbers import fraction_text
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import MATCH, LongRunComparison
from hypo.io.tables import Table, shown
from hypo.studies.names import TRUE
from hypo.studies.paper import names

_RMSE_MARGIN = 0.005  # a smaller loss is of no practical weight, however sure it is


def judge(
    system: str, fits: Mapping[str, Any], long_runs: LongRunComparison, scores: ForecastComparison
) -> list[dict[str, Any]]:
    """A row for each candidate at one spacing. At most one is selected."""
    sizes = {name: len(fit["terms"]) for name, fit in fits.get("narma", {}).items()}
    sizes.pop(names.M2_AS_PUBLISHED, None)  # drawn in Figure 4, and no candidate of the text
    truth = scores.models[TRUE]
    ratios = {
        name: float(scores.models[name].rmse_ratio(truth, pooled=True).value) for name in sizes
    }

    reasons = {name: f"not fitted: {why}" for name, why in fits.get("failed", {}).items()}
    reasons |= _unstable(sizes, long_runs, scores)
    stable = [name for name in sizes if name not in reasons]
    winner = None
    if stable:
        best = min(stable, key=lambda name: ratios[name])
        for name in stable:
            ratio = scores.models[name].rmse_ratio(scores.models[best], pooled=True)
            if ratio.value - 1 > max(_RMSE_MARGIN, 3 * float(ratio.se)):
                reasons[name] = f"its RMSE is {ratio.value - 1:.1%} above that of {best}"
        skilful = {name: sizes[name] for name in stable if name not in reasons}
        winner, last_reasons = _simplest_of_the_closest(skilful, long_runs)
        reasons |= last_reasons
    return [
        {
            "spacing": long_runs.spacing,
            "candidate": name,
            "stable": name in stable,
            "rmse_ratio": ratios.get(name, math.nan),
            "acf_error": long_runs.errors(name).acf,
            "pdf_error": long_runs.errors(name).pdf,
            "selected": name == winner,
            "papers_choice": name == names.CHOICES.get(system),
            "reason": reasons[name],
        }
        for name in sorted(reasons)
    ]


def _unstable(
    candidates: Iterable[str], long_runs: LongRunComparison, scores: ForecastComparison
) -> dict[str, str]:
    reasons = {}
    for name in candidates:
        run, skill = long_runs.models[name], scores.models[name]
        if run.diverged or skill.diverged:
            reasons[name] = f"unstable: {run.diverged} of {run.runs} long runs diverged"
        if skill.diverged:
            reasons[name] += f", and {skill.diverged:,} of the forecast members"
    return reasons


def _simplest_of_the_closest(
    sizes: Mapping[str, int], long_runs: LongRunComparison
) -> tuple[str, dict[str, str]]:
    """The winner, and a reason for every candidate."""
    away = {name: long_runs.floors_away(name) for name in sizes}
    tied = [name for name in sizes if away[name] <= max(MATCH, min(away.values()) + 1)]
    winner = min(tied, key=lambda name: (sizes[name], away[name]))
    reasons = {}
    for name in sizes:
        if name == winner:
            reasons[name] = "the simplest of the best"
        elif name in tied:
            reasons[name] = f"{winner} does as well with no more terms"
        else:
            reasons[name] = f"its PDF or ACF is {away[name]:.1f} sampling floors from the data"
    return winner, reasons


def chosen(rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The selected candidate by spacing, which is empty where none is stable."""
    choices = {str(row["spacing"]): "" for row in rows}
    return choices | {str(row["spacing"]): row["candidate"] for row in rows if row["selected"]}


def selection_table(system: str, rows: Sequence[Mapping[str, Any]]) -> Table:
    picks = [
        f"{name or 'none is stable'} at h = {fraction_text(float(h))}"
        for h, name in chosen(rows).items()
    ]
    caption = (
        f"The paper's selection for the {names.title(system)} system. Computed: {'; '.join(picks)}."
    )
    if system in names.CHOICES:
        caption += f" The paper chose {names.CHOICES[system]}."
    caption += " The RMSE is over all leads, relative to the true SDE's."
    cells = [["h", "Candidate", "RMSE", "ACF error", "PDF error", "Chosen by", "Reason"]]
    for row in rows:
        marks = {"this run": row["selected"], "the paper": row["papers_choice"]}
        choosers = ", ".join(who for who, chose in marks.items() if chose)
        scores = [shown(row[score], ".3f") for score in ("rmse_ratio", "acf_error", "pdf_error")]
        spacing = fraction_text(row["spacing"])
        cells.append([spacing, row["candidate"], *scores, choosers, row["reason"]])
    return Table(caption, rows, cells)
