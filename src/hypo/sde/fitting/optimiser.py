"""Maximise a filter's likelihood within bounds, by Fisher scoring, and find standard errors.

Where a full step fails, one pass of the filter tries sixteen others at once: shorter, longer, and
damped in Levenberg and Marquardt's way. Every rule is in standard errors, so none depends on units.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.evaluation.matrices import invert
from hypo.progress import progress
from hypo.sde.filtering import filter_pass, work_done
from hypo.sde.observations import Observations

MOST_SUBSTEPS = 256
ITERATIONS = 200
# A finite difference moves an innovation by this share of its spread.
_DIFFERENCE = 1e-5
# Below this, an eigenvalue of the information's correlation matrix may be those differences' error.
_SINGULAR = 1e-8
_LENGTHS = (1, 0.5, 0.25, 0.08, 2, 4)
_DAMPINGS = (1e-6, 1e-3, 0.02, 0.2, 2, 30, 1e3)
_STEPS_PER_RATE = 1.4
_FAR = 10  # a rise in the log-likelihood that a quadratic cannot be trusted for
_MOST_SHRINKING = 30  # of a variance in one step, while the maximum is far
_WINDOW = 5  # iterations over which progress is judged
_STALLED = 2e-3  # a rise in the log-likelihood over that window that is as good as none
# How many times larger a variance is for not knowing the other coordinates.
_ENTANGLED = 1e3
_INSEPARABLE = 1e7


class Gradient(NamedTuple):
    """The log-likelihood at a point, its derivatives, and how they were taken."""

    point: Array
    log_likelihood: float
    score: Array
    fisher: Array
    scatter: Array
    substeps: int
    stable_substeps: int
    differences: Array


class TrackGradients(NamedTuple):
    """The log-likelihood and its derivatives, with a first axis for the tracks."""

    log_likelihoods: Array
    scores: Array
    fishers: Array
    scatters: Array


class Optimum(NamedTuple):
    """The end of a maximisation, which lies one small step beyond its last `gradient`."""

    point: Array
    log_likelihood: float
    gradient: Gradient
    converged: bool


@dataclass(frozen=True)
class Likelihood:
    """The likelihood of points, which `settings_of` turns into rows of the filter's settings.

    `scales` are each coordinate's rough size, and `variances` marks those of noises. The filter
    takes at least `substeps` Runge-Kutta steps a spacing, and more if it needs them to be stable.
    """

    data: Observations
    settings_of: Callable[[Array], Array]
    lower: Array
    upper: Array
    scales: Array
    variances: Mask
    substeps: int = 1
    most_substeps: int = MOST_SUBSTEPS
    most_iterations: int = 1000
    deadline: float = math.inf  # on the clock of `work_done`

    def is_exact(self, here: Gradient, digits: int = 6) -> bool:
        """Whether the data are predicted to so many digits, past which rounding takes over."""
        return here.log_likelihood - self.data.log_units / 2 > 2 * digits * self.data.count

    def gradient(self, point: Array, near: Gradient | None = None) -> Gradient:
        """The gradient at a point. Its steps and differences start from those `near` it."""
        substeps = max(self.substeps, near.stable_substeps if near else 1)
        differences = near.differences if near else 1e-6 * self.scales
        for retry in range(6):
            found = self._measure(point, substeps, differences)
            if found.log_likelihood == -math.inf:
                # Steps that are too long can leave a covariance that is not positive.
                if (near and retry) or self.data.system.is_linear or substeps >= self.most_substeps:
                    break
                substeps = min(3 * substeps, self.most_substeps)
                continue
            decades_off = np.abs(np.log10(found.differences / differences)).max(initial=0)
            if found.stable_substeps <= 1.25 * substeps and (decades_off < 2.5 or retry > 2):
                break
            substeps = max(substeps, found.stable_substeps)
            differences = found.differences
        return found

    @np.errstate(all="ignore")
    def by_track(self, points: Array, near: Gradient, tracks: Indices) -> TrackGradients:
        """The gradient of each of these tracks, at one point or at points[track]."""
        steps = near.differences * np.ones_like(points)
        steps = np.where(self.variances & (points > 0), np.minimum(steps, 1e-4 * points), steps)
        steps = np.where(points + steps > self.upper, -steps, steps)
        size = points.shape[-1]
        lanes = points[..., None, :] + np.eye(size + 1, size, -1) * steps[..., None, :]
        settings = self.settings_of(lanes.reshape(-1, size)).reshape(*lanes.shape[:-1], -1)
        found = filter_pass(self.data, settings, near.substeps, derivatives=True, tracks=tracks)
        squared = steps[..., None] * steps[..., None, :]
        return TrackGradients(
            found.log_likelihoods[:, 0],
            found.score / steps,
            found.fisher / squared,
            found.scatter / squared,
        )

    @np.errstate(all="ignore")
    def _measure(self, point: Array, substeps: int, differences: Array) -> Gradient:
        """The gradient from one pass, in which each lane moves one coordinate a little."""
        steps = np.maximum(differences, 1e-13 * abs(point))
        steps[(point + steps > self.upper) & (point - steps >= self.lower)] *= -1
        steps = (point + steps) - point
        points = point + np.eye(len(point) + 1, len(point), -1) * steps
        found = filter_pass(self.data, self.settings_of(points), substeps, derivatives=True)
        squared = steps * steps[:, None]
        score = found.score / steps
        fisher = found.fisher / squared
        scatter = found.scatter / squared
        if math.isfinite(found.rate) and np.isfinite(fisher + scatter + score).all():
            log_likelihood = float(found.log_likelihoods[0])
            ideal = _DIFFERENCE * np.sqrt(self.data.count / fisher.diagonal())
            differences = np.fmin(ideal, 1e-4 * np.maximum(self.scales, abs(point)))
            rate = 0 if self.data.system.is_linear else found.rate
        else:
            log_likelihood, rate = -math.inf, 0
        stable = max(1, math.ceil(min(_STEPS_PER_RATE * rate, self.most_substeps)))
        return Gradient(
            point, log_likelihood, score, fisher, scatter, substeps, stable, differences
        )


def with_observed_information(likelihood: Likelihood, here: Gradient) -> Gradient:
    """The gradient, with the curvature from differences of the score, as far as that is positive.

    The outer product of the scores stands for the curvature only where the model is right.
    """
    steps = 0.3 / np.sqrt(np.diag(here.fisher).clip(1e-280))
    inner = np.flatnonzero(
        (here.point - steps > likelihood.lower) & (here.point + steps < likelihood.upper)
    )
    fixed_steps, curvature = replace(likelihood, substeps=here.substeps), here.fisher.copy()
    for place in inner:
        step = np.where(np.arange(len(steps)) == place, steps, 0)
        above, below = (
            fixed_steps.gradient(here.point + each, here).score for each in (step, -step)
        )
        curvature[inner, place] = (below - above)[inner] / (2 * steps[place])
    block = np.ix_(inner, inner)
    own, sizes = curvature[block] + curvature[block].T, np.outer(steps, steps)[block]
    if not (len(inner) and np.isfinite(own).all() and np.linalg.eigvalsh(own * sizes)[0] > 0):
        return here
    curvature = np.diag(np.diag(here.fisher))
    curvature[block] = own / 2
    return here._replace(fisher=curvature)


class Uncertainty(NamedTuple):
    """A point's covariance by Fisher's information, and by a sandwich for a wrong model."""

    fisher: Array
    sandwich: Array
    inflation: Array

    @classmethod
    def of(cls, gradient: Gradient) -> Self:
        information = gradient.fisher.diagonal()
        with np.errstate(all="ignore"):
            inverse = invert(gradient.fisher)
            inflation = np.where(information > 1e-280, inverse.diagonal() * information, np.inf)
            return cls(inverse, inverse @ gradient.scatter @ inverse, inflation)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.fmax(self.fisher.diagonal(), self.sandwich.diagonal()))

    def covariance_of(self, slopes: Array) -> Array:
        """Fisher's covariance of functions with these slopes, stretched to their larger errors."""
        by_fisher = slopes @ self.fisher @ slopes.T
        ratios = (slopes @ self.sandwich * slopes).sum(axis=1) / by_fisher.diagonal()
        stretch = np.sqrt(np.fmax(ratios, 1))
        return by_fisher * stretch * stretch[:, None]

    @property
    def singular(self) -> Mask:
        return self.inflation > _INSEPARABLE

    def unidentified(self, point: Array, count: int) -> Mask:
        """Which of the first `count` can trade off against others, by as much as their value.

        A polynomial's coefficients are entangled too, but one of them alone can be near zero.
        """
        vague = ((self.inflation > _ENTANGLED) & (self.errors > abs(point) / 2))[:count]
        return vague if vague.sum() > 1 else vague & self.singular[:count]


