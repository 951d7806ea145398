"""Programs whose headers have several rows, or state the spacing. Each has one small reader.

A reader gets the first rows and all of them, and gives None if the file is not its own.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from hypo.readers.tables.cells import kind_of
from hypo.readers.tables.rows import NEW_PART, Row, Rows, is_blank
from hypo.readers.tables.sheet import Heading, Role

Top = Sequence[list[str]]
_END_OF_HEADER = "***End_of_Header***"


def in_its_dialect(head: Sequence[Row], source: Rows) -> Rows:
    top = [[cell.strip() for cell in cells[:4096]] or [""] for _, cells in head[:100]]
    if len(top) < 2 or source.headings:
        return source
    for reader in (_trackmate, _deeplabcut, _rigol, _tektronix, _labview):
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
    """The channels, Start and Increment, above their units and values. Rows are then counted."""
    names, units = top[:2]
    if names[0] != "X" or not {"Start", "Increment"} <= set(names):
        return None
    channels = list(zip(names, units, strict=False))[1 : names.index("Start")]
    headings = [Heading("X", role="frame"), *(Heading(name, unit) for name, unit in channels)]
    spacing = _spacing(_cell(units, names.index("Increment")))
    return _below(2, source, headings, spacing=spacing)


def _tektronix(top: Top, source: Rows) -> Rows | None:
    """The settings fill three columns, beside the times and the values."""
    if top[0][0] != "Record Length" or kind_of(_cell(top[0], 4)) != "number":
        return None
    settings = {row[0]: _cell(row, 1) for row in top}
    signal = Heading(settings.get("Source", "signal"), settings.get("Vertical Units", ""))
    rows = ((number, cells[3:5]) for number, cells in source.rows)
    return replace(source, rows=rows, headings=[Heading("time", unit="s", role="time"), signal])


def _labview(top: Top, source: Rows) -> Rows | None:
    """Each segment may have a header. The X column is empty where Delta_X gives the spacing."""
    firsts = [row[0] for row in top]
    if not firsts[0].startswith("LabVIEW Measurement") or "X_Value" not in firsts[:-1]:
        return None
    count = firsts.index("X_Value") + 1
    settings = {row[0]: row for row in reversed(top)}  # the first segment's
    units = settings.get("Y_Unit_Label", [])
    is_timed = kind_of(firsts[count]) == "number"
    headings = [Heading("X_Value", unit="s", role="time" if is_timed else "extra")]
    for i, name in enumerate(top[count - 1][1:], 1):
        role: Role = "extra" if name in ("X_Value", "Comment") else ""
        headings.append(Heading(name, unit=_cell(units, i), role=role))

    def data(rows: Iterator[Row]) -> Iterator[Row]:
        in_header = False
        for number, cells in rows:
            first = cells[0].strip() if cells else ""
            if in_header or first in ("Channels", _END_OF_HEADER, "X_Value"):
                source.left_out["header"] += 1
                in_header = first != "X_Value"
                yield number, NEW_PART
            elif not is_blank(cells):
                yield number, cells
            else:
                source.left_out["empty"] += 1

    spacing = _spacing(_cell(settings.get("Delta_X", []), 1))
    found = _below(count, source, headings, spacing=spacing)
    return replace(found, rows=data(found.rows))


def _below(
    count: int, source: Rows, headings: Sequence[Heading], spacing: float | None = None
) -> Rows:
    source.left_out["header"] += count
    rows = itertools.islice(source.rows, count, None)
    return replace(source, rows=rows, headings=headings, spacing=spacing)


def _cell(row: Sequence[str], at: int) -> str:
    return row[at] if at < len(row) else ""


def _spacing(text: str) -> float | None:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if 0 < number < float("inf") else None
