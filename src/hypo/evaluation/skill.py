"""Forecast skill by lead, with error bars."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import Forecaster
from hypo.core.streams import branch
from hypo.errors import HypoError
from hypo.evaluation.longrun import stayed_bounded
from hypo.evaluation.measures import LEVEL, Curve
from hypo.kernels.statistics import score_ensembles

_BATCHES = 40
_VALUES_AT_ONCE = 2**19


@dataclass(frozen=True)
class Windows:
    """The stretches of an evenly spaced series that are to be forecast, and the series' range.

    Each of the `origins` is the index of the last value before one of the `futures`.
    """

    origins: Indices
    futures: Array
    low: float
    high: float

    @classmethod
    def at(cls, x: Array, origins: Indices, steps: int) -> Self:
        """A future that runs past the end of the series is filled with NaN."""
        places = origins[:, None] + np.arange(1, steps + 1)
        futures = np.where(places < len(x), x[places.clip(max=len(x) - 1)], np.nan)
        return cls(origins, futures, float(np.nanmin(x)), float(np.nanmax(x)))

    @classmethod
    def spread(cls, x: Array, first: int, count: int, steps: int, lags: int) -> Self:
        """Choose up to `count` futures from index `first` on, each after `lags` known values."""
        known = np.append(0, np.cumsum(np.isfinite(x)))
        starts = np.arange(max(first, lags), len(x))
        starts = starts[(known[starts] - known[starts - lags] == lags) & np.isfinite(x[starts])]
        if len(starts) < 8:
            raise HypoError(
                f"Too few points follow {lags} others without a gap to test forecasts on."
            )
        chosen = np.linspace(0, len(starts) - 1, min(count, len(starts))).astype(int)
        return cls.at(x, starts[chosen] - 1, steps)

    @classmethod
    def consecutive(cls, x: Array, count: int, history: int, steps: int) -> Self:
        """The paper's protocol: `count` futures that follow one another without overlap."""
        if history + count * steps > len(x):
            raise HypoError(f"{len(x)} points are too few for {count} forecasts of {steps} steps.")
        return cls.at(x, history - 1 + steps * np.arange(count), steps)

    @property
    def independent(self) -> int:
        """The number of futures that do not overlap."""
        return len(np.unique((self.origins - self.origins[0]) // self.futures.shape[1]))


@dataclass(frozen=True)
class Skill:
    """Sums of scores by [batch of neighbouring origins, lead].

    Batches are nearly independent, so their scatter gives the standard errors. Members that
    diverged are left out of their ensembles, and counted in `diverged`.
    """

    counts: Array
    squared_error: Array
    variance: Array
    distance: Array
    covered: Array
    members: int
    diverged: int

    @property
    def rmse(self) -> Curve:
        """The root mean square error of the ensemble mean."""
        return _root(_ratio(self.squared_error, self.counts))

    @property
    def crps(self) -> Curve:
        """The fair continuous ranked probability score, which no ensemble size favours."""
        return _ratio(self.distance, self.counts)

    @property
    def mean_crps(self) -> Curve:
        """The CRPS over all leads."""
        return _ratio(self.distance.sum(axis=1), self.counts.sum(axis=1))

    @property
    def coverage(self) -> Curve:
        """The coverage of the central 90% interval, from the truth's rank among the members."""
        return _ratio(self.covered, self.counts)

    @property
    def mean_coverage(self) -> Curve:
        return _ratio(self.covered.sum(axis=1), self.counts.sum(axis=1))

    @property
    def spread_to_error(self) -> Curve:
        """The ratio of spread to error, which is 1 for a calibrated ensemble of any size."""
        return _root(_ratio(self.variance, self.squared_error))

    def rmse_ratio(self, other: "Skill", pooled: bool = False) -> Curve:
        """The ratio of this RMSE to another's on the same windows, by lead or over all leads."""
        return _root(self._paired(other, "squared_error", pooled))

    def crps_ratio(self, other: "Skill", pooled: bool = False) -> Curve:
        return self._paired(other, "distance", pooled)

    def _paired(self, other: "Skill", score: str, pooled: bool) -> Curve:
        with np.errstate(invalid="ignore", divide="ignore"):
            sums = [getattr(s, score) / s.counts.sum(axis=0) for s in (self, other)]
        return _ratio(*(np.nansum(s, axis=1) if pooled else s for s in sums))


def score_forecasts(forecaster: Forecaster, windows: Windows, members: int, keys: Keys) -> Skill:
    """Forecast each window with an ensemble. Models given the same keys share random numbers."""
    count, steps = windows.futures.shape
    batches = min(_BATCHES, count, max(4, windows.independent // 2))
    sums, diverged = np.zeros((5, batches, steps)), 0
    at_once = max(1, _VALUES_AT_ONCE // (members * steps))
    for batch, origins in enumerate(np.array_split(np.arange(count), batches)):
        for start in range(origins[0], origins[-1] + 1, at_once):
            part = slice(start, min(start + at_once, origins[-1] + 1))
            ensembles = forecaster.first_column(
                steps, branch(keys[part], members), part, windows.low, windows.high
            )
            alive = stayed_bounded(ensembles, windows.low, windows.high)
            diverged += int(np.sum(~alive))
            sums[:, batch] += _sum_scores(ensembles, windows.futures[part], alive)
    counts, squared_error, variance, distance, covered = sums
    return Skill(counts, squared_error, variance, distance, covered, count * members, diverged)


def _sum_scores(ensembles: Array, truth: Array, alive: np.ndarray) -> Array:
    scores = np.empty((4, *truth.shape))
    score_ensembles(np.ascontiguousarray(ensembles), truth, alive, scores)
    error, variance, crps, rank = scores
    size = alive.sum(axis=1, keepdims=True)
    # The truth's quantile is uniform between rank/(size + 1) and (rank + 1)/(size + 1).
    tail = (1 - LEVEL) / 2 * (size + 1)
    covered = np.clip(np.minimum(rank + 1, size + 1 - tail) - np.maximum(rank, tail), 0, 1)
    scored = np.isfinite(truth) & (size > 1)
    parts = (error**2, variance * (1 + 1 / np.maximum(size, 1)), crps, covered)
    where = True if scored.all() else scored
    return np.array([scored.sum(axis=0), *(part.sum(axis=0, where=where) for part in parts)])


def _ratio(numerator: Array, denominator: Array) -> Curve:
    batches = len(numerator)
    with np.errstate(invalid="ignore", divide="ignore"):
        value = numerator.sum(axis=0) / denominator.sum(axis=0)
        scatter = ((numerator - value * denominator) ** 2).sum(axis=0) * batches / (batches - 1)
        return Curve(value, np.sqrt(scatter) / denominator.sum(axis=0))


def _root(curve: Curve) -> Curve:
    with np.errstate(invalid="ignore", divide="ignore"):
        return Curve(np.sqrt(curve.value), curve.se / (2 * np.sqrt(curve.value)))
