"""Take the bias of the Gaussian closure out of a fit, where it could matter.

The filter is approximate where the drift bends within the spread of its states. Data that are
simulated from the fit then have a score that is not zero on average. The corrected point is the one
whose simulations have no such score at the fitted point, as the data have none: the efficient
method of moments of Gallant and Tauchen (1996).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Indices
from hypo.equations.parsing import TIME
from hypo.estimation.optimiser import Likelihood, Optimum, invert
from hypo.kernels.clock import COURSE_SIZE
from hypo.kernels.graph import evaluate
from hypo.kernels.lanes import WIDTH
from hypo.models.observations import Observations, filter_pass
from hypo.models.simulator import Schedule, Simulator
from hypo.models.state_space import square_roots
from hypo.models.streams import branch, stream_keys

_SAMPLE, _PROBED = 4096, 8  # rows on which the bending is measured, and at one in how many
# Of the bending times the root of the count. In the systems of benchmarks/recovery.py and for the
# paper's double well, the bias stays under a third of a standard error up to here.
_HARMLESS = 3.0
_MOST_ROWS, _PIECE, _MOST_PIECES = 2**17, 2000, 8
_RIDGE = 1e-4  # along a flatter direction, a straight step would leave the ridge
_FINENESS, _ROUNDS = 16, 3


class Correction(NamedTuple):
    """What to add to the point, and the factor on its variances for the simulation's own error.

    It has not `settled` if the simulations diverged, or if further rounds would still move it.
    """

    shift: Array
    widening: float = 1.0
    settled: bool = True
    bending: float = 0.0


@np.errstate(all="ignore")
def closure_correction(likelihood: Likelihood, optimum: Optimum) -> Correction:
    """No shift is made that the simulations cannot tell from their own error."""
    point, gradient, count = optimum.point, optimum.gradient, likelihood.data.counts.sum()
    bent = bending(likelihood, optimum)
    none = Correction(np.zeros(len(point)), bending=bent)
    if not (optimum.converged and bent * math.sqrt(count) > _HARMLESS):
        return none
    moving = (point > likelihood.lower) & (point < likelihood.upper)
    shifted, fine = point.copy(), replace(likelihood, substeps=gradient.substeps)
    for turn in range(_ROUNDS):
        copies = _simulated(likelihood, optimum, shifted)
        found = copies and replace(fine, data=copies).gradient(point, gradient)
        if not copies or not found or found.log_likelihood == -math.inf:
            return none._replace(settled=False)
        score = found.score[moving]
        bias = invert(found.fisher[moving][:, moving], _RIDGE) @ score
        by_chance = len(bias) + 4 * math.sqrt(2 * len(bias))  # of a χ²
        if not turn and bias @ score < by_chance:
            return none
        shifted[moving] -= bias
        shifted = np.clip(shifted, likelihood.lower, likelihood.upper)
        share = count / copies.counts.sum()
        # The step in standard errors, squared. A round leaves about a tenth of it undone.
        if (step := (bias @ score - by_chance) * share) < 9:
            break
    return Correction(shifted - point, 1 + share, bool(step < 100), bent)


def bending(likelihood: Likelihood, optimum: Optimum) -> float:
    """The variance that the drift's curvature gives a state and the filter leaves out, as a share.

    It builds up for as long as the filter remembers: the interval, over the share of the state's
    variance that an observation removes. An observed expression can bend too.
    """
    system = likelihood.data.system
    nodes, size = [*system.drift, *system.observations], len(system.states)
    if all(map(system.is_affine, nodes)):
        return 0.0
    data, settings = likelihood.data.sample(_SAMPLE, 4), likelihood.settings_of(optimum.point[None])
    rows = np.flatnonzero(data.scored.any(axis=1) & (data.intervals < np.inf))
    if not len(rows := rows[_PROBED // 2 :: _PROBED].copy()):
        return 0.0
    unseen = replace(data, values=data.values.copy())
    unseen.values[rows] = np.nan
    before = filter_pass(unseen, settings, optimum.gradient.substeps, rows=rows)
    after = filter_pass(data, settings, optimum.gradient.substeps, rows=rows)
    means, covariances = before.means[:, :size], before.covariances[:, :size, :size]
    normals = np.random.default_rng(0).normal(size=(4, *means.shape))
    offsets = np.einsum("nij,dnj->idn", square_roots(covariances), normals)

    given = dict(zip(system.parameters, settings[0], strict=False)) | {TIME: data.times[rows]}
    inputs = data.courses[rows, COURSE_SIZE - 1 :: COURSE_SIZE]
    given |= dict(zip(system.inputs, inputs.T, strict=True))

    def at(side: int) -> Array:
        states = dict(zip(system.states, means.T[:, None] + side * offsets, strict=True))
        return np.array(
            [np.broadcast_to(f, offsets[0].shape) for f in evaluate(nodes, given | states)]
        )

    low, middle, high = at(-1), at(0), at(1)
    curved = np.mean(((low + high) / 2 - middle) ** 2, axis=(1, 2))
    slanted = np.mean(((high - low) / 2) ** 2, axis=(1, 2))
    spreads = _spreads(covariances)
    removed = 1 - (_spreads(after.covariances[:, :size, :size]) / spreads) ** 2
    memory = data.intervals[rows].mean() * data.spacing / removed.clip(0.05, 1)
    noises = settings[0, len(system.parameters) :][: len(system.observed)]
    shares = [*curved[:size] * (memory / spreads) ** 2, *curved[size:] / (slanted[size:] + noises)]
    return float(np.nan_to_num(shares).max())


def _spreads(covariances: Array) -> Array:
    return np.sqrt(np.einsum("nii->i", covariances).clip(1e-280) / len(covariances))


def _simulated(likelihood: Likelihood, optimum: Optimum, point: Array) -> Observations | None:
    """Many copies of the data, with their times, gaps and inputs, each in a few long pieces."""
    data, system = likelihood.data, likelihood.data.system
    size, length = len(system.states), min(len(data.values), _MOST_ROWS)
    pieces = int(np.clip(length // _PIECE, 1, _MOST_PIECES))
    scored, steps = np.flatnonzero(data.scored.any(axis=1)), length // pieces
    places = np.searchsorted(scored, np.arange(pieces) * (len(data.values) // pieces))
    origins: Indices = np.unique(scored[places.clip(max=len(scored) - 1)])
    settings = likelihood.settings_of(np.array([optimum.point, point]))
    means = filter_pass(data, settings[:1], optimum.gradient.substeps, rows=origins).means[:, :size]
    intervals = np.where(data.intervals < np.inf, data.intervals, 1)
    schedule = Schedule(data.times[origins], origins + 1, intervals, data.courses)
    # The seed differs between data sets, so that its error does too, but not between units.
    rises = np.packbits(np.diff(data.values[:256, 0]) > 0).tobytes().hex()
    members = 2 * WIDTH if length <= _MOST_ROWS // 4 else WIDTH
    keys = branch(stream_keys(0, "closure", rises, count=len(origins)), members)
    constants = settings[1:, : len(system.parameters) + len(system.observed) + 1].copy()
    simulator = Simulator(system, constants, data.spacing, _FINENESS)
    values = simulator.run(means[:, None].repeat(members, 1), schedule, steps, keys).values
    reach = np.nanmax(abs(data.values), axis=0) + 100 / np.sqrt(data.units)
    origin, member = np.nonzero(np.all(abs(values) < reach, axis=(2, 3)))
    if 2 * len(origin) < keys.size:
        return None
    rows = (origins[origin, None] + 1 + np.arange(steps)) % len(intervals)
    times = data.times[origins[origin], None] + intervals[rows].cumsum(axis=1) * data.spacing
    between = intervals[rows]
    between[:, 0] = np.inf
    rows, values = rows.ravel(), values[origin, member].reshape(rows.size, -1)
    return replace(
        data,
        values=np.where(np.isnan(data.values[rows]), np.nan, values),
        intervals=between.ravel(),
        times=times.ravel(),
        courses=data.courses[rows],
        scorable=data.scorable[rows],
    )
