"""The sizes and the time scales that a column shows, before any model is fitted."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hypo.arrays import Array, Indices
from hypo.sde.observations import Observations

_MOST_ROWS = 2**15
_MOST_FOR_SPECTRUM = 2**20
_PEAKS, _MOST_CANDIDATES = 4, 200
_POSITION_BINS = 2**13
_HANN_POWER = 0.375  # the window's mean square


class _Points(NamedTuple):
    """A column's values, unwrapped, with their times and the number of each one's track."""

    values: Array
    times: Array
    tracks: Indices


class _Changes(NamedTuple):
    """Lags, as times, and the root mean square of the change over each."""

    lags: Array
    sizes: Array


@dataclass(frozen=True, eq=False)
class ColumnSummary:
    data: Observations
    column: int

    @cached_property
    def _points(self) -> _Points:
        data = self.data
        rows = np.flatnonzero(~np.isnan(data.values[:, self.column]))[:_MOST_FOR_SPECTRUM]
        values = data.tamed[rows, self.column]
        if period := data.system.periods[self.column]:
            values = np.unwrap(values, period=period)
        return _Points(values, data.times[rows], np.cumsum(data.intervals == np.inf)[rows])

    @cached_property
    def mean(self) -> float:
        return float(self._points.values.mean())

    @cached_property
    def spread(self) -> float:
        return float(self.data.units[self.column] ** -0.5)

    @cached_property
    def size(self) -> float:
        return math.hypot(self.mean, self.spread)

    @cached_property
    def _changes(self) -> _Changes:
        values, times, tracks = self._points
        stride = max(1, len(values) // 4096) | 1  # odd, or it could alias with a cycle
        lags, changes = [], []
        lag = 1
        while lag <= max(1, len(values) // 8):
            first, later = slice(0, len(values) - lag, stride), slice(lag, None, stride)
            is_within = tracks[first] == tracks[later] if len(self.data.starts) > 1 else slice(None)
            if not (steps := (values[later] - values[first])[is_within]).size:
                break
            lags.append((times[later] - times[first])[is_within].sum() / len(steps))
            changes.append(math.sqrt(steps @ steps / len(steps)))
            lag *= 2
        if not any(changes):
            return _Changes(np.array([self.data.spacing]), np.array([self.spread]))
        return _Changes(np.array(lags), np.maximum(changes, 1e-6 * max(changes)))

    def change(self, lag: Array) -> Array:
        """The typical change over these times. It does not fall again as an oscillation returns."""
        lags, changes = self._changes
        return np.exp(np.interp(np.log(lag), np.log(lags), np.log(np.maximum.accumulate(changes))))

    @property
    def step(self) -> float:
        return float(self._changes.sizes[0])

    @property
    def speed(self) -> float:
        return self.step / float(self._changes.lags[0])

    @property
    def longest_lag(self) -> float:
        return float(self._changes.lags[-1])

    @cached_property
    def memory(self) -> float:
        """The time in which the values lose half of what they share with their neighbours."""
        lags, changes = self._changes
        excess = changes**2 - changes[0] ** 2
        return float(lags[np.argmax(excess >= excess.max() / 2)])

    def modes(self, most: int = _PEAKS) -> list[float]:
        """The angular frequencies of the broad peaks of the spectrum, the most prominent first."""
        if len(self.data.starts) > 1:
            x = self._points.values[:_MOST_ROWS] - self.mean
        else:
            x = self._gridded(_MOST_ROWS)
        length = min(2048, 2 ** int(math.log2(max(len(x) // 8, 8))))
        if len(x) < 2 * length:
            return []
        pieces = x[np.arange(0, len(x) - length + 1, length // 2)[:, None] + np.arange(length)]
        power = np.mean(abs(np.fft.rfft(pieces * np.hanning(length))) ** 2, axis=0)
        level = np.convolve(np.log(power + 1e-300), np.ones(3) / 3, "same")[1:-1]
        peaks = np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1
        peaks = peaks[np.argsort(-level[peaks])][:_MOST_CANDIDATES]
        prominences = _prominences(level, peaks)
        order = np.argsort(-prominences)
        by_chance = 4 / math.sqrt(len(pieces))
        bins = peaks[order[prominences[order] > by_chance]] + 1  # `level` lacks the first bin
        return [
            2 * math.pi * number / length / self.data.spacing for number in bins[:most].tolist()
        ]

    def tones(self) -> list[float]:
        """The angular frequencies of the sharpest lines, to a fraction of the record's bin."""
        x = self._gridded()
        length = 2 ** math.ceil(math.log2(4 * len(x)))
        power = abs(np.fft.rfft(x * np.hanning(len(x)), length)) ** 2
        bands = np.array_split(power, max(1, len(power) // 256))
        centres = np.cumsum([len(band) for band in bands]) - len(bands[0]) / 2
        floor = np.interp(np.arange(len(power)), centres, [np.median(band) for band in bands])
        tones = []
        for height in (power / (floor + 1e-300), power):  # against its neighbours, and outright
            height[:4] = 0
            tones += _take_peaks(height, _PEAKS // 2 + 1, reach=24)
        return [2 * math.pi * p / length / self.data.spacing for p in dict.fromkeys(tones) if p]

    def density(self, frequency: float, width: float) -> float:
        """The two-sided spectral density, averaged over a band of angular frequencies."""
        x, spacing = self._gridded(), self.data.spacing
        power = abs(np.fft.rfft(x * np.hanning(len(x)))) ** 2 * spacing / (_HANN_POWER * len(x))
        band = np.array([frequency - width / 2, frequency + width / 2])
        bins = band * len(x) * spacing / (2 * math.pi)
        low, high = bins.clip(0, len(power) - 1).astype(int)
        return float(power[low : high + 1].mean())

    def amplitudes(self, frequency: float) -> tuple[float, float]:
        """The factors of the cosine and of the sine of this angular frequency in the values."""
        values, times, _ = self._points
        wave = 2 * np.mean((values - self.mean) * np.exp(1j * frequency * times))
        return float(wave.real), float(wave.imag)

    def wavenumbers(self, order: int, sure: bool = False) -> list[float]:
        """The wavenumbers at which the differences of this order vary most with the value.

        With `sure`, only if the first is higher than chance makes any.
        """
        values, _, tracks = self._points
        within = tracks[order:] == tracks[:-order]
        positions = values[order - 1 : -1][within]
        differences = np.diff(values, order)[within]
        if len(positions) < 16 or not (span := float(np.ptp(positions))):
            return []
        differences -= np.polynomial.Polynomial.fit(positions, differences, 1)(positions)
        bins = ((positions - positions.min()) / span * _POSITION_BINS).astype(int)
        padding = 8
        amplitude = abs(np.fft.rfft(np.bincount(bins, differences), padding * _POSITION_BINS))
        if sure and amplitude.max() ** 2 < 14 * (differences @ differences):
            return []
        peaks = _take_peaks(amplitude, _PEAKS - 1, reach=2 * padding)
        return [2 * math.pi * peak / padding / span for peak in peaks if peak]

    def _gridded(self, most: int = _MOST_FOR_SPECTRUM) -> Array:
        """The values on an even grid, with zeros in the gaps and the tracks overlaid."""
        values, times, _ = self._points
        places = np.rint((times - times.min()) / self.data.spacing)
        kept = places < most
        grid = np.bincount(places[kept].astype(int), values[kept] - self.mean, minlength=16)
        return grid.astype(float)


def _take_peaks(heights: NDArray[np.floating], count: int, reach: int) -> list[int]:
    """The places of the highest peaks, each of which is erased with all that is within reach."""
    peaks = []
    for _ in range(count):
        peak = int(np.argmax(heights))
        peaks.append(peak)
        heights[max(0, peak - reach) : peak + reach] = 0
    return peaks


def _prominences(level: Array, peaks: Indices) -> Array:
    """How far each peak stands above the higher of the valleys that part it from higher ground."""
    places, peak = np.arange(len(level)), peaks[:, None]
    is_higher, is_left = level > level[peak], places < peak
    first = np.where(is_higher & is_left, places, -1).max(axis=1, initial=-1) + 1
    stop = np.where(is_higher & ~is_left, places, len(level)).min(axis=1, initial=len(level))
    edges = np.column_stack([first, peaks, stop]).ravel()
    valleys = np.minimum.reduceat(np.append(level, 0), edges).reshape(-1, 3)[:, :2]
    return level[peaks] - valleys.max(axis=1)
