"""Plausible values for a fitted equation's constants, so that forecasts carry their uncertainty.

The square roots and inverses here bear covariances that are singular, in any units.
"""

import numpy as np

from hypo.arrays import Array, Keys
from hypo.core.model import Covariance
from hypo.core.streams import normals
from hypo.kernels.graph import derivatives
from hypo.sde.equations.symmetries import shapes_noise_only
from hypo.sde.equations.system import System
from hypo.sde.parameters import KernelLayout

DRAWS = 128
_VAGUE = 0.25  # a relative error past which a noise is too unsure to be corrected
_ENTANGLED = 100  # times larger that a variance is for not knowing the other constants


def usable_covariance(covariance: Array, constants: Array, held: list[int]) -> Covariance:
    """The covariance given the `held` constants, and given any that can run far along a ridge.

    A Gaussian draw would leave such a ridge where it bends, and along it nothing changes anyway.
    """
    covariance, held = covariance.copy(), list(held)
    if not np.isfinite(covariance).all():
        return ()
    while True:
        for place in held:
            column = covariance[:, place].copy()
            if column[place] > 0:
                covariance -= np.outer(column, column / column[place])
            covariance[place] = covariance[:, place] = 0
        errors = np.sqrt(np.diag(covariance).clip(0))
        free = np.flatnonzero(errors)
        correlation = covariance[np.ix_(free, free)] / errors[free] / errors[free, None]
        inflation = np.diag(np.linalg.inv(correlation + 1e-10 * np.eye(len(free))))
        vague = (abs(inflation) > _ENTANGLED) & (errors[free] > abs(constants[free]) / 3)
        vague |= errors[free] > 1e30 * (abs(constants[free]) + 1e-30)
        held = free[vague][:1].tolist()
        if not held:
            return tuple(map(tuple, ((covariance + covariance.T) / 2).tolist()))


def drawn_constants(system: System, constants: Array, covariance: Covariance, key: Keys) -> Array:
    """A row for each draw, in opposite pairs. A parameter keeps a sign that the data favour."""
    layout, matrix = KernelLayout(system), np.array(covariance)
    errors = np.sqrt(np.diag(matrix).clip(0))
    offsets = (
        normals(key, DRAWS * len(constants)).reshape(DRAWS, -1) @ square_roots(matrix[None])[0].T
    )
    drawn = constants + np.stack([offsets, -offsets], axis=1).reshape(2 * DRAWS, -1)
    drawn *= _noise_inflation(system, constants, errors)
    drawn[:, layout.noises] = drawn[:, layout.noises].clip(0)
    signed = np.flatnonzero((abs(constants) > errors)[layout.parameters])
    kept = np.all(drawn[:, signed] * constants[signed] > 0, axis=1)
    return np.ascontiguousarray(drawn[kept][:DRAWS]) if kept.any() else constants[None].copy()


def _noise_inflation(system: System, constants: Array, errors: Array) -> Array:
    """The likeliest noise is too weak, since the fitted drift has absorbed some of it.

    With k drift parameters and n kicks, its posterior mean is 1 + (k + 1.5)/2n times as large, as
    in a regression. Its relative error is 1/√(2n), whatever measurement noise makes of n.
    """
    factors = np.ones(len(errors))
    in_drift = {name for node in (*system.drift, *system.observations) for name in node.symbols}
    names = system.parameters
    fitted = sum(name in in_drift and errors[place] > 0 for place, name in enumerate(names))
    for place, name in enumerate(names):
        slopes = derivatives(list(system.diffusion.flat), name)
        is_linear = not any(name in slope.symbols for slope in slopes)
        is_scale = is_linear and shapes_noise_only(system, name)
        value = constants[place]
        if is_scale and errors[place] < _VAGUE * abs(value):
            per_noise = fitted / max(system.diffusion.shape[1], 1)
            factors[place] += (per_noise + 1.5) * (errors[place] / value) ** 2
    return factors


def _spectra(covariances: Array) -> tuple[Array, Array, Array]:
    """The standard deviations, and the eigenvalues and eigenvectors of the correlations."""
    covariances = np.nan_to_num(covariances, posinf=0, neginf=0)
    spreads = np.sqrt(np.maximum(np.einsum("nii->ni", covariances), 0))
    inverse = 1 / np.where(spreads > 0, spreads, np.inf)
    values, vectors = np.linalg.eigh(covariances * inverse[:, None] * inverse[:, :, None])
    return spreads, values, vectors


def square_roots(covariances: Array) -> Array:
    spreads, values, vectors = _spectra(covariances)
    symmetric = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.transpose(0, 2, 1)
    return spreads[:, :, None] * symmetric


def pseudo_inverse(covariances: Array) -> Array:
    spreads, values, vectors = _spectra(covariances)
    scaled = vectors / np.where(spreads > 0, spreads, np.inf)[:, :, None]
    return scaled / np.where(values > 1e-11, values, np.inf)[:, None] @ scaled.transpose(0, 2, 1)
