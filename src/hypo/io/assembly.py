"""Make a recording from raw columns: order it, cut it, and find its spacing."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import Caution, HypoError
from hypo.io.clocks import steps_within, unrounded, usual_step
from hypo.io.dates import seconds, window_edge
from hypo.io.reading import Reading, check_size
from hypo.io.roles import is_age
from hypo.models.recording import Recording
from hypo.models.trace import Clock

_DAY = 86_400
_LARGEST = 1e100
_SMOOTHING = (
    "Values at repeated times were averaged. That is smoothing, which can create inertia that the "
    "system lacks. Compare with --repeats first."
)


@dataclass
class Columns:
    """values[row, column], whose last `inputs` columns are inputs, and an entry for each row.

    Times are numbers or dates, and `counted` ones give no spacing.
    """

    values: Array
    times: Any = None
    tracks: Indices | None = None
    counted: bool = False
    names: tuple[str, ...] = ("x",)
    time_name: str = "time"
    notes: list[str] = field(default_factory=list)
    inputs: int = 0


def assemble(columns: Columns, reading: Reading, assumed_dt: float | None = None) -> Recording:
    """`assumed_dt` serves if neither the times nor the reading give a spacing."""
    check_size(len(columns.values))
    notes, cautions, epoch = list(columns.notes), [], ""
    dt, ages = reading.dt, is_age(columns.time_name) if reading.ages is None else reading.ages
    if (columns.times is None or columns.counted) and (dt := dt or assumed_dt) is None:
        raise HypoError(
            "The spacing is unknown. Give it as --dt, or name the times with --time-column."
        )
    values, times, tracks = _grouped(columns)
    if dated := times.dtype.kind in "mM":
        times, epoch = seconds(times)
    values, times, tracks = _timed(values, times, tracks)
    if dt and (columns.times is None or columns.counted):
        times = times * (dt / (usual_step(steps_within(times, tracks)) or 1))
    elif (even := unrounded(times, tracks)) is not None:
        times = even
        notes.append("The times are those of an even clock, rounded. The even ones are used.")
    if reading.window is not None:
        inside = _inside(times, reading, epoch)
        values, times, tracks = values[inside], times[inside], tracks[inside]

    row_step = usual_step(steps_within(times, tracks)) or dt or assumed_dt or 1.0
    for name, column in zip(columns.names, values.T, strict=True):
        if np.isnan(column).all():
            raise HypoError(f"{name} holds no values. Give another column, or another window.")
    if not (known := _has_a_value(values)).all():
        values, times, tracks = values[known], times[known], tracks[known]
    steps, step = steps_within(times, tracks), row_step
    if len(steps) > 8 and np.mean(steps < 1.5 * step) < 0.02:  # a column that is seldom filled
        step = usual_step(steps)
    # In the file's time, how long one of the trace's units lasts.
    unit, time_name = 1.0, columns.time_name
    if dt:
        nearest = min(step, row_step, key=lambda own: abs(own / dt - 1))
        unit = (nearest if abs(nearest / dt - 1) < 0.01 else step) / dt
        if abs(unit - 1) > 0.01:
            notes.append(f"The times step by {step:g}, and were rescaled to the spacing {dt:g}.")
            time_name = "age" if ages else "time"
    elif dated:
        unit, word = (_DAY, "days") if step > 0.9 * _DAY else (1, "seconds")
        time_name = f"time ({word})"
        notes.append(
            f"Time is in {word}"
            + f", from {Clock(1, epoch).labels(times[:1])[0]}" * bool(epoch)
            + "."
        )
    logged = (len(columns.names) - columns.inputs) * reading.log
    for number, name in enumerate(columns.names):
        _check_values(values[:, number], times, name, log=number < logged)

    backwards = _runs_backwards(times, tracks, Clock(1, epoch))
    if (again := np.append(False, (times[1:] == times[:-1]) & (tracks[1:] == tracks[:-1]))).any():
        values = _merged(
            values, again, reading.repeats, Clock(1, epoch).labels(times[again][:1])[0]
        )
        times, tracks = times[~again], tracks[~again]
        notes.append(f"Of values at a repeated time, the {reading.repeats} was taken.")
        cautions += [Caution("smoothed", _SMOOTHING)] * (reading.repeats == "mean")
    if ages:
        unit, backwards = -unit, not backwards
        notes.append("The times are ages, so the greatest comes first.")
    elif backwards:
        notes.append("The times descend, so the rows were reversed.")
    if backwards:  # the last track stays last
        order = np.lexsort((-np.arange(len(tracks)), tracks))
        values, times = values[order], times[order]

    times, spacing = times / unit if unit != 1 else times, step / abs(unit)
    starts = np.flatnonzero(np.append(True, tracks[1:] != tracks[:-1]))
    names = (*(f"log {name}" for name in columns.names[:logged]), *columns.names[logged:])
    if logged:
        values = np.hstack([np.log(values[:, :logged]), values[:, logged:]])
    return Recording(
        times,
        np.ascontiguousarray(values),
        starts,
        float(f"{spacing:.12g}"),
        ", ".join(names),
        time_name,
        tuple(notes),
        tuple(cautions),
        reading.log,
        Clock(unit, epoch),
        names,
        inputs=columns.inputs,
    )


def _has_a_value(values: Array) -> Mask:
    return np.asarray(~np.isnan(values).all(axis=1))


def _inside(times: Array, reading: Reading, epoch: str) -> Mask:
    low, high = sorted(
        window_edge(edge, epoch, reading.date_format) for edge in reading.window or ()
    )
    slack = 1e-12 * np.abs(times).max(initial=0)
    inside = (times >= low - slack) & (times <= high + slack)
    if len(times) and not inside.any():
        first, last = Clock(1, epoch).labels(np.array([times.min(), times.max()]))
        raise HypoError(f"The window holds no values. The times run from {first} to {last}.")
    return inside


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
    if len(untimed := values[~timed[:, None] & ~np.isnan(values)]):
        raise HypoError(
            f"There is no usable time for {len(untimed):,} of the values, first for "
            f"{float(untimed[0])}. Fill in each time, or remove its row."
        )
    return values[timed], times[timed], tracks[timed]


def _check_values(values: Array, times: Array, name: str, log: bool) -> None:
    if (wild := abs(values) >= _LARGEST).any():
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
    firsts, known = np.flatnonzero(~again), ~np.isnan(values)
    counts = np.add.reduceat(known, firsts, dtype=np.int64)
    if repeats == "mean":
        merged = np.add.reduceat(np.where(known, values, 0), firsts) / np.maximum(counts, 1)
    else:
        rows = np.arange(len(values))[:, None]
        if repeats == "first":
            taken = np.minimum.reduceat(np.where(known, rows, len(values) - 1), firsts)
        else:
            taken = np.maximum.reduceat(np.where(known, rows, 0), firsts)
        merged = np.take_along_axis(values, taken, axis=0)
    return np.where(counts > 0, merged, np.nan)
