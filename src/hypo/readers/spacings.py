"""The spacing that a file states, and the lines of text that state it as an interval or a rate."""

import re
from typing import NamedTuple

from hypo.readers.tables.cells import in_base_unit

_STATEMENT = re.compile(
    r"^\W*(?:(?P<interval>sampl(?:e|ing)[ _]?(?:interval|period)|delta[ _]?t|dt)"
    r"|(?:sampl(?:e|ing)|frame)[ _]?(?:rate|frequency)|(?P<fps>fps))"
    r" *(?:[(\[](?P<unit_before>\w+)[)\]])?[ =:]+"
    r"(?P<number>\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?(?P<unit_after>\w+)? *$",
    re.IGNORECASE | re.MULTILINE,
)
# These could mean other things in a preamble, but hardly above a column of one number.
_SYMBOLS = re.compile(r"(?:(ts)|fs)\b", re.IGNORECASE)


class Spacing(NamedTuple):
    """A stated `step`, which `is_in_seconds` or else in no known unit. Without one it is false.

    A container's has a `source`, which lies at a `depth` of containers. Where statements disagree
    there is no step, and a `doubt` that says so.
    """

    step: float = 0.0
    is_in_seconds: bool = False
    source: str = ""
    depth: int = -1
    doubt: str = ""

    def __bool__(self) -> bool:
        return bool(self.step)


def spacing_in(text: str) -> Spacing:
    """The spacing from a line such as `Sample rate: 4 kHz`."""
    found = _STATEMENT.search(text)
    if not found:
        return Spacing()
    unit = found["unit_after"] or found["unit_before"] or ("fps" if found["fps"] else "")
    size, base = in_base_unit("Hz" if unit == "fps" else unit)
    value = size * float(found["number"])
    if base not in ("", "s" if found["interval"] else "Hz") or not 0 < value < float("inf"):
        return Spacing()
    return Spacing(value if found["interval"] else 1 / value, is_in_seconds=bool(unit))


def lone_spacing(name: str, number: float) -> Spacing:
    """The spacing from the name of a column that holds this number alone."""
    if symbol := _SYMBOLS.match(name):
        name = ("dt" if symbol[1] else "sample rate") + name[2:]
    return spacing_in(f"{name}: {number!r}")
