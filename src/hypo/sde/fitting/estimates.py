"""The estimates of an equation's parameters, and all that follows from them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.centred import CentredEstimates
from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.model import Covariance
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.evaluation.matrices import invert
from hypo.sde.draws import usable_covariance
from hypo.sde.equations.system import find_eigenvalues
from hypo.sde.filtering import FilterPass
from hypo.sde.fitting import stages
from hypo.sde.fitting.correction import Correction, closure_correction
from hypo.sde.fitting.effects import Population
from hypo.sde.fitting.maxima import Candidate, Search
from hypo.sde.fitting.objective import Objective
from hypo.sde.fitting.optimiser import (
    MOST_SUBSTEPS,
    Gradient,
    Likelihood,
    Optimum,
    Uncertainty,
    with_observed_information,
)
from hypo.sde.fitting.prepare import Problem
from hypo.sde.model import EquationModel
from hypo.sde.parameters import SystemParameters
from hypo.sde.sustained import PREDICTABLE, noise_share


class Refit(NamedTuple):
    """The estimate by another criterion than the likelihood, in the likelihood's coordinates."""

    point: Array
    covariance: Array
    converged: bool


@dataclass(frozen=True, eq=False)
class EquationEstimates:
    """A maximum of the likelihood. What follows from it is computed when it is first asked for.

    `optimum` is that of the `likelihood`, which may have a common start beside the free parameters.
    `with_noise` is the optimum before any measurement noise was dropped. A `refit` takes the
    optimum's place in a fit with varied parameters, which has a `population`, and in one to runs,
    which has each column's `run_misses`. If some parameters were found `unequal` between tracks,
    the errors come from the `scatter_of_tracks`. All is about the problem's origin, unless its name
    says that it is written.
    """

    problem: Problem
    search: Search
    best: Candidate
    likelihood: Likelihood
    optimum: Optimum
    with_noise: Optimum
    correction: Correction
    refit: Refit | None = None
    population: Population | None = None
    run_misses: tuple[float, ...] = ()
    unequal: tuple[str, ...] = ()
    scatter_of_tracks: Array | None = None

    @property
    def parameters(self) -> SystemParameters:
        return self.search.parameters

    @property
    def recording(self) -> Recording:
        return self.problem.data

    @property
    def point(self) -> Array:
        """The estimate in the likelihood's coordinates, before any correction."""
        return (self.refit or self.optimum).point

    @cached_property
    def objective(self) -> Objective:
        """The likelihood about the estimate, which scores the values that `log_likelihood` does."""
        data, own = self.likelihood.data, self.best.likelihood.data
        data = replace(data, unscored=own.unscored) if data.common_start else data
        likelihood = replace(self.likelihood, data=data, substeps=self.optimum.gradient.substeps)
        start = self.point[self.parameters.free.sum() :]
        shift, bounds = self.problem.centring.shift, self.problem.unheld_bounds
        return Objective(likelihood, self.parameters, shift, self._point, start, bounds)

    @property
    def count(self) -> int:
        """The number of values that the likelihood scores."""
        return int(self.best.likelihood.data.counts.sum())

    @property
    def too_stiff(self) -> bool:
        return self.optimum.gradient.stable_substeps >= MOST_SUBSTEPS

    @property
    def converged(self) -> bool:
        if self.refit:
            return self.refit.converged and not self.too_stiff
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
    def degrees_of_freedom(self) -> float:
        """Those of the errors, which are few if they come from few tracks."""
        return self.recording.tracks - 1 if self.population or self.unequal else math.inf

    def name_column(self, column: int) -> str:
        """Name a column by the state that it shows, or by its title if it shows an expression."""
        system = self.parameters.system
        shown = system.observed[column]
        return shown if shown in system.states else self.recording.names[column]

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
        rates = -np.real(find_eigenvalues(system, self.model.parameters, typical))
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
        values = self.objective.signs * self.parameters.values(self._point)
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
    def centred(self) -> CentredEstimates:
        """The values and their covariance, with the shift that leads to the written ones."""
        named = self.parameters.named(self.values)
        return CentredEstimates(self.objective.shift, named, self.covariance)

    @cached_property
    def written_estimates(self) -> dict[str, Estimate]:
        """The `estimates` of the equation as it was written. A phase lies within its bounds."""
        constraints, shift = self.problem.written_constraints, self.objective.shift
        if not shift.formulas:
            return self.estimates
        middles = {name: sum(ends) / 2 for name, ends in constraints.bounds.items()}
        near = {name: middle for name, middle in middles.items() if math.isfinite(middle)}
        estimates, covariance = self.centred.as_written(near)
        estimates |= {
            n: Estimate(x, 0.0) for n, x in constraints.fix.items() if n in shift.formulas
        }
        values = {name: estimate.value for name, estimate in estimates.items()}
        overflows = np.isfinite(self.covariance).all() and not np.isfinite(covariance).all()
        if overflows or not np.isfinite([*values.values(), *shift.centred(values).values()]).all():
            raise HypoError(
                "The data lie so far from zero that double precision cannot hold the values of "
                f"{in_a_list([*shift.formulas])}. {self.problem.centring.advise(shift.formulas)}"
            )
        return estimates

    @cached_property
    def written_model(self) -> EquationModel:
        centring, model = self.problem.centring, self.model
        if not centring.origin:
            return model
        written, offsets = centring.written, centring.shift.offsets_at(model.parameters)
        return replace(
            model,
            system=replace(model.system, equation=written.equation),
            parameters={name: self.written_estimates[name].value for name in written.parameters},
            centres=tuple(np.add(model.centres, [offsets[s] for s in written.states]).tolist()),
            origin=dict(centring.origin),
            centred_parameters=model.parameters,
        )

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
        point = self.parameters.filled(self.best.point, self.point)
        point[self.parameters.free] += self.correction.shift
        return point

    @cached_property
    def _gradient(self) -> Gradient:
        """The gradient at the optimum, with the information that the errors come from."""
        gradient = self.optimum.gradient
        if not self.parameters.system.measurement.is_gaussian and self.optimum.converged:
            excess = np.nanmean(self.residuals**4) - 3
            if excess > 0.2 + 3 * math.sqrt(96 / self.count):  # the motion has heavy tails too
                gradient = with_observed_information(self.likelihood, gradient)
        return gradient

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        if self.refit:
            covariance = self.refit.covariance
            inflation = covariance.diagonal() * invert(covariance).diagonal()
            return Uncertainty(covariance, covariance, inflation)
        own = Uncertainty.of(self._gradient)
        if self.scatter_of_tracks is None:
            return own
        between = own.fisher @ self.scatter_of_tracks @ own.fisher
        return own._replace(fisher=own.covariance_of(np.eye(len(between))), sandwich=between)

    @cached_property
    def _slopes(self) -> Array:
        """The derivatives of the named values in the coordinates of the optimum."""
        parameters = self.parameters
        point = parameters.filled(self.best.point, self.point)
        errors = self._uncertainty.errors
        if self.degrees_of_freedom < math.inf:  # a noise is no nearer to zero for differing
            pooled = Uncertainty.of(self.best.optimum.gradient).errors
            errors = np.fmin(errors[: len(pooled)], pooled)
        errors = parameters.filled(np.zeros(parameters.size), errors)
        own = self.objective.signs[:, None] * parameters.slopes(point, errors)[:, parameters.free]
        slopes = np.zeros((len(parameters.names), len(self.optimum.point)))
        slopes[:, : own.shape[1]] = own[: len(slopes)]
        return slopes

    @np.errstate(all="ignore")
    def _carried(self, slopes: Array) -> Array:
        # Where a noise was dropped, the fit that kept it may be the right one.
        apart = slopes @ (self.point - (self.refit or self.with_noise).point)
        covariance = self._uncertainty.covariance_of(slopes) + np.outer(apart, apart)
        return covariance * self.correction.widening

    @cached_property
    def _unidentified(self) -> Indices:
        places = np.flatnonzero(self.parameters.free)
        if not self.parameters.has_plain_coordinates:
            return places[:0]
        lost = self._uncertainty.unidentified(self.point, len(places))
        if not self.run_misses:  # runs may end far from the likeliest point
            lost |= self.search.unidentified_by_form(self.best)
        # Without measurement noise its tails mean nothing, and that is no fault of the fit.
        lost &= ~np.isin(places, range(self.parameters.size)[self.parameters.layout.degrees])
        return places[lost & self.converged]

    @cached_property
    def _last_pass(self) -> FilterPass:
        by_track = self.population.track_points if self.population else None
        at_point = self.optimum._replace(point=self.point)
        return stages.given_first_values(
            self.likelihood, at_point, self.best.likelihood.data, by_track
        )
