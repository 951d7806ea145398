"""Make a trace from raw columns: order it, cut it, and find its spacing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import Caution, HypoError
from hypo.io.dates import seconds, window_edge
from hypo.io.reading import Reading, check_size
from hypo.models.trace import JITTER, Clock, Trace

_DAY = 86_400
_LARGEST = 1e100
_SMOOTHING = (
    "Values at repeated times were averaged. That is smoothing, which can create inertia that the "
    "system lacks. Compare with --repeats first."
)


@dataclass
class Columns:
    """One entry for each row. Times are numbers or dates, and `counted` ones give no spacing."""

    values: Array
    times: Any = None
    tracks: Indices | None = None
    counted: bool = False
    name: str = "x"
    time_name: str = "time"
    notes: list[str] = field(default_factory=list)


def assemble(columns: Columns, reading: Reading, assumed_dt: float | None = None) -> Trace:
    """`assumed_dt` serves if neither the times nor the reading give a spacing."""
    check_size(len(columns.values))
    notes, cautions, epoch = list(columns.notes), [], ""
    dt = reading.dt
    if (columns.times is None or columns.counted) and (dt := dt or assumed_dt) is None:
        raise HypoError(
            "The spacing is unknown. Give it as --dt, or name the times with --time-column."
        )
    values, times, tracks = _grouped(columns)
    if dated := times.dtype.kind in "mM":
        times, epoch = seconds(times)
    elif dt and (columns.times is None or columns.counted):
        times = times * dt
    values, times, tracks = _timed(values, times, tracks)
    step = usual_step(abs(np.diff(times))[tracks[1:] == tracks[:-1]]) or dt or assumed_dt or 1.0
    # In the file's time, how long one of the trace's units lasts.
    unit = (
        step / dt
        if dt and abs(step / dt - 1) > 1e-9
        else _DAY
        if dated and not dt and step > 0.9 * _DAY
        else 1
    )
    time_name = columns.time_name
    if dated and not dt:
        time_name = f"time ({'days' if unit == _DAY else 's'})"
    elif abs(unit - 1) > 0.01:
        notes.append(f"The times step by {step:g}, and were rescaled to the spacing {dt:g}.")
        time_name = "time"

    kept = ~np.isnan(values)
    if reading.window is not None:
        low, high = sorted(window_edge(edge, epoch, reading.date_format) for edge in reading.window)
        kept &= (times >= low - 1e-6 * step) & (times <= high + 1e-6 * step)
        if len(times) and not kept.any():
            first, last = Clock(1, epoch).labels(np.array([times.min(), times.max()]))
            raise HypoError(f"The window holds no values. The times run from {first} to {last}.")
    if not kept.any():
        raise HypoError(f"{columns.name} holds no values. Give another column.")
    if not kept.all():
        values, times, tracks = values[kept], times[kept], tracks[kept]
    _check_values(values, times, columns.name, reading.log)

    backwards = _runs_backwards(times, tracks, Clock(1, epoch))
    if (again := np.append(False, (times[1:] == times[:-1]) & (tracks[1:] == tracks[:-1]))).any():
        values = _merged(
            values, again, reading.repeats, Clock(1, epoch).labels(times[again][:1])[0]
        )
        times, tracks = times[~again], tracks[~again]
        notes.append(f"Of values at a repeated time, the {reading.repeats} was taken.")
        cautions += [Caution("smoothed", _SMOOTHING)] * (reading.repeats == "mean")
    if reading.ages:
        unit, backwards = -unit, not backwards
        notes.append("The times are ages, so the greatest comes first.")
    elif backwards:
        notes.append("The times descend, so the rows were reversed.")
    if backwards:  # the last track stays last
        order = np.lexsort((-np.arange(len(tracks)), tracks))
        values, times = values[order], times[order]

    times, spacing = times / unit if unit != 1 else times, dt or step / abs(unit)
    within = np.diff(times)[tracks[1:] == tracks[:-1]]
    if len(within) > 8 and np.mean(within < 1.5 * spacing) < 0.02:  # a column that is seldom filled
        spacing = usual_step(within)
    starts = np.flatnonzero(np.append(True, tracks[1:] != tracks[:-1]))
    name, values = (
        (f"log {columns.name}", np.log(values)) if reading.log else (columns.name, values)
    )
    described = (name, time_name, tuple(notes), tuple(cautions), reading.log, Clock(unit, epoch))
    return Trace(times, np.ascontiguousarray(values), starts, float(f"{spacing:.12g}"), *described)


def usual_step(steps: Array) -> float:
    """The step of the grid that the times lie on, or their median step if there is no such grid."""
    if not len(steps := steps[steps > 0]):
        return 0.0
    guesses = np.quantile(steps, [0.5, 0.25, 0.05], method="lower")
    for guess in guesses:
        guess = steps[abs(steps - guess) < 0.4 * guess].mean()
        counts = np.rint(steps / guess)
        if np.mean(on_grid := (abs(steps / guess - counts) <= JITTER) & (counts > 0)) >= 0.98:
            return float(steps[on_grid].sum() / counts[on_grid].sum())
    return float(guesses[0])


def _grouped(columns: Columns) -> tuple[Array, Any, Indices]:
    """Each track's rows together, and numbered if they have no times."""
    values, times, tracks = columns.values, columns.times, columns.tracks
    if tracks is None:
        numbered = np.arange(len(values), dtype=float) if times is None else times
        return values, numbered, np.zeros(len(values), np.int8)
    order = np.argsort(tracks, kind="stable")
    values, tracks = values[order], tracks[order]
    if times is None:
        return values, np.arange(len(values), dtype=float) - np.searchsorted(tracks, tracks), tracks
    return values, times[order], tracks


