"""An equation whose time, columns and inputs are measured from an origin amid the data.

Far from zero, a constant is nearly collinear with what it stands beside, and rounding swamps the
filter's differences. So the data are centred, and the parameters make up for it.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.display import in_a_list
from hypo.core.levels import (
    FAR,
    difference,
    far_level,
    far_start,
    subsets,
    subtracted,
    written_level,
)
from hypo.core.parsing import TIME
from hypo.core.printing import text_of
from hypo.core.recording import Recording, Role
from hypo.core.shifts import Shift, shift_of
from hypo.errors import HypoError
from hypo.kernels.graph import Node, rewritten, substituted, symbol
from hypo.sde.equations.equation import OBSERVE, Equation
from hypo.sde.equations.system import System
from hypo.sde.parameters import Constraints

Origin = Mapping[str, float]  # the level of the time, of an observed expression or of an input


class Centring(NamedTuple):
    """The `system` that data obey once the `origin` is taken from them, and the link to its values.

    It is the `written` system, without any number that was already taken from a variable. `far`
    has all the levels that lie far from zero, of which the origin may take only some.
    """

    written: System
    system: System
    origin: Origin
    shift: Shift
    far: Origin

    @classmethod
    def at_zero(cls, system: System, far: Origin | None = None) -> "Centring":
        """Return the centring that changes nothing."""
        return cls(system, system, {}, Shift({}, {}, {}, {}), far or {})

    def advise(self, names: Iterable[str]) -> str:
        """Say how to avoid the part of the origin that moves these parameters."""
        symbols = {symbol for name in names for symbol in self.shift.formulas[name].symbols}
        used = {level for symbol, level in self.shift.levels.items() if symbol in symbols}
        causes = {name: level for name, level in self.origin.items() if level in used}
        return f"Write {word_shifts(causes or self.origin)}."

    def constraints(self, written: Constraints) -> Constraints | None:
        """The constraints on the centred values, or None if a fixed value ties them to zero.

        A guess or a bound is left out if it depends on another parameter that is free.
        """
        formulas, fix = self.shift.formulas, written.fix

        def carries(name: str) -> bool:
            used = formulas[name].symbols if name in formulas else ()
            return all(other in (name, *fix, *self.shift.levels) for other in used)

        def centred(name: str, value: float) -> float:
            if name not in formulas or math.isinf(value):
                return value
            values = {**dict.fromkeys(self.system.parameters, 1.0), **fix, name: value}
            return self.shift.centred(values)[name]

        if not all(map(carries, fix)):
            return None
        return replace(
            written,
            guess={name: centred(name, x) for name, x in written.guess.items() if carries(name)},
            fix={name: centred(name, value) for name, value in fix.items()},
            bounds={
                name: (centred(name, low), centred(name, high))
                for name, (low, high) in written.bounds.items()
                if carries(name) and name not in self.shift.periods
            },
        )


def word_shifts(origin: Origin) -> str:
    """Say what to write for each variable, so that it is measured from its level."""
    changes = [f"{difference(name, level)} for {name}" for name, level in origin.items()]
    return f"{in_a_list(changes)} in the equation, or shift the data likewise"


def far_origin(system: System, recording: Recording, reach: float = FAR) -> dict[str, float]:
    """The level of the time and of each column that lies far from zero. An angle has none."""
    origin = {TIME: far_start(recording.times)}
    periods = [*system.periods, *[0.0] * len(system.inputs)]
    columns = recording.without_error_bars().values.T
    for name, values, period in zip(_names(system), columns, periods, strict=True):
        origin.setdefault(name, 0.0 if period else far_level(values, reach))
    return {name: level for name, level in origin.items() if level}


def spreads_of(system: System, recording: Recording) -> dict[str, float]:
    """The standard deviation of each observed expression and each input."""
    spreads = np.nanstd(recording.without_error_bars().values, axis=0)
    return dict(zip(_names(system), spreads.tolist(), strict=True))


def levels_of(system: System, origin: Origin) -> Array:
    """The level of each column."""
    return np.array([origin.get(name, 0.0) for name in _names(system)])


def measured_from(origin: Origin, system: System, recording: Recording) -> Recording:
    """The data less the origin. A recording that has only inputs is taken too."""
    if not origin:
        return recording
    by_role = {Role.OBSERVED: iter(system.observed), Role.INPUT: iter(system.inputs)}
    levels = [
        origin.get(next(by_role[c.role]), 0.0) if c.role in by_role else 0.0
        for c in recording.columns
    ]
    times = recording.times - origin.get(TIME, 0.0)
    moved = replace(recording.less(levels), times=times)
    steps = recording.intervals()
    if np.array_equal(moved.intervals(), steps):
        return moved
    # The rounding of far times must not pass for an uneven clock.
    steps[recording.starts] = 0
    elapsed, first = np.cumsum(steps), np.arange(len(steps)) - recording.places_in_tracks()
    return replace(moved, times=times[first] + recording.spacing * (elapsed - elapsed[first]))


def centrings(system: System, recording: Recording, far: Origin) -> Iterator[Centring]:
    """The ways to centre the system on the `far` levels or on some of them, the fullest first."""
    reaches = {name: FAR * spread for name, spread in spreads_of(system, recording).items()}
    reaches[TIME] = 1.5 * np.ptp(recording.times)
    rights = [line.right for line in system.equation.lines]
    own: dict[str, float] = {}
    shared: dict[str, float] = {}  # as k*(u - x) needs
    for name, level in far.items():
        written = written_level(rights, name, level)
        own[name] = written if written and abs(written - level) < reaches[name] else level
        near = (x for other, x in shared.items() if other != TIME and name != TIME)
        shared[name] = next((x for x in near if abs(x - level) < reaches[name]), own[name])
    for names in subsets(far):
        for levels in (own, shared):
            if centring := centring_of(system, {name: levels[name] for name in names}):
                yield centring


def centring_of(system: System, origin: Origin) -> Centring | None:
    """The centring on this origin, or None if the equation would have to change its form."""
    found = _centred_form(system.form, tuple(origin.items()))
    return found and Centring(system, replace(system, equation=found[0]), origin, found[1], origin)


@functools.lru_cache(maxsize=64)
def _centred_form(
    system: System, origin: tuple[tuple[str, float], ...]
) -> tuple[Equation, Shift] | None:
    given = dict(origin)
    levels = {name: given.get(name, 0.0) for name in (TIME, *system.inputs)}
    lines = system.equation.lines
    rights = [line.right for line in lines]
    written = {name: written_level(rights, name, level) for name, level in origin}
    written = {name: level for name, level in written.items() if level}
    # Where a number is taken from a variable already, the difference is a variable of its own.
    aliases = {f"{name} less a number": name for name in written}
    levels |= {alias: given[name] - written[name] for alias, name in aliases.items()}

    def without_number(node: Node) -> Node:
        name, level = subtracted(node)
        if name not in written or not abs(level - written[name]) < abs(written[name]) / 2:
            return node
        alias, (first, _) = symbol(f"{name} less a number"), node.arguments
        rest = alias - (level - written[name])
        return -rest if first.is_number and node.operation == "subtract" else rest

    drifts = rewritten([*system.drift, *system.diffusion.flat], without_number)
    drops = [*(given.get(text, 0.0) for text in system.observed), *[0.0] * len(drifts)]
    shift = shift_of([*system.observations, *drifts], drops, levels, hidden=system.states)
    if not shift:
        return None
    if not written:
        return system.equation, shift
    rights = rewritten(rights, without_number)
    rights = substituted(rights, {alias: symbol(name) for alias, name in aliases.items()})
    lefts = [line.name + "'" * line.order for line in lines]
    texts = (f"{left} = {text_of(right, 17)}" for left, right in zip(lefts, rights, strict=True))
    seen = (f"{OBSERVE} {text}" for text in system.equation.observed)
    try:
        equation = Equation("; ".join([*texts, *seen]))
    except HypoError:  # the text has grown too long
        return None
    return (equation, shift) if equation.parameters == system.equation.parameters else None


def _names(system: System) -> list[str]:
    return [*system.observed, *system.inputs]
