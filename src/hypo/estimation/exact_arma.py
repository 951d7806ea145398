"""Fit a stationary ARMA model by its exact Gaussian likelihood, which suits short series."""

import math

import numpy as np
from scipy.linalg import cholesky_banded, solve_banded
from scipy.optimize import least_squares

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.estimation.conditional import ConditionalFit, fit_conditional
from hypo.models.linear import arma_autocovariance
from hypo.models.narma import Narma
from hypo.models.structure import Structure

_REJECTED = 1e3  # the residual of a model that is not stationary and invertible


def fit_exact_arma(x: Array, p: int, q: int, constant: bool, spacing: float) -> ConditionalFit:
    """With σ profiled out, the likelihood is a sum of squares, of innovations times √det."""
    if np.isnan(x).any():
        raise HypoError(
            "The exact likelihood needs one track without gaps. Use the conditional one."
        )
    structure = Structure.narma(p, q, constant=constant)
    level, scale = float(x.mean()) * constant, float(x.std())
    z = (x - level) / scale

    def whitened(point: Array) -> tuple[Array, float]:
        return _whiten(z - (point[-1] if constant else 0), point[:p], point[p : p + q])

    def weighted(point: Array) -> Array:
        try:
            innovations, weight = whitened(point)
        except (HypoError, np.linalg.LinAlgError):
            return np.full(len(z), _REJECTED)
        return innovations * weight

    start = np.array(
        [*fit_conditional(z, structure).model.coefficients[: p + q], *[0.0] * constant]
    )
    while weighted(start)[0] == _REJECTED:
        start *= 0.98
    found = least_squares(weighted, start, jac="3-point", x_scale="jac", ftol=1e-13, xtol=1e-13)
    covariance = np.linalg.pinv(found.jac.T @ found.jac) * np.mean(found.fun**2)
    coefficients, jacobian = found.x.copy(), np.eye(len(start))
    if constant:  # from the mean to the constant
        mean, loss = level + scale * found.x[-1], 1 - found.x[:p].sum()
        coefficients[-1], jacobian[-1, :p], jacobian[-1, -1] = mean * loss, -mean, scale * loss
    sigma = scale * math.sqrt(np.mean(whitened(found.x)[0] ** 2))
    model = Narma(structure, coefficients.tolist(), sigma, spacing)
    return ConditionalFit(model, jacobian @ covariance @ jacobian.T, len(x), bool(found.success))


def _whiten(x: Array, ar: Array, ma: Array) -> tuple[Array, float]:
    """The innovations for σ = 1, and the geometric mean of their standard deviations.

    Past the first p points, the autoregression leaves a moving average, whose covariance is banded.
    """
    p, q = len(ar), len(ma)
    if np.any(np.abs(np.roots([1, *ma])) > 1):
        raise HypoError("The moving average is not invertible.")
    width = max(p - 1, q) + 1
    of_x = arma_autocovariance(ar.tolist(), ma.tolist(), 1, width + p)
    of_average = arma_autocovariance([], ma.tolist(), 1, width)
    between = [of_x[k] - sum(ar[j] * of_x[abs(k - 1 - j)] for j in range(p)) for k in range(width)]
    bands = np.repeat(of_average[:, None], len(x), axis=1)
    for k in range(width):
        bands[k, :p] = [of_x[k] if i + k < p else between[k] for i in range(p)]
    filtered = np.append(x[:p], np.convolve(x, [1, *-ar], "valid"))
    factor = cholesky_banded(bands, lower=True)
    return solve_banded((width - 1, 0), factor, filtered), math.exp(np.log(factor[0]).mean())
