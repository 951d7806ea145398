"""Compare results with the committed copies in results/reference/."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from hypo.errors import HypoError
from hypo.io.atomic import replacing
from hypo.io.tables import read_csv
from hypo.pipeline.provenance import RESULTS
from hypo.studies.findings import read_tables
from hypo.studies.registry import find_studies
from hypo.studies.tolerances import Row, Tolerance

_TOLERANCES = {
    Path(path): each for study in find_studies() for path, each in study.tolerances.items()
}
# Rows that share a path move together, and one system may have a quarter of a table's rows. So a
# column has drifted only if three in four of its rows differ.
_MOST_OFF = 0.75
_FEWEST_ROWS = 4


def reference_of(path: Path) -> Path:
    return RESULTS / "reference" / path.relative_to(RESULTS)


def check(paths: Sequence[Path]) -> None:
    """Fail unless the numbers and findings hold, and nothing has moved beyond Monte Carlo error."""
    problems: list[str] = []
    for path in paths:
        problems += [*_find_faults(path), *_find_drift(path)]
    for study in find_studies():
        tables = set(map(Path, study.tolerances))
        findings = study.findings.verify(read_tables(tables)) if tables <= set(paths) else []
        failed = [row for row in findings if row["verdict"] != "holds"]
        problems += [f"{row['id']} fails: {row['statement']}" for row in failed]
    if problems:
        raise HypoError(f"{len(problems)} checks failed:\n" + "\n".join(problems) + "\n")


def refresh(paths: Sequence[Path]) -> None:
    """Make these tables the reference, unless one of them has a fault."""
    if problems := [problem for path in paths for problem in _find_faults(path)]:
        raise HypoError(
            "Results that are not verified cannot be the reference:\n" + "\n".join(problems) + "\n"
        )
    for path in paths:
        with replacing(reference_of(path)) as partial:
            shutil.copyfile(path, partial)


def _find_faults(path: Path) -> Iterator[str]:
    """Yield what is wrong with a table's rows in themselves."""
    return filter(None, map(_get_tolerance(path).find_fault, read_csv(path)))


def _find_drift(path: Path) -> Iterator[str]:
    """Report each strict cell that is off, and any column that is off in most rows of a model.

    The second rule holds what chance decides in a single row, such as the result of a search.
    """
    if not reference_of(path).exists():
        yield f"{reference_of(path)} is missing. `make reference` writes it."
        return
    tolerance = _get_tolerance(path)
    new, old = _read_rows(path, tolerance), _read_rows(reference_of(path), tolerance)
    for key in sorted(new.keys() ^ old.keys()):
        if not (tolerance.optional and tolerance.optional in key):
            yield f"{key} is in only one of {path} and its reference"
    for column in sorted(set().union(*new.values()) ^ set().union(*old.values())):
        yield f"The column {column} is in only one of {path} and its reference"
    for source in map(Path, tolerance.errors_from):
        other = _get_tolerance(source)
        errors = _read_rows(reference_of(source), other)
        old = {key: {**errors.get(other.name_row(row), {}), **row} for key, row in old.items()}
    loose: dict[tuple[str, str], list[str | None]] = defaultdict(list)
    for key in sorted(new.keys() & old.keys()):
        now, then = new[key], old[key]
        for column, verdict in sorted(tolerance.compare(now, then).items()):
            problem = f"{key}: {column} is {now[column]}, and {then[column]} in the reference"
            if not verdict.strict:
                group = then.get(tolerance.group_by, "")
                loose[group, column].append(None if verdict.agrees else problem)
            elif not verdict.agrees:
                yield problem
    for cells in loose.values():
        problems = list(filter(None, cells))
        if len(cells) >= _FEWEST_ROWS and len(problems) >= _MOST_OFF * len(cells):
            yield f"{problems[0]}, and {len(problems)} of {len(cells)} such rows of {path} differ"


def _get_tolerance(path: Path) -> Tolerance:
    return _TOLERANCES.get(path, Tolerance())


def _read_rows(path: Path, tolerance: Tolerance) -> dict[str, Row]:
    return {tolerance.name_row(row): row for row in read_csv(path)}
