"""The stages of a fit: from a small sample to all the data, and from few steps to enough."""

import functools
import math
from dataclasses import replace

import numpy as np

from hypo.arrays import Array, Indices
from hypo.evaluation.matrices import invert
from hypo.sde.filtering import FilterPass, filter_pass
from hypo.sde.fitting.optimiser import Gradient, Likelihood, Optimum, maximise
from hypo.sde.observations import Observations

SMALLEST_PILOT = 2048
# In standard errors. Each step leaves about a hundredth of itself to do, and the last is taken.
TOLERANCE = 0.05
PILOT_TOLERANCE = 0.3
_SUBSTEP_TOLERANCE = 0.1
_GROWTH = 8  # from one sample's size to the next
_MOST_LINKED_STATES = 4  # whose correlations at a start are fitted


def sample_sizes(rows: int, pilot: int) -> list[int]:
    """The sizes of ever larger samples, from the pilot to the whole."""
    sizes = [pilot if rows > 1.5 * pilot else rows]
    while sizes[-1] < rows:
        sizes.append(sizes[-1] * _GROWTH if rows > 3 * _GROWTH * sizes[-1] else rows)
    return sizes


def maximise_from(
    likelihood: Likelihood, earlier: Optimum, origin: Array, tolerance: float
) -> Optimum:
    """Maximise from an optimum on fewer data, or from the `origin` if the rest upset that one."""
    if earlier.log_likelihood == -math.inf:
        return maximise(likelihood, origin, tolerance)
    carried = maximise(likelihood, earlier.point, tolerance, earlier.gradient)
    if carried.converged or (carried.log_likelihood > -math.inf and not earlier.converged):
        return carried
    again = maximise(likelihood, origin, tolerance, rival=carried.log_likelihood)
    return again if again.log_likelihood > carried.log_likelihood else carried


def enough_substeps(pilot: Likelihood, near: Gradient, whole: Observations, slack: float) -> int:
    """The number of steps past which no estimate from the whole moves by a tenth of its error."""
    if pilot.data.system.is_linear or near.log_likelihood == -math.inf:
        return 1
    substeps = max(near.stable_substeps, pilot.substeps)
    share = pilot.data.counts.sum() / whole.counts.sum()

    def gradient(steps: int) -> Gradient:
        return replace(pilot, substeps=steps).gradient(near.point, near)

    coarse = near if near.substeps == substeps else gradient(substeps)
    while coarse.substeps < pilot.most_substeps:
        fine = gradient(2 * coarse.substeps)
        if fine.log_likelihood == -math.inf:
            break
        if coarse.log_likelihood > -math.inf:
            change = fine.score - coarse.score
            shift = math.sqrt(change @ invert(fine.fisher, 1e-6) @ change / share)
            # The error falls with the fourth power of the step, once the step is short.
            needed = coarse.substeps * (shift / slack / _SUBSTEP_TOLERANCE) ** 0.25
            if needed <= 2 * fine.substeps:
                return math.ceil(np.clip(needed, coarse.substeps, pilot.most_substeps))
        coarse = fine
    return min(coarse.substeps, pilot.most_substeps)


def with_common_start(likelihood: Likelihood, optimum: Optimum) -> tuple[Likelihood, Optimum]:
    """The likelihood and its optimum, with the law of the start fitted too if tracks are many.

    A wide law biases each track a little, and all of them alike. The new coordinates come last:
    the means, and then the D and the L of the covariance LDLᵀ.
    """
    data = likelihood.data
    size = len(data.system.states)
    tracks = np.count_nonzero(np.diff(data.starts, append=len(data.values)) > 1)
    are_many = tracks >= 20 and 4 * tracks**2 > len(data.values)
    if not (are_many and optimum.converged) or any(data.system.periods):
        return likelihood, optimum
    rows, columns = np.tril_indices(size if size <= _MOST_LINKED_STATES else 1, -1)

    means, variances = state_moments(likelihood, optimum)
    spreads = np.sqrt(variances)
    unbounded = np.full(2 * size + len(rows), np.inf)
    is_variance = np.zeros(len(unbounded), bool)
    is_variance[size : 2 * size] = True
    common = replace(
        likelihood,
        data=replace(data, common_start=True, unscored=0),
        settings_of=functools.partial(_with_start, likelihood, rows, columns),
        lower=np.append(likelihood.lower, np.where(is_variance, 0, -unbounded)),
        upper=np.append(likelihood.upper, unbounded),
        scales=np.concatenate(
            [likelihood.scales, spreads, variances, spreads[rows] / spreads[columns]]
        ),
        variances=np.append(likelihood.variances, is_variance),
        substeps=optimum.gradient.substeps,
    )
    start = np.concatenate([optimum.point, means, variances, np.zeros(len(rows))])
    found = maximise(common, start, TOLERANCE)
    return (common, found) if found.converged else (likelihood, optimum)


def _with_start(likelihood: Likelihood, rows: Indices, columns: Indices, points: Array) -> Array:
    own, size = len(likelihood.lower), len(likelihood.data.system.states)
    means, variances, entries = np.split(points[:, own:], [size, 2 * size], axis=1)
    links = np.tile(np.eye(size), (len(points), 1, 1))
    links[:, rows, columns] = entries
    covariances = links * variances[:, None] @ links.transpose(0, 2, 1)
    return likelihood.data.layout.settings(
        likelihood.settings_of(points[:, :own]), means, covariances
    )


def state_moments(likelihood: Likelihood, optimum: Optimum) -> tuple[Array, Array]:
    """Each state's mean and variance over the data."""
    data = likelihood.data
    size = len(data.system.states)
    rows = np.flatnonzero(data.scored.any(axis=1))
    stride = len(rows) // 2**14 | 1  # odd, or it could alias with a cycle
    settings = likelihood.settings_of(optimum.gradient.point[None])
    found = filter_pass(data, settings, optimum.gradient.substeps, rows=rows[::stride].copy())
    means = found.means[:, :size]
    variances = np.einsum("nii->ni", found.covariances)[:, :size]
    return means.mean(axis=0), means.var(axis=0) + variances.clip(0).mean(axis=0) + 1e-280


def given_first_values(
    likelihood: Likelihood, optimum: Optimum, usual: Observations, by_track: Array | None = None
) -> FilterPass:
    """A pass with residuals that is scored as `usual`, whichever law the tracks start from.

    Each track may have a point of its own.
    """
    data = likelihood.data
    if data.common_start:
        data = replace(data, unscored=usual.unscored)
    if by_track is not None:
        settings, tracks = likelihood.settings_of(by_track)[:, None], np.arange(len(by_track))
        return filter_pass(data, settings, optimum.gradient.substeps, residuals=True, tracks=tracks)
    for point in (optimum.point, optimum.gradient.point):  # the last step was not tried
        settings = likelihood.settings_of(point[None])
        found = filter_pass(data, settings, optimum.gradient.substeps, residuals=True)
        if found.log_likelihoods[0] > -math.inf:
            break
    return found
