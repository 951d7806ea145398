"""Any table as named columns, of which only the wanted ones are read in full."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import HypoError, printable
from hypo.readers.spacings import Spacing
from hypo.readers.tables.cells import Kind, bare, kind_of

HEAD = 2000  # rows from which a table's layout is judged
Role = Literal["", "time", "frame", "track", "table", "extra"]
LeftOut = Counter[str]  # rows, by the reason why they are not used
_MOST_LEVELS = 30
_FRAME = re.compile(r"(frame|step|timestep)s?([\s_]?(no|number|index))?")


class Heading(NamedTuple):
    """What a file says of a column. An `extra` one is read only if it is asked for.

    A `table` one numbers the tables of a list, whose tracks stay apart whatever their labels.
    The file may state its `spacing`. Its `clock` is the number of the column that times it, or 0
    if none does. A header of several rows gives it `other_names`. As a track it has its `label`,
    or else its name.
    """

    name: str = ""
    unit: str = ""
    role: Role = ""
    alias: str = ""
    period: float = 0.0
    spacing: Spacing = Spacing()
    clock: int | None = None
    other_names: tuple[str, ...] = ()
    label: str = ""


@dataclass(frozen=True)
class SheetColumn:
    """A column, with a `sample` of its first numbers. It `repeats` if those have few levels.

    A column of text or dates may give the commonest of its first cells as `levels`.
    """

    number: int
    heading: Heading
    kind: Kind
    sample: Array
    repeats: bool
    levels: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.heading.name

    @property
    def label(self) -> str:
        return f"column {self.number} ({self.name})" if self.name else f"column {self.number}"

    @property
    def is_frame(self) -> bool:
        return self.heading.role == "frame" or is_frame_name(self.name)

    @property
    def is_whole(self) -> bool:
        return np.array_equal(self.sample, np.rint(self.sample), equal_nan=True)

    @property
    def is_lone(self) -> bool:
        """Whether it holds a number in its first row alone, as a setting does."""
        return len(self.sample) > 4 and np.flatnonzero(~np.isnan(self.sample)).tolist() == [0]


class Labels(NamedTuple):
    """A column as text: each row has the number of one of the `texts`."""

    codes: Indices
    texts: Sequence[str]


class Content(NamedTuple):
    """The columns that were read. `parts` counts the repeated headers before each row."""

    arrays: list[Any]
    labels: list[Labels]
    empty: Mask
    parts: Indices | None = None


@dataclass(frozen=True)
class Sheet:
    """`read` gives numbers, dates or text for its first columns, and labels for its second.

    A file may state its code for a `missing` value. Reading adds to `left_out`. If the sheet is
    `along_rows`, each column was a row.
    """

    columns: Sequence[SheetColumn]
    read: Callable[[Sequence[SheetColumn], Sequence[SheetColumn]], Content]
    missing: str = ""
    notes: Sequence[str] = ()
    left_out: LeftOut = field(default_factory=Counter)
    along_rows: bool = False


def is_frame_name(name: str) -> bool:
    return bool(_FRAME.fullmatch(bare(name)))


def pick(wanted: str | int, names: Sequence[str], what: str, flag: str) -> int:
    """The index of a name, of a name without its case and unit, or of a number counted from 1."""
    text = str(wanted).strip()
    is_name = text and not isinstance(wanted, int)
    spellings = (str, str.casefold, bare, words) if is_name else ()
    for spelling in spellings:
        sought = spelling(text)
        found = [i for i, name in enumerate(names) if spelling(name) == sought]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(i + 1) for i in found[:9])
            raise HypoError(f"Several {what}s are called {text!r}. Give {flag} {numbers}.")
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise HypoError(f"There is no {what} {printable(text)!r}. Give {flag} one of: {listed(names)}.")


def listed(names: Sequence[str], numbers: Sequence[int] = ()) -> str:
    pairs = zip(numbers or itertools.count(1), names[:30], strict=False)
    shown = [f"{n} ({printable(name)})" if name else str(n) for n, name in pairs]
    return ", ".join([*shown, "…"] if len(names) > 30 else shown)


def common_levels(cells: Sequence[str]) -> list[str]:
    """The commonest texts that are not missing."""
    common = Counter(map(str.strip, cells)).most_common(_MOST_LEVELS)
    return [text for text, _ in common if kind_of(text) != "empty"]


def has_few_levels(cells: Sequence[Any] | np.ndarray) -> bool:
    return 2 * len(set(cells)) <= len(cells)


def words(name: str) -> str:
    """A name without its case and unit, and with spaces between its words."""
    return re.sub(r"[\s_./:]+", " ", bare(name))
