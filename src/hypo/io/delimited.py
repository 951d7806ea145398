"""Text files as rows of cells, whatever their encoding, delimiter and comments."""

import codecs
import csv
import gzip
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO

from hypo.errors import HypoError
from hypo.io.reading import MOST_POINTS, Reading, check_size

Row = tuple[int, list[str]]  # its number in the file, and its cells
HEAD = 2000  # rows from which a file's layout is judged

_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|[%@&!]|//)")
_OPEN_CELL = re.compile(r'(^|[,;\t|])"[^"]*$')
_LINES_IN_A_CELL = 50
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Between spaces: a quoted text, a date with its time, or a word with the unit that follows it.
_WORD = re.compile(r'"([^"]*)"|(\d[\d/.-]{7,9} \d\d?:\d\d\S*|\S+(?: [(\[][^)\]]*[)\]])?)')


@dataclass(frozen=True)
class Rows:
    """`comments` are those near the top. Rows split at spaces have no way to leave a cell out."""

    rows: Iterator[Row]
    place: str = "row"
    delimiter: str | None = None
    comments: Sequence[tuple[int, str]] = field(default_factory=list)

    def split(self, text: str) -> list[str]:
        return _splitter(self.delimiter or " ", careful=True)(text)


def text_rows(file: IO[bytes], reading: Reading) -> Rows:
    if _peek(file, 2) == b"\x1f\x8b":
        file = gzip.GzipFile(fileobj=file)  # type: ignore[assignment]
    encoding = _encoding(_peek(file, 2**20))
    _refuse_huge(file)
    text = io.TextIOWrapper(
        file, encoding, errors="surrogateescape" if "8" in encoding else "replace"
    )
    lines = itertools.islice(_records(text), max(0, reading.skip), None)
    head = list(itertools.islice(lines, 200 if reading.rows else HEAD))
    comments = [(n, line.strip()) for n, line in head if _COMMENT.match(line)]
    sample = [
        line[:2000].strip("\n ") for _, line in head if line.strip() and not _COMMENT.match(line)
    ]
    delimiter = _delimiter(sample, reading.decimal)
    split = _splitter(delimiter, careful=any(c in line for line in sample[-50:] for c in '":'))
    careful = _splitter(delimiter, careful=True)

    def rows() -> Iterator[Row]:
        for number, line in itertools.chain(head, lines):
            if line[0].isdigit() or line[0] == "-":
                yield number, split(line)
            elif not _COMMENT.match(line) or line.strip() == reading.missing:
                yield (
                    number,
                    (careful if number <= HEAD and len(line) < 2000 else split)(line.strip("\x1a")),
                )

    return Rows(rows(), "line", delimiter, comments)


def _records(text: IO[str]) -> Iterator[tuple[int, str]]:
    """Numbered lines, of which those within one quoted cell are joined."""
    lines = enumerate(text, 1)
    for number, line in lines:
        if (
            '"' in line
            and line.count('"') % 2
            and _OPEN_CELL.search(line)
            and not _COMMENT.match(line)
        ):
            for _, more in itertools.islice(lines, _LINES_IN_A_CELL):
                line = line.rstrip("\n") + " " + more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise HypoError(f"Line {number} opens a quote that is not closed. Remove it.")
        yield number, line


def _peek(file: IO[bytes], size: int) -> bytes:
    start = file.read(size)
    file.seek(0)
    return start


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" in start:
        for encoding, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if 0.8 * len(high) < high.count(0) and start.count(0) < 0.6 * len(start):
                return encoding
        raise HypoError("This is a binary file of an unknown kind. Save it as CSV, xlsx or npy.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # numbers read the same in every legacy code page
    return "utf-8"


def _refuse_huge(file: IO[bytes]) -> None:
    """Counting lines is far quicker than reading them."""
    lines = size = 0
    while block := file.read(2**24):
        lines, size = lines + block.count(b"\n"), size + len(block)
        check_size(lines - HEAD, "lines")
        if size > 100 * MOST_POINTS:
            raise HypoError(
                f"The file is over {MOST_POINTS / 1e7:g} GB, which is the limit. Split it."
            )
    file.seek(0)


def _delimiter(lines: Sequence[str], decimal: str) -> str:
    """Judged on the last lines of the head, which are past any titles."""
    last = [re.sub(r'"[^"]*"', "q", line) for line in lines[len(lines) // 2 :][-50:]]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in last) > len(last)

    for delimiter in "\t;|":
        if most(re.compile(re.escape(delimiter)).search):
            return delimiter
    if decimal == "comma" and not any('"' in line for line in lines):
        return " "
    if not most(re.compile(",").search) or most(
        re.compile(r"[^,]*\d,\d+ +[-\d][^.:]*|[^,:]*\d +[-\d]+,\d+").fullmatch
    ):
        return " "
    if all(re.fullmatch(r"-?\d+(,\d+([eE][-+]?\d+)?)?", line) for line in last):
        # One column of decimals, if some could not be two integers or the header has one name.
        lone_name = "," not in lines[0] and not any(
            "," in line for line in lines if re.match(r"[^-\d]", line)
        )
        wholes = [float(line.partition(",")[0]) for line in last]
        counted = len(last) > 8 and all(a < b for a, b in itertools.pairwise(wholes))
        if (
            decimal == "auto"
            and not counted
            and (lone_name or any(re.search(r"^-0,|,0\d", line) for line in lines))
        ):
            return " "
    return ","


def _splitter(delimiter: str, careful: bool) -> Callable[[str], list[str]]:
    if delimiter == " ":
        return (lambda line: [a or b for a, b in _WORD.findall(line)]) if careful else str.split

    def split(line: str) -> list[str]:
        if '"' in line:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return (
            [] if line.isspace() and delimiter not in line else line.rstrip("\n").split(delimiter)
        )

    return split
