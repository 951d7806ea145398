"""A file's arrays as a table: the chosen series, and those that belong to it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hypo.errors import HypoError, printable
from hypo.readers.containers.companions import check_together, fits, neighbours, times_of
from hypo.readers.containers.series import ArrayColumn, Bundle, columns_of, named
from hypo.readers.containers.stored import Contents
from hypo.readers.options import NONE, Reading, check_size
from hypo.readers.roles import Wanted, assign_roles
from hypo.readers.tables.sheet import Content, Heading, Labels, Sheet, SheetColumn

_MOST_SAMPLED = 1000  # columns, in the search for the one that is meant
_SPARE = 8  # so many times the limit of points may be loaded, to pick columns from


def container_sheet(contents: Contents, reading: Reading, wanted: Wanted) -> Sheet:
    """The table, in which an array that does not belong to the chosen series is `extra`."""
    columns = columns_of(contents, reading, wanted)
    notes: list[str] = []
    values = named(columns, reading.column)
    others = [column for name in wanted.others for column in named(columns, name)]
    clocks = named(columns, reading.time_column)
    labels = named(columns, reading.track_column)
    if contents.is_table:
        listed = [column.listed(column.heading.role != "extra") for column in columns]
    else:
        values = values or _unnamed_values(columns, reading, wanted)
        asked = {*values, *others, *clocks, *labels}
        listed = _beside(values[0], columns, asked, reading, notes)
        if values[0].bundle.array.tracks:
            heading = Heading("track", role="table")
            listed.append(SheetColumn(len(listed) + 1, heading, "text", np.empty(0), True))

    def read(typed: Sequence[SheetColumn], labelled: Sequence[SheetColumn]) -> Content:
        numbered = [columns[column.number - 1] for column in typed]
        texts = [columns[c.number - 1] for c in labelled if c.number <= len(columns)]
        first = numbered[0].bundle
        _check([*numbered, *texts])
        check_size(first.length * max(1, len(numbered) - 2))
        measured = [c for c in numbered if c in {*values, *others}] if values else numbered[:1]
        compares_times = not contents.is_table and reading.time_column is None
        check_together([*measured, *others], columns, compares_times)
        is_timed = any(c.is_time or c in clocks for c in numbered[1:])
        notes.extend(_notes(numbered, is_timed, reading))
        arrays = _loaded([*numbered, *texts], first.length)
        found = {column.number: _labels(arrays[column]) for column in texts}
        return Content(
            [arrays[c].astype(float) if c.kind == "number" else arrays[c] for c in numbered],
            [found.get(column.number) or _track_labels(first) for column in labelled],
            empty=np.zeros(first.length, bool),
        )

    return Sheet(listed, read, notes=notes, along_rows=reading.rows)


def _unnamed_values(
    columns: Sequence[ArrayColumn], reading: Reading, wanted: Wanted
) -> list[ArrayColumn]:
    """The series that are meant where --column names none. This refuses if that is unclear."""
    bundles = {column.bundle for column in columns}
    is_mixed = len({(bundle.array.group, bundle.tracks) for bundle in bundles}) > 1
    is_misnamed = reading.column not in (None, "all")
    listed = [
        column.listed(False, role="extra")
        if is_misnamed or (is_mixed and column.is_time)
        else column.listed(column.number <= _MOST_SAMPLED)
        for column in columns
    ]
    roles = assign_roles(listed, reading, wanted, reading.rows)
    return [columns[column.number - 1] for column in roles.values]


def _beside(
    chosen: ArrayColumn,
    columns: Sequence[ArrayColumn],
    asked: set[ArrayColumn],
    reading: Reading,
    notes: list[str],
) -> list[SheetColumn]:
    """The sheet's columns, of which only those that may time or label the chosen one are free."""
    own = chosen.bundle
    if own.fault:
        raise _refusal(own)
    times = times_of(chosen, columns, notes) if reading.time_column is None else []
    has_clock = bool(times or own.spacing)
    if not has_clock and reading.dt is None and reading.time_column is None:
        # Times of another length are the likely cause, and reading them says so.
        siblings = [c for c in columns if c.bundle.array.group == own.array.group]
        times = [c for c in siblings if c.is_time and not fits(c.bundle, own)][:1]
    free = {*neighbours(chosen, columns), *times}

    def listed(column: ArrayColumn) -> SheetColumn:
        is_by_path = column.heading.name != column.leaf
        if times == [column] and (own.array.timed_by or is_by_path):
            return column.listed(role="time")
        if column not in free and column not in asked:
            return column.listed(False, role="extra")
        found = column.listed()
        # An array that merely steps evenly does not overrule what the file states.
        is_stranger = column not in asked and column not in times and column.bundle is not own
        if is_stranger and own.spacing and not (found.repeats or found.is_frame):
            return column.listed(False, role="extra")
        return found

    return [listed(column) for column in columns]


