"""The contrast estimator of Samson and Thieullen, which the paper uses for the SDE."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.levels import far_level
from hypo.narma.fitting.regression import regress, solve_regression
from hypo.narma.structure import Structure
from hypo.sde.langevin.equation import Langevin, LangevinEstimates, expand_about_zero


def fit_contrast(
    x: Array, spacing: float, powers: Sequence[int], fixed: Mapping[str | int, float] | None = None
) -> LangevinEstimates:
    """Regress the acceleration on the velocity and position one step earlier.

    With ŷₙ = (xₙ₊₁ − xₙ)/h, it minimises Σ (ŷₙ₊₂ − ŷₙ₊₁ + hγŷₙ − hF(xₙ))², and takes σ² as 3/2h
    times the mean square. The bias is of order h, and the standard errors do not include it.
    `fixed` holds "gamma", "sigma" or the coefficient of a power at a value.
    """
    fixed = fixed or {}
    powers = sorted({*powers, *(key for key in fixed if isinstance(key, int))})
    names: list[str | int] = ["gamma", *powers]
    # The shift by one step makes this a regression of xₙ on its last three values.
    structure = Structure.parse(["2*x1-x2", "x3-x2", *(f"x3^{power}" for power in powers)])
    units = np.array([1, spacing, *[spacing**2] * len(powers)])
    start = units * [1, *(fixed.get(name, 0) for name in names)]
    # Only a force with every power free has the same terms about any center.
    is_whole = powers == list(range(len(powers))) and fixed.keys().isdisjoint(powers)
    center = far_level(x) if powers and is_whole else 0.0
    regression = regress(x - center if center else x, structure, start)
    solution = solve_regression(regression, np.array([False, *(n not in fixed for n in names)]))

    # Successive residuals have correlation 1/4, so their long-run variance is 3/2 of their own.
    variance = 1.5 * max(regression.squares - solution.gain, 0) / regression.rows
    values = (start + solution.step) / units
    errors = np.sqrt(variance * np.diag(solution.inverse)) / units
    coefficients = np.zeros(max(powers, default=0) + 1)
    coefficients[powers] = values[2:]
    if center:
        to_zero = expand_about_zero(len(powers) - 1, center)
        values[2:] = to_zero @ values[2:]
        variances = np.diag(to_zero @ solution.inverse[2:, 2:] @ to_zero.T)
        errors[2:] = np.sqrt(variance * variances) / units[2:]
    _, gamma, *force = map(Estimate, values.tolist(), errors.tolist())
    level = math.sqrt(variance / spacing**3)
    sigma = Estimate(level, 0.75 * level / math.sqrt(regression.rows))
    if "sigma" in fixed:
        sigma = Estimate(fixed["sigma"], 0.0)
    system = Langevin(gamma.value, coefficients.tolist(), sigma.value, center)
    return LangevinEstimates(system, gamma, dict(zip(powers, force, strict=True)), sigma)
