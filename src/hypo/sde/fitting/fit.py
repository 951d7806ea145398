"""Fit any equation by the likelihood of a Gaussian filter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.estimate import Estimate
from hypo.core.model import Covariance, Model
from hypo.core.recording import Recording
from hypo.core.timeline import Timeline
from hypo.sde.draws import usable_covariance
from hypo.sde.equations.symmetries import shapes_noise_only, sign_is_free
from hypo.sde.equations.system import System, eigenvalues_at
from hypo.sde.filtering import FilterPass
from hypo.sde.fitting import stages
from hypo.sde.fitting.correction import Correction, closure_correction
from hypo.sde.fitting.effects import Population
from hypo.sde.fitting.maxima import Candidate, Search
from hypo.sde.fitting.optimiser import (
    MOST_SUBSTEPS,
    Gradient,
    Likelihood,
    Optimum,
    Uncertainty,
    invert,
    maximise,
    with_observed_information,
)
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.observations import Observations
from hypo.sde.parameters import Constraints, SystemParameters, WarmStart
from hypo.sde.sustained import PREDICTABLE, noise_share


@dataclass(frozen=True, eq=False)
class EquationEstimates:
    """A maximum of the likelihood. What follows from it is computed when it is first asked for.

    `optimum` is that of the `likelihood`, which may have a common start beside the free parameters.
    `with_noise` is the optimum before any measurement noise was dropped. A fit with varied
    parameters has a `population`, and one to runs has each column's `run_misses`. If some
    parameters were found `unequal` between tracks, the errors come from the `scatter_of_tracks`.
    """

    search: Search
    best: Candidate
    likelihood: Likelihood
    optimum: Optimum
    with_noise: Optimum
    recording: Recording
    correction: Correction
    population: Population | None = None
    run_misses: tuple[float, ...] = ()
    unequal: tuple[str, ...] = ()
    scatter_of_tracks: Array | None = None

    @property
    def parameters(self) -> SystemParameters:
        return self.search.parameters

    @property
    def count(self) -> int:
        """The number of values that the likelihood scores."""
        return int(self.best.likelihood.data.counts.sum())

    @property
    def too_stiff(self) -> bool:
        return self.optimum.gradient.stable_substeps >= MOST_SUBSTEPS

    @property
    def converged(self) -> bool:
        return self.optimum.converged and not self.too_stiff and not self._is_rough

    @cached_property
    def _is_rough(self) -> bool:
        """Whether the likelihood jumps here, so that a variance seems surer than any data allow."""
        gradient, likelihood, system = self._gradient, self.likelihood, self.parameters.system
        is_gaussian = system.measurement.is_gaussian
        if (system.is_linear and is_gaussian) or likelihood.is_exact(gradient):
            return False
        information = (gradient.fisher.diagonal() * gradient.point**2)[likelihood.variances]
        # A right model has at most a half for each value, but outliers can raise that.
        return bool(np.any(information > (1e3 if is_gaussian else 3) * likelihood.data.count))

    @property
    def is_by_likelihood(self) -> bool:
        """Whether the optimum is that of the `likelihood` itself."""
        return not (self.population or self.run_misses)

    @property
    def degrees_of_freedom(self) -> float:
        """Those of the errors, which are few if they come from few tracks."""
        return self.recording.tracks - 1 if self.population or self.unequal else math.inf

    def named_at(self, point: Array) -> dict[str, float]:
        """The values by name at a point of the likelihood."""
        parameters = self.parameters
        return parameters.named(
            self._signs * parameters.values(parameters.filled(self.best.point, point))
        )

    def widening_along(self, slopes: Array) -> float:
        """How much larger than Fisher's the error is, of a function with these slopes."""
        uncertainty = self._uncertainty
        variance = uncertainty.covariance_of(slopes[None])[0, 0] * self.correction.widening
        return math.sqrt(variance / (slopes @ invert(self.optimum.gradient.fisher) @ slopes))

    @cached_property
    def relaxation_times(self) -> float:
        """The record's length in its slowest time of decay about the states' median, or inf."""
        system, data = self.parameters.system, self.likelihood.data
        typical = np.median(self.path[:: 1 + len(self.path) // 256], axis=0)
        rates = -np.real(eigenvalues_at(system, self.model.parameters, typical))
        length = np.sum(data.intervals, where=data.intervals < np.inf) * data.spacing
        # A state that nothing restores has the rate 0, and no time of decay.
        return float(length * rates[abs(rates) > 1e-9 / length].clip(0).min(initial=math.inf))

    @cached_property
    def is_predictable(self) -> bool:
        """Whether the motion follows its start or its inputs, and hardly its noise."""
        return noise_share(self.model, self.recording, self.path) < PREDICTABLE

    def corrected(self) -> Self:
        """The same fit without the bias of the filter's closure."""
        own = self.optimum.point[: len(self.best.optimum.point)]  # without any common start
        found = closure_correction(self.best.likelihood, self.best.optimum._replace(point=own))
        return replace(self, correction=found)

    @cached_property
    def values(self) -> Array:
        values = self._signs * self.parameters.values(self._point)
        values[list(self.parameters.fix)] = list(self.parameters.fix.values())
        return values

    @cached_property
    def model(self) -> EquationModel:
        found = self.best._replace(optimum=self.optimum)
        return self.search.model_at(self.values, found, self.recording.sources)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The parameters, each column's noise, the exposure and any degrees of freedom."""
        estimates = map(Estimate, self.values.tolist(), np.sqrt(np.diag(self.covariance)).tolist())
        return dict(zip(self.parameters.names, estimates, strict=True))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the estimates: NaN without convergence, and inf if `unidentified`."""
        covariance, lost = self.whole_covariance.copy(), self._unidentified
        covariance[lost] = covariance[:, lost] = np.nan
        covariance[lost, lost] = np.inf
        if not self.converged:
            places = np.flatnonzero(self.parameters.free)
            covariance[np.ix_(places, places)] = np.nan
        return covariance

    @cached_property
    def whole_covariance(self) -> Array:
        """The covariance with its huge entries kept, since a ratio of those may be well known."""
        return self._carried(self._slopes)

    @property
    def covariance_to_draw_from(self) -> Covariance:
        """The covariance of the model's constants, which its forecasts carry."""
        if not self.converged:
            return ()
        layout, slopes = self.parameters.layout, self._slopes.copy()
        slopes[layout.noises] = slopes[layout.noises] != 0  # both are variances
        # All members of a forecast share their shutter, and the tails of their noise.
        held = [layout.exposure, *range(layout.size)[layout.degrees]]
        covariance = self._carried(slopes)
        for name, spread in self.population.spreads.items() if self.population else ():
            if (place := self.parameters.names.index(name)) < layout.parameters.stop:
                covariance[place, place] += spread.value**2  # a forecast is of some new track
        return usable_covariance(covariance, self.model.constants, held)

    @property
    def unidentified(self) -> tuple[str, ...]:
        return tuple(self.parameters.names[place] for place in self._unidentified)

    @property
    def at_bounds(self) -> tuple[str, ...]:
        parameters, point = self.parameters, self._point
        on_bound = parameters.free & ((point == parameters.lower) | (point == parameters.upper))
        return tuple(parameters.names[place] for place in parameters.bounded if on_bound[place])

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the maximum, given the first values of each track."""
        if self.population:
            return self.population.log_likelihood
        return float(self._last_pass.log_likelihoods[0])

    @property
    def rough_log_likelihood(self) -> float:
        """The optimiser's own figure where that is comparable, which spares the filter a pass."""
        has_common_start = self.likelihood.data.common_start
        return self.log_likelihood if has_common_start else self.optimum.log_likelihood

    @property
    def residuals(self) -> Array:
        return self._last_pass.residuals

    @property
    def path(self) -> Array:
        """The filtered states at the first rows, by [row, state]."""
        return self._last_pass.path

    def derived(
        self, function: Callable[[Mapping[str, float]], Mapping[str, float]]
    ) -> dict[str, Estimate]:
        """Functions of the equation's parameters, with their errors to first order."""
        return self.derived_with_slopes(function)[0]

    def derived_with_slopes(
        self, function: Callable[[Mapping[str, float]], Mapping[str, float]]
    ) -> tuple[dict[str, Estimate], Array]:
        """The same, and their derivatives in the coordinates of the optimum."""
        given, own = self.model.parameters, self.parameters.layout.parameters
        covariance = self.whole_covariance[own, own]
        with np.errstate(all="ignore"):
            at = function(given)
            slopes = np.zeros((len(at), len(given)))
            for place, (name, value) in enumerate(given.items()):
                if step := 1e-5 * min(np.sqrt(covariance[place, place]), abs(value) or math.inf):
                    above = function({**given, name: value + step})
                    slopes[:, place] = [(above.get(key, math.nan) - at[key]) / step for key in at]
            errors = np.sqrt(np.sum(slopes @ covariance * slopes, axis=1).clip(0))
        vague = ~np.isfinite(errors)
        if self.unidentified:
            vague |= errors > np.abs(list(at.values()))
        errors = np.where(self.converged, np.where(vague, np.inf, errors), np.nan)
        estimates = dict(zip(at, map(Estimate, at.values(), errors.tolist()), strict=True))
        return estimates, np.nan_to_num(slopes) @ np.nan_to_num(self._slopes[own])

    @cached_property
    def _point(self) -> Array:
        point = self.parameters.filled(self.best.point, self.optimum.point)
        point[self.parameters.free] += self.correction.shift
        return point

    @cached_property
    def _signs(self) -> Array:
        return _positive_noise(self.parameters, self._point)

    @cached_property
    def _gradient(self) -> Gradient:
        """The gradient at the optimum, with the information that the errors come from."""
        gradient = self.optimum.gradient
        if (
            not self.parameters.system.measurement.is_gaussian
            and self.optimum.converged
            and self.is_by_likelihood
        ):
            excess = np.nanmean(self.residuals**4) - 3
            if excess > 0.2 + 3 * math.sqrt(96 / self.count):  # the motion has heavy tails too
                gradient = with_observed_information(self.likelihood, gradient)
        return gradient

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        own = Uncertainty.of(self._gradient)
        if self.scatter_of_tracks is None:
            return own
        between = own.fisher @ self.scatter_of_tracks @ own.fisher
        return own._replace(fisher=own.covariance_of(np.eye(len(between))), sandwich=between)

    @cached_property
    def _slopes(self) -> Array:
        """The derivatives of the named values in the coordinates of the optimum."""
        parameters = self.parameters
        point = parameters.filled(self.best.point, self.optimum.point)
        errors = self._uncertainty.errors
        if self.degrees_of_freedom < math.inf:  # a noise is no nearer to zero for differing
            pooled = Uncertainty.of(self.best.optimum.gradient).errors
            errors = np.fmin(errors[: len(pooled)], pooled)
        errors = parameters.filled(np.zeros(parameters.size), errors)
        own = self._signs[:, None] * parameters.slopes(point, errors)[:, parameters.free]
        slopes = np.zeros((len(parameters.names), len(self.optimum.point)))
        slopes[:, : own.shape[1]] = own[: len(slopes)]
        return slopes

    @np.errstate(all="ignore")
    def _carried(self, slopes: Array) -> Array:
        # Where a noise was dropped, the fit that kept it may be the right one.
        apart = slopes @ (self.optimum.point - self.with_noise.point)
        covariance = self._uncertainty.covariance_of(slopes) + np.outer(apart, apart)
        return covariance * self.correction.widening

    @cached_property
    def _unidentified(self) -> Indices:
        places = np.flatnonzero(self.parameters.free)
        if not self.parameters.has_plain_coordinates:
            return places[:0]
        lost = self._uncertainty.unidentified(self.optimum.point, len(places))
        if not self.run_misses:  # runs may end far from the likeliest point
            lost |= self.search.unidentified_by_form(self.best)
        # Without measurement noise its tails mean nothing, and that is no fault of the fit.
        lost &= ~np.isin(places, range(self.parameters.size)[self.parameters.layout.degrees])
        return places[lost & self.converged]

    @cached_property
    def _last_pass(self) -> FilterPass:
        by_track = self.population.track_points if self.population else None
        return stages.given_first_values(
            self.likelihood, self.optimum, self.best.likelihood.data, by_track
        )


def estimate_equation(
    system: System,
    recording: Recording,
    constraints: Constraints,
    betweens: Sequence[Between],
    warm: Sequence[WarmStart] = (),
) -> EquationEstimates:
    """The corrected fit, with the likeliest of the `betweens` as the course of the inputs."""
    parameters = SystemParameters(system, constraints, recording.spacing)
    return maximum_likelihood(parameters, recording, betweens, warm).corrected()


@np.errstate(all="ignore")  # a wild start may overflow, and is then passed over
def maximum_likelihood(
    parameters: SystemParameters,
    recording: Recording,
    betweens: Sequence[Between],
    warm: Sequence[WarmStart] = (),
) -> EquationEstimates:
    system = parameters.system
    whole = {between: Observations.of(system, recording, between) for between in betweens}
    search = Search(parameters, whole, warm)
    best = search.best()
    likelihood, with_noise = stages.with_common_start(best.likelihood, best.optimum)
    optimum = with_noise
    needs_noise = system.is_deterministic or not system.measurement.is_gaussian
    may_lack_noise = system.measurement.error_bars or not needs_noise
    if parameters.noise_rule == "auto" and optimum.converged and may_lack_noise:
        optimum = _without_needless_noise(parameters, likelihood, optimum)
    none = Correction(shift=np.zeros(len(best.optimum.point)))
    return EquationEstimates(search, best, likelihood, optimum, with_noise, recording, none)


class _HasModel(Protocol):
    @property
    def model(self) -> Model: ...


Data = TypeVar("Data", bound=Timeline)
Fitted = TypeVar("Fitted", bound=_HasModel)


def on_the_best_clock(recorded: Data, fit: Callable[[Data], Fitted]) -> tuple[Data, Fitted]:
    """The data on the clock that suits them, and their fit. Later fits keep to that clock.

    Uneven steps on a grid may be in the sampling or only in its record. The likelihood tells.
    """
    if not recorded.jitters:
        return recorded, fit(recorded)
    even, own = recorded.on_clock(even=True), recorded.on_clock(even=False)
    found = fit(even)
    if found.model.log_likelihood(own) > found.model.log_likelihood(even) + 1:
        return own, fit(own)
    return even, found


def _without_needless_noise(
    parameters: SystemParameters, likelihood: Likelihood, found: Optimum
) -> Optimum:
    """AIC decides. The gradient still has every noise, so the errors allow for those dropped."""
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


def _positive_noise(parameters: SystemParameters, point: Array) -> Array:
    """Signs that make the first factor of each noise positive, where that changes nothing."""
    system = parameters.system
    signs = np.ones(len(point))
    for factors in system.diffusion.T:
        used = {name for factor in factors for name in factor.symbols}
        places = [
            place
            for place, name in enumerate(system.parameters)
            if name in used and shapes_noise_only(system, name) and parameters.powers[place] != 2
        ]
        names = [system.parameters[place] for place in places]
        constrained = any(place in (*parameters.fix, *parameters.bounded) for place in places)
        if places and point[places[0]] < 0 and not constrained and sign_is_free(system, names):
            signs[places] = -1
    return signs
