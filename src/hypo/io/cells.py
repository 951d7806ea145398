"""What the text of a cell means: a number, a date, a label or nothing."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError

Kind = Literal["empty", "number", "date", "text"]

_MISSING = {
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "-nan",
    "nat",
    "null",
    "none",
}
_PLAIN = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e", "’": None, "'": None})
_NUMBER = re.compile(r"[-+]?((\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE)
_DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ,].*)?|\d{4}-\d\d|\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{2,4}.*|[A-Za-z]{3,9}\.? (\d\d?,? )?(1[6-9]|20)\d\d\b.*"
)
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def kind_of(cell: str, missing: str = "") -> Kind:
    if (cell := cell.strip()).lower() in _MISSING or cell == missing:
        return "empty"
    if _DATE.fullmatch(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(_plain(cell)) else "text"


def has_decimal_commas(cells: Iterable[str]) -> bool:
    numbers = (_plain(cell) for cell in cells if "," in cell and kind_of(cell) == "number")
    return not all(map(_GROUPED["point"].fullmatch, numbers))


def printable(text: str) -> str:
    """A name or a cell, fit to be shown: on one line, and of a modest length."""
    shown = " ".join("".join(c if c.isprintable() else " " for c in text[:200]).split())
    return shown if len(shown) <= 80 else f"{shown[:79]}…"


class NumberReader:
    """Reads one column a piece at a time, and keeps to the decimal mark that it first sees."""

    def __init__(
        self, label: str, missing: str, decimal: str, semicolons: bool, commas: bool
    ) -> None:
        """The last two say whether the file has semicolons, and decimal commas in any column."""
        self._label, self._missing = label, missing
        self._decimal, self._semicolons, self._commas = decimal, semicolons or commas, commas

    def __call__(self, cells: Sequence[str], places: Sequence[int], place: str) -> Array:
        if self._decimal == "auto" and self._commas:
            dotted = [_plain(cell) for cell in cells if "." in cell]
            self._decimal = "comma" if all(map(_GROUPED["comma"].fullmatch, dotted)) else "auto"
        if self._decimal != "comma":
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, cells), float, len(cells))
        if self._decimal == "auto":
            self._decimal = self._find_mark([_plain(cell) for cell in cells if "," in cell])
        out = np.empty(len(cells))
        for i, cell in enumerate(cells):
            try:
                out[i] = self._number(cell)
            except ValueError:
                raise HypoError(
                    f"{place.capitalize()} {places[i]}, {self._label}: "
                    f"{printable(cell)!r} is not a number. "
                    "If it marks a missing value, give it as --missing. "
                    "If it lies above the table, give --skip."
                ) from None
        return out

    def _find_mark(self, with_commas: Sequence[str]) -> str:
        if not (numbers := [cell for cell in with_commas if _NUMBER.fullmatch(cell)]):
            return "auto"
        if not all(map(_GROUPED["point"].fullmatch, numbers)):
            return "comma"
        if any("." in cell or cell.count(",") > 1 for cell in numbers):
            return "point"
        if self._semicolons:
            return "comma"
        raise HypoError(
            f"In {self._label}, the comma in {numbers[0]!r} may mark decimals or thousands. "
            "Give --decimal comma or --decimal point."
        )

    def _number(self, cell: str) -> float:
        comma = self._decimal == "comma"
        if not (comma and "." in cell):
            with contextlib.suppress(ValueError):
                return float(cell.replace(",", ".") if comma else cell)
        if kind_of(cell, self._missing) == "empty":
            return np.nan
        text, thousands = _plain(cell), "." if comma else ","
        if thousands in text and not _GROUPED["comma" if comma else "point"].fullmatch(text):
            raise ValueError
        return float(text.replace(thousands, "").replace(",", "."))


def _plain(cell: str) -> str:
    """Without typographic signs, Fortran's exponent, and spaces or apostrophes in thousands."""
    return re.sub(r"(?<=\d)\s(?=\d{3}(?!\d))", "", cell.strip()).translate(_PLAIN)
