"""Fit an equation's runs over many steps, each from the state that the filter has found."""

import re
from dataclasses import replace

import numpy as np

from hypo.arrays import Array
from hypo.core.parsing import is_noise
from hypo.core.streams import branch, stream_keys
from hypo.errors import HypoError
from hypo.evaluation.horizon import MEMBERS, Horizon, RunProblem, Stretches
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.symmetries import shapes_noise_only
from hypo.sde.equations.system import System
from hypo.sde.filtering import filter_pass
from hypo.sde.fitting.correction import Correction
from hypo.sde.fitting.estimates import EquationEstimates, Refit
from hypo.sde.fitting.optimiser import Uncertainty
from hypo.sde.simulator import Schedule, Simulator

_FEWEST_SUBSTEPS = 4
_FURTHER_STARTS, _SHAKE = 10, 0.4
_SLACK = 1e-2  # of its rough size, with which a filter follows an equation that has no noise


def fitted_to_runs(found: EquationEstimates, horizon: Horizon) -> EquationEstimates:
    """The drift whose runs without noise miss the least.

    The noise is scaled if an ensemble would clearly spread more or less than the runs miss.
    """
    parameters, likelihood, optimum = found.parameters, found.likelihood, found.optimum
    system, data, layout = parameters.system, likelihood.data, parameters.layout
    places = np.flatnonzero(parameters.free)
    names = [parameters.names[place] for place in places]
    moved = np.flatnonzero(
        [n in system.parameters and not shapes_noise_only(system, n) for n in names]
    )
    if not len(moved):
        raise HypoError(
            "--horizon fits the drift, which has no free parameter here. Leave --horizon out."
        )
    still, substeps = _without_noise(system), max(_FEWEST_SUBSTEPS, optimum.gradient.substeps)
    intervals = np.where(data.intervals < np.inf, data.intervals, 1)

    slack = (horizon != "all") * _SLACK * found.best.scales[layout.slack]

    def paths(model: System, points: Array, stretches: Stretches, members: int) -> Array:
        """Runs without measurement noise, by [origin, point or member, step, column]."""
        settings, origins = likelihood.settings_of(points), stretches.origins
        settings[:, layout.slack] = slack
        seen = data if data.common_start else data.of_rows(slice(origins[-1] + 1))
        moments = filter_pass(seen, settings, substeps, rows=origins).moments
        starts = moments[..., : len(system.states)].repeat(members, axis=1)
        constants = settings[:, layout.constants].copy()
        constants[:, layout.noises] = 0
        courses = data.courses[:, : data.inputs_width].copy()
        schedule = Schedule(data.times[origins], origins + 1, intervals, courses)
        keys = branch(stream_keys(0, "spread of runs", count=len(origins)), starts.shape[1])
        simulator = Simulator(model, constants, data.spacing)
        return simulator.with_steps(starts, schedule, stretches.steps, keys, substeps).values

    def runs(points: Array, stretches: Stretches) -> Array:
        whole = np.tile(optimum.point, (len(points), 1))
        whole[:, moved] = points
        return paths(still, whole, stretches, members=1).swapaxes(0, 1)

    errors = Uncertainty.of(optimum.gradient).errors
    problem = RunProblem(
        runs,
        found.recording,
        firsts=data.starts,
        lags=data.unscored,
        lower=likelihood.lower[moved],
        upper=likelihood.upper[moved],
        errors=np.fmin(errors, likelihood.scales)[moved],
    )
    starts = [optimum.point[moved]]
    if parameters.guess:
        values = found.values.copy()
        values[list(parameters.guess)] = list(parameters.guess.values())
        starts.append(parameters.point(values)[places[moved]])
    if not system.is_linear:  # the runs of a nonlinear drift have several minima
        shaken = np.exp(
            _SHAKE * np.random.default_rng(0).normal(size=(_FURTHER_STARTS, len(moved)))
        )
        starts += list(
            np.clip(np.resize(starts, shaken.shape) * shaken, problem.lower, problem.upper)
        )
    best = problem.solve(horizon, starts)

    point = optimum.point.copy()
    covariance = Uncertainty.of(optimum.gradient).covariance_of(np.eye(len(point)))
    covariance[moved] = covariance[:, moved] = 0
    point[moved], covariance[np.ix_(moved, moved)] = best.point, best.covariance

    measured = np.flatnonzero(np.isin(places, parameters.noise_places))
    ceilings = best.misses[places[measured] - layout.noises.start] ** 2
    if system.diffusion.size:
        point[measured] = np.fmin(point[measured], ceilings)
    else:  # all of each miss is then measurement noise
        point[measured] = ceilings
        covariance[measured] = covariance[:, measured] = 0
        covariance[measured, measured] = (2 * best.relative_error * ceilings) ** 2

    # The noise that explains the next step may spread an ensemble far more than the runs miss.
    strengths = np.flatnonzero(
        likelihood.variances[: len(places)] & (places < layout.parameters.stop)
    )
    noises = likelihood.settings_of(point[None])[0, layout.noises]
    stretches = problem.stretches(horizon).for_ensembles()
    factor = 1.0
    for _ in range(4 * bool(len(strengths))):
        scaled = point.copy()
        scaled[strengths] *= factor
        ensemble = paths(system.measured(error_bars=()), scaled[None], stretches, MEMBERS)
        factor *= float(np.exp(np.log(best.over_spread(ensemble, noises)).mean())) ** 2
    if abs(np.log(factor)) > 4 * best.relative_error:
        strengths = strengths[point[strengths] > 0]
        point[strengths] *= factor
        covariance[strengths] = covariance[:, strengths] = 0
        covariance[strengths, strengths] = (2 * best.relative_error * point[strengths]) ** 2
    variances = np.flatnonzero(likelihood.variances)  # no sample tells a variance more closely
    covariance[variances, variances] = np.fmax(
        covariance[variances, variances], 2 * point[variances] ** 2 / data.count
    )
    refit, none = Refit(point, covariance, best.converged), Correction(np.zeros(len(places)))
    return replace(found, refit=refit, correction=none, run_misses=tuple(best.misses.tolist()))


def _without_noise(system: System) -> System:
    """The system with 0 for each xi, and without error bars. It keeps all of its parameters."""
    noises = {
        *system.equation.noises,
        *(name.replace("xi", "ξ") for name in system.equation.noises),
    }
    text = re.sub(
        r"\w+",
        lambda word: (
            "0" if word[0] in noises - set(system.states) or is_noise(word[0]) else word[0]
        ),
        system.equation.text,
    )
    return replace(system.measured(error_bars=()), equation=Equation(text))