@np.errstate(all="ignore")  # a wild step may overflow, and is then not taken
def maximise(
    likelihood: Likelihood,
    start: Array,
    tolerance: float,
    near: Gradient | None = None,
    rival: float = -math.inf,
    known: Optimum | None = None,
) -> Optimum:
    """Climb until the next step is shorter than `tolerance` standard errors.

    A search gives up if, at its present pace, it will not reach the log-likelihood of a `rival`.
    It ends at a `known` maximum as soon as its next step would lead there.
    """
    start = start.clip(likelihood.lower, likelihood.upper)
    here = likelihood.gradient(start, near)
    if near and here.log_likelihood == -math.inf:
        here = likelihood.gradient(start)
    if not here.log_likelihood > -math.inf:
        return _stopped_at(here, converged=False)
    curvature = here.fisher
    trusts_full_step = True
    history = [here.log_likelihood]
    # An iterator has no length, so the bar does not show the limit as a total.
    iterations = iter(range(min(ITERATIONS, likelihood.most_iterations)))
    for iteration in progress(iterations, "Fitting the SDE", "steps"):
        step = newton_step(here, curvature, likelihood.lower, likelihood.upper, _SINGULAR)
        rise = float(step @ here.score - step @ curvature @ step / 2)
        if 2 * rise <= tolerance**2:
            return _finished(likelihood, here, step, rise)
        if known and _leads_to(known, here, step, rise):
            return known
        if work_done() > likelihood.deadline:
            break

        there = None
        if trusts_full_step or rise < _FAR:
            there = _full_step(likelihood, here, step, rise)
        if there is None:
            there, trusts_full_step = _line_search(likelihood, here, curvature, rise)
        if there is None and curvature is not here.fisher:
            curvature = here.fisher
            continue
        if there is None:  # rounding or a kink in the likelihood can hide so small a rise
            return _stopped_at(here, converged=rise < 0.1 or likelihood.is_exact(here))

        # Where the model is wrong, Fisher's curvature is too, and the steps so far correct it.
        largest_rise = _FAR if iteration < 6 else 30 * _FAR
        if iteration > 2 and rise < largest_rise:
            curvature = _bfgs_update(curvature, here, there)
        else:
            curvature = there.fisher
        too_stiff = min(here.stable_substeps, there.stable_substeps) >= likelihood.most_substeps
        here = there
        if too_stiff:
            break

        history.append(here.log_likelihood)
        if len(history) > _WINDOW + 1:
            recent = history[-1] - history[-1 - _WINDOW]
            is_outrun = history[-1] + 4 * recent < rival
            is_stalled = recent < _STALLED
            if is_outrun or (is_stalled and len(history) > 12):
                converged = is_stalled and (rise < 1 or likelihood.is_exact(here))
                return _stopped_at(here, converged)
    return _stopped_at(here, converged=False)


