"""Fit a bounded NARMA model: its terms by weighted least squares, its spread, tails and box."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.errors import HypoError
from hypo.evaluation.descent import Linearisation, descend
from hypo.kernels.recursion import SHAPE_REACH
from hypo.narma.bounded import BoundedColumn, BoundedNarma, Fallback, Law
from hypo.narma.fitting.boxes import Box, best_boxed, boxed
from hypo.narma.fitting.design import Design, span
from hypo.narma.fitting.filtered import NEAR_UNIT, NarmaLikelihood, NarmaOptimum, restarts_matter
from hypo.narma.model import LONGEST_GAP, DiscreteFit
from hypo.narma.recursion import largest_root
from hypo.narma.series import Series
from hypo.narma.terms import SHOCK, Variable, longest_lag, variables

_ITERATIONS = 30
_MOST_REFINED = 12  # coefficients, since the likelihood's curvature costs their square
_TOLERANCE = 0.3  # on the remaining step, in standard errors
_SPREAD_RANGE = math.log(30)  # about the typical spread
_LARGEST_SHOCK = 8  # in spreads: a larger one has no more say in their fit
_RARE_SPREAD = 0.002  # the share of the spreads at each end that are taken as extrapolations
_KNOTS = np.linspace(-SHAPE_REACH, SHAPE_REACH, 33)
_SLOWEST_RETURN = 0.995  # the fallback's largest root


class Terms(NamedTuple):
    """The terms of a column's mean, the lags of its moving average, and its log spread's terms."""

    mean: tuple[str, ...]
    q: int = 0
    spread: tuple[str, ...] = ()


@dataclass(frozen=True)
class BoundedStructure:
    """The scaling of every column, and the terms of each observed one."""

    columns: tuple[BoundedColumn, ...]
    laws: tuple[Terms, ...]

    @property
    def size(self) -> int:
        """The bounds count as a term, so that a polynomial model wins a tie."""
        return 1 + sum(len(law.mean) + law.q + len(law.spread) for law in self.laws)

    @property
    def q(self) -> int:
        return max(law.q for law in self.laws)

    @property
    def p(self) -> int:
        terms = [term for law in self.laws for term in (*law.mean, *law.spread)]
        inputs = len(self.columns) - len(self.laws)
        return longest_lag(variables(terms, len(self.laws), inputs).values())


class ColumnFit(NamedTuple):
    """One column's fit, with its shocks and their log spread at each of the design's rows."""

    mean: Array
    average: Array
    spread: Array
    covariance: Array
    shocks: Array
    log_spreads: Array
    converged: bool

    @property
    def weights(self) -> Array:
        return np.exp(-self.log_spreads)


def fit_column(design: Design, terms: Terms) -> ColumnFit:
    """Fit one column by weighted least squares. Before each step, the spread is fitted anew."""
    count = len(terms.mean)
    names = [*terms.mean, *(f"e{j + 1}" for j in range(terms.q))]
    if len(design.rows) <= 2 * len(names) + len(terms.spread):
        raise HypoError(
            f"Only {len(design.rows)} points follow {design.lags} others without a gap, "
            f"which is too few for {len(names)} coefficients. Give more data or fewer terms."
        )

    @functools.lru_cache(1)
    def find_shocks(*point: float) -> Array:
        mean, average = np.split(np.array(point), [count])
        return design.undone(design.target - design.combination(terms.mean, mean), average)

    coefficients, inverse = design.gram(terms.mean, design.target).solve(range(count))
    point = np.append(coefficients, np.zeros(terms.q))  # the mean's, then the moving average's
    log_size = np.log(typical_size(find_shocks(*point)))
    spread = np.append(log_size, np.zeros(len(terms.spread)))
    log_spreads = np.full(len(design.rows), log_size)
    weights = np.exp(-log_spreads)
    inverse = inverse * math.exp(2 * log_size)

    def measure(point: Array) -> float:
        if largest_root(point[count:]) >= NEAR_UNIT:
            return math.inf
        return float(np.sum((find_shocks(*point) * weights) ** 2))

    def linearise(point: Array) -> Linearisation:
        nonlocal spread, log_spreads, weights, inverse
        shocks, average = find_shocks(*point), point[count:]
        current = design.with_shocks(shocks)
        spread, log_spreads = _fit_spread(current, terms.spread, shocks, spread, log_spreads)
        weights = np.exp(-log_spreads)
        # The shocks as the mean sees them, which the Gram matrix turns back into the shocks.
        averaged = shocks + sum(
            weight * current.values(Variable(SHOCK, lag, is_step=False))
            for lag, weight in enumerate(average, 1)
        )
        gram = current.gram(names, averaged, weights, average)
        _, inverse = gram.solve(range(len(names)))
        products = gram.products * gram.norms * gram.norms[:, None]
        return Linearisation.from_products(products, measure(point), gram.rows)

    converged = True
    if terms.q or terms.spread:  # plain least squares needs no more
        end = descend(
            linearise,
            lambda points: [*map(measure, points)],
            point,
            _TOLERANCE * math.sqrt(len(names)),
            range(_ITERATIONS),
            fewest_steps=2 if terms.spread else 0,  # in which the spread settles
        )
        point = end.point
        converged = end.settled or (end.stalled and end.remaining**2 < len(names))

    shocks = find_shocks(*point)
    # The spread was fitted to the shocks' mean size, and is to be their standard deviation.
    size = math.sqrt(typical_size((shocks * weights) ** 2))
    spread[0] += math.log(size)
    return ColumnFit(
        mean=point[:count],
        average=point[count:],
        spread=spread,
        covariance=inverse * size**2,
        shocks=shocks,
        log_spreads=log_spreads + math.log(size),
        converged=converged,
    )


def typical_size(values: Array) -> float:
    """The mean absolute value, kept above zero so that it has a logarithm."""
    return max(float(np.mean(abs(values))), 1e-100)


def spread_errors(shocks: Array, log_spreads: Array) -> Array:
    """The working residuals of a gamma regression of |shock|, which bears heavy tails."""
    return np.minimum(abs(shocks) * np.exp(-log_spreads), _LARGEST_SHOCK) - 1


def _fit_spread(
    design: Design, terms: Sequence[str], shocks: Array, spread: Array, log_spreads: Array
) -> tuple[Array, Array]:
    if not terms:
        return spread, log_spreads
    names = ["1", *terms]
    typical = math.log(typical_size(shocks))
    for _ in range(2):
        working = log_spreads + spread_errors(shocks, log_spreads)
        spread, _inverse = design.gram(names, working).solve(range(len(names)))
        log_spreads = design.combination(names, spread)
        log_spreads = log_spreads.clip(typical - _SPREAD_RANGE, typical + _SPREAD_RANGE)
    return spread, log_spreads


def fit_bounded(
    series: Series, structure: BoundedStructure, roughly: bool = False
) -> DiscreteFit[BoundedNarma]:
    """Fit a structure. A rough fit takes its errors from the rows that follow complete lags."""
    designs = [Design(series, structure.columns, structure.p, n) for n in range(series.columns)]
    fits = [
        fit_column(design, terms) for design, terms in zip(designs, structure.laws, strict=True)
    ]
    standard = np.array([fit.shocks * fit.weights for fit in fits])
    correlation = np.atleast_2d(np.corrcoef(standard))
    if not np.isfinite(correlation).all() or np.linalg.eigvalsh(correlation)[0] < 1e-9:
        raise HypoError("A column follows from the lags or the other columns without any error.")
    laws = tuple(map(_law, designs, structure.laws, fits, _shapes(standard)))
    model = BoundedNarma(
        structure.columns, laws, tuple(map(tuple, correlation.tolist())), series.spacing
    )
    model = boxed(model, designs[0], Box())
    covariance = _block_diagonal([fit.covariance for fit in fits])
    converged = all(fit.converged for fit in fits)
    if any(restarts_matter(fit.average, series.streaks(), structure.p) for fit in fits):
        is_rough = roughly or len(covariance) > _MOST_REFINED
        model, best = _across_gaps(model, series, covariance, is_rough)
        covariance, converged = best.covariance, best.converged
    shocks = fits[0].shocks
    sigma = _root_mean_square(shocks, model.scales[0])
    return DiscreteFit(best_boxed(model, designs[0]), covariance, sigma, len(shocks), converged)


def _block_diagonal(blocks: Sequence[Array]) -> Array:
    size = sum(map(len, blocks))
    matrix = np.zeros((size, size))
    first = 0
    for block in blocks:
        own = slice(first, first + len(block))
        matrix[own, own] = block
        first = own.stop
    return matrix


def _root_mean_square(shocks: Array, scale: float) -> Estimate:
    squares = shocks**2
    rms = scale * math.sqrt(np.mean(squares))
    variation = float(np.std(squares) / np.mean(squares))
    return Estimate(rms, rms * variation / (2 * len(shocks) ** 0.5))


def _law(design: Design, terms: Terms, fit: ColumnFit, shape: tuple[float, ...]) -> Law:
    free = design.columns[design.own].free
    last = design.values(Variable(design.own, lag=1, is_step=free))
    step = design.values(Variable(design.own, lag=1, is_step=True))
    level = float(design.target.mean())
    lags = np.array([last - level] if free else [last - level, step]).T
    weights = np.linalg.lstsq(lags, design.target - level)[0].tolist()
    fallback = Fallback(level, keep=weights[0], inertia=0.0 if free else weights[1])
    if fallback.root > _SLOWEST_RETURN:
        fallback = fallback.damped(_SLOWEST_RETURN / fallback.root)
    mean = design.combination(terms.mean, fit.mean) if terms.q else design.target - fit.shocks
    remainder = mean - fallback.of(last, step)
    return Law(
        mean=dict(zip(terms.mean, fit.mean.tolist(), strict=True)),
        average=tuple(fit.average.tolist()),
        spread=dict(zip(("1", *terms.spread), fit.spread.tolist(), strict=True)),
        spread_limits=span(fit.log_spreads, _RARE_SPREAD),
        shape=shape,
        largest=max(1.25 * float(abs(fit.shocks).max()), 6 * float(fit.shocks.std())),
        fallback=fallback,
        cap=float(abs(remainder).max()),
    )


def _shapes(standard: Array) -> list[tuple[float, ...]]:
    """The shocks' quantiles at normal deviates, if any column's are plainly not normal."""
    count = standard.shape[1]
    skew = np.mean(standard**3, axis=1)
    excess = np.mean(standard**4, axis=1) - 3
    jarque_bera = skew**2 / 6 + excess**2 / 24  # for each value
    if not np.any(jarque_bera > max(30 / count, 0.005)):
        return [()] * len(standard)
    quantiles = np.quantile(standard, [NormalDist().cdf(z) for z in _KNOTS], axis=1).T
    # An offset in the shocks would act as a force.
    fine = np.linspace(-6, 6, 1201)
    means = [
        np.average(np.interp(fine, _KNOTS, q), weights=np.exp(-(fine**2) / 2)) for q in quantiles
    ]
    return [tuple((row - mean).tolist()) for row, mean in zip(quantiles, means, strict=True)]


def _across_gaps(
    model: BoundedNarma, series: Series, covariance: Array, roughly: bool
) -> tuple[BoundedNarma, NarmaOptimum]:
    """Refit the means and moving averages by the filter, and rescale the spreads to its misses."""
    for is_rough in (True, roughly):
        likelihood = NarmaLikelihood.of(model, series, LONGEST_GAP)
        best = likelihood.maximise(model.parameters, covariance, is_rough)
        model = model.with_coefficients(best.parameters)
        model = model.with_shocks_scaled(np.sqrt(np.nanmean(model.shocks(series) ** 2, axis=0)))
    return model, best
