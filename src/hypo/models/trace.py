"""Measured positions: one track or several, with gaps, at even or uneven times."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hypo.arrays import Array, Indices
from hypo.errors import HypoError

JITTER = 0.2  # of the spacing: an interval this close to a whole number of them is on the grid


@dataclass(frozen=True, eq=False)
class Trace:
    """Finite `values` at `times` that rise within each track. Tracks begin at the indices `starts`.

    `spacing` is the usual interval. `notes` say how the data were read, and `cautions` hold a
    (code, message) for each step in that which may mislead a fit.
    """

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    starts: Indices = field(repr=False)
    spacing: float
    name: str = "x"
    time_name: str = "time"
    notes: tuple[str, ...] = ()
    cautions: tuple[tuple[str, str], ...] = ()

    @classmethod
    def from_rows(cls, rows: Array, spacing: float) -> Self:
        """A track in each row, with NaN where a value is missing."""
        rows = np.atleast_2d(rows)
        known = ~np.isnan(rows)
        if not (counts := known.sum(axis=1)).all():
            raise HypoError("A track holds no values. Remove it.")
        times = np.broadcast_to(spacing * np.arange(rows.shape[1]), rows.shape)[known]
        return cls(times, rows[known], np.cumsum(counts) - counts, spacing)

    @property
    def tracks(self) -> int:
        return len(self.starts)

    @property
    def gaps(self) -> int:
        """How many intervals within tracks are longer than one and a half spacings."""
        return int(np.count_nonzero(self.intervals() > 1.5)) - self.tracks

    @property
    def is_even(self) -> bool:
        """Whether nearly all intervals are whole numbers of the spacing."""
        within = (intervals := self.intervals())[intervals < np.inf]
        return bool(
            np.count_nonzero(abs(within - np.maximum(1, np.rint(within))) > JITTER)
            <= 0.02 * len(within)
        )

    def intervals(self) -> Array:
        """The time before each value, in spacings, and inf at the start of a track."""
        intervals = np.diff(self.times, prepend=self.times[:1]) / self.spacing
        np.round(intervals, 7, out=intervals)  # so that rounding in the times makes none uneven
        intervals[self.starts] = np.inf
        return intervals

    def gridded(self, apart: int = 1) -> Array:
        """One evenly spaced series with NaN in the gaps, and `apart` NaN between tracks.

        A longer gap is cut to `apart`. An interval that is off the grid counts as a break, unless
        the times are uneven throughout: then each value goes to the nearest point of the grid.
        """
        intervals = self.intervals()
        if self.is_even:
            capped = np.minimum(intervals, apart + 1)
            steps = np.maximum(1, np.rint(capped))
            steps[abs(capped - steps) > JITTER] = apart + 1
        else:
            steps = np.minimum(intervals, apart + 1)
        places = np.rint(np.cumsum(steps) - steps[0]).astype(np.int64)
        out = np.full(places[-1] + 1, np.nan)
        out[places] = self.values
        return out

    def part(self, start: int, stop: int) -> "Trace":
        """The values from one index to another."""
        inner = self.starts[(self.starts > start) & (self.starts < stop)] - start
        cut = {
            "times": self.times[start:stop],
            "values": self.values[start:stop],
            "starts": np.append(0, inner),
        }
        return Trace(**{**vars(self), **cut})

    def describe(self) -> str:
        pace = (
            f"spacing {self.spacing:.6g}"
            if self.is_even
            else f"uneven times, typically {self.spacing:.6g} apart"
        )
        counts = ((len(self.values), "point"), (self.tracks, "track"), (self.gaps, "gap"))
        return ", ".join(
            [self.name, pace, *(f"{n:,} {word}{'s' * (n != 1)}" for n, word in counts)]
        )
