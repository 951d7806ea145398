"""A measured column, split into the parts that an equation says it holds."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.angles import wrapped
from hypo.core.parsing import TIME
from hypo.core.recording import Recording, Role
from hypo.core.timeline import Timeline
from hypo.core.trace import Trace
from hypo.kernels.graph import ZERO, Node, evaluate, ordered, substituted, total
from hypo.sde.equations.equation import Line
from hypo.sde.equations.layout import LineLayout
from hypo.sde.equations.system import split_sum
from hypo.sde.model import EquationModel
from hypo.sde.origins import levels_of, measured_from

MOTION, HUM, NOISE = "motion", "hum", "white noise"
_INSTANTS = (np.arange(8) + 0.5) / 8  # over which an exposure is averaged
_NEGLIGIBLE = 1e-6  # of the data's standard deviation


@dataclass(frozen=True)
class Parts:
    """A column's `data` and the `signals` in it, each estimated from all of its track.

    The first signal is the motion. `noise` is the variance of the white noise. With an exposure the
    column `is_blurred`, and what the signals leave over holds some of the motion too.
    """

    data: Trace
    signals: dict[str, Array]
    noise: float
    is_blurred: bool

    @property
    def fitted(self) -> Array:
        return np.sum(list(self.signals.values()), axis=0)

    @property
    def shown(self) -> dict[str, Array]:
        """The signals, and the white noise wherever its own values can be told."""
        rest = self.data.values - self.fitted
        is_seen = self.noise and rest.std() > _NEGLIGIBLE * self.data.values.std()
        return self.signals | ({NOISE: rest} if is_seen and not self.is_blurred else {})

    @property
    def summands(self) -> dict[str, Array]:
        """Parts that add up to the data. The motion takes whatever no other part does."""
        others = {name: part for name, part in self.shown.items() if name != MOTION}
        return {MOTION: self.data.values - sum(others.values()), **others}

    @property
    def shares(self) -> dict[str, float]:
        """Each part's share of the variance within tracks, as its covariance with the data.

        Smoothing shrinks a weak part's own variance, but not that covariance.
        """
        data = self.data
        means = np.add.reduceat(data.values, data.starts) / np.bincount(data.track_numbers())
        about = data.values - means[data.track_numbers()]
        whole = float(about @ about) or 1.0
        shares = {n: float((x - x.mean()) @ about) / whole for n, x in self.summands.items()}
        if self.is_blurred and self.noise:
            shares[NOISE] = min(self.noise * len(about) / whole, shares[MOTION])
            shares[MOTION] -= shares[NOISE]
        # By chance a slow part can run against the data.
        positive = sum(max(share, 0) for share in shares.values()) or 1.0
        return {name: max(share, 0) / positive for name, share in shares.items()}

    @classmethod
    def of_columns(cls, model: EquationModel, data: Timeline) -> list[Self]:
        """The parts of each observed column that has values."""
        recording, centred = model.view(data), model.centred.seen_every(data.spacing)
        system, moved = centred.system, measured_from(model.origin, model.system, recording)
        states = centred.smoothed(moved).means
        varying = dict(zip(system.states, states.T, strict=True)) | {TIME: moved.times}
        varying |= dict(zip(system.inputs, moved.values_of(Role.INPUT).T, strict=True))
        instants = _sample_exposures(varying, moved, model.exposure)
        levels, found = levels_of(model.system, model.origin), []
        for column, node in enumerate(system.observations):
            if not len(rows := recording.rows_of(column)):
                continue
            nodes, trace = separate(LineLayout(system), node), recording.column(column)
            signals = {
                name: _average(part, instants, dict(centred.parameters))[rows]
                for name, part in nodes.items()
            }
            signals[MOTION] += levels[column]
            bars = system.measurement.error_bars or [0.0] * len(system.observed)
            noise = model.noise[column] ** 2 + bars[column] ** 2
            # The data may be wrapped, and the states are not. Without noise, nothing is left over.
            miss = trace.values - sum(signals.values())
            signals[MOTION] += miss - wrapped(miss, system.periods[column]) * bool(noise)
            trace = replace(trace, period=system.periods[column])
            found.append(cls(trace, _move_level_to_motion(signals), noise, bool(model.exposure)))
        return found


def separate(layout: LineLayout, observed: Node) -> dict[str, Node]:
    """Split an observed expression into named parts that add up to it, with the motion first.

    The part of each further state is what the expression loses when that state is zero.
    """
    outside: dict[str, list[Node]] = {}
    inside: list[Node] = []
    for term in split_sum(observed):
        name = "" if layout.lines_in(term) else _name_outside_term(term, layout.system.inputs)
        (outside.setdefault(name, []) if name else inside).append(term)
    rest, parts = total(inside), {}
    lines = layout.lines_in(rest)
    main = next((n for n in lines if n in layout.motion or layout.lagged(n)), lines[0])
    added = {line.name for line in lines if _only_adds(line, inside, layout)} - {main.name}
    for line in (line for line in lines if line.name in added):
        (without,) = substituted([rest], dict.fromkeys([line.name, f"{line.name}'"], ZERO))
        name = _name_state(line, layout)
        parts[f"{name} {line.name}" if name in parts else name] = rest - without
        rest = without
    return {MOTION: rest, **parts, **{name: total(terms) for name, terms in outside.items()}}


def _only_adds(line: Line, terms: list[Node], layout: LineLayout) -> bool:
    """Whether a line's states never multiply another's, as a varying gain would."""
    return not any(
        node.operation in ("multiply", "divide", "power")
        and all(sides := [layout.lines_in(argument) for argument in node.arguments])
        and line in sides[0] + sides[1]
        and len({each.name for each in sides[0] + sides[1]}) > 1
        for node in ordered(terms)
    )


def _name_state(line: Line, layout: LineLayout) -> str:
    """Name a hidden line's part of the signal by its form."""
    if line.order == 2:
        return f"mode {line.name}"
    if line in layout.motion:
        return f"state {line.name}"
    return "coloured noise" if line.name in line.right.symbols else "baseline"


