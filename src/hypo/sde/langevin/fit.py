"""The general fit applied to a Langevin equation, and the linear rivals of any lone motion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from hypo.core.estimate import Estimate
from hypo.core.levels import FAR
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.fit import estimate
from hypo.sde.fitting.prepare import prepare
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.model import LangevinModel, build_polynomial_system
from hypo.sde.langevin.parameters import LangevinParameters
from hypo.sde.parameters import Constraints, Noise
from hypo.sde.resolution import (
    CLEAR,
    NOISY,
    PLAIN_SPRING,
    choose_restoring_force,
    is_underdamped,
    warn_of_free_motion,
)

Fixed = Mapping[str | int, float]  # by "gamma", "sigma", "noise" or a power of the force
HIGHEST_POWER = 9
_SAMPLE = 2**18  # points to which rivals are fitted
_OVERDAMPED = 100  # γ·spacing


def check_terms(powers: Sequence[int], fixed: Fixed) -> None:
    """Refuse powers and fixed values that a Langevin equation cannot have."""
    allowed = ("gamma", "sigma", "noise", *range(HIGHEST_POWER + 1))
    for name in (*powers, *fixed):
        if name not in allowed or isinstance(name, float):
            raise HypoError(
                f"{name!r} is not a power from 0 to {HIGHEST_POWER}, "
                "nor 'gamma', 'sigma' or 'noise'."
            )
    are_finite = np.isfinite(list(fixed.values())).all()
    if not are_finite or fixed.get("sigma", 1) <= 0 or fixed.get("noise", 0) < 0:
        raise HypoError(
            "Fixed values must be finite, with sigma above zero and noise not negative."
        )


def fit_polynomial(
    recording: Recording,
    powers: Sequence[int],
    noise: Noise,
    fixed: Fixed,
    starts: Sequence[LangevinModel],
) -> EquationEstimates:
    """Fit γ, σ and the coefficients of these powers of x. Only a linear force needs no start."""
    named = {f"c{key}" if isinstance(key, int) else key: value for key, value in fixed.items()}
    degree = max([1, *powers, *(key for key in fixed if isinstance(key, int))])
    absent = {f"c{power}": 0.0 for power in range(degree + 1) if power not in powers}
    system, constraints = (
        build_polynomial_system(degree),
        Constraints({}, absent | named, {}, noise),
    )
    # High powers lose their digits nearer to zero.
    problem = prepare(system, recording, constraints, reach=min(FAR, 1e5 ** (1 / degree)))
    parameters = LangevinParameters(problem)
    return estimate(replace(problem, starts=[*map(parameters.start_from, starts)]), parameters)


def extract_model(found: EquationEstimates) -> LangevinModel:
    """Return the model that `fit_polynomial` found, in the form in which it is saved."""
    gamma, sigma, *force = found.values[found.parameters.layout.parameters].tolist()
    system = Langevin(gamma, force, sigma, found.problem.centring.origin.get("x", 0.0))
    x, noise = found.problem.recording.values, float(found.values[found.parameters.noise_places[0]])
    return LangevinModel.stepped_for(system, found.parameters.spacing, noise, x.min(), x.max())


def fit_linear(recording: Recording, noise: Noise) -> EquationEstimates:
    """Fit a linear force to a sample of the data. This starts other fits, and is their rival."""
    sample, rule = recording.sample(_SAMPLE), noise if noise == "none" else "fit"
    broad = fit_polynomial(sample, [0, 1], rule, {}, [])
    model, variance = extract_model(broad), sample.values.var()
    if model.noise**2 < NOISY * variance:
        return broad
    # In heavy noise, a narrow peak of the spectrum has a maximum that broad starts pass over.
    peaks = [
        Langevin(w / 50, [0, -(w**2)], math.sqrt(variance * w**3 / 250), sample.values.mean())
        for w in broad.search.columns[0].modes()[:3]
    ]
    starts = [replace(model, system=peak) for peak in peaks]
    narrow = fit_polynomial(broad.problem.recording, [0, 1], rule, {}, starts) if peaks else broad
    # Among so many frequencies, chance alone makes one of them a little better.
    gain = narrow.rough_log_likelihood - broad.rough_log_likelihood
    return narrow if gain > math.log(broad.count) else broad


def fit_rival(found: EquationEstimates, powers: Sequence[int], fixed: Fixed) -> EquationEstimates:
    """Fit another force to the same data from this fit, so that their likelihoods compare."""
    problem = found.problem
    start = extract_model(found)
    return fit_polynomial(problem.recording, powers, problem.constraints.noise, fixed, [start])


def _measure_stiffness(linear: EquationEstimates) -> Estimate:
    """Return the stiffness of a linear fit, which is minus its slope."""
    place = linear.parameters.names.index("c1")
    return Estimate(-linear.values[place], math.sqrt(linear.whole_covariance[place, place]))


def beats_overdamped(linear: EquationEstimates) -> bool:
    """Whether an overdamped equation fits clearly worse than a linear fit with inertia."""
    share = linear.estimates["noise[x]"].value ** 2 / linear.recording.values.var()
    if is_underdamped(linear.estimates["gamma"], _measure_stiffness(linear), share):
        return True
    try:
        overdamped = fit_rival(linear, [0, 1], {"gamma": _OVERDAMPED / linear.recording.spacing})
    except HypoError:  # it cannot follow these data at all
        return True
    return linear.rough_log_likelihood > overdamped.rough_log_likelihood + CLEAR


def resolve_force(linear: EquationEstimates) -> Literal["linear", "constant", "none"]:
    """Return the force that the data resolve: the linear fit's spring, a constant, or none."""
    stiffness = _measure_stiffness(linear)
    if stiffness.value > PLAIN_SPRING * stiffness.se:
        return "linear"
    try:
        fits = linear, fit_rival(linear, [0], {}), fit_rival(linear, [], {})
    except HypoError:
        return "linear"
    sprung, drifting, still = (fit.rough_log_likelihood for fit in fits)
    return choose_restoring_force(sprung, drifting, still, linear.count)


def warn_of_spring(linear: EquationEstimates) -> Caution:
    """Word the warning that the data do not resolve a linear fit's spring."""
    return warn_of_free_motion(_measure_stiffness(linear), linear.estimates["gamma"].value)
