"""Find a table among titles and comments: where its data start, and what its columns are called."""

import re
from collections.abc import Sequence
from statistics import mode
from typing import NamedTuple

from hypo.errors import HypoError, printable
from hypo.readers.spacings import Spacing, spacing_in
from hypo.readers.tables.cells import Kind, is_time_name, kind_of
from hypo.readers.tables.headers import find_headings
from hypo.readers.tables.rows import NEW_PART, Marked, Row, Rows, is_blank, padded, words_of
from hypo.readers.tables.sheet import Heading

# A small positive number after these words is more likely a count than a code.
_DECLARED = re.compile(
    r"(missing|fill|no ?data)[ _-]?(value|data|code)?s?\s*(=|:|is|are)?\s*"
    r"(?P<code>(-\d+|9{3,})([.,]\d+)?(e[-+]?\d+)?)\b",
    re.IGNORECASE,
)
_MOST_SETTINGS = 2  # rows of numbers above a header, which are as wide as its table


class Layout(NamedTuple):
    """Where a table starts in the head, and what the rows `above` it say."""

    start: int
    kinds: list[Kind]
    headings: Sequence[Heading]
    above: set[tuple[str, ...]]
    missing: str = ""
    spacing: Spacing = Spacing()
    notes: Sequence[str] = ()


def find_layout(head: Sequence[Row], source: Rows, missing: str) -> Layout:
    rows = [cells for _, cells in head]
    kinds = _kinds(rows, source, missing)
    if source.headings:
        known = [heading._replace(name=printable(heading.name)) for heading in source.headings]
        return Layout(start=0, kinds=kinds, headings=known, above=set())
    start = _start(rows, kinds, missing, fewest_cells=len(kinds) if source.delimiter else 0)

    data = rows[start : start + 20]
    headings = find_headings(rows[:start], data, kinds, is_spaced=source.delimiter == " ")
    preamble = "\n".join(" ".join(words_of(cells)[:20])[:500] for cells in rows[:start])
    declared = _DECLARED.search(preamble)

    notes = []
    is_nameless = not any(heading.name for heading in headings) and start + 1 < len(rows)
    if is_nameless and _numbers_the_columns(rows[start], rows[start + 1]):
        headings = [Heading(label=cell.strip()) for cell in padded(rows[start], len(kinds))]
        start += 1
        notes.append("The first row numbers the columns, and is not read as data.")
    return Layout(
        start=start,
        kinds=kinds,
        headings=headings,
        above={tuple(cells) for cells in rows[:start] if "text" in map(kind_of, cells[:50])},
        missing=declared["code"] if declared else "",
        spacing=spacing_in(preamble),
        notes=notes,
    )


def fits(cells: Sequence[str], kinds: Sequence[Kind], missing: str) -> bool:
    """Whether it holds something, and nothing that its columns cannot."""
    pairs = zip(cells, kinds, strict=False)
    return not is_blank(cells) and all(
        kind_of(cell, missing) in (kind, "empty")
        for cell, kind in pairs
        if kind in ("number", "date")
    )


