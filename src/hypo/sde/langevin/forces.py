"""The choice of a Langevin equation's polynomial force."""

import contextlib
import functools
import math
from typing import NamedTuple

import numpy as np

from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.langevin.fit import (
    Fixed,
    beats_overdamped,
    extract_model,
    fit_polynomial,
    fit_rival,
    resolve_force,
    warn_of_spring,
)
from hypo.sde.parameters import Noise
from hypo.sde.resolution import price_spring

_SAMPLE_WITHOUT_INERTIA = 2**13  # points on which the degree is chosen
_POINTS_PER_PARAMETER = 12
_ALIKE = 3.0  # in log-likelihood


class ForceChoice(NamedTuple):
    """A fit of the chosen degree, the powers whose coefficients are held at zero, and doubts."""

    start: EquationEstimates
    degree: int
    zeros: tuple[int, ...] = ()
    cautions: tuple[Caution, ...] = ()


def choose_force(linear: EquationEstimates) -> ForceChoice:
    """Choose no force, a constant, or degree 1, 3 or 5 by BIC. A tie goes to one that confines."""
    sample, fits = linear.problem.recording, {1: linear}
    has_inertia = functools.cache(lambda: beats_overdamped(linear))
    # Without inertia the filter needs many substeps, and the fit comes with a warning anyway.
    if len(sample.values) > _SAMPLE_WITHOUT_INERTIA and not has_inertia():
        sample, noise = sample.sample(_SAMPLE_WITHOUT_INERTIA), linear.parameters.noise_rule
        fits = {1: fit_polynomial(sample, [0, 1], noise, {}, [extract_model(linear)])}
    x, count = sample.values[:, 0], fits[1].count
    steps = np.diff(x)[np.isfinite(sample.intervals()[1:])]
    # Where one point says next to nothing of the next, no force can be seen.
    remembers = np.mean(steps**2) < 1.8 * np.var(x) or has_inertia()
    for degree in (3, 5):
        if remembers and count >= _POINTS_PER_PARAMETER * (degree + 4):
            with contextlib.suppress(HypoError):
                if (fit := fit_rival(fits[max(fits)], range(degree + 1), {})).converged:
                    fits[degree] = fit

    gains = {d: fit.rough_log_likelihood - fits[1].rough_log_likelihood for d, fit in fits.items()}
    costs = {degree: math.log(count) / 2 * degree - gain for degree, gain in gains.items()}
    best, *others = sorted(costs, key=costs.__getitem__)
    # Along a random walk, chance gives a polynomial more than BIC allows for.
    if (
        gains[best] <= price_spring(count) * (best - 1)
        and (force := resolve_force(linear)) != "linear"
    ):
        return ForceChoice(
            linear, 1, (1,) if force == "constant" else (0, 1), (warn_of_spring(linear),)
        )
    near = (degree for degree in (best, *others) if costs[degree] < costs[best] + _ALIKE)
    chosen = next((d for d in near if extract_model(fits[d]).system.confines), best)
    advice = (
        f"A force of degree {best} fits about as well as the one chosen, but does not confine. "
        f"To see that fit, give --powers {','.join(map(str, range(best + 1)))}."
    )
    cautions = () if chosen == best else (Caution("other-degree", advice),)
    return ForceChoice(fits[chosen], chosen, (), cautions)


def fit_chosen(
    recording: Recording, linear: EquationEstimates, choice: ForceChoice, noise: Noise, fixed: Fixed
) -> EquationEstimates:
    """Fit all the data. If the chosen degree fails there, the next lower is taken."""

    def fit_degree(degree: int) -> EquationEstimates:
        start = extract_model(choice.start if degree == choice.degree else linear)
        powers = [power for power in range(degree + 1) if power not in choice.zeros]
        return fit_polynomial(recording, powers, noise, fixed, [start])

    for degree in range(choice.degree, 1, -2):
        with contextlib.suppress(HypoError):
            if (fit := fit_degree(degree)).converged:
                return fit
    return fit_degree(1)
