"""A recording as the filter takes it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.angles import wrapped
from hypo.core.recording import Recording
from hypo.kernels.clock import COURSE_SIZE
from hypo.sde.equations.system import System
from hypo.sde.inputs import Between, input_courses, with_error_bars
from hypo.sde.parameters import KernelLayout
from hypo.sde.wild import jumps_in, tamed

LONGEST_GAP = 200  # in spacings. After a longer one the filter starts afresh.


@dataclass(frozen=True, eq=False)
class Observations:
    """The data to filter, with the interval before each row in spacings, or inf at a start.

    At a start, an observed state is centred on its first value, and its velocity on the first
    step. With a `common_start` all tracks start from one law instead. The first `unscored` values
    of each column tell where a track is, and so do not count in the likelihood. `courses` has
    the inputs, any error bars, and for Student-t noise the marks of jumps. `rails` has the two
    limits of each column's sensor.
    """

    system: System
    values: Array
    intervals: Array
    times: Array
    courses: Array
    scorable: Mask
    spacing: float
    units: Array  # of each column: one over its variance
    unscored: int
    rails: Array
    track_starts: Indices  # a long gap is a start too, but begins no track
    common_start: bool = False

    @classmethod
    def of(cls, system: System, recording: Recording, between: Between = "linear") -> Self:
        values, intervals = np.ascontiguousarray(recording.observed), recording.intervals()
        courses = input_courses(recording, between)
        intervals[(intervals > LONGEST_GAP) | ~courses.known] = np.inf
        known = (column[~np.isnan(column)] for column in tamed(system, values).T)
        variances = np.array([column.var() if len(column) else 0.0 for column in known])
        units = 1 / np.where(variances > 0, variances, 1)
        by_row = with_error_bars(courses.polynomials, recording, system)
        if not system.measurement.is_gaussian:
            by_row = np.hstack([by_row, jumps_in(system, values, intervals)])
        return cls(
            system,
            values=values,
            intervals=intervals,
            times=np.ascontiguousarray(recording.times),
            courses=by_row,
            scorable=courses.inside,
            spacing=recording.spacing,
            units=units,
            unscored=math.ceil(len(system.states) / len(units)),
            track_starts=recording.starts,
            rails=np.array(recording.rails_by_column),
        )

    @cached_property
    def layout(self) -> KernelLayout:
        return KernelLayout(self.system)

    @cached_property
    def tamed(self) -> Array:
        """The values from which to take sizes and starts, which no wild value should set."""
        return tamed(self.system, self.values)

    @property
    def inputs(self) -> Array:
        """The inputs by [row, input]. Each course ends with the value at its row."""
        return self.courses[:, COURSE_SIZE - 1 : self.inputs_width : COURSE_SIZE]

    @property
    def inputs_width(self) -> int:
        """The number of leading columns of `courses` that hold the inputs."""
        return COURSE_SIZE * len(self.system.inputs)

    @property
    def jumps(self) -> Array:
        """1 for each value that ends a jump of the motion, by [row, column]."""
        is_marked = not self.system.measurement.is_gaussian
        return self.courses[:, self.courses.shape[1] - is_marked * len(self.units) :]

    @cached_property
    def has_rails(self) -> bool:
        return bool(np.isfinite(self.rails).any())

    @cached_property
    def log_units(self) -> float:
        """The logarithm of the product of the units of all scored values."""
        return float(self.counts @ np.log(self.units))

    @cached_property
    def count(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def starts(self) -> Indices:
        return (self.intervals == np.inf).nonzero()[0]

    @cached_property
    def scored(self) -> Mask:
        scored = ~np.isnan(self.values) & self.scorable[:, None]
        for column, rows in enumerate(self._first_rows):
            unscored = rows[: self.unscored]
            scored[unscored[unscored >= 0], column] = False
        return scored

    @cached_property
    def counts(self) -> Indices:
        """The number of scored values in each column."""
        return np.array([np.count_nonzero(column) for column in self.scored.T])

    @cached_property
    def track_groups(self) -> Indices:
        """Each track's first row, the row after its last, and the number of its first start."""
        firsts = self.track_starts
        stops = np.append(firsts[1:], len(self.values))
        return np.column_stack([firsts, stops, np.searchsorted(self.starts, firsts)])

    @cached_property
    def track_counts(self) -> Indices:
        """The number of scored values, by [track, column]."""
        return np.add.reduceat(self.scored, self.track_starts, dtype=np.int64)

    @cached_property
    def anchors(self) -> Array:
        """What each start adds to the means, by [start, state]."""
        anchors = np.zeros((len(self.starts), len(self.system.states)))
        if self.common_start:
            return anchors
        for i, state in enumerate(self.system.states):
            if (column := self.system.column_of(state)) is not None:
                first = self._first_rows[column][0]
                anchors[:, i] = np.where(first >= 0, self.tamed[first, column], 0)
            elif (column := self.system.column_of(state.removesuffix("'"))) is not None:
                first, second = self._first_rows[column][:2]
                step = self.tamed[second, column] - self.tamed[first, column]
                step = wrapped(step, self.system.periods[column])
                elapsed = self.times[second] - self.times[first]
                np.divide(step, elapsed, out=anchors[:, i], where=second >= 0)
        return anchors

    def sample(self, size: int, pieces: int) -> Self:
        """About `size` rows, in pieces from all over the data."""
        if len(self.values) <= size:
            return self
        firsts = np.linspace(0, len(self.values) - size // pieces, pieces).astype(int)
        rows = (firsts[:, None] + np.arange(size // pieces)).ravel()
        intervals = self.intervals[rows]
        intervals[:: size // pieces] = np.inf
        return self.of_rows(rows, intervals=intervals)

    def thinned(self, every: int) -> Self:
        """The values at one row in so many. Inputs keep all of their rows."""
        places, elapsed = self._since_start
        is_kept = places % every == 0
        if self.system.inputs:
            return replace(self, values=np.where(is_kept[:, None], self.values, np.nan))
        (rows,) = is_kept.nonzero()
        intervals = elapsed[rows]
        intervals[1:] = ((intervals[1:] - intervals[:-1]) / every).round(7)
        intervals[places[rows] == 0] = np.inf
        return self.of_rows(rows, intervals=intervals, spacing=every * self.spacing)

    def of_rows(self, rows: Indices | slice, **changes: Any) -> Self:
        """Some of the rows, which count as one track, with any other `changes` to the fields."""
        by_row = {"values", "intervals", "times", "courses", "scorable"} - changes.keys()
        taken = {key: getattr(self, key)[rows] for key in by_row}
        return replace(self, **taken, **changes, track_starts=self.track_starts[:1])

    @cached_property
    def _since_start(self) -> tuple[Indices, Array]:
        """Each row's distance from the last start, in rows, and a clock that pauses at starts."""
        is_start = self.intervals == np.inf
        places = np.arange(len(is_start)) - self.starts[is_start.cumsum() - 1]
        return places, np.where(is_start, 0, self.intervals).cumsum()

    @cached_property
    def _first_rows(self) -> list[Indices]:
        """The rows of each column's first few values after each start, by [order, start], or −1."""
        orders = np.arange(max(2, self.unscored))[:, None]
        edges, found = np.concatenate([self.starts, [len(self.values)]]), []
        for column in self.values.T:
            (filled,) = (~np.isnan(column)).nonzero()
            ends = filled.searchsorted(edges)
            places = ends[:-1] + orders
            rows, exists = np.full(places.shape, -1), places < ends[1:]
            rows[exists] = filled[places[exists]]
            found.append(rows)
        return found
