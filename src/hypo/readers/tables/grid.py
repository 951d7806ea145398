"""Rows of text as columns. Each row is data, or is counted with the reason why it is not."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hypo.arrays import Indices
from hypo.errors import HypoError
from hypo.progress import progress
from hypo.readers.options import Reading, check_size
from hypo.readers.tables.across import NUMBERED, is_one_long_row, monthly, transposed
from hypo.readers.tables.cells import NumberReader, has_decimal_commas, is_summary, kind_of, unit_of
from hypo.readers.tables.dialects import in_its_dialect
from hypo.readers.tables.layout import Layout, find_layout, fits, starts_like_data
from hypo.readers.tables.rows import NEW_PART, Marked, Row, Rows, is_blank, padded, reason_above
from hypo.readers.tables.sheet import (
    Content,
    Labels,
    Sheet,
    SheetColumn,
    common_levels,
    has_few_levels,
)

_CELLS_AT_ONCE = 2**17
_LONGEST_FOOTER = 1000  # rows
_NOAA_MISSING = "MM"


def cell_sheet(source: Rows, reading: Reading) -> Sheet:
    head, source = source.previewed()
    by_month = None if source.headings else monthly(head, source, reading)
    along_rows = not by_month and (reading.rows or is_one_long_row(head))
    source = by_month or (transposed(source) if along_rows else in_its_dialect(head, source))
    head, source = source.previewed()
    word = "" if reading.missing else _missing_word(head)
    missing = str(reading.missing or word)
    layout = find_layout(head, source, missing)
    for _, cells in itertools.islice(source.rows, layout.start):
        if not along_rows:
            source.left_out[reason_above(cells)] += 1
    top = _top_rows(head, layout)
    commas = reading.decimal == "auto" and has_decimal_commas(
        cell for cells in top[:200] for cell in cells[:50]
    )
    if len(top) >= 50:  # enough to do without any that do not fit
        top = [cells for cells in top if fits(cells, layout.kinds[:9], missing)] or top
    semicolons = source.delimiter == ";"
    stated = source.spacing or layout.spacing

    columns = []
    readers = {}  # by the column's number
    for i, (heading, kind) in enumerate(zip(layout.headings, layout.kinds, strict=True)):
        cells = [row[i] for row in top if len(row) > i]
        unit = unit_of(cells[0]) if cells and kind == "number" else ""
        reader = NumberReader("", unit, missing, reading.decimal, semicolons, commas)
        sample = replace(reader).leniently(cells) if kind == "number" else np.empty(0)
        heading = heading._replace(unit=heading.unit or unit, spacing=heading.spacing or stated)
        if along_rows:
            heading = heading._replace(label=heading.name.removeprefix(NUMBERED))
        levels = common_levels(cells) if kind in ("text", "date") else []
        columns.append(SheetColumn(i + 1, heading, kind, sample, has_few_levels(cells), levels))
        if kind in ("number", "empty"):
            readers[i + 1] = replace(reader, label=columns[-1].label)

    def read(wanted: Sequence[SheetColumn], labelled: Sequence[SheetColumn]) -> Content:
        has_labels = layout.kinds[0] == "text" or any(column.number == 1 for column in labelled)
        body = _Body(source, layout, missing, has_labels=has_labels)
        return _collected(body, wanted, labelled, readers=readers, place=source.place)

    notes = [*source.notes, *layout.notes]
    if commas:
        notes.append("Commas mark decimals.")
    if word:
        notes.append(f"{word} is taken to mark a missing value.")
    return Sheet(columns, read, layout.missing, notes, source.left_out, along_rows)


def _top_rows(head: Sequence[Row], layout: Layout) -> list[list[str]]:
    """The first rows of data, from which the columns are sampled."""
    rows = [cells for _, cells in head[layout.start :]]
    if layout.kinds[0] != "text":
        rows = [cells for cells in rows if not isinstance(cells, Marked)]
    most = max(20, _CELLS_AT_ONCE // len(layout.kinds))
    return [cells for cells in rows[:most] if cells is not NEW_PART]


class _Body:
    """The data rows, at the table's width or of no cells where all are blank.

    If the first column holds labels, they may start like comments.
    """

    def __init__(self, source: Rows, layout: Layout, missing: str, *, has_labels: bool) -> None:
        self._source = source
        self._layout = layout
        self._missing = missing
        self._has_labels = has_labels
        self._kinds = ["text", *layout.kinds[1:]] if has_labels else layout.kinds
        self._width = len(layout.kinds)
        self.part_starts: list[int] = []

    def chunks(self) -> Iterator[list[Row]]:
        rows = self._before_the_footer()
        size = max(16, _CELLS_AT_ONCE // self._width)
        while chunk := list(itertools.islice(rows, size)):
            for i, (place, cells) in enumerate(chunk):
                if len(cells) != self._width or not cells[0]:
                    chunk[i] = place, self._at_full_width(place, cells)
            yield chunk

    def _before_the_footer(self) -> Iterator[Row]:
        left_out = self._source.left_out
        headers = self._layout.above
        header_starts = {cells[0] for cells in headers}  # a quick test, ahead of the full one
        tail: deque[Row] = deque()
        count = 0
        for row in self._source.rows:
            _, cells = row
            if type(cells) is Marked and not self._is_labelled(cells):
                left_out["comment"] += 1
            elif cells is NEW_PART:
                self.part_starts.append(count)
            elif cells and cells[0] in header_starts and tuple(cells) in headers:
                left_out["header"] += 1
                self.part_starts.append(count)
            else:
                count += 1
                tail.append(row)
                if count > _LONGEST_FOOTER:
                    yield tail.popleft()
        yield from self._without_footer(list(tail))

    def _is_labelled(self, cells: Marked) -> bool:
        if not self._has_labels or len(cells) != self._width or len(cells[0].strip()) < 2:
            return False
        has_numbers = any(kind_of(cell) == "number" for cell in cells[1:50])
        return has_numbers and fits(cells, self._kinds, self._missing)

    def _without_footer(self, tail: list[Row]) -> list[Row]:
        rows = [cells for _, cells in tail]
        firsts = [cells[0] if cells else "" for cells in rows]
        is_spaced = self._source.delimiter == " "

        def sums_up(n: int) -> bool:
            return is_summary(firsts[n]) and firsts.count(firsts[n]) == 1

        def is_data(n: int) -> bool:
            cells = rows[n]
            if sums_up(n) or not fits(cells, self._kinds, self._missing):
                return False
            if len(cells) >= self._width:
                return True
            return not is_spaced and "number" in map(kind_of, cells)

        end = len(rows)
        while end and not is_data(end - 1):
            end -= 1
        while end < len(rows) and not sums_up(end) and not is_spaced:  # to be read, or refused
            if not starts_like_data(rows[end], self._layout.kinds, self._missing):
                break
            end += 1
        for n in range(end, len(rows)):
            reason = "empty" if is_blank(rows[n]) else "footer"
            self._source.left_out["summary" if sums_up(n) else reason] += 1
        return tail[:end]

    def _at_full_width(self, place: int, cells: list[str]) -> list[str]:
        width = self._width
        delimiter = self._source.delimiter
        if is_blank(cells):
            is_quoted_blank = cells == [""] and width == 1 and delimiter
            return [""] if is_quoted_blank else []
        is_too_long = not is_blank(cells[width:])
        is_too_short = delimiter == " " and len(cells) < width
        if delimiter and (is_too_long or is_too_short):
            if not any(kind_of(cell) == "number" for cell in cells):
                raise HypoError(
                    f"Line {place} is a heading within the table. If another table starts there, "
                    "save each in its own file, or give the lines above it as --skip."
                )
            raise HypoError(
                f"Line {place} has {len(cells)} cells where the table has {width}. "
                "Mend or remove it, or start it with # to make it a comment."
            )
        return padded(cells, width)


def _collected(
    body: _Body,
    wanted: Sequence[SheetColumn],
    labelled: Sequence[SheetColumn],
    *,
    readers: Mapping[int, NumberReader],
    place: str,
) -> Content:
    """The body's content. Wanted columns whose number has no reader stay text."""
    value_pieces: list[list[Any]] = [[] for _ in wanted]
    code_pieces: list[list[Indices]] = [[] for _ in labelled]
    codebooks: list[dict[str, int]] = [{} for _ in labelled]
    empty = []
    count = 0
    for chunk in progress(body.chunks(), "Reading", "blocks"):
        places, rows = zip(*chunk, strict=True)
        empty.append(np.array([not row for row in rows]))
        count += len(rows)
        check_size(count * max(1, len(wanted) - 2))
        for column, pieces in zip(wanted, value_pieces, strict=True):
            cells = _cells_of(column, rows)
            reader = readers.get(column.number)
            pieces.append(reader(cells, places, place) if reader else np.array(cells, object))
        for column, pieces, codes in zip(labelled, code_pieces, codebooks, strict=True):
            cells = _cells_of(column, rows)
            pieces.append(np.array([codes.setdefault(cell.strip(), len(codes)) for cell in cells]))
    if not count:
        raise HypoError("No table of numbers was found. Give the lines above it as --skip.")
    starts = np.unique([start for start in body.part_starts if 0 < start < count])
    return Content(
        arrays=[np.concatenate(pieces) for pieces in value_pieces],
        labels=[
            Labels(np.concatenate(pieces), list(codes))
            for pieces, codes in zip(code_pieces, codebooks, strict=True)
        ],
        empty=np.concatenate(empty),
        parts=np.searchsorted(starts, np.arange(count), "right") if len(starts) else None,
    )


def _cells_of(column: SheetColumn, rows: Sequence[list[str]]) -> list[str]:
    i = column.number - 1
    return [row[i] if row else "" for row in rows]


def _missing_word(head: Sequence[Row]) -> str:
    """NOAA's word for a missing value, if it shares a column with measured numbers."""
    rows = [cells for _, cells in head if not isinstance(cells, Marked)]
    marked = [cells for cells in rows if _NOAA_MISSING in cells]
    marked = [cells for cells in marked if any(kind_of(c) in ("number", "date") for c in cells)]
    for i in {i for cells in marked[:50] for i, c in enumerate(cells[:50]) if c == _NOAA_MISSING}:
        if len({row[i] for row in rows if len(row) > i and kind_of(row[i]) == "number"}) > 4:
            return _NOAA_MISSING
    return ""
