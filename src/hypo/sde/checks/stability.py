"""Whether a fit's headline numbers hold at coarser spacings, and in both halves of the record.

A true parameter depends on neither. One scoring step shows where each part of the data would move
the numbers, and a part is fitted in full only if that looks serious.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Mask
from hypo.core.estimate import Estimate
from hypo.errors import Caution
from hypo.sde.derived import DerivedQuantities
from hypo.sde.equations.symmetries import shapes_noise_only
from hypo.sde.fitting import stages
from hypo.sde.fitting.correction import nonlinearity
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.optimiser import Gradient, Likelihood, Uncertainty, maximise, newton_step
from hypo.sde.observations import Observations

Headline = Callable[[Mapping[str, float]], Mapping[str, float]]
_LEAST_CHANGE = 0.05
_SURE, _HINT = 3.3, 2.5  # standard errors
_VAGUE = 0.3  # the relative error past which a number says nothing
_THINNINGS, _SCREENED = (2, 4, 8, 16, 32, 64), (2, 4, 8)
_MOST_ROWS, _MOST_NONLINEAR_ROWS = 2**16, 2**13
_FEWEST_VALUES = 12  # for each parameter
_MOST_BENT = 0.3  # the nonlinearity past which the filter is too biased to speak


class Part(NamedTuple):
    """The headline numbers from some of the data, and the filter's possible relative bias."""

    values: Array
    errors: Array
    bias: float = 0.0


