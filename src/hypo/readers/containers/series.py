"""The columns that a file's arrays make, and the names by which they are asked for."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hypo.errors import HypoError, printable
from hypo.readers.containers.statements import Statements
from hypo.readers.containers.stored import ALL, MOST_ITEM_BYTES, Contents, Stored
from hypo.readers.options import MOST_POINTS, Reading
from hypo.readers.roles import Wanted
from hypo.readers.spacings import Spacing
from hypo.readers.tables.cells import PERIOD, Kind, is_time_name
from hypo.readers.tables.sheet import (
    HEAD,
    Heading,
    SheetColumn,
    common_levels,
    has_few_levels,
    pick,
)

_KINDS: dict[str, Kind] = {**dict.fromkeys("iufbc", "number"), **dict.fromkeys("mM", "date")}
_MOST_COLUMNS = 200_000
_MANY_COLUMNS = 1000  # of an array, past which they are listed only if they may be asked for
_MOST_SAMPLED = 10**7  # values of one array
_MOST_TEXT_BYTES = 10**9
_TOO_MANY = f"has over {MOST_POINTS:,} points, which is the limit. Split or thin the data."


@dataclass(eq=False)
class Bundle:
    """An array as `width` series that run `along` one axis, and lie side by side `across` one."""

    array: Stored
    spacing: Spacing
    along: int
    across: int | None
    fault: str

    @property
    def length(self) -> int:
        return self.array.shape[self.along]

    @property
    def width(self) -> int:
        return 1 if self.across is None else self.array.shape[self.across]

    @property
    def tracks(self) -> tuple[int, ...]:
        return self.array.tracks or (self.length,)

    @cached_property
    def head(self) -> Any:
        return self.load(range(self.width), min(HEAD, _MOST_SAMPLED // self.width))

    def load(self, columns: range, rows: int | None = None) -> Any:
        """These series as the rows of an array, up to so many values of each."""
        key = [ALL] * len(self.array.shape)
        key[self.along] = slice(min(rows or self.length, self.length))
        if self.across is not None:
            key[self.across] = slice(columns.start, columns.stop)
        found = np.asarray(self.array.load(tuple(key)))
        return np.moveaxis(found, self.along, -1).reshape(len(columns), -1)


@dataclass(eq=False)
class ArrayColumn:
    """One series of a bundle. `leaf` is its name within its container."""

    bundle: Bundle
    index: int
    leaf: str
    heading: Heading
    number: int = field(default=0, init=False)

    @property
    def kind(self) -> Kind:
        return _KINDS.get(self.bundle.array.dtype.kind, "text")

    @cached_property
    def is_time(self) -> bool:
        is_named = self.kind == "number" and is_time_name(self.leaf)
        if is_named and self.leaf.split(" ")[0] == "T":  # a temperature, unless it always rises
            is_named = not self.bundle.fault and bool(np.all(self.head[1:] > self.head[:-1]))
        return is_named or self.kind == "date" or self.heading.role == "time"

    @property
    def head(self) -> Any:
        return self.bundle.head[self.index]

    def listed(self, is_sampled: bool = True, **changes: Any) -> SheetColumn:
        """The sheet's column, with any changes to its heading."""
        kind, sample, repeats = self.kind, np.empty(0), False
        levels: list[str] = []
        if is_sampled and not self.bundle.fault:
            if self.kind == "number":
                sample = self.head.astype(float)
            cells: list[Any] = sample.tolist()
            cells = cells or [str(cell)[:200] for cell in self.head.tolist()]
            repeats = has_few_levels(cells)
            levels = common_levels(cells) if kind == "text" else []
            if kind == "text" and all(map(PERIOD.fullmatch, cells)):
                kind = "date"
        heading = self.heading._replace(**changes)
        return SheetColumn(self.number, heading, kind, sample, repeats=repeats, levels=levels)


def columns_of(contents: Contents, reading: Reading, wanted: Wanted) -> list[ArrayColumn]:
    """Each series, by its own name if no other has that, and else by its path."""
    statements = Statements(contents)
    columns: list[ArrayColumn] = []
    for array in _on_sheet([array for array in contents.arrays if array.size > 1], reading):
        bundle = _bundle(array, statements.spacing(array), reading.rows)
        if bundle.width > _MANY_COLUMNS and not _may_be_asked(array, reading, wanted):
            bundle.across = None
            bundle.fault = f"has the shape {array.shape}. Choose it with --sheet."
        columns += _series(bundle, statements)
        if len(columns) > _MOST_COLUMNS:
            raise HypoError(
                f"There are over {_MOST_COLUMNS:,} columns, which is the limit. "
                "Choose an array with --sheet."
            )
    if not columns:
        raise HypoError("It holds no series of numbers.")
    counts = Counter(column.leaf for column in columns)
    for number, column in enumerate(columns, 1):
        column.number = number
        path = "/".join((*column.bundle.array.group, column.leaf))
        name = column.leaf if counts[column.leaf] == 1 else path
        column.heading = column.heading._replace(name=printable(name), alias=path)
    return columns


