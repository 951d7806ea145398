"""Fit a NARMA model by its filter's likelihood, which carries the shocks through gaps and starts.

For a linear model that is the exact likelihood. A nonlinear one is closed as if Gaussian across
short gaps, and starts afresh after long ones.
"""

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.estimate import Estimate
from hypo.errors import HypoError
from hypo.evaluation.matrices import find_square_root
from hypo.kernels.recursion import STEP
from hypo.narma.fitting.conditional import fit_conditional
from hypo.narma.model import LONGEST_GAP, DiscreteFit, DiscreteModel
from hypo.narma.polynomial import Narma
from hypo.narma.recursion import InitialLaw, Recursion, largest_root, link_shocks, trace_response
from hypo.narma.series import Series
from hypo.narma.structure import Structure
from hypo.sde.langevin.linear import compute_arma_autocovariance

_STEP = 0.02  # of the differences, in standard errors
_TOLERANCE = 1e-4  # on the remaining step, in standard errors
_ROUGH_TOLERANCE = 0.1
_ROUGH_CALLS = 15
_NEGLIGIBLE = 0.25  # standard errors: a bound on the bias from restarting at ξ = 0
_MOST_GAP_VARIANCE = 0.25  # of the data's, past which a nonlinear model's filter gives up a gap
_PLAUSIBLE = 5  # standard deviations
_REJECTED = 1e10  # the loss where there is no likelihood
NEAR_UNIT = 0.995
PolynomialFit = DiscreteFit[Narma]


@dataclass(frozen=True)
class NarmaOptimum:
    parameters: Array
    covariance: Array
    converged: bool


@dataclass(frozen=True)
class NarmaLikelihood:
    """The likelihood of a standardised series. A start's values count if it is `stationary`."""

    recursion: Recursion
    series: Series
    actions: Indices
    start: InitialLaw
    stationary: Callable[[Array], InitialLaw] | None = None

    @classmethod
    def of(cls, model: DiscreteModel, series: Series, longest_gap: int) -> "NarmaLikelihood":
        series = model.standardised(series)
        recursion = model.recursion
        return cls(recursion, series, recursion.actions(series, longest_gap), model.start(series))

    @property
    def observations(self) -> int:
        counted = self.actions >= STEP if self.stationary else self.actions == STEP
        return int(np.isfinite(self.series.values[counted, 0]).sum())

    def losses(self, points: Array) -> Array:
        """Negative log-likelihoods, which are NaN where there is none."""
        starts = [self.stationary(point) if self.stationary else self.start for point in points]
        steps, first = self.recursion.deviances(self.series, self.actions, points, starts)
        return (steps + first if self.stationary else steps) / 2

    def maximise(self, guess: Array, covariance: Array, roughly: bool = False) -> NarmaOptimum:
        """Maximise by BFGS, in coordinates in which the guess's covariance is the identity.

        A rough fit keeps that covariance. Otherwise it comes from the curvature, which unlike
        Fisher's information stays regular where a moving average has a root on the unit circle.
        """
        from scipy.optimize import minimize  # slow to import

        size = len(guess)
        axes = find_square_root(covariance, least=1e-15)
        shifts = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        (level,) = self.losses(guess[None])
        if not np.isfinite(level):
            return NarmaOptimum(guess, covariance, converged=False)

        def loss_and_slope(point: Array) -> tuple[float, Array]:
            losses = self.losses(guess + (point + shifts) @ axes.T) - level
            if not np.isfinite(losses).all():
                return _REJECTED, np.zeros(size)
            return losses[0], (losses[1 : size + 1] - losses[size + 1 :]) / (2 * _STEP)

        if roughly:
            options = {"gtol": _ROUGH_TOLERANCE, "ftol": 0, "maxfun": _ROUGH_CALLS, "maxls": 5}
            found = minimize(
                loss_and_slope, np.zeros(size), jac=True, method="L-BFGS-B", options=options
            )
            is_near = found.fun < _REJECTED and found.jac @ found.jac < size
            return NarmaOptimum(guess + axes @ found.x, covariance, bool(is_near))
        options = {"gtol": _TOLERANCE, "maxiter": 200}
        found = minimize(loss_and_slope, np.zeros(size), jac=True, method="BFGS", options=options)
        best = guess + axes @ found.x
        remaining = found.jac @ found.hess_inv @ found.jac
        converged = bool(found.fun < _REJECTED and remaining < 0.01 * size)
        curvature = self._curvature(best, axes)
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] <= 0:
            return NarmaOptimum(best, covariance, converged=False)
        return NarmaOptimum(best, axes @ np.linalg.inv(curvature) @ axes.T, converged)

    def _curvature(self, point: Array, axes: Array) -> Array:
        size = len(point)
        pairs = np.array(list(itertools.combinations_with_replacement(range(size), 2)))
        shifts = _STEP * np.eye(size)[pairs].sum(axis=1) @ axes.T
        losses = self.losses(np.vstack([point, point + shifts, point - shifts]))
        forwards, backwards = losses[1:].reshape(2, -1)
        rows, columns = pairs.T
        along = np.empty((size, size))  # the second derivative along the sum of two axes
        along[rows, columns] = (forwards + backwards - 2 * losses[0]) / _STEP**2
        along[columns, rows] = along[rows, columns]
        return (along - np.add.outer(along.diagonal(), along.diagonal()) / 4) / 2


