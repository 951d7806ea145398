"""Make a recording from raw columns: order it, cut it, and find its spacing."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.clock import DAY, Clock
from hypo.core.recording import Recording
from hypo.core.timeline import measure_resolution
from hypo.core.units import SECONDS, time_unit_in
from hypo.errors import Caution, HypoError
from hypo.readers.calendars import calendar_of, check_summer_time, in_whole_days, offset_of
from hypo.readers.clocks import (
    counted_step,
    spacing_of,
    steps_within,
    unrepeated,
    unrounded,
)
from hypo.readers.codes import unstated_codes
from hypo.readers.columns import Columns
from hypo.readers.dates import seconds, window_edge
from hypo.readers.options import NONE, Reading, check_size
from hypo.readers.roles import is_age
from hypo.readers.tables.sheet import LeftOut

_FAR = 100  # times their own span, from which times lie far from 0
_LARGEST = 1e100
_SMOOTHING = (
    "Values at repeated times were averaged. That is smoothing, which can create inertia that the "
    "system lacks. Compare with --repeats first."
)


@dataclass(frozen=True)
class _TimedRows:
    """Rows with their times, a track after another. `left_out` counts those that are dropped."""

    values: Array
    times: Array
    tracks: Indices
    left_out: LeftOut

    def at(self, picks: Indices | Mask) -> Self:
        return replace(
            self, values=self.values[picks], times=self.times[picks], tracks=self.tracks[picks]
        )

    def keeping(self, kept: Mask, reason: str) -> Self:
        self.left_out[reason] += int(np.sum(~kept))
        return self if kept.all() else self.at(kept)

    @property
    def steps(self) -> Array:
        return steps_within(self.times, self.tracks)

    @property
    def repeated(self) -> Mask:
        """Which rows have the time of the row before."""
        return np.append(False, (np.diff(self.times) == 0) & (np.diff(self.tracks) == 0))


def assemble(columns: Columns, reading: Reading, assumed_dt: float | None = None) -> Recording:
    """The recording. `assumed_dt` serves if neither the file nor the reading gives a spacing."""
    check_size(len(columns.values))
    notes = list(columns.notes)
    cautions: list[Caution] = []
    is_counted = columns.times is None or columns.counted
    dt = _spacing_of_counts(columns, reading, assumed_dt, notes) if is_counted else reading.dt

    rows, clock = _timed_rows(columns, notes)
    check_summer_time(rows.times, rows.tracks, clock, reading.repeats != "refuse", notes)
    rows = _in_order(rows, reading, notes, epoch=clock.epoch, is_counted=columns.counted)
    if dt and is_counted:
        written = rows = _counts_as_times(rows, dt, notes)
    else:
        written, rows = rows, _with_even_clock(rows, reading, notes)
    if reading.window is not None:
        rows = rows.keeping(_inside(written.times, reading, clock.epoch), "outside the window")
    if (calendar := calendar_of(rows.times, clock, notes)) != clock:
        rows, clock = replace(rows, times=calendar.times(clock.dates(rows.times))), calendar

    row_step = dt if is_counted else spacing_of(rows.times, rows.tracks)
    row_step = row_step or dt or assumed_dt or 1.0  # a lone row has no step
    rows = _with_values(rows, columns.names, reading, cautions)
    step = _value_step(rows, row_step)

    ages = is_age(columns.time_name) if reading.ages is None else reading.ages
    is_dated = not is_counted and columns.times.dtype.kind in "mM"
    unit = 1.0  # in the file's time, how long one of the trace's units lasts
    time_name = columns.time_name
    if dt and is_counted:
        is_stated = columns.is_in_seconds and math.isclose(dt, columns.spacing or 0, rel_tol=0.01)
        time_name = _retitled(time_name, ages, "s" if is_stated else "")
    elif dt:
        unit = _time_unit(dt, step, row_step, rows.times)
        is_rescaled = abs(unit - 1) > 0.01
        if is_rescaled:
            notes.append(f"The times step by {step:g}, and were rescaled to the spacing {dt:g}.")
        if is_rescaled or is_dated:
            length = unit * (1.0 if is_dated else SECONDS.get(time_unit_in(time_name), 0.0))
            kept = "s" if abs(length - 1) < 0.01 else "days" if is_dated and length == DAY else ""
            time_name = f"{'age' if ages else 'time'} ({kept})".removesuffix(" ()")
    elif is_dated:
        unit, unit_name = (DAY, "days") if step > 0.9 * DAY else (1, "seconds")
        unit_name = "working days" if clock.week and not clock.day else unit_name
        time_name = f"time ({unit_name})"
        since = f", from {clock.labels(np.zeros(1))[0]}" if clock.epoch else ""
        notes.append(f"Time is in {unit_name}{since}.")

    logged = len(columns.names) - columns.errors - columns.inputs if reading.log else 0
    for number, name in enumerate(columns.names):
        _check_values(rows.values[:, number], rows.times, name, log=number < logged)
    rows = _without_repeats(rows, reading.repeats, clock, notes=notes, cautions=cautions)
    rows = _forwards(rows, ages, notes)
    if ages:
        unit = -unit

    values = rows.values
    if logged:
        values = np.hstack([np.log(values[:, :logged]), values[:, logged:]])
    names = [f"log {name}" if n < logged else name for n, name in enumerate(columns.names)]
    periods = () if logged else columns.periods
    for name, period in zip(names, periods, strict=False):
        if period:
            notes.append(f"{name} has the period {period:.6g}.")
    starts = np.flatnonzero(np.append(True, np.diff(rows.tracks) != 0))
    recording = Recording(
        rows.times / unit if unit != 1 else rows.times,
        np.ascontiguousarray(values),
        starts=starts,
        spacing=float(f"{step / abs(unit):.12g}"),
        name=", ".join(names),
        time_name=time_name,
        notes=(*notes, *_left_out_notes(rows.left_out)),
        cautions=tuple(cautions),
        log=reading.log,
        clock=clock._replace(unit=unit),
        labels=tuple(columns.labels[n] for n in rows.tracks[starts]) if columns.labels else (),
    )
    return recording.with_roles(columns.errors, columns.inputs).with_each(
        name=names, period=periods
    )


def _spacing_of_counts(
    columns: Columns, reading: Reading, assumed_dt: float | None, notes: list[str]
) -> float:
    if reading.dt is not None:
        return reading.dt
    if columns.spacing:
        unit = " s" if columns.is_in_seconds else ""
        notes.append(f"The file states the spacing {columns.spacing:.6g}{unit}.")
        return columns.spacing
    if assumed_dt is None:
        raise HypoError(
            "The spacing is unknown. Give it as --dt, or name the times with --time-column."
        )
    return assumed_dt


def _counts_as_times(rows: _TimedRows, dt: float, notes: list[str]) -> _TimedRows:
    stride = counted_step(rows.steps)
    if stride != 1:
        notes.append(f"The count steps by {stride:g}, which is taken as one spacing.")
    return replace(rows, times=rows.times * (dt / stride))


def _retitled(title: str, ages: bool, unit: str) -> str:
    """The title of counted times, whose spacing replaces any unit that the count had."""
    plain = "age" if ages else "time"
    return f"{plain} ({unit})" if unit else plain if time_unit_in(title) else title


def _value_step(rows: _TimedRows, row_step: float) -> float:
    """The rows' step, unless adjacent rows hardly ever both hold a value."""
    steps = rows.steps
    is_sparse = len(steps) > 8 and np.mean(steps < 1.5 * row_step) < 0.02
    return spacing_of(rows.times, rows.tracks) if is_sparse else row_step


