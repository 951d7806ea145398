"""The times and tracks of measured values, with gaps, evenly spaced or not."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.clock import Clock
from hypo.core.display import Shown, html_table, warning_lines
from hypo.core.units import SECONDS, time_unit_in, time_unit_of
from hypo.errors import Caution

JITTER = 0.2  # of the spacing: an interval this close to a whole number of them is on the grid
_CLOCK_NOTES = {
    "even": "The clock jitters. An even one fits as well, and is used.",
    "own": "The clock jitters. Its own times fit better than even ones, and are used.",
}


def measure_resolution(times: Array) -> float:
    """Return the step between floating-point numbers at the time that is furthest from 0."""
    return float(np.spacing(float(max(times.max(initial=0), -times.min(initial=0)))))


@dataclass(frozen=True, eq=False, repr=False)
class Timeline(Shown):
    """Values at times, in one or more tracks. A `Trace` has one column, and a `Recording` several.

    `chosen_clock` says whether a fit of jittered times took "even" ones or kept their "own".
    """

    times: Array = field(repr=False)
    values: Array = field(repr=False)
    starts: Indices = field(repr=False)
    spacing: float
    name: str = "x"
    time_name: str = "time"
    notes: tuple[str, ...] = ()
    cautions: tuple[Caution, ...] = ()
    log: bool = False
    clock: Clock = field(default_factory=Clock)
    chosen_clock: str = field(default="", kw_only=True)
    if TYPE_CHECKING:  # each subclass declares it, since a Trace takes its `period` first
        labels: tuple[str, ...] = ()

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        own = {key: value for key, value in fields.items() if key in cls.__dataclass_fields__}
        own["notes"], own["clock"] = tuple(own["notes"]), Clock(**own["clock"])
        own["cautions"] = tuple(Caution(*pair) for pair in own["cautions"])
        own["labels"] = tuple(own.get("labels", ()))
        # Artifacts up to version 0.2.0 hold the choice only as its note.
        noted = (choice for choice, note in _CLOCK_NOTES.items() if note in own["notes"])
        own.setdefault("chosen_clock", next(noted, ""))
        return cls(**own)

    @property
    def tracks(self) -> int:
        """The number of tracks."""
        return len(self.starts)

    @property
    def seconds(self) -> float:
        """The length of the unit of time in seconds, or 0 if the unit is unknown."""
        if self.clock.epoch:
            return abs(self.clock.unit)
        return SECONDS.get(time_unit_in(self.time_name), 0.0)

    @property
    def time_unit(self) -> str:
        """The symbol of the unit of time, or "" if nothing states it."""
        return time_unit_in(self.time_name) or time_unit_of(self.seconds)

    @property
    def gaps(self) -> int:
        """The number of intervals within tracks that are longer than 1.5 spacings."""
        return int(np.count_nonzero(self.intervals() > 1.5)) - self.tracks

    @property
    def is_even(self) -> bool:
        """Whether nearly all intervals are whole multiples of the spacing."""
        intervals = self.intervals()
        unusual = intervals[intervals != 1]  # few, as a rule
        unusual = unusual[unusual < np.inf]
        off_the_grid = abs(unusual - np.maximum(1, np.rint(unusual))) > JITTER
        return bool(np.count_nonzero(off_the_grid) <= 0.02 * (len(intervals) - self.tracks))

    @property
    def is_unbroken(self) -> bool:
        """Whether the trace is a single track in which every interval equals the spacing."""
        return bool(np.all(self.intervals()[1:] == 1))

    @property
    def jitters(self) -> bool:
        """Whether the times are only nearly even, and no fit has yet chosen a clock for them."""
        if self.chosen_clock:
            return False
        within = self.intervals_within_tracks()
        return bool(np.any(within != np.rint(within))) and self.is_even

    def intervals(self) -> Array:
        """The time before each value, in spacings, and inf at the start of a track."""
        intervals = np.empty(len(self.times))
        intervals[:1] = self.spacing
        np.subtract(self.times[1:], self.times[:-1], out=intervals[1:])
        intervals /= self.spacing
        # Rounding in the times must make none uneven, and it grows with their distance from 0.
        if intervals.max(initial=1) - intervals.min(initial=1) < 1e-8:
            intervals[:], intervals[self.starts] = 1, np.inf
            return intervals
        rounding = 2 * measure_resolution(self.times) / self.spacing
        if rounding > 1e-8:
            whole = np.rint(intervals)
            np.copyto(intervals, whole, where=abs(intervals - whole) <= min(rounding, JITTER))
        intervals.round(7, out=intervals)
        intervals[self.starts] = np.inf
        return intervals

    def intervals_within_tracks(self) -> Array:
        intervals = self.intervals()
        return intervals[intervals < np.inf]

    def on_grid(self, values: Array, apart: int) -> Array:
        """Spread one value for each row over an even grid, as `Trace.gridded` describes."""
        if self.is_unbroken:
            return values.astype(float)
        steps = np.minimum(self.intervals(), apart + 1)
        if self.is_even:
            whole = np.maximum(1, np.rint(steps))
            steps = np.where(abs(steps - whole) > JITTER, apart + 1, whole)
        places = np.rint(np.cumsum(steps) - steps[0]).astype(np.int64)
        out = np.full(places[-1] + 1, np.nan)
        out[places] = values
        return out

    def gridded_rows(self, apart: int) -> Array:
        """The row at each point of that grid, or NaN."""
        return self.on_grid(np.arange(float(len(self.times))), apart)

    def part(self, start: int, stop: int) -> Self:
        """Return the part of the trace between two indices."""
        if start == 0 and stop >= len(self.times):
            return self
        inner = self.starts[(self.starts > start) & (self.starts < stop)] - start
        return self._taken(slice(start, stop), np.append(0, inner), np.append(0, inner) + start)

    def at_rows(self, rows: Indices) -> Self:
        """Return the trace at the given increasing indices."""
        starts = np.unique(np.searchsorted(rows, self.starts))
        starts = starts[starts < len(rows)]
        return self._taken(rows, starts, rows[starts])

    def _taken(self, rows: Indices | slice, starts: Indices, firsts: Indices) -> Self:
        """These rows, in tracks that begin at `starts`. Those were the rows `firsts`."""
        tracks = np.searchsorted(self.starts, firsts, "right") - 1
        labels = tuple(self.labels[track] for track in tracks) if self.labels else ()
        times, values = self.times[rows], self.values[rows]
        return replace(self, times=times, values=values, starts=starts, labels=labels)

    def track_numbers(self) -> Indices:
        """The number of each row's track, from 0."""
        return np.repeat(np.arange(self.tracks), np.diff(self.starts, append=len(self.times)))

    def track_labels(self) -> Any:
        """Each row's track as the file labels it, or else its number from 1.

        The labels are integers if all are written as such, and otherwise text.
        """
        if not self.labels:
            return self.track_numbers() + 1
        are_whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in self.labels)
        labels = np.array([*map(int, self.labels)]) if are_whole else np.array(self.labels, object)
        return labels[self.track_numbers()]

    def places_in_tracks(self) -> Indices:
        """The number of rows before each one in its own track."""
        lengths = np.diff(self.starts, append=len(self.times))
        return np.arange(len(self.times)) - np.repeat(self.starts, lengths)

    def sample(self, size: int, pieces: int = 8) -> Self:
        """Return about `size` values, in pieces from all over the trace. Each piece is a track."""
        if len(self.values) <= size:
            return self
        firsts = np.linspace(0, len(self.values) - size // pieces, pieces).astype(int)
        picks = (firsts[:, None] + np.arange(size // pieces)).ravel()
        starts = np.flatnonzero(np.isin(picks, np.append(firsts, self.starts)))
        return self._taken(picks, starts, picks[starts])

    def snapped(self) -> Self:
        """The trace with each interval that is nearly a whole number of spacings made exact."""
        steps = self.intervals()
        steps[self.starts] = 0
        whole = np.rint(steps)
        elapsed = np.cumsum(np.where((abs(steps - whole) <= JITTER) & (whole > 0), whole, steps))
        first = np.arange(len(steps)) - self.places_in_tracks()
        return replace(self, times=self.times[first] + self.spacing * (elapsed - elapsed[first]))

    def on_clock(self, even: bool) -> Self:
        """Return the trace on even times or on its own, which later fits then keep."""
        chosen, choice = (self.snapped(), "even") if even else (self, "own")
        return replace(chosen, chosen_clock=choice, notes=(*self.notes, _CLOCK_NOTES[choice]))

    def on_clock_of(self, other: "Timeline") -> Self:
        """The trace on the clock that a fit chose for another part of the same data."""
        if self.jitters and other.chosen_clock:
            return self.on_clock(other.chosen_clock == "even")
        return self

    def describe(self) -> str:
        """Return the size and the spacing of the trace as text."""
        pace = (
            f"spacing {self.spacing:.6g}"
            if self.is_even
            else f"uneven times, typically {self.spacing:.6g} apart"
        )
        counts = ((len(self.values), "point"), (self.tracks, "track"), (self.gaps, "gap"))
        counted = (f"{n:,} {word}" if n == 1 else f"{n:,} {word}s" for n, word in counts)
        return ", ".join([self.name, pace, *counted])

    def to_frame(self) -> Any:
        """Return a pandas DataFrame of the values and any `track`, indexed by date or time."""
        import pandas as pd

        index = pd.Index(self.clock.as_written(self.times), name="time")
        frame = pd.DataFrame(self.values, index, list(getattr(self, "names", [self.name])))
        return frame.assign(track=self.track_labels()) if self.tracks > 1 else frame

    def __str__(self) -> str:
        return "\n".join(
            [f"Trace of {self.describe()}.", *self.notes, *warning_lines(self.cautions)]
        )

    def _repr_html_(self) -> str:
        first = zip(
            self.clock.labels(self.times[:5]), self.values[:5].astype(str).tolist(), strict=True
        )
        rows = [(time, ", ".join(np.ravel(value))) for time, value in first]
        heading = f"Trace of {self.describe()}. It begins:"
        return html_table(heading, [("time", self.name), *rows], self.cautions, self.notes)