@dataclass(frozen=True, eq=False)
class Stability:
    """The tests of one fit. `slopes` are those of the `numbers` in the optimiser's coordinates.

    `scales` turn the numbers into the units that are printed.
    """

    found: EquationEstimates
    headline: Headline
    numbers: Mapping[str, Estimate]
    slopes: Array
    scales: Mapping[str, float]

    @classmethod
    def of(
        cls, found: EquationEstimates, derived: DerivedQuantities, scales: Mapping[str, float]
    ) -> Self:
        """The tests of the derived quantities, or of the parameters if there are none."""
        if not derived.estimates:
            names = [name for name in found.model.parameters if found.estimates[name].se]
            if found.is_predictable:  # so that its noise is no number of interest
                names = [n for n in names if not shapes_noise_only(found.model.system, n)]

            def own(values: Mapping[str, float]) -> dict[str, float]:
                return {name: values[name] for name in names}

            derived, scales = DerivedQuantities(*found.derived_with_slopes(own), own), {}
        return cls(found, derived.function, derived.estimates, derived.slopes, scales)

    @cached_property
    @np.errstate(all="ignore")
    def by_spacing(self) -> dict[int, Part]:
        """The numbers from one point in so many, as far as the data allow."""
        parts = {1: self._whole}
        for every in _SCREENED:
            if (part := self._screened(self._thinned(every))) is None:
                break
            parts[every] = part
        if not any(self._moved(part, _HINT).any() for part in parts.values()):
            return parts
        parts, point = {1: self._whole}, self.found.optimum.point
        for every in _THINNINGS:
            if (refitted := self._refitted(self._thinned(every), point)) is None:
                break
            parts[every], point = refitted
        return parts

    def estimates_by_spacing(self) -> dict[str, list[tuple[float, Estimate]]]:
        spacing = self.found.parameters.spacing
        if self.found.refit or not (self.numbers and self.found.converged):
            return {}
        return {
            name: [
                (every * spacing, self._estimate(part, n))
                for every, part in self.by_spacing.items()
                if np.isfinite(part.values[n] + part.errors[n])
            ]
            for n, name in enumerate(self.numbers)
        }

    @np.errstate(all="ignore")
    def cautions(self) -> list[Caution]:
        """Warn of numbers that move. The tests hold only at a maximum of the likelihood."""
        found = self.found
        return (
            list(self._cautions()) if self.numbers and found.converged and not found.refit else []
        )

    def _cautions(self) -> Iterator[Caution]:
        moved = np.any([self._moved(part, _SURE) for part in self.by_spacing.values()], axis=0)
        if findings := [self._settling(n) for n in np.flatnonzero(moved)[:3]]:
            yield Caution(
                "scale-dependent",
                "The estimates depend on the sampling interval, which true parameters do not. "
                f"{' '.join(findings)} The model misses something at short times, such as an "
                "--exposure or a filter.",
            )
        if findings := list(self._with_strengths()._changes())[:3]:
            whose = "each track" if self.found.recording.tracks > 1 else "the record"
            yield Caution(
                "changing",
                f"The estimates differ between the first and the second half of {whose}: "
                f"{'; '.join(findings)}. The fit gives only their average. Choose a stationary "
                "part with --window.",
            )

    @cached_property
    def _whole(self) -> Part:
        at_top = self.headline(self.found.objective.name_values(self.found.optimum.point))
        values = np.array([at_top.get(name, math.nan) for name in self.numbers])
        return Part(values, np.array([estimate.se for estimate in self.numbers.values()]))

    def _estimate(self, part: Part, n: int) -> Estimate:
        scale = self.scales.get(list(self.numbers)[n], 1.0)
        return Estimate(float(part.values[n] * scale), float(part.errors[n] * scale))

    def _likelihood_of(self, data: Observations) -> Likelihood:
        substeps = round(
            self.found.optimum.gradient.substeps * data.spacing / self.found.parameters.spacing
        )
        return replace(self.found.likelihood, data=data, substeps=substeps, most_iterations=20)

    @cached_property
    def _sample(self) -> Observations:
        return self._sampled(self.found.likelihood.data)

    def _sampled(self, data: Observations) -> Observations:
        return data.sample(_MOST_ROWS if data.system.is_linear else _MOST_NONLINEAR_ROWS, pieces=4)

    def _thinned(self, every: int) -> Likelihood:
        return self._likelihood_of(self._sample.thinned(every))

    def _is_enough(self, likelihood: Likelihood) -> bool:
        return (
            likelihood.data.count >= _FEWEST_VALUES * len(likelihood.lower)
            and likelihood.substeps <= 128
        )

    def _screened(self, likelihood: Likelihood) -> Part | None:
        if not self._is_enough(likelihood):
            return None
        return self._stepped(
            likelihood.gradient(self.found.optimum.point, self.found.optimum.gradient)
        )

    def _stepped(self, gradient: Gradient) -> Part | None:
        if gradient.log_likelihood == -math.inf:
            return None
        likelihood = self.found.likelihood
        step = newton_step(gradient, gradient.fisher, likelihood.lower, likelihood.upper)
        factors = np.exp((self.slopes @ step / self._whole.values).clip(-3, 3))
        return Part(self._whole.values * factors, self._errors(gradient) * factors)

    def _errors(self, gradient: Gradient, slopes: Array | None = None) -> Array:
        """The errors, for a part in which a noise that stays at zero is known to be so."""
        slopes = self.slopes if slopes is None else slopes
        kept = np.flatnonzero(
            (gradient.point > self.found.likelihood.lower)
            | (gradient.score > -2 * np.sqrt(gradient.fisher.diagonal()))
        )
        block = np.ix_(kept, kept)
        inner = gradient._replace(fisher=gradient.fisher[block], scatter=gradient.scatter[block])
        return np.sqrt(Uncertainty.of(inner).covariance_of(slopes[:, kept]).diagonal())

    def _refitted(self, likelihood: Likelihood, start: Array) -> tuple[Part, Array] | None:
        if not self._is_enough(likelihood):
            return None
        optimum = maximise(likelihood, start, stages.PILOT_TOLERANCE, self.found.optimum.gradient)
        if not optimum.converged or (bent := nonlinearity(likelihood, optimum)) > _MOST_BENT:
            return None
        steps = 1e-4 * np.fmin(
            Uncertainty.of(optimum.gradient).errors, np.fmax(abs(optimum.point), likelihood.scales)
        )
        points = optimum.point + np.eye(len(steps) + 1, len(steps), -1) * steps
        at = [self.headline(self.found.objective.name_values(point)) for point in points]
        values = np.array([[each.get(name, math.nan) for name in self.numbers] for each in at])
        slopes = ((values[1:] - values[0]) / steps[:, None]).T
        return Part(values[0], self._errors(optimum.gradient, slopes), bent), optimum.point

    def _moved(self, part: Part, sure: float) -> Mask:
        """Which numbers differ from those of all the data, by Hausman's test."""
        base = self._whole
        own, shared = ((each.errors / each.values) ** 2 for each in (part, base))
        change, error = (
            abs(np.log(part.values / base.values)),
            np.sqrt(np.fmax(own - shared, own / 4)),
        )
        return (
            (change > _LEAST_CHANGE + part.bias)
            & (change - part.bias > sure * error)
            & (own < _VAGUE**2)
        )

    def _settling(self, n: int) -> str:
        name, parts = list(self.numbers)[n], self.by_spacing
        usable = [
            every for every, part in parts.items() if part.errors[n] < _VAGUE * abs(part.values[n])
        ]
        # It has settled once no coarser spacing moves it by more than chance.
        every = next(
            every
            for every in usable
            if not any(
                self._differs(parts[every], parts[other], n) for other in usable if other > every
            )
        )
        first, last = self._estimate(self._whole, n), self._estimate(parts[every], n)
        course = "has reached" if every == usable[-1] else "settles at"
        return (
            f"The {name} is {first.value:.3g} from all points, "
            f"and {course} {last} from one point in {every}."
        )

    def _differs(self, fine: Part, coarse: Part, n: int) -> bool:
        change = abs(math.log(abs(coarse.values[n] / fine.values[n])))
        return bool(
            change
            > max(_LEAST_CHANGE / 2 + coarse.bias, 1.5 * coarse.errors[n] / abs(coarse.values[n]))
        )

    def _with_strengths(self) -> Self:
        """An oscillator's noise is known far better than its diffusion, so it is tested too."""
        system = self.found.model.system
        names = [name for name in system.parameters if shapes_noise_only(system, name)]
        names = [name for name in names if self.found.estimates[name].se]
        if (
            not {"omega0", "diffusion"} <= self.numbers.keys()
            or not names
            or self.numbers.keys() & names
        ):
            return self

        def strengths(values: Mapping[str, float]) -> dict[str, float]:
            return {name: values[name] for name in names}

        numbers, slopes = self.found.derived_with_slopes(strengths)
        return replace(
            self,
            headline=lambda values: {**self.headline(values), **strengths(values)},
            numbers={**self.numbers, **numbers},
            slopes=np.vstack([self.slopes, slopes]),
        )

    def _changes(self) -> Iterator[str]:
        data, point = self.found.likelihood.data, self.found.optimum.point
        first, stop, _ = data.track_groups.T
        is_early = np.arange(len(data.values)) < ((first + stop) // 2).repeat(stop - first)
        halves = [replace(data, scorable=data.scorable & rows) for rows in (is_early, ~is_early)]
        early, late = (self._screened(self._likelihood_of(self._sampled(h))) for h in halves)
        if not (early and late and self._apart(early, late, _HINT).any()):
            return
        one, other = (
            self._refitted(self._likelihood_of(half.sample(_MOST_ROWS, pieces=4)), point)
            for half in halves
        )
        if one and other:
            for n in np.flatnonzero(self._apart(one[0], other[0], _SURE)).tolist():
                before, after = self._estimate(one[0], n), self._estimate(other[0], n)
                yield f"the {list(self.numbers)[n]} goes from {before} to {after}"

    def _apart(self, one: Part, other: Part, sure: float) -> Mask:
        change = abs(np.log(one.values / other.values))
        variances = (one.errors / one.values) ** 2 + (other.errors / other.values) ** 2
        return (
            (change > _LEAST_CHANGE)
            & (change > sure * np.sqrt(variances))
            & (variances < 2 * _VAGUE**2)
        )
