"""Intervals from the profile likelihood, which simulations centre if the record is short."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.evaluation.matrices import invert
from hypo.sde.filtering import work_done
from hypo.sde.fitting.correction import simulated_copies
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.optimiser import Gradient, TrackGradients, newton_step

Quantity = Callable[[Mapping[str, float]], float]  # of the values by name, and NaN if it has none
TIGHT = 0.03  # the relative error under which an interval is symmetric
_ITERATIONS, _HALVINGS = 25, 6
_MOST_WORK = 3e7  # vector operations of one pass, past which the likelihood is taken as quadratic
_COPIES = 96
_SHORT = 100  # relaxation times, under which the estimates' bias is measured


def symmetric_interval(
    estimate: Estimate, level: float, degrees: float = math.inf
) -> tuple[float, float]:
    """The estimate plus and minus so many errors, by the normal law or by Student's."""
    reach = NormalDist().inv_cdf((1 + level) / 2)
    if degrees < math.inf:
        from scipy.special import stdtrit

        reach = float(stdtrit(degrees, (1 + level) / 2))
    return estimate.value - reach * estimate.se, estimate.value + reach * estimate.se


def squared(estimate: Estimate) -> Estimate:
    """A noise's variance, whose likelihood unlike its root's has a slope at zero."""
    value, se = estimate
    return Estimate(value**2, max(2 * value * se, se**2))


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood about a fit's maximum, or a quadratic where that is too slow or not used."""

    found: EquationEstimates

    @np.errstate(all="ignore")
    def interval(self, quantity: Quantity, estimate: Estimate, level: float) -> tuple[float, float]:
        """The ends of the interval, which are infinite where the data set no limit."""
        found = self.found
        plain = symmetric_interval(estimate, level, found.degrees_of_freedom)
        if estimate.se < TIGHT * abs(estimate.value) or not 0 < estimate.se < math.inf:
            return plain
        top = self._top
        at_top, slopes = (
            quantity(found.objective.name_values(top.point)),
            self._slopes(quantity, top.point),
        )
        if not slopes.any():
            return plain
        # Errors that allow for a wrong model or for unequal tracks widen the profile alike.
        widening = 1.0 if found.refit else found.widening_along(slopes)
        reach, ends = (plain[1] - estimate.value) / estimate.se, []
        for side in (-1, 1):
            end, there = self._end(quantity, side, widening * reach)
            # The end is a test of the values there, so it is their bias that counts.
            if bias := self._measure_bias(quantity, there):
                end, _ = self._end(quantity, side, widening * max(reach - side * bias, 0.1))
            ends.append(end + estimate.value - at_top)
        return ends[0], ends[1]

    @cached_property
    def _top(self) -> Gradient:
        found = self.found
        optimum = found.with_noise
        if self._is_affordable:
            return found.likelihood.gradient(optimum.point, optimum.gradient)
        point = (found.refit or optimum).point
        fisher = invert(found.refit.covariance) if found.refit else optimum.gradient.fisher
        return optimum.gradient._replace(
            point=point, log_likelihood=0.0, score=0 * point, fisher=fisher
        )

    @cached_property
    def _is_affordable(self) -> bool:
        found, began = self.found, work_done()
        if found.refit or found.count > 2**17:
            return False
        found.likelihood.gradient(found.optimum.point, found.optimum.gradient)
        return work_done() - began < _MOST_WORK

    def _gradient(self, point: Array) -> Gradient:
        top = self._top
        if self._is_affordable:
            return self.found.likelihood.gradient(point, top._replace(stable_substeps=top.substeps))
        pull = top.fisher @ (top.point - point)
        return top._replace(
            point=point, score=pull, log_likelihood=float(pull @ (point - top.point)) / 2
        )

    def _slopes(self, quantity: Quantity, point: Array) -> Array:
        steps = 1e-4 / np.sqrt(self._top.fisher.diagonal().clip(1e-280))
        steps = np.fmin(steps, 1e-4 * np.fmax(abs(point), self.found.likelihood.scales))
        at = quantity(self.found.objective.name_values(point))
        changes = [
            quantity(self.found.objective.name_values(point + step)) - at for step in np.diag(steps)
        ]
        return np.nan_to_num(changes / steps, posinf=0, neginf=0)

    def _end(self, quantity: Quantity, side: int, reach: float) -> tuple[float, Gradient]:
        """The quantity's extreme where the log-likelihood has fallen by half of `reach` squared.

        Each step goes to where a quadratic about the present point has that extreme. The last
        point comes with the extreme.
        """
        here, likelihood = self._top, self.found.likelihood
        target = here.log_likelihood - reach**2 / 2
        value = quantity(self.found.objective.name_values(here.point))
        for _ in range(_ITERATIONS):
            slopes = side * self._slopes(quantity, here.point)
            step = self._step_to(target, here, slopes)
            is_there = abs(here.log_likelihood - target) < 0.02 * reach or not slopes @ step > 0
            if is_there and step @ here.fisher @ step < 0.02 * max(1, reach**2):
                last = quantity(
                    self.found.objective.name_values(
                        np.clip(here.point + step, likelihood.lower, likelihood.upper)
                    )
                )
                return last if math.isfinite(last) else value, here
            for _ in range(_HALVINGS):
                there = self._gradient(
                    np.clip(here.point + step, likelihood.lower, likelihood.upper)
                )
                further = quantity(self.found.objective.name_values(there.point))
                # Past a pole, as where a damping turns negative, the quantity has no limit.
                is_past = not math.isfinite(further) or (
                    side * (further - value) < 0 and further * value < 0
                )
                if is_past and there.log_likelihood > target:
                    return side * math.inf, here
                if not is_past and there.log_likelihood > min(
                    target - reach**2 / 4, here.log_likelihood
                ):
                    break
                step = step / 2
            else:
                break
            here, value = there, further
        return value if here.log_likelihood < target + reach**2 / 8 else side * math.inf, here

    def _step_to(self, target: float, here: Gradient, slopes: Array) -> Array:
        """The step within the bounds that gains the most along the slopes, down to the target."""
        lower, upper = self.found.likelihood.lower, self.found.likelihood.upper

        def step_with(pull: float) -> tuple[Array, float]:
            step = newton_step(
                here._replace(score=here.score + pull * slopes), here.fisher, lower, upper
            )
            return step, here.log_likelihood + float(step @ (here.score - here.fisher @ step / 2))

        step, best = step_with(0.0)
        if best <= target:
            return step
        pull = math.sqrt(
            2 * (best - target) / (slopes @ invert(here.fisher, 1e-8) @ slopes + 1e-300)
        )
        for _ in range(4):  # a bound stiffens the rest
            step, reached = step_with(pull)
            if not 0 < best - reached < 0.98 * (best - target) and not best - reached > 1.02 * (
                best - target
            ):
                break
            pull *= min(math.sqrt((best - target) / (best - reached)), 10)
        return step

    @cached_property
    def _copies_at_top(self) -> TrackGradients | None:
        """The scores of copies of the fit itself, if the record is short and they are stable."""
        found = self.found
        is_short = found.relaxation_times < _SHORT and found.recording.tracks == 1
        return self._score_copies(self._top) if is_short and self._is_affordable else None

    def _score_copies(self, truth: Gradient) -> TrackGradients | None:
        """Simulate the record at this point, and return the usable copies' scores if most are."""
        found = self.found
        copies = simulated_copies(found.likelihood, found.with_noise, truth.point, _COPIES)
        if copies is None:
            return None
        tracks = np.arange(len(copies.track_starts))
        each = replace(found.likelihood, data=copies).by_track(truth.point, truth, tracks)
        usable = np.isfinite(each.log_likelihoods + each.fishers.sum(axis=(1, 2)))
        return TrackGradients(*(part[usable] for part in each)) if usable.mean() >= 0.5 else None

    def _measure_bias(self, quantity: Quantity, truth: Gradient) -> float:
        """Return by how many errors a short record overestimates the quantity, if this is true.

        Each copy's estimate is one scoring step. The result is 0 where it is not needed or known.
        """
        if self._copies_at_top is None:
            return 0.0
        if (each := self._score_copies(truth)) is None:
            truth, each = self._top, self._copies_at_top
        slopes = self._slopes(quantity, truth.point)
        norms = np.sqrt(np.einsum("nii->ni", each.fishers).clip(1e-280))
        correlations = each.fishers / norms[:, None] / norms[:, :, None]
        inverses = np.linalg.inv(correlations + 1e-8 * np.eye(len(slopes)))
        directions = (inverses @ (slopes / norms)[..., None])[..., 0] / norms
        ratios = np.sum(directions * each.scores, axis=1) / np.sqrt(directions @ slopes)
        return float(np.clip(np.nan_to_num(ratios).clip(-4, 4).mean(), -1.5, 1.5))