def _time_unit(dt: float, step: float, row_step: float, times: Array) -> float:
    """The file's time for each unit of `dt`, which confirms either step or rescales the values'."""
    nearest = min(step, row_step, key=lambda own: abs(own / dt - 1))
    unit = (nearest if abs(nearest / dt - 1) < 0.01 else step) / dt
    # Far from 0, the slightest error in the unit would move every time by many spacings.
    decimal = 10.0 ** round(math.log10(unit))
    is_far = abs(times[0]) > _FAR * np.ptp(times)
    return decimal if is_far and abs(unit / decimal - 1) < 0.01 else unit


def _left_out_notes(left_out: LeftOut) -> list[str]:
    counts = {reason: count for reason, count in left_out.items() if count}
    if counts in ({}, {"header": 1}):
        return []
    listed = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    return [f"Rows left out: {listed}."]


def _timed_rows(columns: Columns, notes: list[str]) -> tuple[_TimedRows, Clock]:
    """The rows, numbered if they have no times, and the clock that gives their dates."""
    values, times, tracks = columns.values, columns.times, columns.tracks
    if tracks is None:
        tracks = np.zeros(len(values), np.int8)
    else:
        order = np.argsort(tracks, kind="stable")
        values, tracks = values[order], tracks[order]
        if times is not None:
            times = times[order]
    clock = Clock(counted=times is None)
    if times is None:
        times = np.arange(len(values), dtype=float)
        if columns.tracks is not None:
            times -= np.searchsorted(tracks, tracks)  # each track counts from 0
    elif times.dtype.kind in "mM":
        dates = in_whole_days(times, notes) if times.dtype.kind == "M" else times
        times, epoch = seconds(dates)
        clock = Clock(epoch=epoch, offset=offset_of(dates))
    timed = abs(times) < _LARGEST
    untimed = values[~timed[:, None] & ~np.isnan(values)]
    if len(untimed):
        raise HypoError(
            f"There is no usable time for {len(untimed):,} of the values, "
            f"first for {float(untimed[0])}. Fill in each time, or remove its row."
        )
    return _TimedRows(values, times, tracks, columns.left_out).keeping(timed, "missing"), clock


