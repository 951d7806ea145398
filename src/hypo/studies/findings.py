"""A finding: a statement, the settings that it depends on, and its test of a study's tables."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.io.tables import number, read_csv

SURE = 4  # standard errors


class SummaryRows(list[Mapping[str, str]]):
    """The rows of a table, as its CSV file has them."""

    def where(
        self, *, coarsest: float = np.inf, finest: float = 0, **wanted: str | Sequence[str]
    ) -> "SummaryRows":
        """Select rows. To find none is an error, since a finding about them would hold emptily."""
        choices = {
            key: [value] if isinstance(value, str) else value for key, value in wanted.items()
        }
        found = SummaryRows(
            row
            for row in self
            if finest <= number(row.get("spacing", "0")) <= coarsest
            and all(row[key] in choice for key, choice in choices.items())
        )
        if not found:
            raise LookupError(wanted)
        return found

    def numbers(self, column: str) -> Array:
        return np.array([number(row[column]) for row in self])

    def all_are(self, column: str, text: str) -> bool:
        return all(row[column] == text for row in self)

    def within(self, column: str, target: float, margin: float) -> bool:
        """Return whether a column keeps to a limit, with room for its sampling error."""
        errors = self.numbers(f"{column}_se") if f"{column}_se" in self[0] else 0
        return bool(np.all(abs(self.numbers(column) - target) <= np.maximum(margin, SURE * errors)))


class Spacings(NamedTuple):
    """The spacings under `key` that lie in a range, for a finding that no others affect."""

    key: str
    finest: float = 0
    coarsest: float = np.inf


Dependency = str | Spacings  # a text is a dotted key, of one setting or of a whole section
Tables = Mapping[str, SummaryRows]  # by the stem of each file's name
Test = Callable[[Any], Any]  # a study's takes its tables, and says whether the finding holds


class Finding(NamedTuple):
    statement: str
    depends_on: Sequence[Dependency]
    test: Test


class Findings(dict[str, Finding]):
    """A study's findings by their ids."""

    def add(self, statement: str, depends_on: Sequence[Dependency]) -> Callable[[Test], Test]:
        """Return a decorator that adds a test, whose name becomes the id.

        The statement is no docstring, since a change in a docstring reruns no job.
        """

        def register(test: Test) -> Test:
            self[test.__name__.replace("_", "-")] = Finding(statement, depends_on, test)
            return test

        return register

    def verify(self, tables: Tables, departed: Collection[str] = ()) -> list[dict[str, str]]:
        """Return a row with each finding's verdict. Those that are `departed` are not tested."""
        rows = []
        for name, (statement, _, test) in self.items():
            verdict = "not comparable" if name in departed else _judge(test, tables)
            rows.append({"id": name, "verdict": verdict, "statement": statement})
        return rows


def read_tables(paths: Iterable[Path]) -> Tables:
    """Read the CSV files that findings are tested on."""
    return {path.stem: SummaryRows(read_csv(path)) for path in paths}


def count_verdicts(rows: Iterable[Mapping[str, str]]) -> list[tuple[str, int]]:
    """Return each verdict with the number of rows that have it, the most common first."""
    return Counter(row["verdict"] for row in rows).most_common()


def _judge(test: Test, tables: Tables) -> str:
    try:
        return "holds" if test(tables) else "fails"
    except (LookupError, ValueError):  # a model or some of its rows are missing
        return "fails"
