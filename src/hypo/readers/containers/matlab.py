"""MATLAB's structs as containers, and its cell and struct arrays as tracks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from hypo.readers.containers.statements import states_spacing
from hypo.readers.containers.stored import ALL, Contents, Group, Key, Stored, unusable
from hypo.readers.options import Reading
from hypo.readers.tables.sheet import Heading

# An array, a struct, a cell or struct array, a kind that is not read, or an empty array.
Member = Stored | dict[str, "Member"] | list["Member"] | Literal["sparse", "object"] | None
_MOST_RATES = 8  # a field such as `ts` that has more values is a series
_FAULTS = {
    "sparse": "is sparse. Save it with full().",
    "object": "is an object, such as a table or a datetime, which only MATLAB can read. "
    "Save its numbers as plain arrays, or write it with writetable.",
}


def matlab_contents(variables: dict[str, Member], reading: Reading) -> Contents:
    arrays = [a for name, member in variables.items() for a in _arrays(member, (), name, reading)]
    numbers = [a for a in arrays if a.fault not in _FAULTS.values() and a.dtype.kind != "U"]
    texts = [array for array in arrays if array.dtype.kind == "U"]
    unread = [array for array in arrays if array.fault in _FAULTS.values()]
    if any(array.size > 1 for array in numbers):
        unread = [replace(array, heading=Heading(role="extra")) for array in unread]
    return Contents([*numbers, *texts, *unread])  # in this order, numbers keep their places


def _arrays(member: Member, group: Group, name: str, reading: Reading) -> Iterator[Stored]:
    if isinstance(member, Stored):
        yield replace(member, group=group, name=name)
    elif isinstance(member, str):
        yield unusable(name, _FAULTS[member], group=group)
    elif isinstance(member, dict):
        for field, inner in member.items():
            yield from _arrays(inner, (*group, name), field, reading)
    elif member:
        yield from _elements(member, group, name, reading)


def _elements(cells: list[Member], group: Group, name: str, reading: Reading) -> Iterator[Stored]:
    """Like elements as tracks. Unlike ones, or if one is asked for, each as name{number}."""
    filled = {number: cell for number, cell in enumerate(cells, 1) if cell is not None}
    is_asked = any(f"{name}{{" in str(flag) for flag in (reading.sheet, reading.column))
    structs = [cell or {} for cell in cells if isinstance(cell, dict) or cell is None]
    arrays = {n: cell for n, cell in filled.items() if isinstance(cell, Stored)}
    if len(cells) == 1 and not is_asked:
        yield from _arrays(cells[0], group, name, reading)
    elif len(structs) == len(cells) and not is_asked:
        for field in dict.fromkeys(field for struct in structs for field in struct):
            column = [struct.get(field) for struct in structs]
            yield from _elements(column, (*group, name), field, reading)
    elif len(arrays) == len(filled) and not is_asked and (joined := _joined(arrays, reading.rows)):
        yield from _with_name(joined, list(arrays.values()), group, name)
    else:
        for number, cell in filled.items():
            yield from _arrays(cell, group, f"{name}{{{number}}}", reading)


def _with_name(joined: Stored, parts: list[Stored], group: Group, name: str) -> Iterator[Stored]:
    """The joined array, unless it is a setting that each element repeats."""
    is_text = joined.dtype.kind == "U"
    is_setting = not (joined.tracks or joined.fault) and (is_text or states_spacing(name))
    levels = len(np.unique(joined.whole())) if is_setting else 0
    if levels == 1:
        yield replace(parts[0], group=group, name=name)
    elif not is_setting or is_text or levels > _MOST_RATES:
        yield replace(joined, group=group, name=name)
    else:  # each element's own statement, so that they are seen to differ
        for number, part in enumerate(parts, 1):
            yield replace(part, group=(*group, f"{{{number}}}"), name=name)


def _joined(arrays: dict[int, Stored], along_rows: bool) -> Stored | None:
    """Vectors or matrices as tracks, or lone numbers as a series. None if they are unlike."""
    parts = list(arrays.values())
    if faulty := [part for part in parts if part.fault or part.dtype.kind == "c"]:
        return faulty[0]
    is_text = {part.dtype.kind == "U" for part in parts}
    if len(is_text) != 1:
        return None
    dtype = np.dtype(str if is_text == {True} else float)
    if all(part.size == 1 for part in parts):

        def load_each(key: Key) -> Any:
            return np.array([part.whole().item() for part in parts[key[0]]], dtype)

        return Stored("", (len(parts),), dtype, load_each)
    if any(len(part.shape) != 2 for part in parts):
        return None
    axes = _time_axes(parts, along_rows)
    if axes is None:
        return None
    lengths = tuple(part.shape[axis] for part, axis in zip(parts, axes, strict=True))
    width = parts[0].shape[1 - axes[0]]

    def load(key: Key) -> Any:
        left = len(range(sum(lengths))[key[0]])
        blocks = []
        for part, axis, length in zip(parts, axes, lengths, strict=True):
            if left > 0:
                rows = slice(left) if left < length else ALL
                blocks.append(part.load((key[1], rows)).T if axis else part.load((rows, key[1])))
            left -= length
        return np.concatenate(blocks)

    note = ""
    if width > 1 and axes[0] == 1 and not along_rows:
        shape = " by ".join(map(str, parts[0].shape))
        note = f"The series are taken to lie along the rows of each cell. The first is {shape}."
    labels = tuple(map(str, arrays))
    return Stored("", (sum(lengths), width), dtype, load, tracks=lengths, labels=labels, note=note)


def _time_axes(parts: Sequence[Stored], along_rows: bool) -> list[int] | None:
    """Each part's axis of time: the one whose length varies, or else the longer."""
    if all(1 in part.shape for part in parts):
        return [int(part.shape[0] == 1) for part in parts]
    rows, columns = ({part.shape[axis] for part in parts} for axis in (0, 1))
    if len(rows) > 1 and len(columns) > 1:
        return None
    is_wide = len(columns) > 1 or (len(rows) == 1 and (along_rows or max(columns) > max(rows)))
    return [int(is_wide)] * len(parts)
