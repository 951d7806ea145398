"""How to read a file. The command line, the config and `read_trace` all take these options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

from hypo.errors import HypoError

MOST_POINTS = 50_000_000
MOST_BYTES = 5 * 10**9
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
NONE = "none"  # as a time or track column: use none, whatever the names suggest


@dataclass(frozen=True)
class Reading:
    """A column is a name, or a number counted from 1. docs/files.md describes each option."""

    column: str | int | None = None
    time_column: str | int | None = None
    track_column: str | int | None = None
    dt: float | None = None
    window: Sequence[float | str] | None = None
    rows: bool = False
    sheet: str | int | None = None
    skip: int = 0
    missing: str | float | None = None
    log: bool = False
    ages: bool | None = None
    repeats: Literal["refuse", "mean", "first", "last"] = "refuse"
    empty_rows: Literal["auto", "skip", "gap"] = "auto"
    decimal: Literal["auto", "point", "comma"] = "auto"
    date_format: str | None = None
    delimiter: str | None = None

    def __post_init__(self) -> None:
        for name in ("repeats", "empty_rows", "decimal"):
            value = getattr(self, name)
            known = get_args(Reading.__annotations__[name])
            if value not in known:
                raise HypoError(f"{name} is {value!r}. Give one of {', '.join(known)}.")
        for name in ("column", "time_column", "track_column", "sheet"):
            value = getattr(self, name)
            if isinstance(value, Integral):
                object.__setattr__(self, name, int(value))
            elif not isinstance(value, str | None):
                raise HypoError(f"{name} is {value!r}. Give a name, or a number counted from 1.")
        is_positive = isinstance(self.dt, Real) and 0 < float(self.dt) < math.inf
        if self.dt is not None and not is_positive:
            raise HypoError(f"The spacing dt is {self.dt!r}. Give a number above zero.")
        if self.delimiter is not None:
            mark = _DELIMITERS.get(str(self.delimiter), str(self.delimiter))
            if len(mark) != 1 or mark in '"\r\n' or mark.isdigit():
                raise HypoError("Give the --delimiter as one character, or as tab or space.")
            object.__setattr__(self, "delimiter", mark)
        if self.window is not None and len(self.window) != 2:
            raise HypoError("A window needs a start and an end.")


def check_size(count: int, what: str = "points") -> None:
    if count > MOST_POINTS:
        raise HypoError(
            f"There are over {MOST_POINTS:,} {what}, which is the limit. Split or thin the data."
        )