def restarts_matter(average: Array, streaks: Indices, p: int) -> bool:
    """Whether setting the shocks to zero after each gap could bias a fit noticeably."""
    if not len(average):
        return False
    restarts = np.count_nonzero(streaks == p + 1)
    root = min(largest_root(average), NEAR_UNIT)
    bias = restarts * root / (1 - root) / math.sqrt(max(1, int(np.sum(streaks > p))))
    return bool(restarts > 1 and bias > _NEGLIGIBLE)


def fit_quickly(series: Series, structure: Structure, center: float = 0.0) -> PolynomialFit:
    """Fit by the conditional likelihood, and roughly by the filter's where gaps would bias that."""
    pilot = fit_conditional(series.x, structure, series.spacing, center)
    average = structure.linear_part(pilot.model.coefficients).average
    if not (structure.q and restarts_matter(average, series.streaks(), structure.p)):
        return pilot
    return _refined(pilot, series, roughly=True)


def fit_fully(
    series: Series, structure: Structure, center: float = 0.0, exact: bool = False
) -> PolynomialFit:
    """Fit a structure. One unbroken track gets the conditional likelihood, unless `exact`.

    Otherwise a linear model gets the exact one, if its tracks start as a stationary one's would.
    """
    if structure.is_linear and _place_of_constant(structure) is not None:
        level = float(np.nanmean(series.x)) - center
        if abs(level) > np.nanstd(series.x):  # the constant would be nearly collinear with the lags
            return _recentered(fit_fully(series, structure, center + level, exact), center)
    pilot = fit_conditional(series.x, structure, series.spacing, center)
    if exact:
        return _exact(pilot, series)
    at_bound = largest_root(structure.linear_part(pilot.model.coefficients).average) > NEAR_UNIT
    is_whole = not np.isnan(series.x).any()
    if (is_whole and not at_bound) or not (structure.q or structure.is_linear):
        return pilot
    fit = _refined(_refined(pilot, series, roughly=True), series, roughly=False)
    if structure.is_linear and _starts_are_stationary(fit.model, series):
        with contextlib.suppress(HypoError):
            if (better := _exact(fit, series)).converged:
                return better
    return fit


def _refined(pilot: PolynomialFit, series: Series, roughly: bool) -> PolynomialFit:
    model = pilot.model
    longest = series.apart if model.structure.is_linear else _longest_gap(model, series)
    fit = _maximised(NarmaLikelihood.of(model, series, longest), pilot, roughly)
    if fit.converged or model.structure.is_linear:
        return fit
    return _maximised(NarmaLikelihood.of(model, series, longest_gap=0), pilot, roughly)


def _longest_gap(model: Narma, series: Series) -> int:
    (response,), (spread,) = model.responses(model.standardised(series), LONGEST_GAP)
    variances = np.cumsum((spread * response) ** 2)  # of the forecast at each lead
    return max(1, int(np.sum(variances < _MOST_GAP_VARIANCE * np.nanvar(series.x))))


def _exact(pilot: PolynomialFit, series: Series) -> PolynomialFit:
    model, recursion = pilot.model, pilot.model.recursion
    # Only a stationary model has an exact likelihood to start from.
    while largest_root(-model.structure.linear_part(model.coefficients).lags) >= 1:
        model = replace(model, coefficients=np.multiply(model.coefficients, 0.98).tolist())
    centered = model.standardised(series)
    likelihood = NarmaLikelihood(
        recursion,
        centered,
        actions=recursion.actions(centered, series.apart, start_anywhere=True),
        start=_stationary_start(model.structure, model.parameters),
        stationary=lambda point: _stationary_start(model.structure, point),
    )
    return _maximised(likelihood, replace(pilot, model=model), roughly=False)


