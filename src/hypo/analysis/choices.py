"""What a likelihood fit needs decided: the clock, the force's degree and the measurement noise."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.analysis.suitability import CLEAR
from hypo.errors import Caution, HypoError
from hypo.estimation.likelihood import LikelihoodFit, fit_likelihood
from hypo.estimation.unknowns import Noise
from hypo.models.filtering import FilteredLangevin
from hypo.models.langevin import Langevin
from hypo.models.trace import Trace

_SAMPLE, _SAMPLE_WITHOUT_INERTIA = 2**18, 2**13  # points on which the degree is chosen
_POINTS_PER_PARAMETER = 12
_OVERDAMPED = 100  # γ·spacing


class Pilot(NamedTuple):
    """A linear fit, the trace with the clock that suits it, and whether inertia helps it."""

    trace: Trace
    fit: LikelihoodFit
    has_inertia: bool


def run_pilot(trace: Trace, noise: bool) -> Pilot:
    """Uneven steps on a grid may be in the sampling or only in its record. The likelihood tells."""
    recorded = trace
    within = (intervals := trace.intervals())[intervals < np.inf]
    if jitters := trace.jitters:
        trace = trace.snapped()
    sample = trace.sample(_SAMPLE)
    fit = fit_likelihood(sample, [0, 1], noise)
    if jitters and np.abs(within - np.rint(within)).max() > 1e-5:
        rival = fit_likelihood(recorded.sample(_SAMPLE), [0, 1], noise)
        note = "The clock jitters. An even one fits as well, and is used."
        if rival.log_likelihood > fit.log_likelihood + CLEAR:
            trace, sample, fit = recorded, recorded.sample(_SAMPLE), rival
            note = "The clock jitters. Its own times fit better than even ones, and are used."
        trace = replace(trace, notes=(*trace.notes, note))
    gamma = _OVERDAMPED / trace.spacing
    start = _with_damping(fit.model, gamma)
    try:
        overdamped = fit_likelihood(sample, [0, 1], noise, {"gamma": gamma}, start)
    except HypoError:  # it cannot follow these data at all
        return Pilot(trace, fit, True)
    return Pilot(trace, fit, fit.log_likelihood > overdamped.log_likelihood + CLEAR)


def fit_chosen(
    pilot: Pilot,
    start: FilteredLangevin,
    powers: Sequence[int],
    noise: Noise,
    fixed: Mapping[str | int, float],
) -> LikelihoodFit:
    """With "auto", AIC decides on measurement noise.

    That is a mild test, because ignoring noise biases γ, while allowing for it costs little.
    """
    trace = pilot.trace
    fit = fit_likelihood(trace, powers, noise != "none", fixed, start)
    level = fit.measurement_noise
    if noise == "auto" and "noise" not in fixed and level.value < 6 * level.se:
        with contextlib.suppress(HypoError):
            clean = fit_likelihood(trace, powers, False, fixed, fit.model)
            if clean.log_likelihood + 1 > fit.log_likelihood and clean.converged >= fit.converged:
                return clean
    return fit


def choose_degree(pilot: Pilot, noise: bool) -> tuple[FilteredLangevin, list[Caution]]:
    """Of degree 1, 3 or 5, by BIC, and among the forces that confine if there are any."""
    # Without inertia the filter needs many substeps, and the fit comes with a warning anyway.
    sample = pilot.trace.sample(_SAMPLE if pilot.has_inertia else _SAMPLE_WITHOUT_INERTIA)
    fits = [fit_likelihood(sample, [0, 1], noise, start=pilot.fit.model)]
    step = np.diff(sample.values)[np.isfinite(sample.intervals()[1:])]
    # Where one point says next to nothing of the next, no force can be seen.
    remembers = np.mean(step**2) < 1.8 * np.var(sample.values) or pilot.has_inertia
    for degree in (3, 5) if remembers else ():
        if fits[0].observations >= _POINTS_PER_PARAMETER * (degree + 4):
            with contextlib.suppress(HypoError):
                if (
                    fit := fit_likelihood(sample, range(degree + 1), noise, start=fits[-1].model)
                ).converged:
                    fits.append(fit)
    penalty = math.log(fits[0].observations) / 2
    fits.sort(key=lambda fit: penalty * len(fit.force) - fit.log_likelihood)
    chosen = next((fit for fit in fits if fit.system.confines), fits[0])
    advice = (
        f"A force of degree {max(fits[0].force)} fits better than the one chosen, "
        "but does not confine. "
        f"To see it, give --powers {','.join(map(str, fits[0].force))}."
    )
    return chosen.model, [Caution("other-degree", advice)] * (chosen is not fits[0])


def _with_damping(model: FilteredLangevin, gamma: float) -> FilteredLangevin:
    """With σ and the force scaled along, which keeps the slow motion."""
    system = model.system
    ratio = gamma / math.hypot(system.gamma, 1 / model.spacing)
    force = [ratio * coefficient for coefficient in system.force]
    return replace(model, system=Langevin(gamma, force, ratio * system.sigma, system.center))