def _leads_to(known: Optimum, here: Gradient, step: Array, rise: float) -> bool:
    apart = here.point + step - known.point
    is_lower = (
        here.log_likelihood < known.log_likelihood and here.substeps == known.gradient.substeps
    )
    return bool(is_lower and rise < _FAR and apart @ known.gradient.fisher @ apart < 1)


def _stopped_at(here: Gradient, converged: bool) -> Optimum:
    return Optimum(here.point, here.log_likelihood, here, converged)


def _finished(likelihood: Likelihood, here: Gradient, step: Array, rise: float) -> Optimum:
    # Along a ridge a step can be short in standard errors, and yet too long to take untried.
    if (step**2 * here.fisher.diagonal() > 25).any():
        return _stopped_at(here, converged=True)
    point = np.clip(here.point + step, likelihood.lower, likelihood.upper)
    return Optimum(point, here.log_likelihood + rise, here, converged=True)


def newton_step(
    here: Gradient, curvature: Array, lower: Array, upper: Array, damping: float = _SINGULAR
) -> Array:
    """Newton's step. The first coordinate to cross a bound stops there, and the rest go on."""
    least, most, score = lower - here.point, upper - here.point, here.score
    diagonal = curvature.diagonal()
    is_held = (np.where(score < 0, least >= 0, (most <= 0) & (score > 0))) | (least >= most)
    moving = (~is_held & (diagonal > 0)).nonzero()[0]
    step = np.zeros(len(score))
    while len(moving):
        wanted, norms = step.copy(), np.sqrt(diagonal[moving])
        wanted[moving] = 0
        block = curvature[moving[:, None], moving] / norms / norms[:, None]
        pull = (score - curvature @ wanted)[moving] / norms
        wanted[moving] = _damped_solution(block, pull, damping) / norms
        allowed = np.minimum(np.maximum(wanted, least), most)
        crossing = (allowed != wanted).nonzero()[0]
        if not len(crossing):
            return wanted
        if np.isnan(wanted).any():
            return np.nan_to_num(wanted)
        shares = (allowed - step)[crossing] / (wanted - step)[crossing]
        first = crossing[shares.argmin()]
        step = step + shares.min() * (wanted - step)
        step[first] = allowed[first]
        moving = moving[moving != first]
    return step


