"""A recording on an even grid, as discrete models take it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.recording import Recording
from hypo.core.timeline import Timeline
from hypo.errors import HypoError

_LONGEST_GAP = 2000


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly spaced values by [row, column], with NaN in gaps. The last `inputs` are inputs.

    Nothing carries over `apart` empty rows, which separate tracks. `rows` has the recording's row
    for each, or −1. An observed column whose period is above zero is an angle.
    """

    values: Array = field(repr=False)
    times: Array = field(repr=False)
    rows: Indices = field(repr=False)
    spacing: float
    apart: int
    inputs: int = 0
    periods: tuple[float, ...] = (0.0,)

    @classmethod
    def of(cls, trace: Timeline, apart: int | None = None) -> Self:
        """A trace on its grid. By default `apart` exceeds every gap, if the size allows that."""
        recording = Recording.of(trace).without_error_bars().wrapped()
        if not recording.is_even:
            raise HypoError("A NARMA model needs evenly spaced times. The SDE takes uneven ones.")
        if apart is None:
            intervals = recording.at_rows(recording.observed_rows()).intervals()
            longest = round(intervals[intervals < np.inf].max(initial=1))
            apart = min(longest, _LONGEST_GAP, max(16, 8 * len(intervals) // recording.tracks))
        if recording.is_unbroken:
            rows = np.arange(len(recording.times))
            values, times = recording.values.astype(float, order="C"), recording.times
        else:
            rows, values, times = _on_a_grid(recording, apart)
        spacing, inputs = recording.spacing, recording.inputs
        return cls(values, times, rows, spacing, apart, inputs, recording.periods)

    @classmethod
    def of_values(cls, x: Array, spacing: float = 1.0, apart: int = _LONGEST_GAP) -> Self:
        rows = np.arange(len(x))
        return cls(
            np.asarray(x, float)[:, None], spacing * rows.astype(float), rows, spacing, apart
        )

    @property
    def columns(self) -> int:
        """The number of observed columns."""
        return self.values.shape[1] - self.inputs

    @property
    def x(self) -> Array:
        """The first column."""
        return np.ascontiguousarray(self.values[:, 0])

    @property
    def middle(self) -> int:
        """The row that half of the first column's values precede."""
        known = np.cumsum(np.isfinite(self.values[:, 0]))
        return int(np.searchsorted(known, known[-1] // 2, "right"))

    def first_column(self) -> Self:
        return replace(self, values=self.values[:, :1], inputs=0, periods=self.periods[:1])

    def part(self, start: int, stop: int) -> Self:
        cut = slice(start, stop)
        return replace(self, values=self.values[cut], times=self.times[cut], rows=self.rows[cut])

    def places_of(self, rows: Indices) -> Indices:
        """The places of these rows of the recording."""
        return np.searchsorted(np.maximum.accumulate(self.rows), rows)

    def streaks(self) -> Indices:
        """How many complete rows in a row end at each."""
        return _streaks(~np.isnan(self.values).any(axis=1))

    def gaps_so_far(self) -> Indices:
        """How many rows in a row, up to each, have no observed value."""
        return _streaks(np.isnan(self.values[:, : self.columns]).all(axis=1))

    def track_lengths(self) -> Indices:
        """How many rows of its track end at each row."""
        return _streaks(self.gaps_so_far() < self.apart)

    @cached_property
    def inputs_in_tracks(self) -> tuple[Array, Indices]:
        """The filled inputs without the rows that keep tracks apart, and each row's next place."""
        gaps = self.gaps_so_far()
        ahead = _streaks(gaps[::-1] > 0)[::-1]
        kept = (gaps + ahead <= self.apart) | (self.rows >= 0)
        return self.with_inputs_filled()[kept, self.columns :], np.cumsum(kept, dtype=np.int64)

    def with_inputs_filled(self) -> Array:
        """The values, with straight lines across the gaps in the inputs."""
        values, places = self.values.copy(), np.arange(len(self.values))
        for column in values[:, self.columns :].T:
            if (known := ~np.isnan(column)).any():
                column[:] = np.interp(places, places[known], column[known])
        return values


def _on_a_grid(recording: Recording, apart: int) -> tuple[Indices, Array, Array]:
    """The recording's row or −1, the values and the time, at each point of the grid."""
    rows = np.nan_to_num(recording.gridded_rows(apart), nan=-1).astype(np.int64)
    values = np.where(rows[:, None] < 0, np.nan, recording.values[rows])
    places = np.arange(len(rows))
    latest = np.maximum.accumulate(np.where(rows < 0, 0, places))
    return rows, values, recording.times[rows[latest]] + recording.spacing * (places - latest)


def _streaks(mask: Mask | np.bool_) -> Indices:
    if np.all(mask):
        return np.arange(1, np.size(mask) + 1)
    if not np.any(mask):
        return np.zeros(np.size(mask), np.int64)
    places = np.arange(np.size(mask))
    return places - np.maximum.accumulate(np.where(mask, -1, places))
