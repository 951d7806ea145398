"""Least squares on a model's runs over many steps, with errors that allow for correlated misses."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.angles import wrapped
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.evaluation.descent import Linearisation, descend
from hypo.evaluation.matrices import invert
from hypo.progress import progress

Horizon = int | Literal["all"]
MEMBERS, _LONGEST = 32, 2000  # of the ensembles that set the size of the noise
_OVERLAP = 4  # runs that pass each row
_MOST_VALUES = 2**19  # in all runs
_WARM_UP = 50  # rows in which the states are found, or a twentieth of a shorter track
_ITERATIONS, _ROUGH = 200, 15
_TOLERANCE = 0.1  # on the remaining step, in the standard errors of independent misses
_DAMPINGS = tuple(10.0**power for power in range(-7, 4))
_GROWTH = 4  # from one horizon to the next on the way


class Stretches(NamedTuple):
    """The rows from which runs start, and the `rows` that each is compared with, or −1."""

    origins: Indices
    rows: Indices

    @classmethod
    def of(cls, firsts: Indices, count: int, horizon: Horizon, lags: int) -> Self:
        """Stretches of `count` rows, which are broken before each of the `firsts`."""
        stops = np.append(firsts[1:], count)
        starts = firsts + np.maximum(lags - 1, np.minimum(_WARM_UP, (stops - firsts) // 20))
        longest = int((stops - starts).max()) - 1
        if longest < 1:
            raise HypoError("No track is long enough for a run. Leave --horizon out.")
        steps = longest if horizon == "all" else min(horizon, longest)
        stride = (
            steps
            if steps == longest
            else max(steps // _OVERLAP, math.ceil(steps * count / _MOST_VALUES))
        )
        each = [
            np.arange(start, stop - 1, stride) for start, stop in zip(starts, stops, strict=True)
        ]
        origins, ends = np.concatenate(each), stops.repeat(list(map(len, each)))
        rows = origins[:, None] + np.arange(1, steps + 1)
        return cls(origins, np.where(rows < ends[:, None], rows, -1))

    @property
    def steps(self) -> int:
        return self.rows.shape[1]

    def for_ensembles(self) -> "Stretches":
        """A few of the stretches, which are enough to measure an ensemble's spread."""
        few = slice(None, None, 1 + len(self.origins) // MEMBERS)
        return Stretches(self.origins[few].copy(), self.rows[few, :_LONGEST])


# From points[point] and stretches, the values by [point, origin, step, column].
Runs = Callable[[Array, Stretches], Array]


class RunFit(NamedTuple):
    """The best point, its covariance, and the root mean square of each column's misses.

    The `relative_error` is that root mean square's own.
    """

    point: Array
    covariance: Array
    misses: Array
    relative_error: float
    converged: bool

    @np.errstate(all="ignore")
    def over_spread(self, paths: Array, noises: Array | float = 0.0) -> Array:
        """The misses, less the noises' variances, over the spread of paths[origin, member]."""
        spreads = np.nanmean(paths.var(axis=1, ddof=1), axis=(0, 1))
        wanted = np.fmax(self.misses**2 - noises, self.relative_error * self.misses**2)
        return np.nan_to_num(np.sqrt(wanted / spreads), nan=0.1).clip(0.1, 10)


class RunProblem(NamedTuple):
    """The runs of a model, the data that they are to follow, and the range of its coordinates.

    `errors` are the coordinates' rough standard errors. A run starts anew at each of the `firsts`.
    """

    runs: Runs
    data: Recording
    firsts: Indices
    lags: int
    lower: Array
    upper: Array
    errors: Array

    def stretches(self, horizon: Horizon) -> Stretches:
        return Stretches.of(self.firsts, len(self.data.times), horizon, self.lags)

    @np.errstate(all="ignore")
    def solve(self, horizon: Horizon, starts: list[Array]) -> RunFit:
        """The best fit from each start, and from the first by way of ever longer horizons."""
        stretches = self.stretches(horizon)
        point, steps = starts[0], _GROWTH**2
        while 2 * steps < stretches.steps:
            point = self._descend(point, self.stretches(steps), _ROUGH)[0]
            steps *= _GROWTH
        starts = starts if point is starts[0] else [point, *starts]

        def loss_of(fit: tuple[Array, bool]) -> float:
            return float(self._loss(self._misses(fit[0][None], stretches))[0])

        rough = sorted((self._descend(start, stretches, _ROUGH) for start in starts), key=loss_of)
        fits = (
            fit if fit[1] else self._descend(fit[0], stretches, _ITERATIONS) for fit in rough[:3]
        )
        point, converged = min(fits, key=loss_of)
        misses, slopes = self._linearised(point, stretches)
        if not np.isfinite(misses).all():
            raise HypoError("The model's runs diverge. Give a shorter --horizon, or a --guess.")
        counts = np.count_nonzero(~np.isnan(self._targets(stretches)), axis=(0, 1))
        sizes = np.sqrt(np.sum(misses**2, axis=(0, 1)) / counts)
        count, rows = len(self.data.times), stretches.rows.clip(0).ravel()
        memory = max(_memory(np.bincount(rows, misses[..., 0].ravel(), count)), 1.0)
        covariance = self._covariance(misses / sizes, slopes / sizes, stretches, memory)
        return RunFit(point, covariance, sizes, math.sqrt(memory / (2 * count)), converged)

    def _targets(self, stretches: Stretches) -> Array:
        return np.where(stretches.rows[..., None] < 0, np.nan, self.data.observed[stretches.rows])

    def _misses(self, points: Array, stretches: Stretches) -> Array:
        """The misses by [point, origin, step, column], which are 0 where there is no value."""
        targets = self._targets(stretches)
        misses = targets - self.runs(points, stretches).clip(
            *np.transpose(self.data.rails_by_column)
        )
        for column, period in enumerate(self.data.periods):
            misses[..., column] = wrapped(misses[..., column], period)
        return np.where(np.isnan(targets), 0, misses)

    def _loss(self, misses: Array) -> Array:
        """The geometric mean of the columns' sums of squares, in which no column's unit counts."""
        losses = np.exp(np.log(np.sum(misses**2, axis=(1, 2))).mean(axis=1))
        return np.where(np.isnan(losses), np.inf, losses)

    def _linearised(self, point: Array, stretches: Stretches) -> tuple[Array, Array]:
        steps = np.maximum(
            1e-6 * np.fmin(self.errors, abs(point) + (point == 0)), 1e-8 * abs(point)
        )
        steps = np.where(point + steps > self.upper, -steps, steps)
        misses = self._misses(point + np.eye(len(point) + 1, len(point), -1) * steps, stretches)
        return misses[0], np.nan_to_num(
            (misses[0] - misses[1:]) / steps[:, None, None, None], posinf=0, neginf=0
        )

    def _descend(self, point: Array, stretches: Stretches, iterations: int) -> tuple[Array, bool]:
        """Lower the loss from a point. Return the end, and whether no step lowers it further."""

        def linearise(at: Array) -> Linearisation:
            misses, slopes = self._linearised(at, stretches)
            loss, sums = float(self._loss(misses[None])[0]), np.sum(misses**2, axis=(0, 1))
            # With these weights, the sum of squares has the value and the slope of the loss.
            weighted = np.concatenate([slopes, misses[None]]) * np.sqrt(loss / sums / len(sums))
            design = weighted.reshape(len(at) + 1, -1)
            products = np.nan_to_num(design @ design.T, posinf=0, neginf=0)
            return Linearisation.from_products(products, loss, len(self.data.times))

        end = descend(
            linearise,
            lambda points: self._loss(self._misses(points, stretches)),
            point,
            _TOLERANCE,
            progress(iter(range(iterations)), "Fitting the runs", "steps"),
            dampings=_DAMPINGS,
            bounds=(self.lower, self.upper),
        )
        return end.point, end.settled or end.stalled

    def _covariance(
        self, misses: Array, slopes: Array, stretches: Stretches, memory: float
    ) -> Array:
        """A sandwich, whose scatter is that of the scores' slow cosines (Lazarus et al. 2018)."""
        from scipy.fft import dct

        count, size = len(self.data.times), len(slopes)
        rows = stretches.rows.clip(0).ravel()
        scores = np.array(
            [np.bincount(rows, each.ravel(), count) for each in (slopes * misses).sum(axis=-1)]
        )
        terms = int(np.clip(count / (6 * memory), min(8, count - 1), 0.4 * count ** (2 / 3) + 8))
        slow = dct(scores, norm="ortho")[:, 1 : terms + 1]
        # With so few terms the estimates follow Student's law, whose 95% interval is wider.
        scatter = (
            slow
            @ slow.T
            * count
            / terms
            * (1 + 1.3 / terms) ** 2
            / max(1 - 2 * size * memory / count, 0.5)
        )
        design = slopes.reshape(size, -1)
        inverse = invert(design @ design.T)
        covariance = inverse @ scatter @ inverse
        # No estimate is surer than independent misses would make it, if the runs did not overlap.
        least = inverse.diagonal() * max(1.0, np.count_nonzero(stretches.rows >= 0) / count)
        return covariance + 1e-3 * inverse + np.diag((least - covariance.diagonal()).clip(0))


def _memory(series: Any) -> float:
    """The rows over which a series stays correlated: the sum of its first positive correlations."""
    power = abs(np.fft.rfft(series - series.mean(), 2 * len(series))) ** 2
    correlations = np.fft.irfft(power)[: len(series)] / (power.mean() or 1)
    return float(correlations[: np.argmax(np.append(correlations, -1) < 0)].sum())