def _maximised(likelihood: NarmaLikelihood, pilot: PolynomialFit, roughly: bool) -> PolynomialFit:
    model = pilot.model
    count = len(model.coefficients)
    covariance = np.zeros((count + 1, count + 1))  # σ comes last
    covariance[:count, :count] = pilot.covariance
    covariance[count, count] = pilot.sigma.se**2
    best = likelihood.maximise(model.parameters, covariance, roughly)
    if model.structure.is_linear:
        reflected = _made_invertible(model.structure, best.parameters)
        if reflected is not None:
            best = likelihood.maximise(reflected, covariance, roughly)
    *coefficients, sigma = best.parameters.tolist()
    error = math.sqrt(best.covariance[count, count])
    if not math.isfinite(error):  # that of independent residuals stands in
        error = abs(sigma) / math.sqrt(2 * likelihood.observations)
    return DiscreteFit(
        model=replace(model, coefficients=coefficients, sigma=abs(sigma)),
        covariance=best.covariance[:count, :count],
        sigma=Estimate(abs(sigma), error),
        observations=likelihood.observations,
        converged=best.converged,
    )


def _made_invertible(structure: Structure, parameters: Array) -> Array | None:
    """The parameters with the moving average's roots reflected into the unit circle.

    That leaves the law as it is. The result is None if the roots lie there already.
    """
    coefficients, sigma = parameters[:-1], parameters[-1]
    average = structure.linear_part(coefficients).average
    if largest_root(average) <= 1 + 1e-6:
        return None
    roots = np.roots([1, *average])
    change = np.poly(np.where(abs(roots) > 1, 1 / roots, roots)).real[1:] - average
    weights = np.array([structure.linear_part(unit).average for unit in np.eye(len(coefficients))])
    coefficients = coefficients + np.linalg.lstsq(weights.T, change)[0]
    return np.append(coefficients, sigma * np.prod(np.maximum(abs(roots), 1)))


def _stationary_start(structure: Structure, parameters: Array) -> InitialLaw:
    """The stationary law of the state, which is NaN if the model has none."""
    p, q = structure.p, structure.q
    coefficients, sigma = parameters[:-1], parameters[-1]
    constant, lags, average = structure.linear_part(coefficients)
    if largest_root(-lags) >= 1:
        return InitialLaw(np.full(p + q, np.nan), np.eye(p + q))
    variance = sigma**2
    covariance = variance * np.eye(p + q)
    of_x = compute_arma_autocovariance(lags.tolist(), average.tolist(), sigma, p)
    covariance[:p, :p] = of_x[abs(np.arange(p)[:, None] - np.arange(p))]
    link_shocks(covariance, p, variance * trace_response(lags, average, q))
    return InitialLaw(np.append(np.full(p, constant / (1 - lags.sum())), np.zeros(q)), covariance)


def _starts_are_stationary(model: Narma, series: Series) -> bool:
    p = model.lags
    mean, covariance = _stationary_start(model.structure, model.parameters)
    # The rows that are lag 1 of a start.
    ends = np.flatnonzero(model.recursion.actions(series, series.apart) == 1)
    away = series.x[ends[:, None] - np.arange(p)] - model.center - mean[:p]
    distance = np.mean(away * np.linalg.solve(covariance[:p, :p], away.T).T)
    return bool(abs(distance - 1) < _PLAUSIBLE * math.sqrt(2 / away.size))


def _recentered(fit: PolynomialFit, center: float) -> PolynomialFit:
    """The same linear model, for X about another center."""
    structure = fit.model.structure
    shift = fit.model.center - center
    constant = _place_of_constant(structure)
    change = np.eye(len(structure.terms))
    lag_sums = np.array([structure.linear_part(unit).lags.sum() for unit in change])
    change[constant] -= shift * lag_sums
    coefficients = change @ fit.model.coefficients
    coefficients[constant] += shift
    model = replace(fit.model, coefficients=coefficients.tolist(), center=center)
    return replace(fit, model=model, covariance=change @ fit.covariance @ change.T)


def _place_of_constant(structure: Structure) -> int | None:
    (constant,) = Structure.parse("1").terms
    return structure.terms.index(constant) if constant in structure.terms else None
