"""Whether a record follows its start, as a decay does, and so has no steady state."""

import contextlib
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Keys
from hypo.core.angles import wrapped
from hypo.core.model import EVERY_ORIGIN, Model, Plan
from hypo.core.recording import Recording
from hypo.core.streams import stream_keys
from hypo.core.trace import Trace
from hypo.errors import HypoError

_MEMBERS, _VALUES_IN_RUNS = (8, 100), 2**19
SETTLED = 16  # rows, or a fiftieth of a longer track, from which the filter finds the state
FEWEST_ROWS, MOST_ROWS = 40, 2**17
_FOLLOWS = 0.5  # the share of the variance that a run must explain
_UNSTEADY = 3  # the ratio of the mean squares in the first and the last third of a track


class FreeRun(NamedTuple):
    """The longest track, and runs from its first rows that see no later value.

    The mean and the 90% band are NaN in those first rows. The mean has `explained` a share of the
    variance of the others.
    """

    data: Trace
    mean: Array
    low: Array
    high: Array
    explained: float

    @property
    def follows(self) -> bool:
        """Whether the start and any inputs, more than the noise, decide what the data do."""
        return self.explained > _FOLLOWS

    @classmethod
    def of(cls, model: Model, recording: Recording) -> Self | None:
        """The runs of the first column, or None if the track is too short or they diverge."""
        lengths = np.diff(recording.starts, append=len(recording.times))
        start = recording.starts[lengths.argmax()]
        track = recording.part(start, start + lengths.max())
        rows = track.rows_of(0)
        if len(rows) < FEWEST_ROWS:
            return None
        first = min(max(SETTLED, len(rows) // 50), len(rows) // 8)
        along, steps = np.arange(len(track.times)), rows[-1] - rows[first]
        forecaster = model.forecaster(track, rows[[first]], Plan(along))
        runs = forecaster.clipped(track.rails_by_column).run(
            steps, make_member_keys(steps), EVERY_ORIGIN
        )
        runs = runs[0][:, rows[first + 1 :] - rows[first] - 1, 0]
        if not (abs(runs) < 1e100).all():
            return None
        data, period = track.column(0), model.periods[0]
        later, mean = data.values[first + 1 :], runs.mean(axis=0)
        miss = wrapped(later - mean, period)
        curves = np.vstack([mean, np.quantile(runs, [0.05, 0.95], axis=0)]) + later - miss - mean
        mean, low, high = np.pad(curves, ((0, 0), (first + 1, 0)), constant_values=np.nan)
        spread = later.var() or 1.0
        return cls(data, mean, low, high, 1 - float(np.mean(miss**2) / spread))


def run_along(model: Model, recording: Recording) -> FreeRun | None:
    """Run the model from the record's start. Return the runs if they follow the data."""
    with contextlib.suppress(HypoError):
        if (run := FreeRun.of(model, recording.part(0, MOST_ROWS))) and run.follows:
            return run
    return None


def is_transient(model: Model, recording: Recording) -> bool:
    """Whether the record is a decay or a growth that the model foresees from its start."""
    trace = recording.part(0, MOST_ROWS).column(0)
    lengths = np.bincount(trace.track_numbers())[trace.track_numbers()]
    thirds = 3 * trace.places_in_tracks() // lengths
    if recording.inputs or model.periods[0] or not (thirds == 2).any():
        return False
    level = trace.values[thirds == 2].mean()
    early, late = (np.mean((trace.values[thirds == n] - level) ** 2) for n in (0, 2))
    return bool(max(early, late) > _UNSTEADY * min(early, late) and run_along(model, recording))


def make_member_keys(steps: int) -> Keys:
    """Return the keys of an ensemble that has fewer members the longer it runs."""
    members = int(np.clip(_VALUES_IN_RUNS // steps, *_MEMBERS))
    return stream_keys(0, "overlays", count=members)[None]
