"""An array whose shape and type are known, and whose values are loaded only on demand."""

import contextlib
import importlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any, NamedTuple

import numpy as np

from hypo.errors import HypoError
from hypo.readers.options import MOST_BYTES, Reading
from hypo.readers.roles import Wanted
from hypo.readers.tables.sheet import Heading

Group = tuple[str, ...]  # the names of the containers that hold an array, outermost first
Key = tuple[slice, ...]  # one slice for each axis
ALL = slice(None)
MOST_ITEM_BYTES = 2**12
CUT_SHORT = "The file ends within an array. Copy or save it again."
_BLOCK = 2**24  # bytes


@dataclass(frozen=True, eq=False)
class Stored:
    """An array, of which `load` gives any part. If it cannot be a series, its `fault` says why.

    `tracks` has the lengths of any tracks that follow each other along the first axis, and
    `labels` their names. A field has the path of its `record`. `timed_by` is the path of the times,
    if the file names them. The `note` is shown if the array is used.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[Key], Any]
    group: Group = ()
    heading: Heading = field(default_factory=Heading)
    attributes: Mapping[str, Any] = field(default_factory=dict)
    tracks: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    record: str = ""
    timed_by: str = ""
    fault: str = ""
    note: str = ""

    @property
    def path(self) -> str:
        return "/".join((*self.group, self.name))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def axes(self) -> list[int]:
        """The axes that have more than one entry."""
        return [axis for axis, size in enumerate(self.shape) if size != 1]

    def whole(self) -> Any:
        return self.load((ALL,) * len(self.shape))


class Contents(NamedTuple):
    """A file's arrays, and the attributes of its groups. In a table all arrays belong together."""

    arrays: Sequence[Stored]
    attributes: Mapping[Group, Mapping[str, Any]] = {}
    is_table: bool = False


class OpenFile(NamedTuple):
    """A file with what is asked of it. Whatever is put on the `stack` stays open with it."""

    file: IO[bytes]
    reading: Reading
    wanted: Wanted
    stack: contextlib.ExitStack


def optional(module: str, kind: str, packages: str = "") -> Any:
    """A library that only some formats need."""
    try:
        return importlib.import_module(module)
    except ImportError:
        command = f"pip install {packages or module}"
        raise HypoError(f"This is {kind}. To read it, run `{command}`.") from None


def in_memory(name: str, array: Any, **rest: Any) -> Stored:
    """An array that is loaded already."""
    return Stored(name, array.shape, array.dtype, array.__getitem__, **rest)


def store_range(name: str, numbers: range, **rest: Any) -> Stored:
    """Return an array of evenly spaced whole numbers, which are made only as they are loaded."""

    def load(key: Key) -> Any:
        part = numbers[key[0]]
        return np.arange(part.start, part.stop, part.step)

    return Stored(name, (len(numbers),), np.dtype(int), load, **rest)


def unusable(name: str, fault: str, **rest: Any) -> Stored:
    """A stand-in for what cannot be read, so that asking for it gives the cause."""
    return in_memory(name, np.zeros(2), fault=fault, **rest)


def fields_of(
    record: Stored, load_field: Callable[[str, Key], Any] | None = None
) -> Iterator[Stored]:
    """An array of records as a container of its fields. Any other array stays as it is."""
    if not record.dtype.names:
        yield record
        return
    axes = len(record.shape)
    take = load_field or (lambda name, key: record.load(key)[name])
    is_huge = record.size * record.dtype.itemsize > MOST_BYTES
    fault = f"lies in records of over {MOST_BYTES / 1e9:g} GB, which is the limit. Save it apart."
    for name in record.dtype.names:

        def load(key: Key, name: str = name) -> Any:
            found: Any = np.asarray(take(name, key[:axes]))
            return found[(..., *key[axes:])]

        yield from fields_of(
            replace(
                record,
                name=name,
                group=(*record.group, record.name) if record.name else record.group,
                shape=record.shape + record.dtype[name].shape,
                dtype=record.dtype[name].base,
                load=load,
                heading=Heading(),
                record=record.record or record.path,
                fault=record.fault or (fault if is_huge else ""),
            )
        )


def streamed(
    read_at: Callable[[int, int], bytes],
    start: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    *,
    is_fortran: bool = False,
) -> Callable[..., Any]:
    """The loader of an array in a stream. It keeps only the slices, or the field, asked for."""

    def part(offset: int, shape: tuple[int, ...], key: Key, name: str | None) -> Any:
        rows = range(shape[0])[key[0]]
        row_bytes = math.prod(shape[1:]) * dtype.itemsize
        if row_bytes > _BLOCK // 256 and len(shape) > 1:
            return np.stack([part(offset + r * row_bytes, shape[1:], key[1:], name) for r in rows])
        step = max(1, _BLOCK // max(1, row_bytes))
        blocks = []
        for first in rows[::step]:
            count = min(step, rows.stop - first)
            raw = read_at(offset + first * row_bytes, count * row_bytes)
            if len(raw) < count * row_bytes:
                raise HypoError(CUT_SHORT)
            block = np.frombuffer(raw, dtype).reshape(count, *shape[1:])[(ALL, *key[1:])]
            blocks.append((block if name is None else block[name]).copy())
        return np.concatenate(blocks)

    def load(key: Key, name: str | None = None) -> Any:
        if not shape:
            return part(start, (1,), (ALL,), name)[0]
        if not is_fortran:
            return part(start, shape, key, name)
        found = part(start, shape[::-1], key[::-1], name)
        return np.moveaxis(found, range(len(shape)), range(len(shape))[::-1])

    return load


def reader_at(file: IO[bytes]) -> Callable[[int, int], bytes]:
    """A function that gives so many of a file's bytes from an offset."""

    def read_at(offset: int, size: int) -> bytes:
        file.seek(offset)
        return file.read(size)

    return read_at


def text_of(value: Any) -> str:
    """An attribute as text, however the file stores it."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")
