"""A trace from a file, or from arrays in memory."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hypo.errors import HypoError
from hypo.io.assembly import Columns, assemble
from hypo.io.cells import printable
from hypo.io.dates import compact_format, read_dates
from hypo.io.reading import Reading
from hypo.io.roles import Wanted, assign_roles, is_time_name
from hypo.io.sheets import Column, Sheet, open_sheet
from hypo.models.recording import Recording
from hypo.models.trace import Trace


def read_trace(path: str | os.PathLike[str], **options: Any) -> Trace:
    """Read a table, a workbook or an array. The options are the command line's flags:

    `read_trace("roll.csv", column="phi", time_column="time", window=(26, 66))`
    """
    return read_file(Path(path), Reading(**options))


def read_file(path: Path, reading: Reading, assumed_dt: float | None = None) -> Trace:
    return read_columns(path, reading, Wanted(), assumed_dt).column(0)


def read_columns(
    path: Path, reading: Reading, wanted: Wanted, assumed_dt: float | None = None
) -> Recording:
    name = printable(path.name)
    if not path.is_file():
        raise HypoError(
            f"{printable(str(path))} is not a file. Check the path; a pipe cannot be read."
        )
    with path.open("rb") as file:
        try:
            columns = gather(open_sheet(file, reading), reading, wanted)
        except HypoError as error:
            raise HypoError(f"{name}: {error}") from None
        except MemoryError:
            raise
        except Exception as error:  # a damaged archive surfaces as almost any kind of error
            cause = printable(f"{type(error).__name__}: {error}")
            raise HypoError(
                f"{name} is damaged or of an unknown kind ({cause}). Save it again as CSV."
            ) from error
    try:
        return assemble(columns, reading, assumed_dt)
    except HypoError as error:
        raise HypoError(f"{name}: {error}") from None


def as_trace(data: Any, dt: float | None = None, assumed_dt: float | None = None) -> Trace:
    """From a trace, a file, an array with NaN for gaps, a pandas Series, or a list of tracks."""
    if isinstance(data, Recording):
        data = data.column(0)
    if isinstance(data, Trace):
        if dt is not None and not np.isclose(dt, data.spacing, atol=0):
            raise HypoError(f"The trace has the spacing {data.spacing:g} already. Leave dt out.")
        return data
    if isinstance(data, str | os.PathLike):
        return read_file(Path(data), Reading(dt=dt), assumed_dt)
    several = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) > 0
    tracks = [_track(track) for track in (data if several else [data])]
    columns = tracks[0]
    if several:
        timed = [track.times for track in tracks if track.times is not None]
        if timed and (len(timed) < len(tracks) or len({t.dtype.kind for t in timed}) > 1):
            raise HypoError(
                "Some tracks have times of another kind, or none. Give all the same kind."
            )
        columns.tracks = np.repeat(np.arange(len(tracks)), [len(track.values) for track in tracks])
        columns.values = np.concatenate([track.values for track in tracks])
        columns.times = np.concatenate(timed) if timed else None
    if (columns.times is None or columns.counted) and dt is None and assumed_dt is None:
        raise HypoError("The spacing is unknown. Give dt, or a pandas Series indexed by time.")
    return assemble(columns, Reading(dt=dt), assumed_dt).column(0)


def _track(data: Any) -> Columns:
    if hasattr(data, "columns") and len(data.columns) == 1:
        data = data[data.columns[0]]
    is_series = hasattr(data, "to_numpy") and hasattr(data, "index") and data.ndim == 1
    values: Any
    try:
        if np.iscomplexobj(data):
            raise TypeError("they are complex")
        values = (
            data.to_numpy(float, na_value=np.nan)
            if is_series
            else np.ma.asarray(data, float).filled(np.nan)
        )
    except (TypeError, ValueError) as error:
        raise HypoError(f"The positions must be real numbers: {error}.") from None
    if values.ndim == 0 or values.size != max(values.shape):
        raise HypoError(
            f"The data have the shape {values.shape}. Give one series, "
            "or `list(data)` if each row is a track."
        )
    columns = Columns(values.reshape(-1, 1))
    if is_series:
        index = data.index.to_timestamp() if hasattr(data.index, "to_timestamp") else data.index
        if getattr(index, "tz", None) and len(index):
            index = index.tz_convert(None) + index[0].utcoffset()
        columns.names = (printable(str(data.name)) if data.name is not None else "x",)
        columns.time_name = printable(str(index.name or "time"))
        if index.dtype.kind not in "iufmM":
            raise HypoError(
                "The Series needs an index of numbers or dates. Or give its values, with dt."
            )
        columns.times = index.to_numpy(None if index.dtype.kind in "mM" else float)
        columns.counted = index.dtype.kind in "iu" and not is_time_name(str(index.name))
    return columns


def gather(sheet: Sheet, reading: Reading, wanted: Wanted) -> Columns:
    roles = assign_roles(sheet.columns, reading, wanted)
    clocks, measured = roles.time or roles.counter, [*roles.values, *roles.others]
    arrays, empty = sheet.read([*measured, *clocks, *roles.track])
    count, notes = len(roles.values), list(sheet.notes)
    values = np.array(arrays[: len(measured)])
    times = _times(arrays[len(measured) :][: len(clocks)], reading)
    if roles.counter and not roles.track and np.any(np.diff(times[~empty]) <= 0):
        raise HypoError(
            f"The count in {clocks[0].label} starts again. If the rows hold several tracks, give "
            "--track-column. Otherwise give --time-column none."
        )
    if clocks:
        notes.append(f"The times come from {' and '.join(column.label for column in clocks)}.")
    for code in dict.fromkeys(
        str(code) for code in (reading.missing, sheet.missing) if code not in (None, "")
    ):
        with contextlib.suppress(ValueError):
            coded = np.isclose(
                values, float(code.replace(",", ".")), rtol=1e-7, atol=0
            )  # float32 rounds a code
            values[coded] = np.nan
            notes.append(f"{coded.sum():,} values equal {code}, and count as missing.")

    kept = ~empty if clocks or roles.track else _without_empty_rows(empty, reading)
    tracks = None
    if roles.track:
        tracks = _numbered(arrays[-1][kept], roles.track[0])
        notes.append(f"The tracks come from {roles.track[0].label}.")
    if not kept.all():
        values, times = values[:, kept], None if times is None else times[kept]
    if roles.counter and tracks is not None and not _counts_each_track(times, tracks):
        times, notes = None, [note for note in notes if not note.startswith("The times")]
    if count > 1:
        own = np.arange(count)[:, None] * values.shape[1]
        tracks = (own + (np.zeros(values.shape[1], int) if tracks is None else tracks)).ravel()
        times = None if times is None else np.tile(times, count)
    word = "row" if reading.rows else "column"
    name = _title(roles.values[0], word) if count == 1 else "x"
    if count > 1:
        notes.append(f"Each of {count} {word}s is a track.")
    if wanted.usual and reading.column is None and not reading.rows:
        used = {column.number for column in (*measured, *clocks, *roles.track)}
        unused = [c.label for c in sheet.columns if c.kind == "number" and c.number not in used]
        notes += [f"Left out: {', '.join(unused[:9])}. See --coordinates."] if unused else []
    time_name = _title(roles.time[0], "") if roles.time and roles.time[0].name else "time"
    names = (name, *(_title(column, word) for column in roles.others))
    table = np.column_stack([values[:count].ravel(), *np.tile(values[count:], count)])
    counted = bool(roles.counter)
    return Columns(table, times, tracks, counted, names, time_name, notes, wanted.inputs)


def _times(arrays: Sequence[Any], reading: Reading) -> Any:
    if not arrays:
        return None
    form = reading.date_format
    if len(arrays) == 1 and (kind := arrays[0].dtype.kind) in "fmM":
        form = (form or compact_format(arrays[0])) if kind == "f" else None
        if not form:
            return arrays[0]
    texts = [
        [f"{v:.0f}" for v in a] if a.dtype.kind == "f" else a.astype(str).tolist() for a in arrays
    ]
    return read_dates([" ".join(parts) for parts in zip(*texts, strict=True)], form)


def _without_empty_rows(empty: Any, reading: Reading) -> Any:
    """With no times to go by, an empty row may be a missing value or a mere blank."""
    filled = np.flatnonzero(~empty)
    inner = len(filled) and filled[-1] + 1 - filled[0] - len(filled)
    double_spaced = len(filled) > 2 and np.all(np.diff(filled) == 2)
    if reading.rows or reading.empty_rows == "gap" or not inner:
        return np.ones(len(empty), bool)
    if reading.empty_rows == "auto" and not double_spaced:
        raise HypoError(
            f"{inner:,} rows within the data are empty, and no times tell what they mean. "
            "Give --empty-rows gap if they are missing values, or --empty-rows skip."
        )
    return ~empty


def _counts_each_track(counter: Any, tracks: Any) -> bool:
    """An index that runs through interleaved tracks says nothing of their gaps."""
    order = np.argsort(tracks, kind="stable")
    steps = np.diff(counter[order])[np.diff(tracks[order]) == 0]
    return bool(len(steps) and (np.median(steps) == 1 or len(np.unique(counter)) < len(counter)))


def _numbered(labels: Any, column: Column) -> Any:
    """Tracks in the order in which they first appear."""
    if labels.dtype.kind != "f":
        labels = np.strings.strip(labels.astype(str))
    if np.any(np.isnan(labels) if labels.dtype.kind == "f" else labels == ""):
        raise HypoError(
            f"Some rows have no track in {column.label}. Fill it in, or give --track-column none."
        )
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts[inverse]


def _title(column: Column, word: str) -> str:
    name = column.name or f"{word} {column.number}"
    return f"{name} ({column.unit})" if column.unit else name
