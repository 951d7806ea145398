"""Grace's xvg, as GROMACS writes it: sets side by side, or one after another with `&` between."""

import re
from array import array
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.readers.containers.arrays import container_sheet
from hypo.readers.containers.frames import NamedArrays
from hypo.readers.options import Reading, check_size
from hypo.readers.roles import Wanted
from hypo.readers.tables.sheet import Heading, LeftOut, Sheet

_AXIS = re.compile(r'@\s*(?P<axis>[xy])axis\s+label\s+"(?P<text>.*)"', re.IGNORECASE)
_LEGEND = re.compile(
    r'@\s*(?:s(?P<set>\d+)\s+legend|legend\s+string\s+(?P<string>\d+))\s+"(?P<text>.*)"',
    re.IGNORECASE,
)
_TYPE = re.compile(r"@\s*type\s+(?P<kind>\w+)", re.IGNORECASE)
_TARGET = re.compile(r"@\s*target\s+(?:g\d+\.)?s(?P<set>\d+)", re.IGNORECASE)
_UNIT = re.compile(r"\((\w+)\)\s*$")
_MICRO = re.compile(r"\\(?:xm\\f\{\}|8m\\4|mu ?)")
# The columns after a set's y, by its type: error bars, or further values.
_FURTHER = {
    **dict.fromkeys(("xydx", "xydy", "bardy", "xyz", "xyr", "xysize", "xycolor"), 1),
    **dict.fromkeys(("xydxdx", "xydydy", "xydxdy", "bardydy", "xycolpat", "xyvmap"), 2),
    "xyhilo": 3,
    **dict.fromkeys(("xydxdxdydy", "xyboxplot"), 4),
}


@dataclass
class _Block:
    """Rows of x and one set or more, of which the first may have a stated number."""

    kind: str
    target: int | None
    width: int
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def table(self) -> Array:
        return np.frombuffer(self.numbers).reshape(-1, self.width)

    @property
    def columns(self) -> list[Array]:
        """The x, which is a count where the file has none, and the other columns."""
        count = [np.arange(len(self.numbers), dtype=float)] if self.width == 1 else []
        return [*count, *self.table.T]

    @property
    def set_width(self) -> int:
        return 1 + _FURTHER.get(self.kind, 0)


def is_xvg(head: Sequence[str]) -> bool:
    return any(
        rule.match(line) for line in head if line[0] == "@" for rule in (_AXIS, _TYPE, _LEGEND)
    )


def xvg_sheet(lines: Iterator[tuple[int, str]], reading: Reading) -> Sheet:
    left_out: LeftOut = Counter()
    contents = _name_sets(*_parsed(lines, left_out)).contents()
    return replace(container_sheet(contents, reading, Wanted()), left_out=left_out)


def _name_sets(blocks: Sequence[_Block], commands: Sequence[str]) -> NamedArrays:
    """Return the sets at their shared times, under the names that the commands give them."""
    axes = {}
    legends = {}
    for command in commands:
        if found := _AXIS.match(command):
            axes[found["axis"].lower()] = _plain(found["text"])
        elif found := _LEGEND.match(command):
            legends[int(found["set"] or found["string"])] = _plain(found["text"])
    y_label = axes.get("y", "")
    first = blocks[0]
    is_timed = first.width > 1
    if any((block.width > 1) != is_timed for block in blocks):
        raise HypoError("Some sets have times and some have none. Save each kind in its own file.")
    if len(blocks) == 1 and not is_timed:
        return NamedArrays({y_label: first.table}, {})

    x_label = axes.get("x", "x axis")
    unit = _UNIT.search(x_label)
    headings = {x_label: Heading(role="time", unit=unit[1] if unit else "")}
    times = _shared_times(blocks)
    arrays = {x_label: times} if is_timed else {}
    has_one_set = len(blocks) == 1 and first.width <= 1 + first.set_width
    default_name = y_label if has_one_set else ""
    number = -1  # of the latest set
    for block in blocks:
        x, *columns = block.columns
        rows = slice(None) if len(blocks) == 1 else np.searchsorted(times, x)
        if block.target is not None:
            number = block.target - 1
        for i, values in enumerate(columns):
            error = i % block.set_width  # 0 for the set's y, and then its error bars
            if not error:
                number += 1
            name = legends.get(number) or default_name or f"s{number}"
            if error:
                name = f"{name} error {error}"
            if name in arrays:
                name = f"{name} s{number}"
            arrays[name] = np.full(len(times), np.nan)
            arrays[name][rows] = values
            headings[name] = Heading(role="extra" if error else "")
    if not is_timed:  # last, so that the sets keep their numbers
        arrays["index"], headings["index"] = times, Heading(role="frame")
    return NamedArrays(arrays, headings)


def _parsed(lines: Iterator[tuple[int, str]], left_out: LeftOut) -> tuple[list[_Block], list[str]]:
    blocks: list[_Block] = []
    commands = []
    kind = "xy"
    target = None
    is_open = False
    short_line = 0
    count = 0
    for number, line in lines:
        cells = line.split()
        if not cells:
            left_out["empty"] += 1
            continue
        mark = cells[0][0]
        if mark in "#@&":
            left_out["comment"] += 1
            if mark == "&":
                is_open = False
            elif mark == "@":
                command = line.strip()
                commands.append(command)
                if found := _TYPE.match(command):
                    kind = found["kind"].lower()
                elif found := _TARGET.match(command):
                    target = int(found["set"])
            continue
        if not is_open:
            blocks.append(_Block(kind, target, width=len(cells)))
            is_open = True
            target = None
        if short_line or len(cells) > blocks[-1].width:
            raise HypoError(
                f"Line {short_line or number} is not as wide as its set. Mend or remove it."
            )
        if len(cells) < blocks[-1].width:  # as the last line of a run that was stopped
            short_line = number
            left_out["cut short"] += 1
            continue
        try:
            blocks[-1].numbers.extend(map(float, cells))
        except ValueError:
            raise HypoError(f"Line {number} holds more than numbers. Mend or remove it.") from None
        count += len(cells)
        check_size(count // 4)
    if not blocks:
        raise HypoError("The file holds no numbers.")
    return blocks, commands


def _shared_times(blocks: Sequence[_Block]) -> Array:
    each = [block.columns[0] for block in blocks]
    if len(each) == 1:
        return each[0]
    if any(len(np.unique(times)) < len(times) for times in each):
        raise HypoError("A set has repeated times. Save it in a file of its own.")
    times = np.unique(np.concatenate(each))
    check_size(len(times) * sum(block.width for block in blocks) // 4)
    return times


def _plain(text: str) -> str:
    """A text without Grace's marks for sub- and superscripts, and with its mu as a letter."""
    return re.sub(r"\\[sSN]", "", _MICRO.sub("µ", text))
