"""Long-run statistics that are known in closed form."""

import numpy as np

from hypo.arrays import Array
from hypo.evaluation.longrun import Grid
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.linear import compute_autocovariance


def exact_curves(system: Langevin, grid: Grid, spacing: float) -> dict[str, Array]:
    """The density at the bins' centres, and for a linear force the ACF."""
    curves = {"density": system.density(grid.centers)}
    if system.degree == 1:
        covariance = compute_autocovariance(system, spacing * np.arange(grid.lags + 1))
        curves["acf"] = covariance / covariance[0]
    return curves
