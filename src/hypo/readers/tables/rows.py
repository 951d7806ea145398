"""A table as rows of text, before it is known which of them are data."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from hypo.readers.spacings import Spacing
from hypo.readers.tables.sheet import HEAD, Heading, LeftOut

Row = tuple[int, list[str]]  # its number in the file, and its cells
NEW_PART = ["\0"]  # in place of a row's cells, where the file was taken up again
_HEAD_CELLS = 2**21


class Marked(list[str]):
    """The cells of a line that starts like a comment. `words` are those after its mark."""

    words: list[str]


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip()


def words_of(cells: list[str]) -> list[str]:
    return cells.words if isinstance(cells, Marked) else cells


def reason_above(cells: list[str]) -> str:
    """The reason why a row above the data is left out."""
    if isinstance(cells, Marked):
        return "comment"
    return "empty" if is_blank(cells) else "header"


def padded(cells: list[str], width: int) -> list[str]:
    """Cut or filled out to this width."""
    return cells[:width] + [""] * (width - len(cells))


@dataclass(frozen=True)
class Rows:
    """Rows split at spaces have no way to leave a cell out.

    A dialect that knows its `headings` gives data rows alone, and may know their `spacing`.
    """

    rows: Iterator[Row]
    place: str = "row"
    delimiter: str | None = None
    headings: Sequence[Heading] = ()
    spacing: Spacing = field(default_factory=Spacing)
    notes: Sequence[str] = ()
    left_out: LeftOut = field(default_factory=Counter)

    def previewed(self) -> tuple[list[Row], Self]:
        """The first rows, and all the rows once more."""
        head = []
        size = 0
        for number, cells in itertools.islice(self.rows, HEAD):
            head.append((number, cells))
            size += len(cells)
            if size > _HEAD_CELLS and len(head) > 8:
                break
        return head, replace(self, rows=itertools.chain(head, self.rows))
