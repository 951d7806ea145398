"""Fit a Langevin equation to positions alone, by the likelihood of a Gaussian filter."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.estimation.coordinates import Coordinates
from hypo.estimation.results import Estimate, LangevinEstimates
from hypo.estimation.scoring import MOST_SUBSTEPS, Summit, climb, invert, measure_slope
from hypo.kernels.lanes import WIDTH
from hypo.models.filtering import FilteredLangevin, Observations, filter_pass
from hypo.models.trace import Trace

HIGHEST_POWER = 9
_PILOT, _GROWTH, _PIECES = 2048, 8, 8
# In standard errors. Each step leaves about a hundredth of itself to do, and the last is taken.
_TOLERANCE, _PILOT_TOLERANCE, _SUBSTEP_TOLERANCE = 0.05, 0.3, 0.1
# The grid of linear equations that a fit starts from, in units of the spacing.
_FREQUENCIES = (0.002, 0.006, 0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1.0, 1.4, 1.9, 2.5)
_DAMPINGS = (0.003, 0.04, 0.4, 3.0)
_NOISE_RATIOS = (0.0, 1.0, 1e2, 1e4, 1e7)


@dataclass(frozen=True)
class LikelihoodFit(LangevinEstimates):
    """`at_limit` says that the damping rose to its bound, so the data show no inertia."""

    model: FilteredLangevin
    measurement_noise: Estimate
    log_likelihood: float
    observations: int
    converged: bool
    at_limit: bool

    @property
    def parameter_count(self) -> int:
        return sum(
            e.se > 0 for e in (self.gamma, self.sigma, self.measurement_noise, *self.force.values())
        )


def fit_likelihood(
    trace: Trace,
    powers: Sequence[int],
    noise: bool = False,
    fixed: Mapping[str | int, float] | None = None,
    start: FilteredLangevin | None = None,
) -> LikelihoodFit:
    """Fit γ, σ, the coefficients of these powers of x, and with `noise` the measurement noise.

    `fixed` holds "gamma", "sigma", "noise" or the coefficient of a power at a value. A standard
    error is the larger of Fisher's and a sandwich estimate that allows for a wrong model.
    """
    held = dict(fixed or {})
    if not noise:
        held.setdefault("noise", 0.0)
    powers = sorted(set(powers))
    check_terms(powers, held)
    data = Observations.of(trace)
    coordinates = Coordinates(data, powers, held)
    usable = int(np.isfinite(data.intervals[1:] + data.intervals[:-1]).sum())
    if usable < (least := 2 * int(coordinates.free.sum()) + 4):
        raise HypoError(
            f"Only {usable} points follow two others in their track. This fit needs {least}."
        )

    stages = _stages(data)
    first = data.scaled(start.system, start.noise) if start else _linear_start(stages[0], held)
    origin = coordinates.point(first)

    def climb_on(stage: Observations, point: Array, substeps: int, tolerance: float) -> Summit:
        summit = climb(coordinates, stage, point, substeps, tolerance)
        if summit.log_likelihood == -math.inf:  # what suits a sample need not survive the rest
            return climb(coordinates, stage, origin, substeps, tolerance)
        return summit

    summit, substeps = climb(coordinates, stages[0], origin, 1, _PILOT_TOLERANCE), 1
    for stage in stages[1:-1]:
        summit = climb_on(stage, summit.point, 1, _PILOT_TOLERANCE)
    if summit.log_likelihood > -math.inf:
        substeps = _enough_substeps(coordinates, stages[-2:][0], summit, usable)
    summit = climb_on(data, summit.point, substeps, _TOLERANCE)
    if summit.log_likelihood == -math.inf:
        raise HypoError(
            "The filter breaks down on these data with this force. Look for outliers, try lower "
            "powers, or allow for measurement noise."
        )
    return _result(coordinates, summit, trace)


def check_terms(powers: Sequence[int], fixed: Mapping[str | int, float]) -> None:
    for name in (*powers, *fixed):
        if name not in ("gamma", "sigma", "noise", *range(HIGHEST_POWER + 1)) or isinstance(
            name, float
        ):
            raise HypoError(
                f"{name!r} is not a power from 0 to {HIGHEST_POWER}, nor 'gamma', "
                "'sigma' or 'noise'."
            )
    if (
        not np.isfinite(list(fixed.values())).all()
        or fixed.get("sigma", 1) <= 0
        or fixed.get("noise", 0) < 0
    ):
        raise HypoError(
            "Fixed values must be finite, with sigma above zero and noise not below it."
        )


def _stages(data: Observations) -> list[Observations]:
    """Ever larger samples that end with the whole. Each takes pieces from all over the data."""
    stages, total = [data], len(data.values)
    while (size := len(stages[0].values) // _GROWTH) >= _PILOT:
        firsts = np.linspace(0, total - size // _PIECES, _PIECES).astype(int)
        picks = firsts[:, None] + np.arange(size // _PIECES)
        intervals = data.intervals[picks]
        intervals[:, 0] = np.inf
        stages.insert(
            0, data._replace(values=data.values[picks].ravel(), intervals=intervals.ravel())
        )
    return stages


def _linear_start(data: Observations, fixed: Mapping[str | int, float]) -> Array:
    """The best linear fit, from the best points of a grid without noise and with it."""
    noisy = fixed.get("noise") != 0
    grid = itertools.product(_NOISE_RATIOS if noisy else [0], _DAMPINGS, _FREQUENCIES)
    columns = np.array([[gamma, 1, ratio, 0, -(omega**2)] for ratio, gamma, omega in grid]).T
    columns[1:3] *= data.speed_variance / (1 + 30 * columns[2])
    costs = []
    for at in range(0, columns.shape[1], WIDTH):
        found = filter_pass(data, columns[:, at : at + WIDTH], 1)
        # The best common factor on both variances is known in closed form.
        factors = np.maximum(found.squares / max(1, found.scored), 1e-20)
        columns[1:3, at : at + WIDTH] *= factors
        costs += np.nan_to_num(found.logs + found.scored * np.log(factors), nan=np.inf).tolist()
    clean = len(_DAMPINGS) * len(_FREQUENCIES)
    best = [np.argmin(costs[:clean]), *([clean + np.argmin(costs[clean:])] if noisy else [])]
    linear = Coordinates(
        data, [0, 1], {name: value for name, value in fixed.items() if name == "noise"}
    )
    summits = [climb(linear, data, linear.point(columns[:, k]), 1, _PILOT_TOLERANCE) for k in best]
    return linear.parameters(max(summits, key=lambda summit: summit.log_likelihood).point)


def _enough_substeps(
    coordinates: Coordinates, pilot: Observations, summit: Summit, points: int
) -> int:
    """So many that more would move no estimate from all `points` by a tenth of its error."""
    coarse = summit.slope
    if coordinates.degree == 1:
        return 1
    fine = measure_slope(coordinates, pilot, coarse.point, 2 * coarse.substeps)
    change = fine.score - coarse.score
    shift = math.sqrt(
        change @ invert(coarse.fisher, summit.moving) @ change * points / coarse.scored
    )
    # The error falls with the fourth power of the step.
    needed = coarse.substeps * (shift / _SUBSTEP_TOLERANCE) ** 0.25
    return math.ceil(np.clip(needed, 1, min(8 * coarse.substeps, MOST_SUBSTEPS)))


def _result(coordinates: Coordinates, summit: Summit, trace: Trace) -> LikelihoodFit:
    point, slope = summit.point, summit.slope
    values = coordinates.in_user_units(point)
    moved = point + np.diag(coordinates.differences * 100)
    jacobian = np.transpose([coordinates.in_user_units(p) - values for p in moved]) / (
        coordinates.differences * 100
    )
    jacobian[2, 2] = coordinates.data.scale**2 * coordinates.free[2]
    influence = jacobian @ invert(slope.fisher, coordinates.free)
    variances = [
        np.sum(influence * jacobian, axis=1),
        np.sum(influence @ slope.scatter * influence, axis=1),
    ]
    errors = np.sqrt(np.maximum(*variances))
    gamma, sigma, variance, *free = map(Estimate, values.tolist(), errors.tolist())
    # The usual error of a square root where the noise is clear. Where it is not, the level lies as
    # many errors from zero as its variance does.
    level = math.sqrt(variance.value)
    least = math.sqrt(max(0, variance.value - 4 * variance.se))
    noise = Estimate(level, variance.se / (max(level + least, math.sqrt(variance.se)) or 1))
    force = {
        p: Estimate(float(value), 0.0)
        for p, value in coordinates.fixed.items()
        if isinstance(p, int)
    }
    force = dict(sorted((force | dict(zip(coordinates.powers, free, strict=True))).items()))
    system, span = coordinates.system(point), (trace.values.min(), trace.values.max())
    return LikelihoodFit(
        system,
        gamma,
        force,
        sigma,
        model=FilteredLangevin.stepped_for(system, trace.spacing, noise.value, *span),
        measurement_noise=noise,
        log_likelihood=summit.log_likelihood - slope.scored * math.log(coordinates.data.scale),
        observations=slope.scored,
        converged=summit.converged and slope.substeps < MOST_SUBSTEPS,
        at_limit=bool(coordinates.free[0] and point[0] >= coordinates.upper[0]),
    )
