"""The tables of pandas and xarray, as named arrays."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from hypo.errors import HypoError
from hypo.readers.calendars import at_offset
from hypo.readers.containers.conventions import LIMITS, decoded, valid_limits
from hypo.readers.containers.grids import Gridded, gridded_contents
from hypo.readers.containers.stored import Contents, Key, Stored, fields_of, in_memory
from hypo.readers.options import Reading
from hypo.readers.roles import Wanted
from hypo.readers.tables.cells import is_time_name
from hypo.readers.tables.sheet import Heading


class NamedArrays(NamedTuple):
    """Arrays, and the headings of some of them under the same keys."""

    arrays: dict[str, Any]
    headings: dict[str, Heading]

    def contents(self) -> Contents:
        """The arrays as a table, or as a container if they differ in length."""
        stored = [
            field
            for key, array in self.arrays.items()
            for field in fields_of(in_memory(key, array, heading=self.headings.get(key, Heading())))
        ]
        lengths = {array.shape[array.axes[0]] for array in stored if array.size > 1}
        return Contents(stored, is_table=len(lengths) < 2)


def is_xarray(data: Any) -> bool:
    return hasattr(data, "coords") and hasattr(data, "dims")


def from_pandas(frame: Any) -> NamedArrays:
    """A frame's columns, and then any index with a meaning, so that they keep their numbers."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name or "x")
    arrays: dict[str, Any] = {}
    headings = {}
    for label, values in frame.items():
        key = name = " ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        while key in arrays:  # pandas lets columns share a name
            key += "'"
        arrays[key] = plain_array(values)
        headings[key] = Heading(name)
    for level, title in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        values = plain_array(index)
        kind = values.dtype.kind if index.dtype.kind == "O" else index.dtype.kind
        heading = index_heading(title, kind, frame.index.nlevels)
        if heading and heading.name not in arrays:
            arrays[heading.name] = values
            headings[heading.name] = heading
    return NamedArrays(arrays, headings)


def index_heading(title: Any, kind: str, levels: int) -> Heading | None:
    """The heading of one level of an index, by numpy's `kind` of it. None if it means nothing."""
    if kind in "mM" or is_time_name(str(title)) or (kind == "f" and levels == 1):
        return Heading(str(title or "time"), role="time")
    return None if title is None else Heading(str(title or "index"))


def from_xarray(data: Any, reading: Reading, wanted: Wanted) -> Contents:
    """A data set's variables, of which one that is lazy stays so until it is chosen."""
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "x")
    variables = [
        Gridded(_variable(str(name), item), tuple(map(str, item.dims)), name in dataset.coords)
        for name, item in dataset.variables.items()
        if getattr(dataset.indexes.get(name), "nlevels", 1) == 1 or name not in item.dims
    ]
    return gridded_contents(variables, {(): dataset.attrs}, reading, wanted)


def _variable(name: str, item: Any) -> Stored:
    def load(key: Key) -> Any:
        part = item[key]
        return plain_array(part.to_index() if hasattr(item.dtype, "tz") else part.values)

    attributes = dict(item.attrs)
    scale, offset = item.encoding.get("scale_factor", 1), item.encoding.get("add_offset", 0)
    if (scale, offset) != (1, 0):  # xarray unpacks the values, but not their limits
        limits = valid_limits(attributes)
        attributes = {key: value for key, value in attributes.items() if key not in LIMITS}
        for limit, side in zip(limits, (-1, 1), strict=True):
            if limit is not None:
                is_packed = limit.dtype.kind != "f"
                edge = (float(limit) + side / 2) * scale + offset if is_packed else limit
                attributes["valid_min" if side * scale < 0 else "valid_max"] = edge
    first = item[(slice(1),) * item.ndim].values.ravel() if item.dtype.kind == "O" else []
    if len(first) and hasattr(first[0], "calendar"):
        return _calendar_days(name, item, first[0])
    dtype = item.dtype if isinstance(item.dtype, np.dtype) else load((slice(1),)).dtype
    return decoded(Stored(name, item.shape, dtype, load, attributes=attributes))


def _calendar_days(name: str, item: Any, first: Any) -> Stored:
    """cftime's dates, read as the numbers of days that a file would hold."""

    def load(key: Key) -> Any:
        return ((item[key].values - first) / datetime.timedelta(1)).astype(float)

    attributes = {"units": f"days since {first}", "calendar": first.calendar}
    return decoded(Stored(name, item.shape, np.dtype(float), load, attributes=attributes))


def plain_array(values: Any) -> Any:
    """A numpy array with NaN for missing values, and with dates that have no zone."""
    dtype = getattr(values, "dtype", None)
    if str(dtype).startswith("period"):
        values = values.array.to_timestamp()
    elif str(dtype) == "category" and values.array.categories.dtype.kind == "O":
        labels = values.array  # each of which stays one object, however often it comes
        values = np.array([*labels.categories, np.nan], object)[labels.codes]
    if getattr(getattr(values, "dtype", None), "tz", None):
        return local_dates(values)
    try:
        if hasattr(values, "to_numpy") and values.dtype.kind in "iufb":
            return values.to_numpy(float, na_value=np.nan)
        found: Any = np.ma.asarray(values)
    except ValueError as error:
        raise HypoError(f"The data do not form a table: {error}") from None
    if found.dtype.kind in "iufb":
        return found.astype(float).filled(np.nan)
    return _typed(np.asarray(found)) if found.dtype.kind == "O" else np.asarray(found)


def local_dates(zoned: Any) -> Any:
    """Zoned dates at the first one's offset from UTC, so that summer time makes no jump."""
    zoned = getattr(zoned, "array", zoned)  # of a Series or an index
    dates, known = zoned.tz_convert(None).to_numpy(), zoned[~zoned.isna()]
    return at_offset(dates, known[0].utcoffset().total_seconds()) if len(known) else dates


def _typed(objects: Any) -> Any:
    """Python's decimals, dates and times of day as numpy's types. Other objects stay."""
    import pandas as pd

    kind = pd.api.types.infer_dtype(objects.ravel())
    series = pd.Series(objects.ravel(), dtype=object)
    if kind in ("decimal", "floating", "integer", "mixed-integer-float", "boolean"):
        typed = series.where(series.notna(), np.nan).to_numpy(float)
    elif kind == "date":
        typed = pd.to_datetime(series).to_numpy()
    elif kind == "time":
        typed = pd.to_timedelta(series.map(str, na_action="ignore")).to_numpy()
    else:
        return objects
    return typed.reshape(objects.shape)
