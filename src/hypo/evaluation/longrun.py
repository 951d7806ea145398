"""Long-run statistics: the density and autocorrelation of data and of models, and stability."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Keys, Mask
from hypo.core.model import Forecaster
from hypo.evaluation.measures import Errors
from hypo.kernels.statistics import add_counts, add_lagged_products

# A run has diverged once it is this many times the data's range away from them.
_ESCAPE = 10
_FLOOR_BLOCKS = 16


class Grid(NamedTuple):
    """The bins of a histogram over the data's range, and the lags 0 to `lags` of an ACF."""

    low: float
    high: float
    bins: int
    lags: int

    @classmethod
    def around(cls, x: Array, bins: int, lags: int) -> Self:
        return cls(float(np.nanmin(x)), float(np.nanmax(x)), bins, lags)

    @property
    def centers(self) -> Array:
        return self.low + (np.arange(self.bins) + 0.5) * self.width

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.bins


@dataclass(frozen=True)
class Statistics:
    """The share of points in each bin (and, last, outside them), the ACF and the variance."""

    shares: Array
    acf: Array
    variance: float

    def errors(self, other: "Statistics") -> Errors:
        """The largest gap between the ACFs, and the total variation between the histograms."""
        gap = np.fmax.reduce(np.abs(self.acf - other.acf))
        return Errors(float(gap), float(np.abs(self.shares - other.shares).sum() / 2))


@dataclass(frozen=True)
class LongRun:
    """Statistics of the runs that stayed bounded, which are NaN if none did."""

    statistics: Statistics
    runs: int
    diverged: int


def measure(series: Array, grid: Grid) -> Statistics:
    """Time averages over one series, or pooled over the rows of several. NaN is missing."""
    rows = np.atleast_2d(series)
    counts = np.zeros(grid.bins + 1)
    products, pairs = np.zeros((2, grid.lags + 1))
    if not rows.size:
        return Statistics(counts * np.nan, products * np.nan, np.nan)
    mean = rows.mean()
    gapless = np.isfinite(mean)
    if not gapless:
        mean = np.nanmean(rows)
    # Neighbouring points of a long, finely sampled series say the same, so not all need to lead.
    stride = max(1, min(rows.size // 2**18, grid.lags // 40))
    for row in rows:
        add_counts(np.ascontiguousarray(row), grid.low, grid.high, counts)
        if gapless:
            add_lagged_products(row - mean, stride, products)
            pairs += np.ceil(np.maximum(len(row) - np.arange(grid.lags + 1), 0) / stride)
        else:
            add_lagged_products(np.nan_to_num(row - mean), stride, products)
            add_lagged_products(np.isfinite(row).astype(float), stride, pairs)
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance = products / pairs
        return Statistics(counts / counts.sum(), covariance / covariance[0], float(covariance[0]))


def sampling_floor(x: Array, grid: Grid) -> Errors:
    """The errors to expect between x and another sample as long, from the scatter of its blocks."""
    count = int(np.clip(len(x) // (8 * grid.lags), 2, _FLOOR_BLOCKS))
    whole = measure(x, grid)
    blocks = [block for block in np.array_split(x, count) if np.isfinite(block).sum() > 1]
    errors = np.nanmean([measure(block, grid).errors(whole) for block in blocks], axis=0)
    floors = errors * math.sqrt(2 / max(1, len(blocks) - 1))
    return Errors(*np.fmax(floors, 1e-9).tolist())  # periodic data have none


def stayed_bounded(paths: Array, low: float, high: float) -> Mask:
    """Which paths, along the last axis, stayed near data that span `low` to `high`."""
    margin = _ESCAPE * (high - low)
    least, most = low - margin, high + margin
    # One reduction over all the paths is far quicker than one for each, and usually settles it.
    if paths.min(initial=low) >= least and paths.max(initial=high) <= most:
        return np.ones(paths.shape[:-1], bool)
    return np.asarray(((paths >= least) & (paths <= most)).all(axis=-1))


def summarise_runs(paths: Array, grid: Grid) -> LongRun:
    """Statistics of paths[run, time], once they have had time to forget their start."""
    bounded = stayed_bounded(paths, grid.low, grid.high)
    settled = paths[:, min(10 * grid.lags, paths.shape[1] // 4) :]
    statistics = measure(settled if bounded.all() else settled[bounded], grid)
    return LongRun(statistics, len(paths), int(np.sum(~bounded)))


def long_paths(forecaster: Forecaster, steps: int, keys: Keys, grid: Grid) -> Array:
    """Paths by [run, time] from the forecaster's last origin, one for each key."""
    return forecaster.first_column(steps, keys[None], slice(-1, None), grid.low, grid.high)[0]


def run_long(forecaster: Forecaster, steps: int, keys: Keys, grid: Grid) -> LongRun:
    return summarise_runs(long_paths(forecaster, steps, keys, grid), grid)
