"""Fit a NARMA model by conditional likelihood."""

import contextlib
import functools
import math

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.errors import HypoError
from hypo.evaluation.descent import descend
from hypo.narma.fitting.regression import regress, solve_regression
from hypo.narma.model import DiscreteFit
from hypo.narma.polynomial import Narma
from hypo.narma.recursion import largest_root
from hypo.narma.structure import Structure

_TOLERANCE = 1e-3  # on the remaining step, in standard errors
_ITERATIONS = 200
_PILOT_FROM = 2**16  # longer series start from a fit to a sixteenth of themselves


def fit_conditional(
    x: Array, structure: Structure, spacing: float = 1.0, center: float = 0.0
) -> DiscreteFit[Narma]:
    """Minimise Σξₙ², with ξ = 0 before the first point and after each gap (NaN).

    Gauss-Newton steps start from least squares without the shocks, and are shortened where they
    would not lower the sum or would leave the moving-average part non-invertible.
    The standard errors assume that the shocks are independent.
    """
    x = np.ascontiguousarray(x - center if center else x, float)
    regress_at = functools.lru_cache(1)(lambda *point: regress(x, structure, np.array(point)))

    def measure(points: Array) -> list[float]:
        return [regress_at(*p).squares if _is_invertible(structure, p) else np.inf for p in points]

    point, converged = np.zeros(structure.size), True
    if structure.q:  # otherwise the residuals are linear, so one step from zero is exact
        point = _fit_pilot(x, structure)
        if not math.isfinite(regress_at(*point).squares):  # a pilot need not suit the whole series
            point = _fit_without_shocks(x, structure)
        point, _, converged, _ = descend(
            lambda at: regress_at(*at),
            measure,
            point,
            _TOLERANCE,
            range(_ITERATIONS),
            extrapolates=True,
        )
    regression = regress_at(*point)
    last, squares = solve_regression(regression), regression.squares
    if converged and _is_invertible(structure, point + last.step):
        point, squares = point + last.step, regression.misses[-1] ** 2
    variance = squares / regression.rows
    model = Narma(structure, point.tolist(), math.sqrt(variance), spacing, center)
    sigma = Estimate(model.sigma, model.sigma / math.sqrt(2 * regression.rows))
    return DiscreteFit(model, variance * last.inverse, sigma, regression.rows, converged)


def _fit_pilot(x: Array, structure: Structure) -> Array:
    """Return the coefficients to start from, which for a long series are those of a part of it."""
    if len(x) >= _PILOT_FROM:
        with contextlib.suppress(HypoError):
            pilot = fit_conditional(x[: len(x) // 16], structure)
            if pilot.converged:
                return np.array(pilot.model.coefficients)
    return _fit_without_shocks(x, structure)


def _fit_without_shocks(x: Array, structure: Structure) -> Array:
    """Return the coefficients of plain least squares, with zero for each term that has shocks."""
    plain = np.array([not term.has_shocks for term in structure.terms])
    return solve_regression(regress(x, structure, np.zeros(len(plain))), plain).step


def _is_invertible(structure: Structure, coefficients: Array) -> bool:
    return largest_root(structure.linear_part(coefficients).average) < 1
