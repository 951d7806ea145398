"""NARMA terms as the arrays that the kernels take, and least squares on them by QR."""

import functools
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import HypoError
from hypo.evaluation.descent import Linearisation
from hypo.kernels.narma import reduce_regression
from hypo.narma.structure import Monomial, Structure

_RANK_TOLERANCE = 1e-13


class Solution(NamedTuple):
    """A Gauss-Newton step, the fall in the sum of squares that it predicts, and (JᵀJ)⁻¹."""

    step: Array
    gain: float
    inverse: Array


def solve_regression(regression: Linearisation, free: Mask | None = None) -> Solution:
    """Minimise over the `free` coefficients, or over all. Refuse terms that depend on others."""
    slopes, misses = regression.slopes, regression.misses
    if not (abs(slopes).max() < 1e150 and abs(misses).max() < 1e150):
        raise HypoError("The terms overflow on these data. Rescale them, or use lower powers.")
    chosen = slice(None) if free is None else free
    norms = np.linalg.norm(slopes[:, chosen], axis=0)
    scaled = slopes[:, chosen] / np.where(norms, norms, 1)
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    if np.any(singular <= _RANK_TOLERANCE):
        raise HypoError(
            "The terms cannot be told apart on these data. "
            "Remove those that repeat others, or give data that vary more. "
            "If the values lie far from zero, subtract their level."
        )
    projection = left.T @ misses
    root = np.zeros((slopes.shape[1], len(singular)))
    root[chosen] = right.T / singular / norms[:, None]
    return Solution(root @ projection, float(projection @ projection), root @ root.T)


def regress(
    x: Array, structure: Structure, coefficients: Array, residuals: Array | None = None
) -> Linearisation:
    """Linearise the residuals of x about `coefficients`. NaN in x marks a gap.

    The result holds the triangular factor of [J | ξ], and Σξ², or inf if the recursion blew up.
    """
    layout = lay_out(structure)
    size = len(coefficients) + 1
    triangle = np.zeros((size, size))
    count = reduce_regression(
        np.ascontiguousarray(x, float),
        structure.p,
        layout.tree,
        layout.shock_lags,
        layout.factors @ coefficients,
        layout.slopes @ coefficients,
        layout.terms,
        triangle,
        np.empty(0) if residuals is None else residuals,
    )
    if count <= size:
        raise HypoError(
            f"Only {count} points follow {structure.p} others without a gap, "
            f"which is too few for {len(coefficients)} coefficients. "
            "Give more data or fewer terms."
        )
    slopes, misses = triangle[:, :-1], triangle[:, -1]
    squares = float(np.sum(misses**2)) if abs(triangle).max() < 1e150 else np.inf
    return Linearisation(slopes, misses, squares, count)


class MonomialLayout(NamedTuple):
    """The arrays of `hypo.kernels.narma`. The last axis of `factors` and `slopes` is by term."""

    tree: Indices
    shock_lags: Indices
    factors: Array
    slopes: Array
    terms: Array


@functools.lru_cache(maxsize=256)
def lay_out(structure: Structure) -> MonomialLayout:
    entries = [(k, m, w) for k, term in enumerate(structure.terms) for m, w in term.monomials]
    # Sorting puts the shocks first in a monomial, so dropping from the front leaves X alone.
    needed = {(), *(_without(m, v) for _, m, _ in entries for v in m if v < 0)}
    needed |= {m for _, m, _ in entries}
    nodes = sorted({m[i:] for m in needed for i in range(len(m) + 1)}, key=_parents_first)
    node = {monomial: i for i, monomial in enumerate(nodes)}
    tree = [(0, 0)] + [
        (node[m[1:]], m[0] - 1 if m[0] > 0 else structure.p - 1 - m[0]) for m in nodes[1:]
    ]

    groups = sorted({(), *(_shocks(m) for _, m, _ in entries)})
    shock_lags = np.zeros((len(groups), max(map(len, groups))), np.int64)
    for row, group in zip(shock_lags, groups, strict=True):
        row[: len(group)] = np.negative(group)

    count = len(structure.terms)
    factors = np.zeros((len(groups), sum(not _shocks(m) for m in nodes), count))
    slopes, terms = np.zeros((structure.q, len(nodes), count)), np.zeros((count, len(nodes)))
    for k, monomial, weight in entries:
        shocks = _shocks(monomial)
        terms[k, node[monomial]] = weight
        factors[groups.index(shocks), node[monomial[len(shocks) :]], k] = weight
        for shock in shocks:
            slopes[-shock - 1, node[_without(monomial, shock)], k] += weight
    return MonomialLayout(np.array(tree, np.int64), shock_lags, factors, slopes, terms)


def _shocks(monomial: Monomial) -> Monomial:
    return tuple(variable for variable in monomial if variable < 0)


def _without(monomial: Monomial, variable: int) -> Monomial:
    at = monomial.index(variable)
    return monomial[:at] + monomial[at + 1 :]


def _parents_first(monomial: Monomial) -> tuple[int, int, Monomial]:
    return len(_shocks(monomial)), len(monomial), monomial