def _refusal(bundle: Bundle) -> HypoError:
    return HypoError(f"{f'The array {printable(bundle.array.path)}'.strip()} {bundle.fault}")


def _check(columns: Sequence[ArrayColumn]) -> None:
    for column in columns:
        if column.bundle.fault:
            raise _refusal(column.bundle)
    if not all(fits(column.bundle, columns[0].bundle) for column in columns):
        sizes = ", ".join(f"{_size(c.bundle)} in {c.listed(False).label}" for c in columns[:9])
        raise HypoError(
            f"The arrays differ in length: {sizes}. Choose others, or one with --sheet."
        )


def _size(bundle: Bundle) -> str:
    shown = " + ".join(map(str, bundle.tracks[:4]))
    return f"{shown} + …" if len(bundle.tracks) > 4 else shown


def _notes(columns: Sequence[ArrayColumn], is_timed: bool, reading: Reading) -> list[str]:
    """What is to be said of the arrays that are used, and of where their spacing comes from."""
    notes = list(dict.fromkeys(c.bundle.array.note for c in columns if c.bundle.array.note))
    stated = columns[0].bundle.spacing
    if is_timed and reading.time_column != NONE:
        return notes
    if stated.doubt and reading.dt is None:
        raise HypoError(f"{stated.doubt} Give the right one as --dt.")
    if stated.source and reading.dt is None and stated.depth <= len(columns[0].bundle.array.group):
        notes.append(f"The spacing comes from {stated.source}.")
    return notes


def _loaded(columns: Sequence[ArrayColumn], length: int) -> dict[ArrayColumn, Any]:
    """Each column's values, with one pass over each array. Shared ones repeat for each track."""
    by_bundle = defaultdict(list)
    for column in columns:
        by_bundle[column.bundle].append(column)
    found = {}
    for bundle, chosen in by_bundle.items():
        indices = [column.index for column in chosen]
        span = range(min(indices), max(indices) + 1)
        is_sparse = len(chosen) <= _SPARE < len(span)
        check_size(0 if is_sparse else bundle.length * len(span) // _SPARE)
        block = None if is_sparse else bundle.load(span)
        for column in chosen:
            if block is None:
                (series,) = bundle.load(range(column.index, column.index + 1))
            else:
                series = block[column.index - span.start]
            found[column] = series if len(series) == length else np.resize(series, length)
    return found


def _labels(array: Any) -> Labels:
    if array.dtype.kind == "O":  # as fixed-width text, one long label would widen them all
        seen: dict[str, int] = {}
        codes = np.array([seen.setdefault(str(label), len(seen)) for label in array])
        return Labels(codes, [text.strip() for text in seen])
    if array.dtype.kind == "S":
        array = np.char.decode(array, errors="replace")
    elif array.dtype.kind not in "iuf":
        array = array.astype(str)
    texts, codes = np.unique(array, return_inverse=True)
    whole = ".0" if array.dtype.kind == "f" else ""  # integers may have become floats
    return Labels(codes, [str(text).strip().removesuffix(whole) for text in texts.tolist()])


def _track_labels(bundle: Bundle) -> Labels:
    codes = np.repeat(np.arange(len(bundle.tracks)), bundle.tracks)
    return Labels(codes, bundle.array.labels)
