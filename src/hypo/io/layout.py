"""Find a table among titles and comments: where its data start, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hypo.errors import HypoError
from hypo.io.cells import Kind, kind_of, printable
from hypo.io.delimited import Row, Rows

_TIME_UNIT = re.compile(r"[(\[]?([mµμunpf]?s|sec|min|yr|(second|minute|hour|day|year)s)[)\]]?")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|[-1%°]|[kMcdmµμunpf]?(s|m|V|A|N|g|Hz|Pa|rad|deg|yr)(/[\w^]+)?|sec|min|h|°?[CK]|px"
    r"|a\.u\.|(second|minute|hour|day|year|degree|count|pixel|volt|micron|\w*met(er|re))s?"
)
# A small positive number after these words is more likely a count than a code.
_DECLARED = re.compile(
    r"(missing|fill|no ?data)[ _-]?(value|data|code)?s?\s*(=|:|is|are)?\s*"
    r"((-\d+|9{3,})([.,]\d+)?(e[-+]?\d+)?)\b",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """`start` indexes the head. `missing` is a missing-value code that the file declares."""

    start: int
    kinds: list[Kind]
    names: list[str]
    units: list[str]
    missing: str
    notes: list[str]


def find_layout(head: Sequence[Row], source: Rows, missing: str) -> Layout:
    filled = [cells for _, cells in head if any(cell.strip() for cell in cells)]
    with_data = [c for c in filled if any(kind_of(cell) in ("number", "date") for cell in c[:50])]
    if not with_data:
        raise HypoError("The file holds no numbers. Give a table with one position in each row.")
    sample = with_data[len(with_data) // 4 :]
    sample = sample[:: max(1, len(sample) // 100)]
    widths = Counter(map(len, sample))
    width = max(widths) if source.delimiter is None else widths.most_common(1)[0][0]
    kinds = [_usual_kind([c[i] for c in sample if i < len(c)], missing) for i in range(width)]
    kinds = [  # a track that ends early shows only at the top
        _usual_kind([c[i] for c in with_data[:8] if i < len(c)], missing, "number")
        if kind == "empty"
        else kind
        for i, kind in enumerate(kinds)
    ]
    whole = width if source.delimiter else 0
    start = next(
        (i for i, (_, c) in enumerate(head) if len(c) >= whole and _is_data(c, kinds, missing)),
        None,
    )
    if start is None:
        raise HypoError("No table of numbers was found. Give the lines above it as --skip.")
    while start and len(head[start - 1][1]) >= width and _holds_a_value(head[start - 1][1], kinds):
        start -= 1  # not a header, but data with a bad cell

    notes: list[str] = []
    comments = [(n, text) for n, text in source.comments if n < head[start][0]]
    above = [*head[:start], *((n, source.split(text.lstrip("#%!/ "))) for n, text in comments)]
    names, units = _declared_names([text for _, text in comments], width), [""] * width
    if not names:
        firsts = [cells[0].strip() for _, cells in head[start : start + 3] if cells]
        row_names = kinds[0] != "number" or firsts == ["1", "2", "3"]
        names, units = _header(
            [cells for _, cells in sorted(above) if "".join(cells).strip()], kinds, row_names
        )
    if (
        not any(names)
        and start + 1 < len(head)
        and _numbers_the_columns(head[start][1], head[start + 1][1])
    ):
        start, notes = start + 1, ["The first row numbers the columns, and is no data."]
    declared = _DECLARED.search("\n".join(" ".join(cells[:20]) for _, cells in above))
    return Layout(
        start,
        kinds,
        [*map(printable, names)],
        [*map(printable, units)],
        declared[4] if declared else "",
        notes,
    )


def _usual_kind(cells: Sequence[str], missing: str, only: Kind | None = None) -> Kind:
    counts = Counter(kind_of(cell, missing) for cell in cells)
    counts = Counter({k: n for k, n in counts.items() if k != "empty" and only in (k, None)})
    return counts.most_common(1)[0][0] if counts else "empty"


def _is_data(cells: Sequence[str], kinds: Sequence[Kind], missing: str) -> bool:
    """A row that starts like data is data, so that a bad cell in it is reported and not skipped."""
    pairs = [
        (kind_of(c, missing), k)
        for c, k in zip(cells, kinds, strict=False)
        if k in ("number", "date")
    ]
    if not pairs or not any(cell.strip() for cell in cells):
        return False
    marked = any(found != "empty" for found, _ in pairs) or len(kinds) == 1
    return pairs[0][0] == pairs[0][1] or (
        marked and all(found in (k, "empty") for found, k in pairs)
    )


def _holds_a_value(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """A whole number may head a column, but a fraction or a date hardly does."""
    pairs = zip(cells, kinds, strict=False)
    return any(
        kind_of(c) == k and k in ("number", "date") and not c.strip().isdigit() for c, k in pairs
    )


def _header(
    rows: Sequence[list[str]], kinds: Sequence[Kind], row_names: bool
) -> tuple[list[str], list[str]]:
    """The names and the units, from the rows just above the data."""
    width = len(kinds)
    nothing = [""] * width

    def fitted(cells: list[str]) -> list[str] | None:
        cells = [cell.strip() for cell in cells]
        if len(cells) == width - 1 and row_names and kinds[-1] != "empty":
            cells = ["", *cells]  # R gives its row names no heading
        return [*cells, *nothing][:width] if not any(cells[width:]) else None

    def names_all(cells: list[str] | None) -> bool:
        return (
            cells is not None
            and any(cells)
            and all(c or k == "empty" for c, k in zip(cells[1:], kinds[1:], strict=True))
        )

    upper, lower = [
        None,
        None,
        *(fitted(c) for c in rows if not re.fullmatch(r"[-=_+ ]{3,}", "".join(c))),
    ][-2:]
    if (
        upper
        and lower
        and names_all(upper)
        and (all(map(_UNIT.fullmatch, lower)) or _TIME_UNIT.fullmatch(lower[0]))
    ):
        return upper, [unit.strip("()[]") for unit in lower]
    return (lower if lower and names_all(lower) else nothing), nothing


def _declared_names(comments: Sequence[str], width: int) -> list[str]:
    """From PLUMED's FIELDS line, or from the axis label and legends of an xvg file."""
    text = "\n".join(comments)
    names: list[str] = []
    if fields := re.search(r"^#! FIELDS (.*)", text, re.MULTILINE):
        names = fields[1].split()
    elif axis := re.search(r'^@\s*xaxis\s+label\s+"(.*)"', text, re.MULTILINE):
        legends = re.findall(r'^@\s*s\d+\s+legend\s+"(.*)"', text, re.MULTILINE)
        legends = legends or re.findall(r'^@\s*yaxis\s+label\s+"(.*)"', text, re.MULTILINE)
        names = [re.sub(r"\\[sSN]", "", name) for name in (axis[1], *legends)]
    return [*names, *[""] * width][:width] if names else []


def _numbers_the_columns(first: Sequence[str], second: Sequence[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, …, and people head tracks with their own numbers."""
    labels = [cell.strip() for cell in first]
    if (
        len(set(labels)) == len(labels) > 2
        and all(map(str.isdigit, labels))
        and all("." in c or "," in c for c in second)
    ):
        return True
    indexed = labels[:1] == [""]
    counted = any(
        labels[indexed:] == [str(i + base) for i in range(len(labels) - indexed)] for base in (0, 1)
    )
    plain = labels[-1] == "0" or len(labels) > 2
    return counted and plain and (indexed or len(labels) > 3 or all("." in cell for cell in second))
