"""Take the bias of the Gaussian closure out of a fit, where it could matter.

The filter is approximate where the drift bends within the spread of its states. Data that are
simulated from the fit then have a score that is not zero on average. The corrected point is the one
whose simulations have no such score at the fitted point, as the data have none: the efficient
method of moments of Gallant and Tauchen (1996).
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.parsing import TIME
from hypo.core.streams import branch, stream_keys
from hypo.errors import HypoError
from hypo.evaluation.matrices import invert
from hypo.kernels.graph import evaluate
from hypo.kernels.lanes import WIDTH
from hypo.sde.draws import square_roots
from hypo.sde.equations.system import System
from hypo.sde.filtering import filter_pass
from hypo.sde.fitting.optimiser import Likelihood, Optimum
from hypo.sde.observations import Observations
from hypo.sde.simulator import Schedule, Simulator

_SAMPLE = 4096  # rows on which the nonlinearity is measured
_PROBED = 8  # at one row in so many
# The limit on the nonlinearity times the root of the count. Up to it the bias stays under a third
# of a standard error, in the systems of benchmarks/recovery.py and in the paper's double well.
_HARMLESS = 3.0
_MOST_ROWS = 2**17  # of one simulated copy of the data
_MOST_STEPS = 2**22  # of the filter over all copies, unless that would leave under four
_SHORTEST_PIECE = 2000  # rows
_MOST_PIECES = 8
_RIDGE = 1e-4  # along a flatter direction, a straight step would leave the ridge
_FINENESS = 16  # of the simulator's steps
_ROUNDS = 3


class Correction(NamedTuple):
    """What to add to the point, and the factor on its variances for the simulation's own error.

    It has not `settled` if the simulations diverged, or if further rounds would still move it.
    """

    shift: Array
    widening: float = 1.0
    settled: bool = True
    nonlinearity: float = 0.0


@np.errstate(all="ignore")
def closure_correction(likelihood: Likelihood, optimum: Optimum) -> Correction:
    """The correction of an optimum, which is none if simulations cannot tell it from zero."""
    point, gradient = optimum.point, optimum.gradient
    count = likelihood.data.counts.sum()
    bent = nonlinearity(likelihood, optimum)
    none = Correction(np.zeros(len(point)), nonlinearity=bent)
    if not (optimum.converged and bent * math.sqrt(count) > _HARMLESS):
        return none
    moving = (point > likelihood.lower) & (point < likelihood.upper)
    shifted = point.copy()
    for turn in range(_ROUNDS):
        copies = simulated_copies(likelihood, optimum, shifted)
        if copies is None:
            return none._replace(settled=False)
        of_copies = replace(likelihood, data=copies, substeps=gradient.substeps)
        found = of_copies.gradient(point, near=gradient)
        if found.log_likelihood == -math.inf:
            return none._replace(settled=False)
        score = found.score[moving]
        bias = invert(found.fisher[moving][:, moving], _RIDGE) @ score
        by_chance = len(bias) + 4 * math.sqrt(2 * len(bias))  # of a χ²
        if turn == 0 and bias @ score < by_chance:
            return none
        shifted[moving] -= bias
        shifted = np.clip(shifted, likelihood.lower, likelihood.upper)
        share = count / copies.counts.sum()
        # The step in standard errors, squared. A round leaves about a tenth of it undone.
        step = (bias @ score - by_chance) * share
        if step < 3**2:
            break
    return Correction(
        shifted - point, widening=1 + share, settled=bool(step < 10**2), nonlinearity=bent
    )


def nonlinearity(likelihood: Likelihood, optimum: Optimum) -> float:
    """The variance that the drift's curvature gives a state and the filter leaves out, as a share.

    It builds up for as long as the filter remembers: the interval, over the share of the state's
    variance that an observation removes. An observed expression can bend too.
    """
    system = likelihood.data.system
    if all(map(system.is_affine, [*system.drift, *system.observations])):
        return 0.0
    data = likelihood.data.sample(_SAMPLE, pieces=4)
    settings = likelihood.settings_of(optimum.point[None])
    rows = np.flatnonzero(data.scored.any(axis=1) & (data.intervals < np.inf))
    rows = rows[_PROBED // 2 :: _PROBED].copy()
    if not len(rows):
        return 0.0

    unseen = replace(data, values=data.values.copy())
    unseen.values[rows] = np.nan
    before = filter_pass(unseen, settings, optimum.gradient.substeps, rows=rows)
    after = filter_pass(data, settings, optimum.gradient.substeps, rows=rows)
    size = len(system.states)
    covariances = before.covariances[:, :size, :size]

    given = dict[str, Any](data.layout.parameters_in(settings[0]))
    given[TIME] = data.times[rows]
    given |= dict(zip(system.inputs, data.inputs[rows].T, strict=True))
    curved, slanted = _variances_by_order(system, given, before.means[:, :size], covariances)

    spreads = _spreads(covariances)
    removed = 1 - (_spreads(after.covariances[:, :size, :size]) / spreads) ** 2
    memory = data.intervals[rows].mean() * data.spacing / removed.clip(0.05, 1)
    noises = settings[0, data.layout.noises] + np.square(system.measurement.error_bars or 0.0)
    of_states = curved[:size] * (memory / spreads) ** 2
    of_observed = curved[size:] / (slanted[size:] + noises)
    return float(np.nan_to_num([*of_states, *of_observed]).max())


def _variances_by_order(
    system: System, given: dict[str, Array], means: Array, covariances: Array
) -> tuple[Array, Array]:
    """The variance of each drift and each observed expression, by curvature and by slope."""
    nodes = [*system.drift, *system.observations]
    normals = np.random.default_rng(0).normal(size=(4, *means.shape))
    offsets = np.einsum("nij,dnj->idn", square_roots(covariances), normals)

    def at(side: int) -> Array:
        states = dict(zip(system.states, means.T[:, None] + side * offsets, strict=True))
        values = evaluate(nodes, given | states)
        return np.array([np.broadcast_to(value, offsets[0].shape) for value in values])

    low, middle, high = at(-1), at(0), at(1)
    curved = np.mean(((low + high) / 2 - middle) ** 2, axis=(1, 2))
    slanted = np.mean(((high - low) / 2) ** 2, axis=(1, 2))
    return curved, slanted


def _spreads(covariances: Array) -> Array:
    return np.sqrt(np.einsum("nii->i", covariances).clip(1e-280) / len(covariances))


def simulated_copies(
    likelihood: Likelihood, optimum: Optimum, point: Array, whole: int = 0
) -> Observations | None:
    """Many copies of the data, with their times, gaps and inputs, each in a few long pieces.

    Each piece is a track. Given a number of `whole` copies, each is in one piece.
    """
    data, system = likelihood.data, likelihood.data.system
    length = min(len(data.values), _MOST_ROWS)
    pieces = 1 if whole else int(np.clip(length // _SHORTEST_PIECE, 1, _MOST_PIECES))
    steps = length // pieces
    scored = np.flatnonzero(data.scored.any(axis=1))
    places = np.searchsorted(scored, np.arange(pieces) * (len(data.values) // pieces))
    origins: Indices = np.unique(scored[places.clip(max=len(scored) - 1)])
    fitted, simulated = likelihood.settings_of(np.array([optimum.point, point]))
    filtered = filter_pass(data, fitted[None], optimum.gradient.substeps, rows=origins)
    means = filtered.means[:, : len(system.states)]

    intervals = np.where(data.intervals < np.inf, data.intervals, 1)
    schedule = Schedule(data.times[origins], origins + 1, intervals, data.courses)
    # The seed differs between data sets, so that its error does too, but not between units.
    rises = np.packbits(np.diff(data.values[:256, 0]) > 0).tobytes().hex()
    members = whole or (2 * WIDTH if length <= _MOST_ROWS // 4 else WIDTH)
    members = int(np.clip(_MOST_STEPS // (length * optimum.gradient.substeps), 4, members))
    keys = branch(stream_keys(0, "closure", rises, count=len(origins)), members)
    constants = simulated[None, data.layout.constants].copy()
    # Runs that need far shorter steps than the filter did are not like the data.
    most = 4 * _FINENESS * optimum.gradient.substeps
    simulator = Simulator(system, constants, data.spacing, _FINENESS, most_substeps=most)
    try:
        values = simulator.run(means[:, None].repeat(members, 1), schedule, steps, keys).values
    except HypoError:  # the runs need too many steps
        return None

    # Runs that diverged are left out, unless most of them did.
    reach = np.nanmax(abs(data.values), axis=0) + 100 / np.sqrt(data.units)
    calm = abs(values)
    if not system.measurement.is_gaussian:  # a wild value stands alone, and a divergence lasts
        calm = np.minimum(np.minimum(calm[:, :, 2:], calm[:, :, 1:-1]), calm[:, :, :-2])
    origin, member = np.nonzero(np.all(calm < reach, axis=(2, 3)))
    if 2 * len(origin) < keys.size:
        return None
    rows = (origins[origin, None] + 1 + np.arange(steps)) % len(intervals)
    times = data.times[origins[origin], None] + intervals[rows].cumsum(axis=1) * data.spacing
    between = intervals[rows]
    between[:, 0] = np.inf
    rows = rows.ravel()
    values = values[origin, member].reshape(len(rows), -1)
    copies = replace(
        data,
        values=np.where(np.isnan(data.values[rows]), np.nan, values),
        intervals=between.ravel(),
        times=times.ravel(),
        courses=data.courses[rows],
        scorable=data.scorable[rows],
        track_starts=steps * np.arange(len(origin)),
    )
    copies.jumps[:] = 0  # the model has none
    return copies