def _kinds(rows: Sequence[list[str]], source: Rows, missing: str) -> list[Kind]:
    def holds_data(cells: list[str]) -> bool:
        return any(kind_of(cell) in ("number", "date") for cell in cells[:50])

    unmarked = [cells for cells in rows if not isinstance(cells, Marked) and cells is not NEW_PART]
    with_data = [cells for cells in unmarked if holds_data(cells)]
    labelled = [cells for cells in _labelled_rows(rows) if holds_data(cells)]
    if len(labelled) > 4 * len(with_data):
        with_data = labelled
    if not with_data:
        raise HypoError("The file holds no numbers. Give a table with one position in each row.")
    sample = with_data[len(with_data) // 4 :]
    enough = 100 if len(sample[0]) < 1000 else 3
    sample = sample[:: max(1, len(sample) // enough)]
    widths = [len(cells) for cells in sample]
    width = max(widths) if source.delimiter is None else mode(widths)
    kinds = []
    for i in range(len(source.headings) or width):
        found = (kind_of(cells[i], missing) for cells in sample if i < len(cells))
        kind: Kind = mode([kind for kind in found if kind != "empty"] or ["empty"])
        if kind == "empty":  # a track that ends early shows only at the top
            top = [cells[i] for cells in with_data[:8] if i < len(cells)]
            if any(kind_of(cell, missing) == "number" for cell in top):
                kind = "number"
        kinds.append(kind)
    return kinds


def _labelled_rows(rows: Sequence[list[str]]) -> list[list[str]]:
    """The rows that start like comments, but are as wide as a header of labels above them."""
    found: list[list[str]] = []
    width = 0
    for cells in rows:
        if isinstance(cells, Marked):
            if len(cells) == width and len(cells[0].strip()) > 1:
                found.append(cells)
        elif len(cells) > 1 and all(kind_of(cell) == "text" for cell in cells[:50]):
            width = 0 if is_time_name(cells[0]) else len(cells)
    return found


def _start(
    rows: Sequence[list[str]], kinds: Sequence[Kind], missing: str, *, fewest_cells: int
) -> int:
    labelled = set(map(id, _labelled_rows(rows)))

    def is_data(cells: list[str]) -> bool:
        if isinstance(cells, Marked):
            is_whole = id(cells) in labelled and fits(cells, ["text", *kinds[1:]], missing)
            return is_whole and "number" in map(kind_of, cells)
        return len(cells) >= fewest_cells and starts_like_data(cells, kinds, missing)

    def has_a_bad_cell(n: int) -> bool:
        """And is no header, whose names may be numbers too."""
        cells = rows[n]
        if isinstance(cells, Marked) or len(cells) < len(kinds) or is_time_name(cells[0]):
            return False
        is_first = n == 0 or len(rows[n - 1]) < len(kinds)
        return _holds_a_value(cells, kinds) and not (is_first and cells[0][:1].isalpha())

    start = next((n for n, cells in enumerate(rows) if is_data(cells)), None)
    if start is None:
        raise HypoError("No table of numbers was found. Give the lines above it as --skip.")
    if header := _last_header(rows, start, kinds, missing):
        start = next((n for n in range(header, len(rows)) if is_data(rows[n])), start)
    while start and has_a_bad_cell(start - 1):
        start -= 1
    return start


def _last_header(rows: Sequence[list[str]], start: int, kinds: Sequence[Kind], missing: str) -> int:
    """The index of a header below `start`, if the rows between only look like data. Otherwise 0."""
    width = sum(kind != "empty" for kind in kinds)
    header = 0
    whole_rows = 0
    for n, cells in enumerate(rows[start:], start):
        filled = [kind for kind in map(kind_of, cells[:50]) if kind != "empty"]
        if isinstance(cells, Marked) or len(filled) < min(width, 50) - 1 or len(filled) < 2:
            continue
        if fits(cells, kinds, missing):
            whole_rows += 1
        elif set(filled) == {"text"} and len(cells) >= width and cells not in rows[:start]:
            is_below_a_header = (
                start and len(rows[start - 1]) == len(cells) and all(rows[start - 1])
            )
            if any(map(is_time_name, cells)) or not (whole_rows or is_below_a_header):
                header = n
        if whole_rows > _MOST_SETTINGS:
            return header
    return 0


def starts_like_data(cells: Sequence[str], kinds: Sequence[Kind], missing: str) -> bool:
    """A row that starts like data is data, so that a bad cell in it is reported and not skipped."""
    pairs = [
        (kind_of(cell, missing), expected)
        for cell, expected in zip(cells, kinds, strict=False)
        if expected in ("number", "date")
    ]
    if not pairs or is_blank(cells):
        return False
    first_found, first_expected = pairs[0]
    if first_found == first_expected:
        return True
    has_a_value = any(found != "empty" for found, _ in pairs)
    all_fit = all(found in (expected, "empty") for found, expected in pairs)
    return all_fit and (has_a_value or len(kinds) == 1)


def _holds_a_value(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """A whole number may head a column, but a fraction or a date hardly does."""
    return any(
        kind in ("number", "date") and kind_of(cell) == kind and not cell.strip().isdigit()
        for cell, kind in zip(cells, kinds, strict=False)
    )


def _numbers_the_columns(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the first row numbers the columns, as pandas does, or as people number tracks."""
    labels = [cell.strip() for cell in first]
    are_distinct_integers = len(set(labels)) == len(labels) and all(map(str.isdigit, labels))
    are_fractions_below = all("." in cell or "," in cell for cell in second)
    if len(labels) > 2 and are_distinct_integers and are_fractions_below:
        return True
    has_index = labels[:1] == [""]
    numbers = labels[1:] if has_index else labels
    counts = [[str(base + i) for i in range(len(numbers))] for base in (0, 1)]
    if numbers not in counts or (len(labels) <= 2 and labels[-1] != "0"):
        return False
    return has_index or len(labels) > 3 or all("." in cell for cell in second)