def _damped_solution(correlations: Array, pull: Array, damping: float) -> Array:
    """Marquardt's solution, or with a tiny damping one that leaves out the singular directions."""
    if damping > _SINGULAR:
        return np.linalg.solve(correlations + damping * np.eye(len(pull)), pull).astype(float)
    values, vectors = np.linalg.eigh(correlations)
    return vectors @ (np.maximum(values, 0) / (values * values + damping**2) * (pull @ vectors))


def _floors(likelihood: Likelihood, here: Gradient, rise: float) -> Array:
    """The lower bounds of one step. A noise that drops too early hides the states it drives."""
    floors = np.where(likelihood.variances & (rise > _FAR), here.point / _MOST_SHRINKING, -np.inf)
    return np.maximum(likelihood.lower, floors)


def _full_step(likelihood: Likelihood, here: Gradient, step: Array, rise: float) -> Gradient | None:
    if rise > _FAR and (here.point + step < _floors(likelihood, here, rise)).any():
        return None
    point = np.clip(here.point + step, likelihood.lower, likelihood.upper)
    there = _gradient_after(likelihood, here, point)
    return there if there.log_likelihood - here.log_likelihood > 0.3 * rise else None


def _line_search(
    likelihood: Likelihood, here: Gradient, curvature: Array, rise: float
) -> tuple[Gradient | None, bool]:
    """The best of many steps, if any rises, and whether that was the full one."""
    point = here.point
    lower, upper = _floors(likelihood, here, rise), likelihood.upper
    full = newton_step(here, curvature, lower, upper, _SINGULAR)
    steps = [length * full for length in (0, *_LENGTHS)]
    no_step, full_step = 0, 1  # their places in that list
    steps += _take_damped_steps(here, curvature, lower, upper)
    for held in (likelihood.variances, ~likelihood.variances):
        held_lower, held_upper = np.where(held, point, lower), np.where(held, point, upper)
        steps.append(newton_step(here, curvature, held_lower, held_upper, damping=1e-12))
    points = np.clip(point + steps, lower, upper)
    settings = likelihood.settings_of(points)
    log_likelihoods = filter_pass(likelihood.data, settings, here.substeps).log_likelihoods
    for best in np.argsort(-log_likelihoods, kind="stable")[:3]:
        if not log_likelihoods[best] > log_likelihoods[no_step] + 1e-5:
            break
        there = _gradient_after(likelihood, here, points[best])
        # With more steps a rise can prove to be their error.
        allowance = 0 if there.substeps == here.substeps else 1
        if there.log_likelihood > here.log_likelihood - allowance:
            return there, best == full_step
    return None, False


def _take_damped_steps(here: Gradient, curvature: Array, lower: Array, upper: Array) -> list[Array]:
    """Return the `newton_step` of each damping. Those that meet no bound share one solution."""
    diagonal = curvature.diagonal()
    steps = np.full((len(_DAMPINGS), len(diagonal)), np.nan)
    if (diagonal > 0).all():
        norms = np.sqrt(diagonal)
        values, vectors = np.linalg.eigh(curvature / norms / norms[:, None])
        steps = (here.score / norms @ vectors) / np.add.outer(_DAMPINGS, values) @ vectors.T / norms
    ends = here.point + steps
    are_free = (lower < np.minimum(here.point, ends)) & (np.maximum(here.point, ends) < upper)
    return [
        step if is_free else newton_step(here, curvature, lower, upper, damping)
        for step, is_free, damping in zip(steps, are_free.all(axis=1), _DAMPINGS, strict=True)
    ]


def _gradient_after(likelihood: Likelihood, here: Gradient, point: Array) -> Gradient:
    """The next gradient. Its substeps change the likelihood, so they stay unless they can halve."""
    fewest = here.stable_substeps + 1
    substeps = here.substeps if here.substeps < 2 * fewest else fewest
    return likelihood.gradient(point, near=here._replace(stable_substeps=substeps))


def _bfgs_update(curvature: Array, here: Gradient, there: Gradient) -> Array:
    step = there.point - here.point
    change = here.score - there.score
    pushed = curvature @ step
    if not step @ change > 0.1 * step @ pushed > 0 or here.substeps != there.substeps:
        return there.fisher
    gained = np.outer(change, change) / (step @ change)
    return curvature + gained - np.outer(pushed, pushed) / (step @ pushed)