def named(columns: Sequence[ArrayColumn], name: str | int | None) -> list[ArrayColumn]:
    """The columns that a flag names. Whatever is wrong with it is left to `assign_roles`."""
    if name is None:
        return []
    names = [column.heading.name for column in columns]
    paths = [column.heading.alias for column in columns]
    found = []
    for part in [name] if isinstance(name, int) or name in names else name.split(","):
        path = str(part).strip("/")
        ending = [c for c in columns if f"/{c.heading.alias}".endswith(f"/{path}")]
        # A Bluelake channel's values are also called by the name of the field that holds them.
        ending = ending or [c for c in columns if c.bundle.array.heading.alias == path != ""]
        if part in names:
            found.append(columns[names.index(str(part))])
        elif isinstance(part, str) and (path in paths or len(ending) == 1):
            found.append(columns[paths.index(path)] if path in paths else ending[0])
            found[-1].heading = found[-1].heading._replace(alias=part)
        elif isinstance(part, str) and len(ending) > 1:
            shown = ", ".join(column.heading.name for column in ending[:30])
            raise HypoError(f"Several arrays are called {printable(part)!r}. Give one of: {shown}.")
        else:
            try:
                found.append(columns[pick(part, names, "column", "--column")])
            except HypoError:
                continue
    return found


def _on_sheet(arrays: Sequence[Stored], reading: Reading) -> Sequence[Stored]:
    """All the arrays, or the array or the group that --sheet names, with their axes."""
    if reading.sheet is None or not any(array.path for array in arrays):
        return arrays
    group = str(reading.sheet).strip("/")
    chosen = {a for a in arrays if a.path == group or a.path.startswith((f"{group}/", f"{group}."))}
    if not chosen:
        paths = list(dict.fromkeys(array.record or array.path for array in arrays))
        path = paths[pick(group if "/" in group else reading.sheet, paths, "array", "--sheet")]
        chosen = {array for array in arrays if path in (array.record, array.path)}
    times = {array.timed_by for array in chosen}
    return [a for a in arrays if a in chosen or a.path in times or a.heading.role]


def _may_be_asked(array: Stored, reading: Reading, wanted: Wanted) -> bool:
    if reading.column in (None, "all"):
        return True
    asked = (reading.column, reading.time_column, reading.track_column, *wanted.others)
    names = [str(name).casefold() for name in asked if name is not None]
    return any(name[:1].isdigit() or array.name.casefold() in name for name in names)


def _bundle(array: Stored, spacing: Spacing, along_rows: bool) -> Bundle:
    axes = array.axes[::-1] if along_rows and not array.tracks else array.axes
    fault = array.fault or _fault(array, axes)
    across = axes[1] if len(axes) == 2 and not fault else None
    return Bundle(array, spacing, axes[0], across, fault)


def _fault(array: Stored, axes: Sequence[int]) -> str:
    """Why an array gives no series, as the end of a sentence that starts with its name."""
    shape = tuple(size for size in array.shape if size != 1)
    length, *widths = (array.shape[axis] for axis in axes)
    item_bytes = array.dtype.itemsize
    if array.dtype.kind == "c":
        return "is complex. Save its real part, imaginary part or magnitude as an array of its own."
    if len(axes) > 2:
        return (
            f"has the shape {shape}. Save an array with one or two axes, or choose another array."
        )
    if length > MOST_POINTS:
        return _TOO_MANY
    if math.prod(widths) > _MOST_COLUMNS:
        return (
            f"has the shape {shape}, which is past the limit of {_MOST_COLUMNS:,} series. "
            "If the series lie along the rows, give --rows, and otherwise leave it out."
        )
    is_wide = item_bytes > MOST_ITEM_BYTES or array.size * item_bytes > _MOST_TEXT_BYTES
    if is_wide and array.dtype.kind not in _KINDS:
        return f"holds texts of {item_bytes:,} bytes each, which is past the limit."
    return ""


def _series(bundle: Bundle, statements: Statements) -> Iterator[ArrayColumn]:
    array = bundle.array
    name = array.heading.name or array.name
    unit = statements.unit(array, is_time_name(name))
    heading = array.heading._replace(unit=unit, spacing=bundle.spacing)
    for index in range(bundle.width):
        is_numbered = name and bundle.across is not None
        yield ArrayColumn(bundle, index, f"{name}{index + 1}" if is_numbered else name, heading)
