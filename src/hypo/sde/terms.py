"""An equation's force, friction and noise, beside estimates from the data that assume no equation.

Differences of the values are biased by the spacing, by noise and by blur. So the same estimates are
made on a run of the equation: where those agree with the data's, the equation is right.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.angles import wrapped, wrapped_like
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.core.streams import stream_keys
from hypo.kernels.graph import apply, evaluate, total
from hypo.sde.equations.system import split_sum
from hypo.sde.model import EquationModel

_BINS, _RUNS, _MOST_POINTS, _PATH = 15, 16, 2**16, 2000


class Binned(NamedTuple):
    places: Array
    values: Array
    errors: Array


class TermCurve(NamedTuple):
    """One term against the position or the velocity: the equation's curve, and two estimates."""

    against: str
    curve: tuple[Array, Array]
    data: Binned
    simulated: Binned


@dataclass(frozen=True)
class TermCurves:
    """The terms of the first line, if the first column shows it, and `paths` of two columns."""

    terms: dict[str, TermCurve]
    paths: dict[str, Array]

    @classmethod
    def of(cls, model: EquationModel, recording: Recording) -> Self:
        line = model.system.equation.lines[0]
        rows = recording.rows_of(0)[:_MOST_POINTS]
        origin = rows[[min(len(rows) - 1, 16)]]  # once the filter has settled
        keys = stream_keys(0, "terms", count=_RUNS)[None]
        paths = {}
        if len(model.system.observed) > 1 and not recording.inputs:
            end = min(_PATH, *recording.starts[1:2], len(recording.times))
            run = model.forecast(recording, origin, end, keys[:, :1])[0, 0]
            paths = {"data": recording.values[:end, :2], "SDE": run[:, :2]}
        if model.system.column_of(line.name) != 0:
            return cls({}, paths)

        trace, period = recording.column(0).part(0, _MOST_POINTS), model.system.periods[0]
        values = wrapped_like(trace.values, recording.values[:, 0], period)
        data = trace.on_grid(values, 1)[None]
        steps = max(len(rows) // 4, 1000)
        runs = wrapped_like(
            model.forecast(recording, origin, steps, keys)[0, ..., 0], values, period
        )
        runs[~(abs(runs) < 1e100)] = np.nan
        own, simulated = (_estimates(x, line.order, trace.spacing, period) for x in (data, runs))
        terms = {}
        for name, (against, binned) in own.items():
            if len(binned.places) > 1:
                grid = np.linspace(binned.places[0], binned.places[-1], 200)
                level = model.origin.get(line.name, 0.0)
                places = grid if against == "velocity" else grid - level
                curve = grid, _curve(model.centred, name, places, float(np.nanmedian(data)) - level)
                terms[name] = TermCurve(against, curve, binned, simulated[name][1])
        return cls(terms, paths)


def _estimates(x: Array, order: int, h: float, period: float) -> dict[str, tuple[str, Binned]]:
    """Binned terms from x[run, time]. A velocity is the step before, so it shares no noise."""
    steps = wrapped(np.diff(x, axis=1), period)
    pushes = (np.diff(steps, axis=1) / h**2)[:, 1:] if order == 2 else steps[:, 2:] / h
    places, speeds = x[:, 2:-1], steps[:, :-2] / h
    known = np.isfinite(pushes + places + speeds)
    pushes, places, speeds = pushes[known], places[known], speeds[known]
    force = _binned(places, pushes)
    if not len(force.places):
        return dict.fromkeys(("force", "friction", "noise"), ("position", force))
    rest = pushes - np.interp(places, force.places, force.values)
    squares = _binned(places, rest**2 * h * (1.5 if order == 2 else 1))
    strength = np.sqrt(squares.values)
    noise = Binned(squares.places, strength, squares.errors / 2 / np.maximum(strength, 1e-300))
    friction = {"friction": ("velocity", _binned(speeds, rest))} if order == 2 else {}
    return {"force": ("position", force), **friction, "noise": ("position", noise)}


def _binned(places: Array, values: Array) -> Binned:
    if len(places) < 4 * _BINS:
        return Binned(*np.empty((3, 0)))
    low, high = np.quantile(places, [0.005, 0.995])
    edges = np.linspace(low, high, _BINS + 1)
    bins = np.digitize(places, edges)
    members = [np.flatnonzero(bins == n) for n in range(1, _BINS + 1)]
    rows = [
        (places[m].mean(), values[m].mean(), values[m].std() / np.sqrt(len(m)))
        for m in members
        if len(m) > 3
    ]
    return Binned(*np.reshape(rows, (-1, 3)).T)


def _curve(model: EquationModel, name: str, grid: Array, middle: float) -> Array:
    """A term's values with the other states at their means, and without inputs or drives."""
    line = model.system.equation.lines[0]
    system, last = model.system, line.order - 1
    usual = dict(zip(system.states, np.add(model.start_means, model.centres), strict=True))
    values = {**model.parameters, **usual, **dict.fromkeys([TIME, *system.inputs], 0.0)}
    drift = total(term for term in split_sum(system.drift[last]) if TIME not in term.symbols)
    if name == "friction":
        (moving,) = evaluate([drift], values | {line.name: middle, f"{line.name}'": grid})
        (still,) = evaluate([drift], values | {line.name: middle, f"{line.name}'": 0.0})
        return np.broadcast_to(moving - still, grid.shape)
    strength = apply("sqrt", total(factor * factor for factor in system.diffusion[last]))
    (curve,) = evaluate([drift if name == "force" else strength], values | {line.name: grid})
    return np.broadcast_to(curve, grid.shape)
