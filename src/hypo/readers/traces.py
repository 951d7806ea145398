"""A trace, or several columns at once, from a file or from data in memory."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import HypoError, printable
from hypo.io.atomic import STANDARD, at_home
from hypo.keyword_types import ReadTraceKeywords
from hypo.keywords import takes
from hypo.readers.assembly import assemble
from hypo.readers.columns import Columns, gather
from hypo.readers.containers.arrays import container_sheet
from hypo.readers.error_bars import with_error_bars
from hypo.readers.formats import open_sheet
from hypo.readers.memory import contents_of, is_table, series_columns
from hypo.readers.options import Reading
from hypo.readers.roles import Wanted
from hypo.readers.sources import opened

# A column's name or number, its values, or None for the one that `Reading.column` gives or implies.
Source = Any


@takes("trace", shows_options=True)
def read_trace(path: Any, **options: Unpack[ReadTraceKeywords]) -> Trace:
    """Read one column of data, with its times and tracks, as a `Trace`.

    Args:
        path: A file, or a pandas or xarray object.
    """
    return as_trace(path, **options)


def as_trace(
    data: Any, dt: float | None = None, assumed_dt: float | None = None, **options: Any
) -> Trace:
    """The trace in a file, a table, an array with NaN for gaps, or a list of tracks."""
    reading = Reading(dt=dt, **options)
    if isinstance(data, Trace | Recording):
        if reading != Reading(dt=dt):
            raise HypoError("A Trace has been read already. Give the options to `read_trace`.")
        if dt is not None and not np.isclose(dt, data.spacing, atol=0):
            raise HypoError(f"The trace has the spacing {data.spacing:g} already. Leave dt out.")
        return data.column(0) if isinstance(data, Recording) else data
    if _is_path(data) or reading != Reading(dt=dt) or is_table(data, arrays_too=False):
        return _read(data, reading, [None], Wanted(), assumed_dt).column(0)
    columns = series_columns(data)
    if (columns.times is None or columns.counted) and dt is None and assumed_dt is None:
        raise HypoError("The spacing is unknown. Give dt, or a pandas Series indexed by time.")
    return assemble(columns, reading, assumed_dt).column(0)


def as_recording(
    data: Any,
    reading: Reading,
    observed: Sequence[Source],
    *,
    errors: Sequence[Source] = (),
    inputs: Sequence[Source] = (),
    usual: Sequence[str] = (),
    assumed_dt: float | None = None,
) -> Recording:
    """The recording of the `observed` columns, their error bars and the inputs.

    Observed columns that are None are found by their `usual` names, or else by their order. Data
    are whatever gives a trace, an array with a row for each time, or a list of tables.
    """
    if isinstance(data, Recording):
        return data
    if len(errors) > 1 and all(not _is_array(s) and s == errors[0] for s in errors):
        errors = errors[:1]
    sources = [*observed, *errors, *inputs]
    if isinstance(data, Trace) and len(sources) > 1:
        raise HypoError("A Trace has one column. Give the file or the table that it came from.")
    if errors and reading.repeats == "mean":
        raise HypoError(
            "The error bars do not apply to a mean of repeated values. Give --repeats first or "
            "last."
        )
    is_plain = len(sources) == 1 and reading == Reading(dt=reading.dt)
    if isinstance(data, Trace) or (is_plain and not (_is_path(data) or is_table(data))):
        found = Recording.of(as_trace(data, assumed_dt=assumed_dt, **vars(reading)))
    else:
        wanted = Wanted(errors=len(errors), inputs=len(inputs), usual=tuple(usual))
        found = _read(data, reading, sources, wanted, assumed_dt)
    first, *rest = sources
    asked = [reading.column if first is None else first, *rest]
    labels = ["" if source is None or _is_array(source) else str(source) for source in asked]
    found = found.with_each(source=labels)
    return with_error_bars(found) if errors else found


def _read(
    data: Any, reading: Reading, sources: Sequence[Source], wanted: Wanted, assumed_dt: float | None
) -> Recording:
    # Sources that are arrays join the table under names of their own.
    names = [f"array {n}" if _is_array(source) else source for n, source in enumerate(sources, 1)]
    given = {name: source for name, source in zip(names, sources, strict=True) if _is_array(source)}
    first, *rest = names
    for name in rest:
        Reading(column=name)  # refuses what is neither a name nor a number
    if first is not None:
        reading = replace(reading, column=first)
    wanted = wanted._replace(
        others=tuple(n for n in rest if n is not None), unnamed=rest.count(None)
    )

    if not _is_path(data):
        contents, reading = contents_of(data, reading, wanted, given)
        sheet = container_sheet(contents, reading, wanted)
        return assemble(gather(sheet, reading, wanted), reading, assumed_dt)
    if given:
        raise HypoError("With a file, give each column as a name or a number.")
    path = at_home(data)
    if path != STANDARD and not (path.is_file() or path.is_fifo()):
        raise HypoError(f"{printable(str(path))} is not a file. Check the path.")
    try:
        return assemble(_file_columns(path, reading, wanted), reading, assumed_dt)
    except HypoError as error:
        name = "Standard input" if path == STANDARD else printable(path.name)
        raise HypoError(f"{name}: {error}") from None


def _file_columns(path: Path, reading: Reading, wanted: Wanted) -> Columns:
    try:
        with contextlib.ExitStack() as stack:
            file, reading = stack.enter_context(opened(path, reading))
            return gather(open_sheet(file, reading, wanted, stack), reading, wanted)
    except (HypoError, MemoryError, PermissionError):
        raise
    except Exception as error:  # a damaged archive surfaces as almost any kind of error
        cause = printable(f"{type(error).__name__}: {error}")
        raise HypoError(
            f"It is damaged or of an unknown kind ({cause}). Save it again as CSV."
        ) from error


def _is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def _is_array(source: Source) -> bool:
    return np.ndim(source) > 0