def _timed(values: Array, times: Array, tracks: Indices) -> tuple[Array, Array, Indices]:
    if (timed := abs(times) < _LARGEST).all():
        return values, times, tracks
    if count := np.count_nonzero(~timed & ~np.isnan(values)):
        raise HypoError(
            f"{count} values have no usable time. Fill in their times, or remove their rows."
        )
    return values[timed], times[timed], tracks[timed]


def _check_values(values: Array, times: Array, name: str, log: bool) -> None:
    if (wild := ~(abs(values) < _LARGEST)).any():
        raise HypoError(
            f"{name} is infinite or huge at {wild.sum()} points, first at time {times[wild][0]:g}. "
            f"If that marks a missing value, give --missing={values[wild][0]:g}."
        )
    if log and (low := values <= 0).any():
        raise HypoError(
            f"{name} has no logarithm at {low.sum()} points, such as {values[low][0]:g}. "
            "Drop --log, "
            "or give that value as --missing."
        )


def _runs_backwards(times: Array, tracks: Indices, clock: Clock) -> bool:
    same = tracks[1:] == tracks[:-1]
    rises, falls = same & (times[1:] > times[:-1]), same & (times[1:] < times[:-1])
    if rises.any() and falls.any():
        at = int(np.argmax(falls if falls.sum() <= rises.sum() else rises))
        before, after = clock.labels(times[at : at + 2])
        raise HypoError(
            f"The times turn round or repeat, from {before} to {after}. "
            "If the rows hold several tracks, give "
            "--track-column. Otherwise sort them, or give --time-column none with --dt."
        )
    return bool(falls.any())


def _merged(values: Array, again: Mask, repeats: str, example: str) -> Array:
    if repeats == "refuse":
        raise HypoError(
            f"{again.sum():,} times are repeated, first {example}. "
            "If the rows hold several tracks, give "
            "--track-column. Otherwise give --repeats first, last or mean; "
            "the mean smooths the data."
        )
    firsts = np.flatnonzero(~again)
    ends = np.append(firsts[1:], len(values))
    if repeats == "mean":
        return np.add.reduceat(values, firsts) / (ends - firsts)
    return values[firsts if repeats == "first" else ends - 1]
