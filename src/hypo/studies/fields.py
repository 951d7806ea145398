"""The kinds of value that a config holds, each with its check and the remedy."""

import difflib
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator

from hypo import options
from hypo.core.numbers import parse_number
from hypo.narma.structure import Structure
from hypo.readers.tables.cells import kind_of
from hypo.sde.equations.equation import AUTO, Equation

FORMAT = 1


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a question that offers the known name closest to a misspelt one, if any is close."""
    close = difflib.get_close_matches(name.strip().lower(), list(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _positive(value: object) -> Fraction:
    number = parse_number(value)
    if not float(number) > 0:
        raise ValueError("Give a number above zero.")
    return number


def at_least(least: int) -> PlainValidator:
    def whole(value: object) -> int:
        number = parse_number(value)
        if number.denominator != 1 or number < least:
            raise ValueError(f"Give a whole number, at least {least}.")
        return int(number)

    return PlainValidator(whole)


def _times(value: object) -> list[Fraction]:
    items = _as_list(value)
    if not items:
        raise ValueError("Give at least one, as in [1/16, 1/8].")
    return sorted({_positive(item) for item in items})


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", name.replace("-", "_"), re.ASCII):
        raise ValueError("Start the name with a letter, and use up to 40 letters, digits, _ or -.")
    return name


def read_powers(value: object) -> list[int]:
    """Read a list of powers, or their text with commas, and sort them."""
    items = value if isinstance(value, list) else str(value).split(",")
    powers = {parse_number(item) for item in items}
    if not powers <= set(range(10)):
        raise ValueError("Give powers from 0 to 9, as in [0, 1, 3].")
    return sorted(map(int, powers))


def _terms(value: object) -> list[str]:
    return Structure.parse(map(str, value) if isinstance(value, list) else str(value)).names


def _known_format(value: object) -> int:
    if parse_number(value) != FORMAT:
        raise ValueError(f"This hypo reads format {FORMAT}. Upgrade hypo for a later one.")
    return FORMAT


def _edge(value: object) -> float | str:
    """Read one end of a window, which is a date or a number."""
    return str(value) if kind_of(str(value)) == "date" else float(parse_number(value))


def _text(value: object) -> object:
    """Turn a scalar into text. A list or a mapping is left for pydantic to refuse."""
    return value if isinstance(value, list | dict) else str(value)


def _equation(value: object) -> str:
    if value == AUTO:
        return AUTO
    return Equation("; ".join(map(str, _as_list(value)))).text


def _named(value: object) -> list[str]:
    """Write pairs as a flag takes them. A list keeps their order, which sorted settings lose."""

    def text(item: object) -> str:
        return ":".join("" if end is None else str(end) for end in _as_list(item))

    if value is None:
        return []
    if isinstance(value, dict):
        return [f"{name}={text(item)}" for name, item in value.items()]
    return [str(item) for item in _as_list(value)]


def _listed(value: object) -> list[str]:
    return _named(value.split(",") if isinstance(value, str) else value)


def _without_empty(given: object) -> object:
    if not isinstance(given, dict):
        return given
    return {key: value for key, value in given.items() if value not in (None, "", "null")}


Format = Annotated[int, PlainValidator(_known_format)]
Real = Annotated[float, PlainValidator(lambda value: float(parse_number(value)))]
Positive = Annotated[float, PlainValidator(lambda value: float(_positive(value)))]
Spacing = Annotated[float, BeforeValidator(lambda value: float(_positive(value)))]
Time = Annotated[Fraction, PlainValidator(_positive)]
Times = Annotated[list[Fraction], PlainValidator(_times)]
Edge = Annotated[Any, PlainValidator(_edge)]

Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[str, AfterValidator(_name)]
Named = Annotated[list[str], BeforeValidator(_named)]
Listed = Annotated[list[str], BeforeValidator(_listed)]

Powers = Annotated[list[int], BeforeValidator(read_powers)]
Terms = Annotated[list[str], PlainValidator(_terms)]
AnyTerms = Annotated[list[str], BeforeValidator(lambda value: _terms(value) if value else [])]
EquationText = Annotated[str, BeforeValidator(_equation)]

# YAML reads a heading with nothing under it as null.
OrEmpty = BeforeValidator(lambda value: {} if value in (None, "") else value)
# An override cannot remove a key, but it can leave it empty.
WithoutEmpty = BeforeValidator(_without_empty)


def key_for(option: options.Option) -> tuple[Any, Any]:
    """Return the type and the default of an option's key under `datasets:`."""
    if option.is_repeatable or option.type in (options.Several, options.Sources):
        return Named if option.is_repeatable else Listed, []
    special: dict[Any, Any] = {
        int: Annotated[int, at_least(0)],
        options.Positive: Spacing | None,
        options.Span: tuple[Edge, Edge] | None,
    }
    return special.get(option.type, option.type if option.is_plain else Text | None), option.default
