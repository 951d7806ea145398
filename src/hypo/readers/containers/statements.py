"""The spacing and the unit that a file states for an array, in it or in its nearest container."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hypo.core.units import SECONDS, time_unit_in
from hypo.errors import printable
from hypo.readers.containers.stored import MOST_ITEM_BYTES, Contents, Group, Stored, text_of
from hypo.readers.spacings import Spacing

_HERTZ = {"hz": 1.0, "fps": 1.0, "sps": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_STATEMENT = re.compile(
    r"(?P<before>.+? )??(?:"
    r"(?P<interval>d ?t|t ?s|delta ?t|time ?step|wf increment|x ?increment"
    r"|(?:sampl(?:e|ing)|frame|time) ?(?:interval|period|spacing)|sampl(?:e|ing) ?time)"
    r"|f ?s|fps|sr|srate|sfreq|(?:frame|samp(?:le|ling)?|acquisition) ?(?:rate|freq(?:uency)?)"
    r"|rate(?= [kmg]?hz))(?P<after> .+|hz)?"
)
_QUANTITY = re.compile(r"(\d*\.?\d+(?:e[-+]?\d+)?) ?(\S*)", re.IGNORECASE)
_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "date", "datetime", "in"}
_TIME_UNIT = ("time unit", "time units", "timeunit", "timeunits", "wf xunit string")


def words(name: str) -> list[str]:
    """The words of a name, whatever joins them: sampleRate, sample_rate or Sample rate."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W_]+(?:/(?:m?s|min|h)\b)?", parted)


def owner_words(name: str) -> set[str]:
    """The words that say whose times these are, as `stage` does in stage_time_ms."""
    return {word for word in words(name) if word not in _TIME_WORDS and not _seconds(word)}


def states_spacing(name: str) -> bool:
    """Whether it is the name of an interval or of a rate."""
    return bool(_STATEMENT.fullmatch(" ".join(words(name))))


class Statements:
    """What a file's attributes and lone values say of its arrays.

    A container that holds only settings speaks for its parent. One with arrays speaks for those.
    """

    def __init__(self, contents: Contents) -> None:
        self._values: dict[Group, dict[str, Any]] = defaultdict(dict)
        for group, attributes in contents.attributes.items():
            self._values[group] |= _telling(attributes)
        filled: set[Group] = {()}
        for array in contents.arrays:
            if array.size != 1:
                filled.update(array.group[:depth] for depth in range(len(array.group) + 1))
            elif _is_telling(array.name) and _is_small(array):
                self._values[array.group][array.name] = array.whole()
                if unit := _own_unit(array):
                    self._values[array.group][f"{array.name} unit"] = unit
        self._settings: dict[Group, list[Group]] = defaultdict(list)
        for group in sorted(set(self._values) - filled):
            parent = max(depth for depth in range(len(group)) if group[:depth] in filled)
            self._settings[group[:parent]].append(group)

    def spacing(self, array: Stored) -> Spacing:
        """The nearest statement of the array's spacing."""
        own = set(words(array.name))
        for depth, places in self._places(array):
            found = [
                (bool(owner), stated._replace(source=printable("/".join((*group, stated.source)))))
                for group, values in places
                for owner, stated in _spacings(values)
                if owner <= own
            ]
            named = [stated for is_named, stated in found if is_named]
            if candidates := named or [stated for _, stated in found]:
                return _agreed(candidates)._replace(depth=depth + bool(named))
        return Spacing()

    def unit(self, array: Stored, is_time: bool) -> str:
        """The array's own unit, or one that a container gives under its name."""
        if unit := array.heading.unit or _own_unit(array):
            return unit
        name = " ".join(words(array.name))
        keys = (f"{name} unit", f"{name} units", *(_TIME_UNIT if is_time else ()))
        units = (_text(values, keys) for _, places in self._places(array) for _, values in places)
        return next(filter(None, units), "")

    def _places(self, array: Stored) -> Iterator[tuple[int, list[tuple[Group, dict[str, Any]]]]]:
        """The values that may speak of an array, nearest first, with their depth."""
        yield len(array.group) + 1, [((*array.group, array.name), _telling(array.attributes))]
        for depth in range(len(array.group), -1, -1):
            group = array.group[:depth]
            yield depth, [(group, self._values.get(group, {}))]
            yield depth, [(inner, self._values[inner]) for inner in self._settings.get(group, ())]


def _is_telling(name: str) -> bool:
    return states_spacing(name) or "unit" in name.lower()


def _is_small(array: Stored) -> bool:
    return not array.fault and array.dtype.itemsize <= MOST_ITEM_BYTES


def _telling(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: attributes[name] for name in attributes if _is_telling(str(name))}


def _own_unit(array: Stored) -> str:
    return _text(_telling(array.attributes), ("units", "unit", "unit string"))


def _text(values: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    """The first value that has one of these names and is text."""
    for name, value in values.items():
        if " ".join(words(name)) in keys and np.asarray(value).dtype.kind in "SUO":
            return printable(text_of(value))
    return ""


def _spacings(values: Mapping[str, Any]) -> Iterator[tuple[set[str], Spacing]]:
    """Each value that is named as an interval or a rate, with any words that say whose it is."""
    for name, value in values.items():
        text = " ".join(words(name))
        match = _STATEMENT.fullmatch(text)
        number, unit = _quantity(value)
        if not match or not 0 < number < math.inf:
            continue
        size_of = _seconds if match["interval"] else _hertz
        after = (match["after"] or "").split()
        unit = unit or _text(values, (f"{text} unit", f"{text} units"))
        if after and size_of(after[-1]):
            unit = after.pop()
        elif not unit and match["interval"]:
            unit = _text(values, _TIME_UNIT)
        elif not unit and "fps" in text:
            unit = "fps"
        size = (size_of(unit) or 1.0) * (1e-9 if "mHz" in f"{name} {unit}" else 1)
        spacing = number * size if match["interval"] else 1 / (number * size)
        owner = {*(match["before"] or "").split(), *after} - {"in"}
        yield owner, Spacing(spacing, bool(size_of(unit)), name)


def _seconds(unit: str) -> float:
    """The length of a unit of time, or 0 if it is none."""
    return SECONDS.get(time_unit_in(f"({unit})"), 0.0)


def _hertz(unit: str) -> float:
    """The size of a unit of rate, such as kHz or 1/min, or 0 if it is none."""
    per = _seconds(unit.partition("/")[2])
    return 1 / per if per else _HERTZ.get(unit.lower(), 0.0)


def _quantity(value: Any) -> tuple[float, str]:
    """A number, and its unit if it is written as text such as "2 ms". NaN for anything else."""
    array = np.asarray(value)
    if array.size == 1 and array.dtype.kind in "iuf":
        return float(str(array.reshape(())[()])), ""  # so that 0.1 in single precision stays 0.1
    if array.size == 1 and (match := _QUANTITY.fullmatch(text_of(array))):
        return float(match[1]), match[2]
    return math.nan, ""


def _agreed(candidates: list[Spacing]) -> Spacing:
    best = max(candidates, key=lambda stated: stated.is_in_seconds)
    for other in candidates:
        if not math.isclose(other.step, best.step, rel_tol=1e-3):
            return Spacing(
                doubt=f"The file states the spacing {best.step:g} in {best.source}, "
                f"and {other.step:g} in {other.source}."
            )
    return best
