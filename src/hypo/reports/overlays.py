"""What a model's own runs look like, beside the data: in time, by frequency, and by lag."""

from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.model import EVERY_ORIGIN, Model
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.evaluation.spectra import spectrum
from hypo.evaluation.transients import FEWEST_ROWS, SETTLED, make_member_keys
from hypo.reports.parts import HUM, MOTION, NOISE, Parts

_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 16, 2**13
_MOST_LAGS, _SHORT_GAP = 1000, 4
_MOST_TONE_BINS, _FAINTEST_TONE = 16, 0.01


def simulate_like(model: Model, recording: Recording, trace: Trace) -> Array:
    """Return runs by [run, point] on the grid of the first column's `trace`, with its gaps.

    Each run begins with the data's first values, and so keeps in step with any inputs. Runs that
    diverge are left out.
    """
    apart, rows = _choose_segment(trace), recording.rows_of(0)
    data, first = trace.gridded(apart), min(SETTLED, len(rows) // recording.tracks // 2)
    known = int(np.count_nonzero(np.fmax.accumulate(trace.gridded_rows(apart)) < first)) + 1
    forecaster = model.forecaster(recording, rows[[first]]).clipped(recording.rails_by_column)
    runs = forecaster.run(len(data), make_member_keys(len(data)), EVERY_ORIGIN)[0, ..., 0]
    runs = np.roll(runs[(abs(runs) < 1e100).all(axis=1)], known, axis=1)
    runs[:, :known] = data[:known]
    return runs + 0 * data


class Spectra(NamedTuple):
    """The density of the data, how it divides between the `parts`, and that of a model's runs."""

    frequencies: Array
    data: Array
    parts: dict[str, Array]
    model: Array | None

    @classmethod
    def of(cls, parts: Parts, runs: Array | None, wanders: bool) -> Self | None:
        """The spectra, or None if the tracks are too short.

        A part's density is its cospectrum with the data. For a linear model that is the model's
        share of the data's density, and the parts add up to the data.
        """
        trace, length = parts.data, _choose_segment(parts.data)
        if length < _SHORTEST_SEGMENT:
            return None

        def on_grid(values: Array) -> Array:
            return trace.on_grid(values, length)

        tones = _find_tone_bins(on_grid(parts.signals[HUM]), length) if HUM in parts.signals else []
        frequencies, _ = spectrum(np.zeros(length), length, trace.spacing, tones)

        def density(x: Array) -> Array:
            x = _bridge_gaps(x)
            if not wanders:
                return spectrum(x, length, trace.spacing, tones)[1]
            # The levels of a walk would leak into all frequencies, and its steps do not.
            gain = 4 * np.sin(np.pi * frequencies * trace.spacing) ** 2
            return spectrum(np.diff(x), length, trace.spacing, tones)[1] / gain

        data = on_grid(trace.values)
        if not np.isfinite(np.diff(data)).any():
            return None
        shares = {
            name: (density(data + on_grid(x)) - density(data - on_grid(x))) / 4
            for name, x in parts.summands.items()
        }
        if parts.is_blurred and parts.noise:
            shares[NOISE] = shares[MOTION].clip(0, 2 * parts.noise * trace.spacing)
            shares[MOTION] = shares[MOTION] - shares[NOISE]
        model = None if runs is None else np.mean([density(run) for run in runs], axis=0)
        return cls(frequencies, density(data), shares, model)


class Displacements(NamedTuple):
    """The mean squared displacement at some lags, in the data and in each of a model's runs."""

    lags: Array
    data: Array
    runs: Array

    @classmethod
    def of(cls, trace: Trace, runs: Array) -> Self | None:
        """The displacements, or None if the tracks are too short."""
        segment = _choose_segment(trace)
        series = np.vstack([trace.gridded(segment), runs])
        found = {}
        for lag in np.unique(np.geomspace(1, max(1, min(segment, _MOST_LAGS)), 20).astype(int)):
            squares = (series[:, lag:] - series[:, :-lag]) ** 2
            if np.count_nonzero(known := np.isfinite(squares[0])) >= FEWEST_ROWS:
                found[lag * trace.spacing] = squares[:, known].mean(axis=1)
        if len(found) < 3:
            return None
        means = np.transpose(list(found.values()))
        return cls(np.array(list(found)), means[0], means[1:])


def _bridge_gaps(x: Array) -> Array:
    """Draw straight lines across a series' short gaps, which would leak power if left open."""
    is_missing = np.isnan(x)
    known, missing = np.flatnonzero(~is_missing), np.flatnonzero(is_missing)
    if not (len(known) and len(missing)):
        return x
    widths = np.diff(known, prepend=-np.inf, append=np.inf)[np.searchsorted(known, missing)] - 1
    short, filled = missing[widths <= _SHORT_GAP], x.copy()
    filled[short] = np.interp(short, known, x[known])
    return filled


def _find_tone_bins(hum: Array, length: int) -> list[int]:
    """Return the bins of a spectrum that hold tones, which a mean over a band would flatten."""
    _, density = spectrum(hum, length, 1.0, range(length // 2))
    strongest = np.argsort(-density)[:_MOST_TONE_BINS]
    return [n for n in strongest.tolist() if density[n] > _FAINTEST_TONE * density.max()]


def _choose_segment(trace: Trace) -> int:
    """Return an even length that fits into a typical track, and several times into the data."""
    count = len(trace.values)
    return max(2, min(count // 4, count // trace.tracks, _LONGEST_SEGMENT) // 2 * 2)
