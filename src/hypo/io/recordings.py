"""Several columns at once, from a file or from a table in memory."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hypo.errors import HypoError
from hypo.io.assembly import assemble
from hypo.io.reading import NONE, Reading
from hypo.io.roles import Wanted, is_time_name
from hypo.io.sheets import array_sheet
from hypo.io.traces import as_trace, gather, read_columns
from hypo.models.recording import Recording
from hypo.models.trace import Trace

# A column's name or number, its values, or None for the one that `Reading.column` gives or implies.
Source = Any
_TRACK, _TIME = "track", "time"


def as_recording(
    data: Any,
    reading: Reading,
    sources: Sequence[Source],
    inputs: int = 0,
    usual: str = "",
    assumed_dt: float | None = None,
) -> Recording:
    """The last `inputs` of the `sources` are inputs. The first may be found by its `usual` name.

    Data are a file, a DataFrame, a dict of arrays, an array with a row for each time, a list of
    such tables as tracks, or whatever gives a trace.
    """
    if isinstance(data, Recording):
        return data
    if isinstance(data, Trace) and len(sources) > 1:
        raise HypoError("A Trace has one column. Give the file or the table that it came from.")
    if isinstance(data, str | os.PathLike):
        if any(map(_is_array, sources)):
            raise HypoError("With a file, give each column as a name or a number.")
        reading, wanted = _request(reading, sources, inputs, usual)
        found = read_columns(Path(data), reading, wanted, assumed_dt)
    elif len(sources) == 1 and not _is_table(data) and reading == Reading(dt=reading.dt):
        found = Recording.of(as_trace(data, reading.dt, assumed_dt))
    else:
        table, reading = _table(data, reading)
        given = {f"array {n}": s for n, s in enumerate(sources, 1) if _is_array(s)}
        table |= {name: _array(values) for name, values in given.items()}
        named = [f"array {n}" if _is_array(s) else s for n, s in enumerate(sources, 1)]
        reading, wanted = _request(reading, named, inputs, usual)
        found = assemble(gather(array_sheet(table, reading), reading, wanted), reading, assumed_dt)
    labels = [reading.column, *sources[1:]]
    asked = tuple("" if s is None or _is_array(s) else str(s) for s in labels)
    return replace(found, sources=asked)


def column_count(data: Any) -> int:
    """Of an array with a row for each time, or of the first in a list of them. Otherwise 0."""
    first = data[0] if isinstance(data, list | tuple) and len(data) else data
    return first.shape[1] if isinstance(first, np.ndarray) and first.ndim == 2 else 0


def _request(
    reading: Reading, sources: Sequence[Source], inputs: int, usual: str
) -> tuple[Reading, Wanted]:
    for source in sources:
        Reading(column=source)
    if sources[0] is not None:
        reading = replace(reading, column=sources[0])
    return reading, Wanted(tuple(sources[1:]), inputs, usual)


def _is_array(source: Source) -> bool:
    return np.ndim(source) > 0


def _is_table(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return len(data) > 0 and _is_table(data[0])
    several = len(getattr(data, "columns", ())) > 1 or column_count(data) > 1 < len(data)
    return several or isinstance(data, Mapping)


def _table(data: Any, reading: Reading) -> tuple[dict[str, Any], Reading]:
    """Arrays by name, and how to read them."""
    if isinstance(data, Trace):
        raise HypoError("A Trace has been read already. Give the options to `read_trace`.")
    if isinstance(data, list | tuple) and len(data) and (_is_table(data) or np.ndim(data[0])):
        parts = [_table(track, reading) for track in data]
        tables = [table for table, _ in parts]
        if len({(*table, *(v.shape[1:] for v in table.values())) for table in tables}) > 1:
            raise HypoError("The tracks have different columns. Give each the same ones.")
        joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        lengths = [len(next(iter(table.values()), ())) for table in tables]
        joined[_TRACK] = np.repeat(np.arange(len(tables)), lengths)
        return joined, replace(parts[0][1], track_column=_TRACK)
    if hasattr(data, "to_frame"):
        data = data.to_frame(data.name or "x")
    if not hasattr(data, "items"):
        timed = reading.time_column is not None or reading.dt is None
        return {"": _array(data)}, reading if timed else replace(reading, time_column=NONE)
    table = {str(name): _array(values) for name, values in data.items()}
    index = getattr(data, "index", None)
    if index is not None and reading.time_column is None:
        name = str(index.name or _TIME)
        if name not in table and (index.dtype.kind in "fmM" or is_time_name(str(index.name))):
            return {**table, name: _array(index)}, replace(reading, time_column=name)
    return table, reading


def _array(values: Any) -> Any:
    """With NaN for pandas' and numpy's missing values, and dates without a zone."""
    if getattr(getattr(values, "dtype", None), "tz", None):
        values = values.to_numpy("M8[ns]")
    try:
        if hasattr(values, "to_numpy") and values.dtype.kind in "iufb":
            return values.to_numpy(float, na_value=np.nan)
        found: Any = np.ma.asarray(values)
    except ValueError as error:
        raise HypoError(f"The data do not form a table: {error}") from None
    return found.astype(float).filled(np.nan) if found.dtype.kind in "iufb" else np.asarray(found)
