"""One pass of the Kalman filter over the data, and what it finds."""

import math
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices
from hypo.kernels import filter as kernel
from hypo.kernels import scoring
from hypo.kernels.lanes import WIDTH
from hypo.sde.observations import Observations
from hypo.sde.programs.filter import Extras, filter_program, unpacked

LONGEST_PATH = 2**15  # rows whose filtered means are kept with the residuals
_NO_ROWS = np.empty(0, np.int64)
_WORK = ContextVar("work", default=0.0)


@dataclass(frozen=True)
class FilterPass:
    """What one pass of the filter finds.

    Each lane has Σ v²/S over innovations v of variance S, and a log-likelihood that is −inf if the
    filter broke down. The rest is of lane 0, with its differences from the other lanes in place of
    derivatives. `rate` is its fastest, in units of the spacing. `path` has its means after each of
    the first rows. `moments` has every lane's, by [row, lane, moment].
    """

    squares: Array
    log_likelihoods: Array
    score: Array
    fisher: Array
    scatter: Array
    rate: float
    path: Array
    moments: Array
    _innovations: Array
    _data: Observations

    @cached_property
    def residuals(self) -> Array:
        """The one-step errors by [row, column], which are standard normal under the model.

        For a value that is not Gaussian, this is the normal quantile of its tail probability. A
        value at a rail takes a random place in its tail.
        """
        misses, variances, _, tails = self._innovations
        with np.errstate(all="ignore"):
            residuals = misses / np.sqrt(variances)
        if (others := ~np.isnan(tails)).any():
            from scipy.special import ndtri

            values, rails = self._data.values, self._data.rails
            is_bound = ((values <= rails[:, 0]) | (values >= rails[:, 1]))[others]
            shares = abs(tails[others])
            shares[is_bound] *= np.random.default_rng(0).random(np.count_nonzero(is_bound))
            residuals[others] = -np.copysign(1, tails[others]) * ndtri(
                shares.clip(1e-300, 1 - 1e-16)
            )
        return residuals

    @property
    def densities(self) -> Array:
        """The log-density of each value, by [row, column]."""
        misses, variances, densities, _ = self._innovations
        gaussian = -0.5 * (misses**2 / variances + np.log(2 * math.pi * variances))
        return np.where(np.isnan(densities), gaussian, densities)

    @property
    def means(self) -> Array:
        return self._unpacked[0]

    @property
    def covariances(self) -> Array:
        return self._unpacked[1]

    @cached_property
    def _unpacked(self) -> tuple[Array, Array]:
        return unpacked(self.moments[:, 0])


def filter_pass(
    data: Observations,
    settings: Array,
    substeps: float,
    *,
    derivatives: bool = False,
    residuals: bool = False,
    rows: Indices = _NO_ROWS,
    remembers: bool = False,
    tracks: Indices | None = None,
) -> FilterPass:
    """Filter with each of settings[lane], which `KernelLayout` describes.

    The means and covariances are those after the rising `rows`. With `residuals`, the pass also has
    the densities and the path. With `tracks`, each of those is filtered by itself, with
    settings[track, lane] if they differ, and the sums gain a first axis.
    """
    system, lanes, length = data.system, settings.shape[-2], len(data.values)
    gives_tails = residuals and not system.measurement.is_gaussian
    compiled = filter_program(system, Extras(remembers, data.has_rails, gives_tails))
    program, blocks = compiled.program, math.ceil(lanes / WIDTH)
    groups = np.array([[0, length, 0]]) if tracks is None else data.track_groups[tracks]
    exposures = settings[..., data.layout.exposure]
    typical = length if tracks is None else length / len(data.track_groups)
    batch = max(1, round(typical ** (1 / 3))) * len(system.observed)
    sums = np.zeros((len(groups), scoring.SUM_ROWS, blocks * WIDTH))
    fisher, scatter = np.zeros((2, len(groups), lanes if derivatives else 0, blocks * WIDTH))
    innovations = np.full((4, *data.values.shape), np.nan) if residuals else np.empty((4, 0, 0))
    path = np.empty((min(length, LONGEST_PATH) * residuals, len(system.states)))
    moments = np.empty((len(rows), lanes, compiled.moment_count))
    rate = kernel.run_filter(
        program.addresses,
        np.array([lanes, *compiled.layout, batch]),
        program.memory(blocks),
        compiled.setting_slots,
        settings.reshape(-1, *settings.shape[-2:]),
        groups,
        data.values,
        data.intervals,
        data.times,
        data.courses,
        data.anchors,
        data.scored,
        data.units,
        data.rails,
        data.spacing,
        substeps,
        exposures.min() / data.spacing,
        exposures.max() / data.spacing,
        sums,
        fisher,
        scatter,
        innovations,
        path,
        rows,
        moments,
    )
    steps = 1 if system.is_linear else substeps * (4 if compiled.is_staged else 1)
    updates = sum(program.sizes[kernel.UPDATES :: kernel.UPDATE_KINDS])
    each_row = steps * program.sizes[kernel.ADVANCE] + updates
    filtered = length if tracks is None else int((groups[:, 1] - groups[:, 0]).sum())
    _WORK.set(work_done() + filtered * math.ceil(lanes / 4) * each_row)
    if tracks is None:
        sums, fisher, scatter = sums[0], fisher[0], scatter[0]
        constant: Any = data.log_units - math.log(2 * math.pi) * data.count
    else:
        constant = data.track_counts[tracks] @ np.log(data.units / (2 * math.pi))[:, None]
    squares = sums[..., scoring.SQUARES, :lanes]
    likelihoods = 0.5 * constant - 0.5 * sums[..., scoring.LOGS, :lanes] - 0.5 * squares
    return FilterPass(
        squares=squares,
        log_likelihoods=np.where(np.isfinite(likelihoods), likelihoods, -np.inf),
        score=sums[..., scoring.SCORE, 1:lanes],
        fisher=fisher[..., 1:, 1:lanes],
        scatter=scatter[..., 1:, 1:lanes],
        rate=rate * data.spacing,
        path=path,
        moments=moments,
        _innovations=innovations,
        _data=data,
    )


def work_done() -> float:
    """The filter's vector operations so far: a clock that no machine or load can change."""
    return _WORK.get()


def careful_pass(data: Observations, settings: Array, substeps: int, **wanted: Any) -> FilterPass:
    """A pass over data that were not fitted, with shorter steps if an outlier breaks it."""
    for finer in (1, 4, 16):
        found = filter_pass(data, settings, finer * substeps, **wanted)
        if found.log_likelihoods[0] > -math.inf:
            break
    return found