def _in_order(
    rows: _TimedRows, reading: Reading, notes: list[str], *, epoch: str, is_counted: bool
) -> _TimedRows:
    """The rows sorted, unless every track runs one way already, or they look like several runs."""
    steps = np.diff(rows.times)
    same_track = np.diff(rows.tracks) == 0
    rises = same_track & (steps > 0)
    falls = same_track & (steps < 0)
    if not (rises.any() and falls.any()):
        return rows
    turns = falls if falls.sum() <= rises.sum() else rises
    order = np.lexsort((rows.times, rows.tracks))
    ordered = rows.at(order)

    # Sorting must not weave a few long runs into one.
    runs = np.append(0, np.cumsum(turns | ~same_track))
    switches = np.count_nonzero(np.diff(runs[order])[same_track])
    has_long_runs = 8 * turns.sum() < len(steps)
    is_woven = has_long_runs and switches > max(len(steps) / 8, 4 * turns.sum())
    if is_woven or (ordered.repeated.any() and reading.repeats == "refuse"):
        turn = int(np.argmax(turns))
        before, after = Clock(1, epoch).labels(rows.times[turn : turn + 2])
        what = "counts" if is_counted else "times"
        raise HypoError(
            f"The {what} reverse or repeat, from {before} to {after}. If the rows hold several "
            "tracks, give --track-column. Otherwise sort them, or give --time-column none with "
            "--dt."
        )
    notes.append("The rows were out of order, and were sorted by their times.")
    return ordered


def _with_even_clock(rows: _TimedRows, reading: Reading, notes: list[str]) -> _TimedRows:
    even = unrounded(rows.times, rows.tracks)
    if even is None and reading.repeats == "refuse":
        even = unrepeated(rows.times, rows.tracks, reading.dt)
    if even is None:
        return rows
    notes.append("The times are evenly spaced apart from rounding, so exactly even times are used.")
    return replace(rows, times=even)