def _name_outside_term(term: Node, inputs: tuple[str, ...]) -> str:
    """Return the name of a term that holds no state, or "" for a constant."""
    if felt := [name for name in inputs if name in term.symbols]:
        return f"input {felt[0]}"
    if TIME not in term.symbols:
        return ""
    operations = {node.operation for node in ordered([term]) if TIME in node.symbols}
    if operations & {"sin", "cos"}:
        return HUM
    return "steps" if operations & {"sign", "tanh"} else "trend"


def _sample_exposures(
    varying: dict[str, Array], recording: Recording, exposure: float
) -> list[dict[str, Array]]:
    """Return the values at instants throughout each exposure, by linear interpolation."""
    if not exposure:
        return [varying]
    intervals = recording.intervals()
    reach = exposure * np.minimum(1 / intervals, 1)  # as a share of the interval before
    spans = {name: reach * np.diff(x, prepend=x[0]) for name, x in varying.items()}
    spans[TIME] = exposure * recording.spacing * np.minimum(intervals, 1)
    return [{name: x - back * spans[name] for name, x in varying.items()} for back in _INSTANTS]


def _average(node: Node, instants: list[dict[str, Array]], parameters: dict[str, Any]) -> Array:
    """Return an expression's mean over the instants of each exposure."""
    zero = np.zeros(len(instants[0][TIME]))
    return sum((evaluate([node], parameters | at)[0] for at in instants), zero) / len(instants)


def _move_level_to_motion(signals: dict[str, Array]) -> dict[str, Array]:
    """Return the same sum, in which the motion carries the level of the data."""
    levels = {name: np.nanmean(x) for name, x in signals.items() if name != MOTION}
    others = {name: np.nan_to_num(signals[name] - level) for name, level in levels.items()}
    return {MOTION: signals[MOTION] + sum(levels.values()), **others}
