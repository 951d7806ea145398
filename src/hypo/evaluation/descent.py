"""Minimise a sum of squares by Gauss-Newton steps, which may be damped and held within bounds.

Every rule is in standard errors, as independent misses would give them, so none depends on units.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array
from hypo.evaluation.matrices import find_square_root

_FASTEST = 0.01  # no step is trusted to be shorter than this share of the last
_MOST_HALVINGS = 30
_ROUNDING = 1e-13  # a singular value of slopes of unit length that is as good as zero


class Linearisation(NamedTuple):
    """A sum of `squares` over so many `rows`, near a point.

    A step changes it as it changes |misses − slopes·step|². Only the products of those two count,
    so a triangular factor serves as well as the rows themselves.
    """

    slopes: Array
    misses: Array
    squares: float
    rows: int

    @classmethod
    def from_products(cls, products: Array, squares: float, rows: int) -> Self:
        """Factor the products of the slopes' columns and the misses, which come last."""
        factor = find_square_root(products).T
        return cls(factor[:, :-1], factor[:, -1], squares, rows)


class Descent(NamedTuple):
    """Where a descent ended, and the length in standard errors of the step that remains.

    It has `settled` if that step is short enough, and `stalled` if no step lowers the sum enough.
    With neither, it ran out of iterations.
    """

    point: Array
    remaining: float
    settled: bool
    stalled: bool


def descend(
    linearise: Callable[[Array], Linearisation],
    measure: Callable[[Array], Sequence[float] | Array],
    start: Array,
    tolerance: float,
    iterations: Iterable[int],
    *,
    fewest_steps: int = 0,
    dampings: Sequence[float] = (0.0,),
    bounds: tuple[Array | float, Array | float] = (-np.inf, np.inf),
    extrapolates: bool = False,
) -> Descent:
    """Step downhill until the next step is shorter than `tolerance` standard errors.

    `linearise` may weight the misses anew at each point. `measure` returns the sum of squares with
    those weights at each of points[trial], and inf where a point is not allowed.

    Each step tries all of Marquardt's `dampings` at once, and halves them all until one is good.
    A descent that `extrapolates` ends one step early, if steps shrink so fast that the next will be
    the last that matters. Its caller takes that step, and so saves a pass over the data.
    """
    point, gain, last_gain = start, math.inf, 0.0
    for iteration in iterations:
        here = linearise(point)
        if not 0 < here.squares < math.inf:
            return Descent(point, 0.0, settled=here.squares == 0, stalled=False)
        steps, falls = _propose_steps(here, point, dampings, bounds)
        variance = here.squares / here.rows
        gain = float(falls.max()) / variance
        shrinking = max(gain / last_gain, _FASTEST**2) if extrapolates and last_gain > gain else 1
        if gain * shrinking <= tolerance**2 and iteration >= fewest_steps:
            return Descent(point, math.sqrt(gain), settled=True, stalled=False)

        negligible = min(gain, tolerance**2) * variance
        for halvings in range(_MOST_HALVINGS):
            trials = np.clip(point + steps / 2**halvings, *bounds)
            sums = np.fmin(measure(trials), np.inf)  # which turns NaN into inf
            expected = falls.min() / 2**halvings
            # Asking for part of the predicted fall stops the steps from zigzagging.
            is_good = here.squares - sums.min() > max(expected, negligible) / 4
            if is_good or expected <= negligible:
                break
        if not is_good:
            return Descent(point, math.sqrt(gain), settled=False, stalled=True)
        point, last_gain = trials[sums.argmin()], gain
    return Descent(point, math.sqrt(gain), settled=False, stalled=False)


def _propose_steps(
    here: Linearisation,
    point: Array,
    dampings: Sequence[float],
    bounds: tuple[Array | float, Array | float],
) -> tuple[Array, Array]:
    """Return a step for each damping, and its product with the pull of the misses.

    Without damping, that is the fall which the step predicts. A coordinate stays where it is if it
    has no slope, or is pulled across its bound.
    """
    pull, norms = here.misses @ here.slopes, np.linalg.norm(here.slopes, axis=0)
    is_held = np.where(pull < 0, point <= bounds[0], point >= bounds[1])
    norms[is_held | (norms == 0)] = np.inf
    left, singular, right = np.linalg.svd(here.slopes / norms, full_matrices=False)
    weights = singular / (singular**2 + np.maximum(dampings, _ROUNDING**2)[:, None])
    along = here.misses @ left
    return weights * along @ right / norms, weights * singular @ along**2