def _with_values(
    rows: _TimedRows, names: tuple[str, ...], reading: Reading, cautions: list[Caution]
) -> _TimedRows:
    for number, name in enumerate(names):
        column = rows.values[:, number]
        codes = [] if reading.missing == NONE else unstated_codes(column)
        for code in codes:
            coded = column == code
            rows = replace(rows, values=rows.values.copy())  # they may be the caller's own
            rows.values[coded, number] = np.nan
            advice = (
                f"{name} is {code:g} at {coded.sum():,} points, far from all its other values. "
                f"That is taken as a code for a missing value. Give --missing={code:g} to confirm "
                "this, or --missing none to keep the value."
            )
            cautions.append(Caution("missing-code", advice))
        if np.isnan(rows.values[:, number]).all():
            raise HypoError(f"{name} holds no values. Give another column, or another window.")
    return rows.keeping(np.asarray(~np.isnan(rows.values).all(axis=1)), "missing")


def _without_repeats(
    rows: _TimedRows, repeats: str, clock: Clock, *, notes: list[str], cautions: list[Caution]
) -> _TimedRows:
    repeated = rows.repeated
    if not repeated.any():
        return rows
    if repeats == "refuse":
        (example,) = clock.labels(rows.times[repeated][:1])
        raise HypoError(
            f"{repeated.sum():,} times are repeated, first {example}. "
            "If the rows hold several tracks, give --track-column. "
            "Otherwise give --repeats first, last or mean; the mean smooths the data. "
            "If they are only rounded, give the true spacing as --dt."
        )
    values = _merged(rows.values, repeated, repeats)
    notes.append(f"Where a time is repeated, the {repeats} of its values was taken.")
    if repeats == "mean":
        cautions.append(Caution("smoothed", _SMOOTHING))
    return replace(rows.keeping(~repeated, "repeated"), values=values)


def _forwards(rows: _TimedRows, ages: bool, notes: list[str]) -> _TimedRows:
    """The rows, with the earliest of each track first. The last track stays last."""
    descends = bool(np.any((np.diff(rows.times) < 0) & (np.diff(rows.tracks) == 0)))
    if ages:
        notes.append("The times are ages, so the greatest comes first.")
    elif descends:
        notes.append("The times descend, so the rows were reversed.")
    if descends == ages:
        return rows
    backwards = -np.arange(len(rows.tracks))
    return rows.at(np.lexsort((backwards, rows.tracks)))


def _inside(times: Array, reading: Reading, epoch: str) -> Mask:
    low, high = sorted(
        window_edge(edge, epoch, reading.date_format) for edge in reading.window or ()
    )
    slack = 8 * measure_resolution(times)
    inside = (times >= low - slack) & (times <= high + slack)
    if len(times) and not inside.any():
        first, last = Clock(1, epoch).labels(np.array([times.min(), times.max()]))
        raise HypoError(f"The window holds no values. The times run from {first} to {last}.")
    return inside


def _check_values(values: Array, times: Array, name: str, log: bool) -> None:
    huge = abs(values) >= _LARGEST
    if huge.any():
        raise HypoError(
            f"{name} is infinite or huge at {huge.sum()} points, first at time {times[huge][0]:g}. "
            f"If that marks a missing value, give --missing={values[huge][0]:g}."
        )
    if log and np.any(values <= 0):
        low = values[values <= 0]
        raise HypoError(
            f"{name} has no logarithm at {len(low)} points, such as {low[0]:g}. "
            "Drop --log, or give that value as --missing."
        )


def _merged(values: Array, repeated: Mask, repeats: str) -> Array:
    """One row for each time, from the values that are not missing."""
    firsts = np.flatnonzero(~repeated)
    known = ~np.isnan(values)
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
