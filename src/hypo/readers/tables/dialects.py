"""Programs whose headers have several rows, or state the spacing. Each has one small reader.

A reader gets the first rows and all of them, and gives None if the file is not its own.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from hypo.errors import HypoError
from hypo.readers.spacings import Spacing
from hypo.readers.tables.cells import in_base_unit, kind_of
from hypo.readers.tables.rows import NEW_PART, Row, Rows, is_blank
from hypo.readers.tables.sheet import Heading, Role

Top = Sequence[list[str]]
_END_OF_HEADER = "***End_of_Header***"


def in_its_dialect(head: Sequence[Row], source: Rows) -> Rows:
    top = [[cell.strip() for cell in cells[:4096]] or [""] for _, cells in head[:100]]
    if len(top) < 2 or source.headings:
        return source
    for reader in (_trackmate, _deeplabcut, _rigol, _tektronix, _labview, _vicon):
        if found := reader(top, source):
            return found
    return source


def _trackmate(top: Top, source: Rows) -> Rows | None:
    """Keys, then since version 7 two rows of names and one of units."""
    keys = [key.upper() for key in top[0]]
    if not {"POSITION_X", "POSITION_T"} <= set(keys):
        return None
    x = keys.index("POSITION_X")
    header = list(itertools.takewhile(lambda row: kind_of(_cell(row, x)) != "number", top[:4]))
    units = header[-1] if len(header) == 4 else []
    roles: dict[str, Role] = {"POSITION_T": "time", "TRACK_ID": "track"}
    roles |= {f"POSITION_{axis}": "" for axis in "XYZ"}
    headings = [
        Heading(
            name,
            unit=_cell(units, i).strip("()"),
            role=roles.get(key, "extra"),
            alias=key.removeprefix("POSITION_").lower(),
        )
        for i, (name, key) in enumerate(zip(top[0], keys, strict=True))
    ]
    return _below(len(header), source, headings)


def _deeplabcut(top: Top, source: Rows) -> Rows | None:
    """The scorer, any individuals, the body parts, and x, y and likelihood for each."""
    firsts = [row[0] for row in top[:4]]
    if firsts[0] != "scorer" or "coords" not in firsts:
        return None
    count = firsts.index("coords") + 1
    headings = [Heading("frame", role="frame")]
    for parts in list(zip(*top[1:count], strict=False))[1:]:
        headings.append(Heading(" ".join(parts), role="extra" if parts[-1] == "likelihood" else ""))
    return _below(count, source, headings)


def _rigol(top: Top, source: Rows) -> Rows | None:
    """Any counter, the channels, Start and Increment, above their units and values."""
    names, units = top[:2]
    if "Start" not in names[1:] or "Increment" not in names:
        return None
    channels = list(zip(names, units, strict=False))[: names.index("Start")]
    if any(kind_of(unit) != "text" for _, unit in channels[1:] or channels):
        return None
    headings = [Heading("X", role="frame") if n == "X" else Heading(n, u) for n, u in channels]
    spacing = Spacing(_positive(_cell(units, names.index("Increment"))), is_in_seconds=True)
    return replace(_below(2, source, headings), spacing=spacing)


def _tektronix(top: Top, source: Rows) -> Rows | None:
    """The settings fill three columns, beside the times and the values."""
    if top[0][0] != "Record Length" or kind_of(_cell(top[0], 4)) != "number":
        return None
    settings = {row[0]: _cell(row, 1) for row in top}
    signal = Heading(settings.get("Source", "signal"), settings.get("Vertical Units", ""))
    rows = ((number, cells[3:5]) for number, cells in source.rows)
    return replace(source, rows=rows, headings=[Heading("time", unit="s", role="time"), signal])


def _labview(top: Top, source: Rows) -> Rows | None:
    """Each segment may have a header. X columns time all channels, one each, or are empty."""
    firsts = [row[0] for row in top]
    if not firsts[0].startswith("LabVIEW Measurement") or "X_Value" not in firsts[:-1]:
        return None
    count = firsts.index("X_Value") + 1
    settings = {row[0]: row for row in reversed(top)}  # the first segment's
    headings = _labview_headings(top[count - 1], settings, first_row=top[count])
    steps = _positives(settings.get("Delta_X", []))
    is_timed = all(heading.clock != 0 for heading in headings)

    def data(rows: Iterator[Row]) -> Iterator[Row]:
        in_header = False
        for number, cells in rows:
            first = cells[0].strip() if cells else ""
            if first == "Delta_X" and not is_timed and _positives(cells) != steps:
                raise HypoError(
                    f"Line {number} gives its segment another Delta_X than the first has. "
                    "Save each segment in its own file."
                )
            if in_header or first in ("Channels", _END_OF_HEADER, "X_Value"):
                source.left_out["header"] += 1
                in_header = first != "X_Value"
                yield number, NEW_PART
            elif not is_blank(cells):
                yield number, cells
            else:
                source.left_out["empty"] += 1

    found = _below(count, source, headings)
    return replace(found, rows=data(found.rows))


def _labview_headings(
    names: list[str], settings: Mapping[str, list[str]], first_row: list[str]
) -> list[Heading]:
    """A channel's settings lie above its values, and those of an X column above the next one."""

    def setting(key: str, at: int) -> str:
        row = settings.get(key, [])
        return _cell(row, at) or _cell(row, 1)

    def time_unit(at: int) -> str:
        is_time = setting("X_Dimension", at) in ("", "Time")
        return _cell(settings.get("X_Unit_Label", []), at) or ("s" if is_time else "")

    headings = []
    clock = 0  # the number of the latest X column, if it is filled
    for i, name in enumerate(names):
        if name == "X_Value":
            clock = i + 1 if kind_of(_cell(first_row, i)) == "number" else 0
            headings.append(Heading(name, time_unit(i + 1), "time" if clock else "extra"))
        elif name == "Comment":
            headings.append(Heading(name, role="extra"))
        else:
            step = _positive(setting("Delta_X", i))
            size, base = in_base_unit(time_unit(i))
            heading = Heading(
                name,
                unit=_cell(settings.get("Y_Unit_Label", []), i),
                spacing=Spacing(step * size, is_in_seconds=True) if base == "s" else Spacing(step),
                clock=clock if step == _positive(setting("Delta_X", clock)) else 0,
            )
            headings.append(heading)
    return headings


def _vicon(top: Top, source: Rows) -> Rows | None:
    """A title, the rate, any markers, and names that start with Frame. More tables may follow."""
    starts = [row[:2] for row in top[:4]]
    rate = _positive(top[1][0])
    if ["Frame", "Sub Frame"] not in starts[2:] or not rate or any(top[1][1:]):
        return None

    def first_table() -> Iterator[Row]:
        has_ended = False
        for count, (number, cells) in enumerate(source.rows):
            has_ended = has_ended or (count > 4 and bool(cells) and cells[0][:1].isalpha())
            if has_ended or count < 2:
                source.left_out["of later tables" if has_ended else "header"] += 1
            else:
                yield number, cells

    return replace(source, rows=first_table(), spacing=Spacing(1 / rate, is_in_seconds=True))


def _below(count: int, source: Rows, headings: Sequence[Heading]) -> Rows:
    source.left_out["header"] += count
    return replace(source, rows=itertools.islice(source.rows, count, None), headings=headings)


def _cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _positives(cells: Sequence[str]) -> list[float]:
    return [number for number in map(_positive, cells) if number]


def _positive(text: str) -> float:
    """The number in a text if it is above zero and finite, and otherwise 0."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return number if 0 < number < float("inf") else 0.0
