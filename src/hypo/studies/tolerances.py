"""How far each cell of a table may lie from its reference, by the reference's own sampling error.

A column that no rule names must be equal, so that a new column is checked from the start.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from hypo.evaluation.measures import LEVEL, MATCH
from hypo.io.tables import number

Row = Mapping[str, str]
# Some 1,500 numbers are compared. Two runs differ by √2 standard errors, and at 4.5 of those, or 6
# where an error is itself estimated from blocks of one path, chance fails about 1 run in 100.
SURE = 4.5 * math.sqrt(2)
SURE_FROM_BLOCKS = 6 * math.sqrt(2)
# The parameters of a poor model scatter too, which moves its errors by up to this share of them.
_SCATTER = 0.2
# An error from n blocks has a relative error of 1/√(2(n - 1)), and none has fewer than 16 blocks.
_LARGEST_FACTOR = math.exp(SURE / math.sqrt(2 * 15))


class Agreement(NamedTuple):
    """Whether a cell agrees. Unless it is `strict`, chance alone may part a single one."""

    agrees: bool
    strict: bool


def compare_exactly(new: Row, old: Row, column: str) -> Agreement:
    """Compare a cell that must be equal."""
    return Agreement(_is_close(new[column], old[column], 0), strict=True)


def compare_sizes(new: Row, old: Row, column: str) -> Agreement:
    """Compare a sampling error or the like, of which only the size can be known."""
    now, then = number(new[column]), number(old[column])
    return Agreement(then / _LARGEST_FACTOR <= now <= then * _LARGEST_FACTOR, strict=False)


def compare_counts(new: Row, old: Row, column: str) -> Agreement:
    """Compare a count of rare events, whose variance is their mean."""
    margin = SURE * math.sqrt(max(1, number(old[column])))
    return Agreement(_is_close(new[column], old[column], margin), strict=True)


def compare_words(new: Row, old: Row, column: str) -> Agreement:
    """Compare a text without the numbers in it."""
    now, then = (re.sub(r"[-−]?\d[\d.]*", "#", row[column]) for row in (new, old))
    return Agreement(now == then, strict=False)


def compare_flags(new: Row, old: Row, column: str, strict_for: Collection[str] = ()) -> Agreement:
    """Compare a flag that chance may flip, except for the models that it is `strict_for`."""
    return Agreement(new[column] == old[column], old.get("model") in strict_for)


def allow_errors(old: Row, count: float = SURE) -> dict[str, float]:
    """Return a margin of `count` standard errors for each column that has a `_se` beside it."""
    errors = [column for column in old if column.endswith("_se")]
    return {column.removesuffix("_se"): count * number(old[column]) for column in errors}


def allow_contest_errors(old: Row) -> dict[str, float]:
    """Return the margins of a model's forecast scores and long-run errors."""
    flaws = {"crps": number(old["crps"]) * abs(1 - 1 / number(old.get("crps_ratio", "1")))}
    if "crps_ratio" in old:
        flaws |= {
            ratio: abs(number(old[ratio]) - 1) for ratio in ("crps_ratio", "worst_crps_ratio")
        }
        flaws["coverage"] = abs(number(old["coverage"]) - LEVEL)
    margins = {
        column: SURE_FROM_BLOCKS * number(old[f"{column}_se"]) + _SCATTER * flaw
        for column, flaw in flaws.items()
    }
    for name in ("acf", "pdf"):
        floor, error = number(old[f"{name}_floor"]), number(old[f"{name}_error"])
        margins[f"{name}_error"] = MATCH * floor + _SCATTER * error
    return margins


def has_long_runs(*rows: Row) -> bool:
    """Return whether a model is stable, and was run, in each of these rows."""
    return all(row.get("stable") == "true" and row.get("acf_error") for row in rows)


class Tolerance(NamedTuple):
    """How one table is compared with its reference.

    Attributes:
        keys: The columns that name a row.
        margins: Each number's margin, from the reference's row. The reference's own error sets
            the scale, so that a noisier estimator cannot excuse itself.
        leeway: The factor on a single row's margins, from the new row and the old. It is infinite
            where chance decides the model.
        rules: The comparison of each column that has no margin, and need not be equal.
        errors_from: Other tables, whose rows hold this one's sampling errors.
        optional: A word in the keys of rows that a run may have or lack.
        group_by: A column, each of whose values has its drift judged apart.
        find_fault: Why a row fails the check whatever the reference holds, or None.
    """

    keys: Sequence[str] = ("id",)
    margins: Callable[[Row], Mapping[str, float]] = allow_errors
    leeway: Callable[[Row, Row], float] = lambda new, old: 1
    rules: Mapping[str, Callable[[Row, Row, str], Agreement]] = {}
    errors_from: Sequence[str] = ()
    optional: str = ""
    group_by: str = ""
    find_fault: Callable[[Row], str | None] = lambda row: None

    def name_row(self, row: Row) -> str:
        """Return the text that tells a row from the others."""
        return ", ".join(row[column] for column in self.keys if column in row)

    def compare(self, new: Row, old: Row) -> dict[str, Agreement]:
        """Return a verdict on each column of `new`. `old` may hold more, which give the errors."""
        margins, leeway = self.margins(old), self.leeway(new, old)
        verdicts = {}
        for column in new.keys() & old.keys():
            if new[column] == old[column] == "":
                continue
            if column in margins:
                is_strict = leeway < math.inf
                margin = margins[column] * (leeway if is_strict else 1)
                verdicts[column] = Agreement(_is_close(new[column], old[column], margin), is_strict)
            else:
                is_error = column.endswith(("_se", "_std", "_floor"))
                rule = self.rules.get(column, compare_sizes if is_error else compare_exactly)
                verdicts[column] = rule(new, old, column)
        return verdicts


def _is_close(new: str, old: str, tolerance: float) -> bool:
    try:
        return new == old or math.isclose(number(new), number(old), abs_tol=max(0, tolerance))
    except ValueError:  # a cell holds text
        return False
