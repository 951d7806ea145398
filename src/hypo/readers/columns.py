"""Read the columns that have a role, as values with a time and a track for each row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import HypoError
from hypo.readers.codes import without_codes
from hypo.readers.options import NONE, Reading
from hypo.readers.roles import Roles, Wanted, assign_roles
from hypo.readers.spacings import Spacing, lone_spacing
from hypo.readers.tables.sheet import Content, LeftOut, Sheet, SheetColumn, words
from hypo.readers.time_parts import joined_times
from hypo.readers.tracks import find_tracks, find_unlabelled

_LEAST_LIKELIHOOD = 0.6  # DeepLabCut's default pcutoff


@dataclass
class Columns:
    """values[row, column], whose last columns are `errors` and `inputs`, and an entry for each row.

    Times are numbers or dates, and `counted` ones give no spacing. The file may state a `spacing`,
    which it may say `is_in_seconds`. `labels` has the file's label for each number in `tracks`.
    """

    values: Array
    times: Any = None
    tracks: Indices | None = None
    counted: bool = False
    names: tuple[str, ...] = ("x",)
    time_name: str = "time"
    notes: list[str] = field(default_factory=list)
    errors: int = 0
    inputs: int = 0
    spacing: float | None = None
    periods: tuple[float, ...] = ()
    left_out: LeftOut = field(default_factory=Counter)
    is_in_seconds: bool = False
    labels: tuple[str, ...] = ()


def gather(sheet: Sheet, reading: Reading, wanted: Wanted) -> Columns:
    roles = assign_roles(sheet.columns, reading, wanted, sheet.along_rows)
    measured = [*roles.values, *roles.others]
    clocks = roles.time or roles.counter
    rated = {} if reading.missing == NONE else _likelihoods(measured, sheet.columns)
    content = sheet.read([*measured, *clocks, *rated.values()], [*roles.track, *roles.groups])
    arrays = iter(content.arrays)
    notes = list(sheet.notes)
    values = np.array([next(arrays) for _ in measured])
    values = without_codes(values, [reading.missing, sheet.missing], notes)
    times = joined_times([next(arrays) for _ in clocks], clocks, reading.date_format, notes)
    for number, likelihoods in zip(rated, arrays, strict=True):
        _drop_unlikely(values[number], likelihoods, measured[number], notes)

    kept = _rows_of_data(content, roles, reading, sheet)
    if times is not None:
        times = times[kept]
    tracks, labels, superseded, is_timed = find_tracks(
        content, roles, kept, times=times, values=values[0, kept], notes=notes
    )
    if superseded.any():
        sheet.left_out["superseded"] += int(superseded.sum())
        kept[np.flatnonzero(kept)[superseded]] = False
        times = times[~superseded]
        if tracks is not None:
            tracks = tracks[~superseded]
    if not kept.all():
        values = values[:, kept]
    if is_timed:
        notes.insert(0, f"The times come from {' and '.join(c.label for c in clocks)}.")
    taken = {column.number for column in (*measured, *clocks, *roles.track)}
    unused = [column for column in sheet.columns if column.number not in taken]
    if not roles.time and not any(column.is_frame for column in clocks):
        _note_gapped_counts(unused, notes)
    spare = [c.label for c in unused if c.kind == "number" and c.heading.role == ""]
    if spare and wanted.usual and reading.column is None and not sheet.along_rows:
        notes.append(f"Not used: {', '.join(spare[:9])}. See --coordinates.")

    word = "row" if sheet.along_rows else "column"
    count = len(roles.values)
    name = _title(roles.values[0], word) if count == 1 else "x"
    stated = roles.values[0].heading.spacing or _find_lone_spacing(sheet.columns)
    found = Columns(
        values=values.T,
        times=times if is_timed else None,
        tracks=tracks,
        counted=bool(roles.counter),
        names=(name, *(_title(column, word) for column in roles.others)),
        time_name=_title(roles.time[0], "") if roles.time and roles.time[0].name else "time",
        notes=notes,
        errors=wanted.errors,
        inputs=wanted.inputs,
        spacing=stated.step or None,
        is_in_seconds=stated.is_in_seconds,
        labels=labels,
        periods=tuple(c.heading.period for c in (roles.values[0], *roles.others)),
        left_out=sheet.left_out,
    )
    if count > 1:
        notes.append(f"Each of {count:,} {word}s is a track.")
        _stack(found, [c.heading.label or c.name or str(c.number) for c in roles.values])
    return found


def _find_lone_spacing(columns: Sequence[SheetColumn]) -> Spacing:
    """Return the first spacing that a column of one number states."""
    lone = (lone_spacing(_title(c, ""), float(c.sample[0])) for c in columns if c.is_lone)
    return next(filter(None, lone), Spacing())


def _likelihoods(
    measured: Sequence[SheetColumn], columns: Sequence[SheetColumn]
) -> dict[int, SheetColumn]:
    """A tracker's likelihoods, such as nose_likelihood, by the index of nose_x in `measured`."""
    rating = {
        words(c.name).removesuffix("likelihood"): c
        for c in columns
        if words(c.name).endswith("likelihood") and c.kind == "number"
        if c.heading.role == "extra" or not np.any((c.sample < 0) | (c.sample > 1))
    }
    names = enumerate(words(column.name) for column in measured)
    return {n: rating[x[:-1]] for n, x in names if x[-1:] in ("x", "y", "z") and x[:-1] in rating}


