"""Any supported file as named columns, of which only the wanted ones are read in full."""

import itertools
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.io.cells import Kind, NumberReader, has_decimal_commas, kind_of, printable
from hypo.io.delimited import HEAD, Row, Rows, text_rows
from hypo.io.layout import Layout, find_layout
from hypo.io.reading import Reading, check_size
from hypo.progress import progress

_CELLS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Column:
    """`sample` holds the first numbers, and is empty for a column of another kind."""

    number: int
    name: str
    unit: str
    kind: Kind
    sample: Array

    @property
    def label(self) -> str:
        return f"column {self.number} ({self.name})" if self.name else f"column {self.number}"


@dataclass(frozen=True)
class Sheet:
    """`read` gives numbers, dates or text for each column, and a mask of the empty rows."""

    columns: Sequence[Column]
    read: Callable[[Sequence[Column]], tuple[list[Any], Any]]
    missing: str = ""
    notes: Sequence[str] = ()


def open_sheet(file: IO[bytes], reading: Reading) -> Sheet:
    """The content decides the format, not the name."""
    start = file.read(6)
    file.seek(0)
    if start == b"\x93NUMPY":
        return array_sheet({"": _read_array(file)}, reading)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise HypoError("This is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if not start.startswith(b"PK\x03\x04"):
        return _cell_sheet(text_rows(file, reading), reading)
    archive = zipfile.ZipFile(file)
    if not all(name.endswith(".npy") for name in archive.namelist()):
        return _cell_sheet(_workbook_rows(file, reading), reading)
    names = [name.removesuffix(".npy") for name in archive.namelist()]
    if reading.sheet is not None:
        names = [names[pick(reading.sheet, names, "array", "--sheet")]]
    return array_sheet({name: _read_array(archive.open(f"{name}.npy")) for name in names}, reading)


def pick(wanted: str | int, names: Sequence[str], what: str, flag: str) -> int:
    """The index of a name, of a name without its case and unit, or of a number counted from 1."""
    text = str(wanted).strip()
    for form in () if isinstance(wanted, int) or not text else (str, str.casefold, bare):
        if len(found := [i for i, name in enumerate(names) if form(name) == form(text)]) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(i + 1) for i in found[:9])
            raise HypoError(f"Several {what}s are called {text!r}. Give {flag} {numbers}.")
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise HypoError(f"There is no {what} {printable(text)!r}. Give {flag} one of: {listed(names)}.")


def bare(name: str) -> str:
    return name.casefold().split("(")[0].split("[")[0].strip() or name.casefold()


def listed(names: Sequence[str], numbers: Sequence[int] = ()) -> str:
    pairs = zip(numbers or itertools.count(1), names[:30], strict=False)
    return ", ".join(
        f"{n} ({printable(name)})" if name else str(n) for n, name in pairs
    ) + ", …" * (len(names) > 30)


def _workbook_rows(file: IO[bytes], reading: Reading) -> Rows:
    import warnings

    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record wrong ones
    if reading.sheet is not None:
        sheets = [sheets[pick(reading.sheet, titles, "sheet", "--sheet")]]
    elif len(sheets := [s for s in sheets if _holds_numbers(s.values)] or sheets[:1]) > 1:
        raise HypoError(f"The workbook has several sheets. Give --sheet one of: {listed(titles)}.")
    rows = (
        (n, ["" if cell is None else str(cell) for cell in row])
        for n, row in enumerate(sheets[0].values, 1)
    )
    return Rows(itertools.islice(rows, max(0, reading.skip), None))


def _holds_numbers(rows: Iterable[Sequence[object]]) -> bool:
    return any(kind_of(str(cell)) == "number" for row in rows for cell in row if cell is not None)


