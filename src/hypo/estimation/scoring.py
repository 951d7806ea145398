"""Climb the filter's likelihood by Fisher scoring, within bounds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from hypo.arrays import Array, Mask
from hypo.estimation.coordinates import Coordinates
from hypo.kernels.filter import FORCE
from hypo.models.filtering import Observations, filter_pass
from hypo.progress import progress

MOST_SUBSTEPS = 256
_ITERATIONS = 100
_HALVINGS = 12
_STRIDE = 1.0  # γ and σ change by a factor of e at most in one step


class Slope(NamedTuple):
    """The log-likelihood at a point, and its derivatives. Fixed coordinates have zeros."""

    point: Array
    log_likelihood: float
    score: Array
    fisher: Array
    scatter: Array
    scored: int
    substeps: int


class Summit(NamedTuple):
    """Where a climb ended: one last, small step beyond `slope`, in the `moving` coordinates."""

    point: Array
    log_likelihood: float
    slope: Slope
    moving: Mask
    converged: bool


def measure_slope(
    coordinates: Coordinates, data: Observations, point: Array, substeps: int
) -> Slope:
    """Each lane moves one coordinate a little, so one pass gives every derivative."""
    free, differences = coordinates.free, coordinates.differences.copy()
    differences[2] += 1e-6 * point[2]
    points = [point, *(point + np.diag(differences)[free])]
    found = filter_pass(data, np.transpose([coordinates.parameters(p) for p in points]), substeps)
    score, (fisher, scatter) = np.zeros(len(point)), np.zeros((2, len(point), len(point)))
    height = -math.inf
    if np.isfinite([found.score, *found.fisher, *found.scatter]).all():
        square, step = np.ix_(free, free), differences[free]
        height, score[free] = found.log_likelihood, found.score / step
        fisher[square], scatter[square] = np.array([found.fisher, found.scatter]) / np.outer(
            step, step
        )
    return Slope(point, height, score, fisher, scatter, found.scored, substeps)


def invert(matrix: Array, moving: Mask) -> Array:
    """The inverse on the moving coordinates. A direction with no information gets a huge value."""
    square = np.ix_(moving, moving)
    norms = np.sqrt(np.maximum(np.diag(matrix)[moving], 1e-100))
    values, vectors = np.linalg.eigh(matrix[square] / np.outer(norms, norms))
    root, inverse = (
        vectors / np.sqrt(np.maximum(values, 1e-12)) / norms[:, None],
        np.zeros_like(matrix),
    )
    inverse[square] = root @ root.T
    return inverse


def fewest_substeps(coordinates: Coordinates, point: Array) -> int:
    """Enough for Runge-Kutta steps to be stable wherever the data go."""
    if coordinates.degree == 1:
        return 1
    parameters = coordinates.parameters(point)
    stiffness = np.abs(polyval(coordinates.reach, polyder(parameters[FORCE:]))).max()
    return math.ceil(min(MOST_SUBSTEPS, 1e-9 + max(abs(parameters[0]), math.sqrt(stiffness))))


def climb(
    coordinates: Coordinates, data: Observations, start: Array, substeps: int, tolerance: float
) -> Summit:
    """Stop once the next step is shorter than `tolerance` standard errors."""
    here = measure_slope(
        coordinates, data, start, max(substeps, fewest_substeps(coordinates, start))
    )
    while here.log_likelihood == -math.inf and coordinates.degree > 1 and here.substeps < 32:
        here = measure_slope(coordinates, data, start, 2 * here.substeps)
    curvature, moving = here.fisher, coordinates.free
    iterations = iter(range(_ITERATIONS if here.log_likelihood > -math.inf else 0))
    for iteration in progress(iterations, "Fitting the SDE", "steps"):
        step, moving = _step(coordinates, here, curvature)
        if (gain := float(step @ here.score)) <= tolerance**2:
            last = step * (abs(step[:2]).max() < _STRIDE)  # a long step is not taken untried
            point = np.clip(here.point + last, coordinates.lower, coordinates.upper)
            return Summit(point, here.log_likelihood + gain / 2, here, moving, True)
        if (there := _ascend(coordinates, data, here, step)) is None:
            if curvature is here.fisher:
                # Rounding in the likelihood can hide so small a rise.
                return Summit(here.point, here.log_likelihood, here, moving, gain < 0.1)
            curvature = here.fisher
            continue
        if (needed := fewest_substeps(coordinates, there.point)) > there.substeps:
            there = measure_slope(coordinates, data, there.point, needed)
        # Where the model is wrong, Fisher's curvature is too, and the steps so far correct it.
        curvature = (
            _updated(curvature, here, there) if iteration > 2 and gain < 25 else there.fisher
        )
        here = there
    return Summit(here.point, here.log_likelihood, here, moving, False)


def _step(coordinates: Coordinates, here: Slope, curvature: Array) -> tuple[Array, Mask]:
    """Newton's step. A coordinate that presses on its bound stays."""
    low, high = here.point <= coordinates.lower, here.point >= coordinates.upper
    moving = coordinates.free & ~(low & (here.score < 0) | high & (here.score > 0))
    while True:
        step = invert(curvature, moving) @ here.score
        if not (blocked := low & (step < 0) | high & (step > 0)).any():
            break
        moving = moving & ~blocked
    if abs(step[far := int(np.argmax(abs(step[:2])))]) > _STRIDE:
        # On its way to 0 or infinity, γ or σ must not hold the other coordinates back.
        stride, others = math.copysign(_STRIDE, step[far]), moving & (np.arange(len(step)) != far)
        shortened = invert(curvature, others) @ (here.score - curvature[far] * stride)
        shortened[far] = stride
        if not np.any(low & (shortened < 0) | high & (shortened > 0)):
            step = shortened
    return step, moving


def _ascend(coordinates: Coordinates, data: Observations, here: Slope, step: Array) -> Slope | None:
    room = (
        np.where(step < 0, here.point - coordinates.lower, coordinates.upper - here.point) + 1e-12
    )
    room[:2] = np.minimum(room[:2], _STRIDE)
    length = 1 / max(1, np.max(abs(step) / room))
    for _ in range(_HALVINGS):
        point = np.clip(here.point + length * step, coordinates.lower, coordinates.upper)
        there = measure_slope(coordinates, data, point, here.substeps)
        if there.log_likelihood - here.log_likelihood >= 0.1 * (point - here.point) @ here.score:
            return there
        length /= 3
    return None


def _updated(curvature: Array, here: Slope, there: Slope) -> Array:
    """The BFGS update."""
    step, change = there.point - here.point, here.score - there.score
    pushed = curvature @ step
    if not step @ change > 0.1 * step @ pushed > 0 or here.substeps != there.substeps:
        return there.fisher
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(pushed, pushed) / (step @ pushed)
    )
