"""Roots and inverses of symmetric matrices, taken at a unit diagonal so that no unit matters."""

import numpy as np

from hypo.arrays import Array

_ROUNDING = 1e-15  # of the largest eigenvalue


def find_square_root(matrix: Array, least: float = 0.0) -> Array:
    """Return R with R·Rᵀ = matrix, where no eigenvalue of the correlations is below `least`."""
    _, values, vectors = _decompose(matrix)
    # A root would blow rounding up, where a constant makes up for lags that lie far from zero.
    values[values < _ROUNDING * values[-1]] = 0
    return np.sqrt(matrix.diagonal().clip(0))[:, None] * vectors * np.sqrt(values.clip(least))


def invert(information: Array, damping: float = 0.0) -> Array:
    """Return the inverse. In a direction without information it is huge, or tiny with `damping`."""
    norms, values, vectors = _decompose(information)
    if damping:
        weights = np.maximum(values, 0) / (values**2 + damping**2)
    else:
        weights = 1 / np.maximum(values, 1e-13)
    root = vectors * np.sqrt(weights) / norms[:, None]
    return root @ root.T


def _decompose(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the roots of the diagonal, and the eigenvalues and vectors of the correlations."""
    norms = np.sqrt(np.maximum(matrix.diagonal(), 1e-280))
    return norms, *np.linalg.eigh(matrix / norms / norms[:, None])