def _cell_sheet(source: Rows, reading: Reading) -> Sheet:
    missing, semicolons = str(reading.missing or ""), source.delimiter == ";"
    if reading.rows:
        source = Rows(_transposed(source), "entry")
    head = list(itertools.islice(source.rows, HEAD))
    layout = find_layout(head, source, missing)
    body = head[layout.start :]

    commas = reading.decimal == "auto" and has_decimal_commas(
        cell for _, cells in body[:200] for cell in cells[:50]
    )

    def reader(label: str) -> NumberReader:
        return NumberReader(label, missing, reading.decimal, semicolons, commas)

    def sample(i: int) -> Array:
        cells = [
            c[i] for _, c in body[: max(20, _CELLS_AT_ONCE // len(layout.kinds))] if len(c) > i
        ]
        try:
            return (
                reader("")(cells, range(len(cells)), "")
                if layout.kinds[i] == "number"
                else np.empty(0)
            )
        except HypoError:  # reported if the column is read
            return np.empty(0)

    def read(wanted: Sequence[Column]) -> tuple[list[Any], Any]:
        readers = [reader(c.label) if c.kind in ("number", "empty") else None for c in wanted]
        parts: list[list[Any]] = [[] for _ in wanted]
        empty = []
        for places, rows in progress(
            _chunks(itertools.chain(body, source.rows), layout, source), "Reading", "blocks"
        ):
            empty.append(np.array([not row for row in rows]))
            check_size(sum(map(len, empty)) * max(1, len(wanted) - 2))
            for column, convert, part in zip(wanted, readers, parts, strict=True):
                cells = [row[column.number - 1] if row else "" for row in rows]
                part.append(
                    convert(cells, places, source.place) if convert else np.array(cells, object)
                )
        return [np.concatenate(part) for part in parts], np.concatenate(empty)

    described = zip(layout.names, layout.units, layout.kinds, strict=True)
    return Sheet(
        [Column(i + 1, *about, sample(i)) for i, about in enumerate(described)],
        read,
        layout.missing,
        [*layout.notes, *["Commas mark decimals."] * commas],
    )


def _chunks(
    rows: Iterator[Row], layout: Layout, source: Rows
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Rows of the table's width, or of no cells where all are blank."""
    width = len(layout.kinds)

    def mended(place: int, cells: list[str]) -> list[str]:
        if not "".join(cells).strip():
            return (
                [""] if cells == [""] and width == 1 and source.delimiter else []
            )  # a quoted blank
        if source.delimiter and (
            "".join(cells[width:]).strip() or (source.delimiter == " " and len(cells) < width)
        ):
            raise HypoError(
                f"Line {place} has {len(cells)} cells where the table has {width}. Mend or remove "
                "it, or start it with # to make it a comment."
            )
        return [*cells, *[""] * width][:width]

    while chunk := list(itertools.islice(rows, max(16, _CELLS_AT_ONCE // width))):
        yield (
            [n for n, _ in chunk],
            [c if len(c) == width and c[0] else mended(n, c) for n, c in chunk],
        )


def _transposed(source: Rows) -> Iterator[Row]:
    series, count = [], 0
    for _, cells in source.rows:
        if len(cells) > 1 and any(cell.strip()[-1:].isdigit() for cell in cells[1:]):  # not a title
            series.append(cells)
            check_size(count := count + len(cells))
    return enumerate(map(list, itertools.zip_longest(*series, fillvalue="")), 1)


def _read_array(file: IO[bytes]) -> Any:
    npy = np.lib.format
    header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise HypoError(
            "The array holds Python objects, which are never unpickled. Save plain numbers."
        )
    check_size(max(shape, default=1))
    check_size(int(np.prod(shape, dtype=float)) * dtype.itemsize // 64)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def array_sheet(arrays: dict[str, Any], reading: Reading) -> Sheet:
    named: list[tuple[str, Any]] = []
    for name, array in arrays.items():
        array = array.squeeze()
        if array.dtype.names and array.ndim == 1:
            named += [(part, array[part]) for part in array.dtype.names]
        elif array.ndim == 1:
            named.append((name, array))
        elif array.ndim == 2:
            named += [
                (name and f"{name}{i}", part)
                for i, part in enumerate(array if reading.rows else array.T, 1)
            ]
        elif array.ndim:
            raise HypoError(
                f"The array {name} has the shape {array.shape}. Save one of one or two axes."
            )
    kinds: dict[str, Kind] = {**dict.fromkeys("iuf", "number"), **dict.fromkeys("mM", "date")}
    columns = []
    for number, (name, array) in enumerate(named, 1):
        kind = kinds.get(array.dtype.kind, "text") if array.ndim == 1 else "text"
        sample = array[:HEAD].astype(float) if kind == "number" else np.empty(0)
        columns.append(Column(number, printable(name), "", kind, sample))

    def read(wanted: Sequence[Column]) -> tuple[list[Any], Any]:
        found = [named[column.number - 1][1] for column in wanted]
        if len({array.shape for array in found}) > 1:
            sizes = ", ".join(f"{len(a)} in {c.label}" for c, a in zip(wanted, found, strict=True))
            raise HypoError(
                f"The arrays differ in length: {sizes}. Choose others, or one with --sheet."
            )
        typed = [
            a.astype(float) if c.kind == "number" else a for c, a in zip(wanted, found, strict=True)
        ]
        return typed, np.zeros(len(found[0]), bool)

    return Sheet(columns, read)
