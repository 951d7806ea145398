"""The general fit applied to a Langevin equation, and the choice of its polynomial force."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.levels import FAR
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import Caution, HypoError
from hypo.evaluation.suitability import CLEAR
from hypo.sde.fitting.fit import EquationEstimates, maximum_likelihood
from hypo.sde.langevin.equation import Langevin, LangevinEstimates, expansion_about_zero
from hypo.sde.langevin.model import LangevinModel
from hypo.sde.langevin.parameters import NOISY, Fixed, LangevinParameters
from hypo.sde.parameters import Noise

HIGHEST_POWER = 9
_SAMPLE, _SAMPLE_WITHOUT_INERTIA = 2**18, 2**13  # points on which the degree is chosen
_POINTS_PER_PARAMETER = 12
_UNIT_ROOT = 7.0  # a gain that a needless spring brings once in 200 times (Dickey and Fuller's Φ₁)
_UNIT_ROOT_BESIDE_A_DRIFT = 5.5  # then the spring is the only new parameter
_ALIKE = 3.0  # in log-likelihood
_OVERDAMPED = 100  # γ·spacing


@dataclass(frozen=True)
class PolynomialFit(LangevinEstimates):
    """A fit in the terms of the Langevin equation, whose `force` is expanded about zero.

    `covariance` is that of the estimates, in the order of the `parameters`.
    """

    measurement_noise: Estimate
    covariance: Array
    model: LangevinModel
    parameters: LangevinParameters
    found: EquationEstimates

    @classmethod
    def of(cls, found: EquationEstimates, parameters: LangevinParameters) -> Self:
        names, center = parameters.names, parameters.center
        places = [place for place, name in enumerate(names) if name.startswith("c")]
        to_zero = np.eye(len(names))
        to_zero[np.ix_(places, places)] = expansion_about_zero(len(places) - 1, center)
        values, covariance = found.values[: len(names)], found.whole_covariance
        if center:
            covariance = to_zero @ covariance @ to_zero.T
        errors = np.sqrt(np.diag(covariance)).tolist()
        named = dict(zip(names, map(Estimate, (to_zero @ values).tolist(), errors), strict=True))
        gamma, sigma, noise = named["gamma"], named["sigma"], named["noise[x]"]
        system = Langevin(gamma.value, values[places].tolist(), sigma.value, center)
        x = found.recording.values
        span = x.min() + center, x.max() + center
        model = LangevinModel.stepped_for(system, parameters.spacing, noise.value, *span)
        force = {power: named[f"c{power}"] for power in parameters.terms}
        return cls(system, gamma, force, sigma, noise, covariance, model, parameters, found)

    @property
    def converged(self) -> bool:
        return self.found.converged

    @property
    def log_likelihood(self) -> float:
        return self.found.rough_log_likelihood


def fit_polynomial(
    trace: Trace,
    powers: Sequence[int],
    noise: Noise = "none",
    fixed: Fixed | None = None,
    start: LangevinModel | None = None,
) -> PolynomialFit:
    """Fit γ, σ and the coefficients of these powers of x, from a `start` or from a linear fit.

    `fixed` holds "gamma", "sigma", "noise" or the coefficient of a power at a value.
    """
    check_terms(powers, fixed or {})
    start = start or Pilot(trace.sample(_SAMPLE_WITHOUT_INERTIA), noise).model
    return _fit(trace, LangevinParameters(trace, powers, noise, fixed or {}, FAR), [start])


def check_terms(powers: Sequence[int], fixed: Fixed) -> None:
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


def _fit(
    trace: Trace, parameters: LangevinParameters, starts: Sequence[LangevinModel]
) -> PolynomialFit:
    recording = Recording.of(trace).less(parameters.center)
    warm = [parameters.start_from(start) for start in starts]
    return PolynomialFit.of(maximum_likelihood(parameters, recording, ["linear"], warm), parameters)


@dataclass(frozen=True)
class ForceChoice:
    """A model to start from, its degree, the coefficients that are held at zero, and doubts."""

    model: LangevinModel
    degree: int
    zeros: Fixed
    cautions: list[Caution]


@dataclass(frozen=True, eq=False)
class Pilot:
    """What linear equations show of a trace. Each is fitted when it is first asked for."""

    trace: Trace
    noise: Noise

    @cached_property
    def sample(self) -> Trace:
        return self.trace.sample(_SAMPLE)

    @cached_property
    def fit(self) -> PolynomialFit:
        parameters = LangevinParameters(self.sample, [0, 1], self._noise_rule, {}, far=0)
        fit, variance = _fit(self.sample, parameters, []), self.sample.values.var()
        if fit.model.noise**2 < NOISY * variance:
            return fit
        # In heavy noise, a narrow peak of the spectrum has a maximum that broad starts pass over.
        peaks = [
            Langevin(omega / 50, [0, -(omega**2)], math.sqrt(variance * omega**3 / 250))
            for omega in fit.found.search.columns[0].modes()[:3]
        ]
        starts = [replace(fit.model, system=replace(p, center=parameters.center)) for p in peaks]
        narrow = _fit(self.sample, parameters, starts) if starts else fit
        # Among so many frequencies, chance alone makes one of them a little better.
        is_better = narrow.log_likelihood > fit.log_likelihood + math.log(fit.found.count)
        return narrow if is_better else fit

    @property
    def model(self) -> LangevinModel:
        return self.fit.model

    @cached_property
    def has_inertia(self) -> bool:
        """Whether an overdamped equation fits clearly worse."""
        fit, spring = self.fit, self.fit.force[1]
        if self.plainly_swings(fit.gamma, Estimate(-spring.value, spring.se), fit.model.noise):
            return True
        try:
            overdamped = self.rival([0, 1], {"gamma": _OVERDAMPED / self.trace.spacing})
        except HypoError:  # it cannot follow these data at all
            return True
        return self.fit.log_likelihood > overdamped.log_likelihood + CLEAR

    @cached_property
    def free_motion(self) -> ForceChoice | None:
        """The choice if no spring is resolved, by a unit-root test, whose law is not a χ²."""
        spring = self.fit.force[1]
        if spring.value < -10 * spring.se:
            return None
        try:
            drifting, still = self.rival([0], {}), self.rival([], {})
        except HypoError:
            return None
        drifts = drifting.log_likelihood > still.log_likelihood + CLEAR
        free, needed = (drifting, _UNIT_ROOT_BESIDE_A_DRIFT) if drifts else (still, _UNIT_ROOT)
        if self.fit.log_likelihood > free.log_likelihood + needed:
            return None
        advice = (
            "No restoring force is resolved, so the motion has no potential well and no "
            "stationary distribution. A trace of this length cannot show a weaker spring."
        )
        zeros: Fixed = {1: 0.0} if drifts else {0: 0.0, 1: 0.0}
        return ForceChoice(free.model, 1, zeros, [Caution("no-restoring-force", advice)])

    def plainly_swings(self, damping: Estimate, stiffness: Estimate, noise: float) -> bool:
        """Whether a motion oscillates so clearly that no overdamped rival needs to be fitted."""
        is_clear = (
            stiffness.value > 10 * stiffness.se and noise**2 < NOISY * self.sample.values.var()
        )
        return bool(is_clear and stiffness.value > (1.5 * (damping.value + 2 * damping.se)) ** 2)

    def rival(
        self, powers: Sequence[int], fixed: Fixed, start: LangevinModel | None = None
    ) -> PolynomialFit:
        """Another fit to the same sample, whose likelihood can be compared with the linear one."""
        return fit_polynomial(self.sample, powers, self._noise_rule, fixed, start or self.model)

    @property
    def _noise_rule(self) -> Noise:
        return "none" if self.noise == "none" else "fit"


def choose_force(pilot: Pilot) -> ForceChoice:
    """Choose no force, a constant, or degree 1, 3 or 5 by BIC. A tie goes to one that confines."""
    small = pilot
    # Without inertia the filter needs many substeps, and the fit comes with a warning anyway.
    if len(pilot.sample.values) > _SAMPLE_WITHOUT_INERTIA and not pilot.has_inertia:
        small = Pilot(pilot.trace.sample(_SAMPLE_WITHOUT_INERTIA), pilot.noise)
    linear = pilot.fit if small is pilot else small.rival([0, 1], {}, pilot.model)
    x, count = small.sample.values, linear.found.count
    steps = np.diff(x)[np.isfinite(small.sample.intervals()[1:])]
    # Where one point says next to nothing of the next, no force can be seen.
    remembers = np.mean(steps**2) < 1.8 * np.var(x) or pilot.has_inertia
    fits = [linear]
    for degree in (3, 5):
        if remembers and count >= _POINTS_PER_PARAMETER * (degree + 4):
            with contextlib.suppress(HypoError):
                if (fit := small.rival(range(degree + 1), {}, fits[-1].model)).converged:
                    fits.append(fit)

    def cost(fit: PolynomialFit) -> float:
        return math.log(count) / 2 * len(fit.force) - fit.log_likelihood

    best, *others = sorted(fits, key=cost)
    # Along a random walk, chance gives a polynomial more than BIC allows for.
    is_plain = best.log_likelihood < linear.log_likelihood + _UNIT_ROOT * (len(best.force) - 2)
    if (best is linear or is_plain) and pilot.free_motion:
        return pilot.free_motion
    near = (fit for fit in (best, *others) if cost(fit) < cost(best) + _ALIKE)
    chosen = next((fit for fit in near if fit.system.confines), best)
    advice = (
        f"A force of degree {max(best.force)} fits about as well as the one chosen, but does not "
        f"confine. To see that fit, give --powers {','.join(map(str, best.force))}."
    )
    cautions = [] if chosen is best else [Caution("other-degree", advice)]
    return ForceChoice(chosen.model, max(chosen.force), {}, cautions)


def fit_chosen(pilot: Pilot, choice: ForceChoice, fixed: Fixed) -> PolynomialFit:
    """Fit all of the pilot's trace. If the chosen degree fails there, the next lower is taken."""

    def fit_of(degree: int) -> PolynomialFit:
        start = choice.model if degree == choice.degree else pilot.model
        held = {**choice.zeros, **fixed}
        return fit_polynomial(pilot.trace, range(degree + 1), pilot.noise, held, start)

    for degree in range(choice.degree, 1, -2):
        with contextlib.suppress(HypoError):
            if (fit := fit_of(degree)).converged:
                return fit
    return fit_of(1)