def _drop_unlikely(
    values: Array, likelihoods: Array, column: SheetColumn, notes: list[str]
) -> None:
    is_known = ~np.isnan(values)
    is_lost = is_known & (likelihoods < _LEAST_LIKELIHOOD)
    if not is_lost.any():
        return
    cause = f"values of {column.label} have a likelihood below {_LEAST_LIKELIHOOD}"
    remedy = "To keep them, give --missing none."
    if is_lost.sum() == is_known.sum():
        raise HypoError(f"All {cause}. {remedy}")
    values[is_lost] = np.nan
    notes.append(f"{is_lost.sum():,} {cause}, and count as missing. {remedy}")


def _note_gapped_counts(unused: Sequence[SheetColumn], notes: list[str]) -> None:
    """Name an unused column that may number frames, of which some have no row."""
    for column in unused:
        steps = np.diff(column.sample)
        has_gaps = len(steps) > 8 and steps.min() == np.median(steps) == 1 < steps.max()
        if has_gaps and column.is_whole:
            notes.append(
                f"The count in {column.label} has gaps. "
                "If it numbers the samples, give it as --time-column."
            )


def _rows_of_data(content: Content, roles: Roles, reading: Reading, sheet: Sheet) -> Mask:
    if sheet.along_rows:
        kept = np.ones(len(content.empty), bool)
    elif roles.time or roles.counter or roles.track:
        kept = ~content.empty
    else:
        kept = _without_empty_rows(content.empty, reading)
    sheet.left_out["empty"] += int(np.sum(~kept))
    for column, labels in zip(roles.track, content.labels, strict=False):
        blank, totals = find_unlabelled(labels, column.label)
        for reason, rows in (("no track", blank), ("summary", totals)):
            sheet.left_out[reason] += int(np.sum(rows & kept))
            kept = kept & ~rows
    return kept


def _stack(found: Columns, names: Sequence[str]) -> None:
    """Make the first columns tracks with these names, without the padding at their ends."""
    count = len(names)
    values = found.values.T
    rows = len(found.values)
    within = np.zeros(rows, np.int64) if found.tracks is None else found.tracks
    table = np.column_stack([values[:count].ravel(), *np.tile(values[count:], count)])
    is_filled = ~np.isnan(table).all(axis=1).reshape(count, rows)
    kept = np.logical_or.accumulate(is_filled[:, ::-1], axis=1)[:, ::-1].ravel()
    found.values = table[kept]
    each = int(within.max(initial=0)) + 1  # tracks in a column
    found.tracks = (np.arange(count)[:, None] * each + within).ravel()[kept]
    inner = found.labels or range(1, each + 1)
    is_split = each > 1 or found.labels
    found.labels = tuple(f"{a}/{b}" if is_split else a for a in names for b in inner)
    if found.times is not None:
        found.times = np.tile(found.times, count)[kept]


def _without_empty_rows(empty: Mask, reading: Reading) -> Mask:
    """The rows to keep. With no times to go by, an empty one may be a gap or a mere blank."""
    filled = np.flatnonzero(~empty)
    inner = np.sum(np.diff(filled) - 1)
    double_spaced = len(filled) > 2 and np.all(np.diff(filled) == 2)
    if reading.empty_rows == "gap" or not inner:
        return np.ones(len(empty), bool)
    if reading.empty_rows == "auto" and not double_spaced:
        raise HypoError(
            f"{inner:,} rows within the data are empty, and no times tell what they mean. "
            "Give --empty-rows gap if they are missing values, or --empty-rows skip."
        )
    return ~empty


def _title(column: SheetColumn, word: str) -> str:
    name = column.name or f"{word} {column.number}"
    unit = f"({column.heading.unit})"
    return f"{name} {unit}" if column.heading.unit and not name.endswith(unit) else name
