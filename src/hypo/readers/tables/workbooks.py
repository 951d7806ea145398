"""Excel's xlsx and xls, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import IO, Any

from hypo.errors import HypoError
from hypo.readers.containers.stored import optional
from hypo.readers.options import Reading, check_size
from hypo.readers.tables.cells import kind_of
from hypo.readers.tables.grid import cell_sheet
from hypo.readers.tables.rows import Row, Rows
from hypo.readers.tables.sheet import Sheet, listed, pick

Cells = Callable[[], Iterable[Sequence[object]]]
_MOST_ROWS = 2**20  # Excel's own limit
_MOST_SHEET_BYTES = 10**9  # unpacked
_MOST_OTHER_BYTES = 10**8  # fewer, as these parts are held in memory
_FAR_ROW = re.compile(rb"""\br=["'][A-Z]*(\d{7,})""")


def read_xlsx(file: IO[bytes], reading: Reading) -> Sheet:
    import openpyxl

    archive = zipfile.ZipFile(file)
    if "xl/workbook.bin" in archive.namelist():
        raise HypoError("This is a binary workbook, xlsb. Save it as xlsx or as CSV.")
    _refuse_huge(archive)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs record wrong ones
    return _chosen({s.title: partial(s.iter_rows, values_only=True) for s in sheets}, reading)


def read_xls(file: IO[bytes], reading: Reading) -> Sheet:
    xlrd = optional("xlrd", "an old or encrypted Excel file")
    content = file.read()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise HypoError("This workbook has a password. Save a copy without one.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            date = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return date.time() if cell.value < 1 else date
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
        return int(cell.value) if is_whole else cell.value

    def cells(sheet: Any) -> Iterator[list[object]]:
        return (list(map(value, row)) for row in sheet.get_rows())

    return _chosen({sheet.name: partial(cells, sheet) for sheet in book.sheets()}, reading)


def _chosen(sheets: Mapping[str, Cells], reading: Reading) -> Sheet:
    titles = list(sheets)
    if reading.sheet is not None:
        title = titles[pick(reading.sheet, titles, "sheet", "--sheet")]
    else:
        filled = [title for title, cells in sheets.items() if _holds_numbers(cells())]
        if len(filled) > 1:
            raise HypoError(
                f"The workbook has several sheets. Give --sheet one of: {listed(titles)}."
            )
        title = filled[0] if filled else titles[0]
    source = Rows(_texts(sheets[title]()))
    source.left_out["skipped"] += sum(1 for _ in islice(source.rows, max(0, reading.skip)))
    return cell_sheet(source, reading)


def _texts(rows: Iterable[Sequence[object]]) -> Iterator[Row]:
    count = 0
    for number, row in enumerate(rows, 1):
        count += len(row)
        check_size(count, "cells")
        yield number, ["" if cell is None else str(cell) for cell in row]


def _holds_numbers(rows: Iterable[Sequence[object]]) -> bool:
    return any(kind_of(cell) == "number" for _, row in _texts(rows) for cell in row if cell)


def _refuse_huge(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook past a limit. Searching its XML is far quicker than parsing it."""
    for member in archive.infolist():
        is_sheet = "worksheets/" in member.filename
        limit = _MOST_SHEET_BYTES if is_sheet else _MOST_OTHER_BYTES
        if member.filename.endswith(".xml") and member.file_size > limit:
            raise HypoError(
                f"A part of the workbook unpacks to over {limit / 1e6:,.0f} MB, "
                "which is the limit. Save the data as CSV."
            )
        if is_sheet:
            with archive.open(member) as xml:
                _refuse_far_rows(xml)


def _refuse_far_rows(xml: IO[bytes]) -> None:
    rows = 0
    overlap = b""  # a row's number may straddle two blocks
    while block := xml.read(2**22):
        rows += block.count(b"<row") + block.count(b":row ")
        farthest = max(map(int, _FAR_ROW.findall(overlap + block)), default=0)
        if max(rows, farthest) > _MOST_ROWS:
            raise HypoError(
                f"A sheet has rows past {_MOST_ROWS:,}, which is Excel's limit. "
                "Save the data as CSV."
            )
        overlap = block[-32:]
