"""Fit any equation by the likelihood of a Gaussian filter."""

from dataclasses import replace

import numpy as np

from hypo.sde.fitting import stages
from hypo.sde.fitting.correction import Correction
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.maxima import Search
from hypo.sde.fitting.optimiser import (
    Likelihood,
    Optimum,
    Uncertainty,
    maximise,
)
from hypo.sde.fitting.prepare import Problem
from hypo.sde.observations import Observations
from hypo.sde.parameters import SystemParameters


def estimate(problem: Problem, parameters: SystemParameters | None = None) -> EquationEstimates:
    """Maximise the likelihood, on the clock that suits the data. Later fits keep to that clock.

    Uneven steps on a grid may be in the sampling or only in its record, and the likelihood tells
    which. The `parameters` give other coordinates than the usual ones.
    """
    parameters = parameters or problem.make_parameters()
    if not problem.data.jitters:
        return _maximise_likelihood(problem, parameters)
    even, own = (replace(problem, recording=problem.recording.on_clock(e)) for e in (True, False))
    found = _maximise_likelihood(even, parameters)
    if found.model.log_likelihood(own.data) > found.model.log_likelihood(even.data) + 1:
        return _maximise_likelihood(own, parameters)
    return found


@np.errstate(all="ignore")  # a wild start may overflow, and is then passed over
def _maximise_likelihood(problem: Problem, parameters: SystemParameters) -> EquationEstimates:
    """Find the highest maximum at the problem's own times, and drop any needless noise."""
    system = parameters.system
    whole = {each: Observations.of(system, problem.data, each) for each in problem.betweens}
    search = Search(parameters, whole, problem.starts)
    best = search.best()
    likelihood, with_noise = stages.with_common_start(best.likelihood, best.optimum)
    optimum = with_noise
    needs_noise = system.is_deterministic or not system.measurement.is_gaussian
    may_lack_noise = system.measurement.error_bars or not needs_noise
    if parameters.noise_rule == "auto" and optimum.converged and may_lack_noise:
        optimum = _drop_needless_noise(parameters, likelihood, optimum)
    none = Correction(shift=np.zeros(len(best.optimum.point)))
    return EquationEstimates(problem, search, best, likelihood, optimum, with_noise, none)


def _drop_needless_noise(
    parameters: SystemParameters, likelihood: Likelihood, found: Optimum
) -> Optimum:
    """Drop the noises that AIC rejects. The gradient keeps them, so errors allow for them."""
    is_noise = np.zeros(parameters.size, bool)
    is_noise[parameters.layout.noises] = True
    weak = np.zeros(len(found.point), bool)
    weak[: parameters.free.sum()] = is_noise[parameters.free]
    weak &= (found.point < 2 * Uncertainty.of(found.gradient).errors) & (likelihood.lower == 0)
    if not np.any(found.point[weak]):
        return found
    held = replace(likelihood, upper=np.where(weak, 0, likelihood.upper))
    clean = maximise(held, found.point, stages.TOLERANCE, found.gradient)
    kept = clean.converged and clean.log_likelihood + weak.sum() > found.log_likelihood
    return clean if kept else found
