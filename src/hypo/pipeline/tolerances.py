"""How far each cell of a table may lie from its reference, by the reference's own sampling error.

A column that no rule here names must be equal, so that a new column is checked from the start.
"""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from hypo.evaluation.longrun_comparison import MATCH
from hypo.evaluation.skill import LEVEL
from hypo.io.tables import number
from hypo.studies.beyond.names import LIKELIHOOD, SELECTED, WRONG_FORM
from hypo.studies.harder.names import KNOWING_SDE

Row = Mapping[str, str]
# Some 1,500 numbers are compared. Two runs differ by √2 standard errors, and at 4.5 of those, or 6
# where an error is itself estimated from blocks of one path, chance fails about 1 run in 100.
_SURE = 4.5 * math.sqrt(2)
_SURE_FROM_BLOCKS = 6 * math.sqrt(2)
# The parameters of a poor model scatter too, which moves its errors by up to this share of them.
_SCATTER = 0.2
# An error from n blocks has a relative error of 1/√(2(n - 1)), and none has fewer than 16 blocks.
_LARGEST_FACTOR = math.exp(_SURE / math.sqrt(2 * 15))
_SIZES = re.compile(r".*_(se|std|floor)|tolerance|bias")
_COUNTS = ("failed_fits", "diverged", "unconverged")
_WORDS = ("structure", "form", "terms", "reason", "evidence")
_FLAGS = ("stable", "selected", "holds_as_written", "tests_little")
_GAPS = ("ks", "acf_error", "ccf_error")


class Agreement(NamedTuple):
    """Whether a cell agrees. Unless it is `strict`, chance alone may part a single one."""

    agrees: bool
    strict: bool


def compare_rows(new: Row, old: Row, replicates: int) -> dict[str, Agreement]:
    """A verdict on each column of `new`. `old` may hold more columns, which give the errors."""
    tolerances, leeway = _tolerances(old, replicates), _leeway(new, old)
    verdicts = {}
    for column in new.keys() & old.keys():
        now, then = new[column], old[column]
        if now == then == "":
            continue
        if column in tolerances:
            is_strict = leeway < math.inf
            tolerance = tolerances[column] * (leeway if is_strict else 1)
            verdicts[column] = Agreement(_is_close(now, then, tolerance), is_strict)
        elif _SIZES.fullmatch(column) and not column.startswith("published"):
            verdicts[column] = Agreement(_is_of_a_size(now, then), strict=False)
        elif column in _COUNTS:  # of rare events, whose variance is their mean
            tolerance = _SURE * math.sqrt(max(1, number(then)))
            verdicts[column] = Agreement(_is_close(now, then, tolerance), strict=True)
        elif column in _WORDS:
            verdicts[column] = Agreement(
                _without_numbers(now) == _without_numbers(then), strict=False
            )
        elif column in _FLAGS:
            # Whether a marginal model diverges is chance, but the recommended ones must not.
            is_recommended = old.get("model") in (LIKELIHOOD, SELECTED, KNOWING_SDE)
            verdicts[column] = Agreement(now == then, is_recommended)
        else:
            verdicts[column] = Agreement(_is_close(now, then, 0), strict=True)
    return verdicts


def _is_close(new: str, old: str, tolerance: float) -> bool:
    try:
        return new == old or math.isclose(number(new), number(old), abs_tol=max(0, tolerance))
    except ValueError:  # a cell holds text
        return False


def _is_of_a_size(new: str, old: str) -> bool:
    return number(old) / _LARGEST_FACTOR <= number(new) <= number(old) * _LARGEST_FACTOR


def _without_numbers(text: str) -> str:
    return re.sub(r"[-−]?\d[\d.]*", "#", text)


def _leeway(new: Row, old: Row) -> float:
    """The factor on a single row's tolerances. It is infinite where chance decides the model."""
    if "terms" in old:
        return 1 if new.get("terms") == old["terms"] else math.inf
    if "stable" not in old:
        return 1
    if not (
        new.get("stable") == old["stable"] == "true" and new.get("acf_error") and old["acf_error"]
    ):
        return math.inf  # it diverged, or selection did not run this candidate
    if "form" in old:  # on a short path, a fit's own error shows too, and a search's more so
        return 2 if old["model"] == KNOWING_SDE else math.inf
    is_other = old["system"] == WRONG_FORM and new.get("structure") != old.get("structure")
    return math.inf if is_other else 1


def _tolerances(old: Row, replicates: int) -> dict[str, float]:
    """The reference's own error sets the scale, so a noisier estimator cannot excuse itself."""
    if "estimator" in old:
        return _estimator_tolerances(old, replicates)
    if "stable" in old:
        return _long_run_tolerances(old) | _score_tolerances(old)
    if "terms" in old:
        # The error of a largest gap is itself a largest gap, and so is like a floor.
        gaps = {column: MATCH * math.sqrt(2) * number(old[f"{column}_se"]) for column in _GAPS}
        return _in_errors(old, _SURE_FROM_BLOCKS) | gaps
    if "id" in old:
        return _in_errors(old, _SURE_FROM_BLOCKS if old.get("replicates") == "1" else _SURE)
    return {}


def _in_errors(old: Row, count: float) -> dict[str, float]:
    errors = [column for column in old if column.endswith("_se")]
    return {column.removesuffix("_se"): count * number(old[column]) for column in errors}


def _estimator_tolerances(old: Row, replicates: int) -> dict[str, float]:
    unit = _SURE / math.sqrt(replicates)
    std = number(old["std"])
    share = min(max(number(old["coverage"]), 0.05), 0.95)
    scatter = math.sqrt(share * (1 - share))
    return {"mean": unit * std, "std": unit * std / math.sqrt(2), "coverage": unit * scatter}


def _long_run_tolerances(old: Row) -> dict[str, float]:
    tolerances = {}
    for name in ("acf", "pdf"):
        floor, error = number(old[f"{name}_floor"]), number(old[f"{name}_error"])
        tolerances[f"{name}_error"] = MATCH * floor + _SCATTER * error
    return tolerances


def _score_tolerances(old: Row) -> dict[str, float]:
    flaws = {"crps": number(old["crps"]) * abs(1 - 1 / number(old.get("crps_ratio", "1")))}
    if "crps_ratio" in old:
        flaws |= {
            ratio: abs(number(old[ratio]) - 1) for ratio in ("crps_ratio", "worst_crps_ratio")
        }
        flaws["coverage"] = abs(number(old["coverage"]) - LEVEL)
    return {
        column: _SURE_FROM_BLOCKS * number(old[f"{column}_se"]) + _SCATTER * flaw
        for column, flaw in flaws.items()
    }
