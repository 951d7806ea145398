"""A model that steps from one observation to the next, conditioned on a series."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.angles import wrapped
from hypo.core.estimate import Estimate
from hypo.core.model import (
    NARMA,
    PLAIN,
    SAME_SPACING,
    Forecaster,
    Model,
    Plan,
    Scenario,
    require_inputs,
)
from hypo.core.parsing import TIME
from hypo.core.recording import Recording, Role
from hypo.core.streams import normals, stream_keys
from hypo.core.timeline import Timeline
from hypo.errors import HypoError
from hypo.evaluation.matrices import find_square_root
from hypo.kernels.graph import evaluate, jacobian
from hypo.narma.recursion import Filtered, InitialLaw, Recursion, start_of_lags, trace_response
from hypo.narma.series import Series

LONGEST_GAP = 32  # that a nonlinear model's filter steps through
BURN_IN = 10_000  # steps in which a simulation forgets its start
_MOST_TRACKS, _TRACKS_AT_ONCE = 10_000, 256
_DRAWS = 64  # of the coefficients, which the members of a forecast share
_BLOCK = 8192  # rows
_SAMPLE = 1024  # rows, over which a model's slopes are averaged


class DiscreteModel(Model):
    """A NARMA model, whose `recursion` and `parameters` are for (value − center)/scale."""

    family = NARMA

    @property
    @abstractmethod
    def recursion(self) -> Recursion: ...

    @property
    @abstractmethod
    def parameters(self) -> Array: ...

    @property
    @abstractmethod
    def coefficient_names(self) -> list[str]:
        """The term that each of the leading `parameters` multiplies."""

    @property
    @abstractmethod
    def centers(self) -> Array: ...

    @property
    @abstractmethod
    def scales(self) -> Array: ...

    @property
    @abstractmethod
    def moving_averages(self) -> list[Array]:
        """The weights of each observed column's own past shocks."""

    @property
    @abstractmethod
    def starts_anywhere(self) -> bool:
        """Whether its filter bears a vague state, and so need not wait for complete lags."""

    @abstractmethod
    def without_shocks(self) -> Self: ...

    @abstractmethod
    def with_coefficients(self, coefficients: Array) -> Self: ...

    @abstractmethod
    def with_shocks_scaled(self, factors: Array) -> Self:
        """The model with each column's shocks so many times as large."""

    def loosened(self) -> Self:
        """The model with room for coefficients that are far from its own."""
        return self

    def admits(self, coefficients: Array) -> bool:
        """Whether these coefficients, drawn near its own, keep the model as stable as it is."""
        return True

    @property
    def covariance_size(self) -> int:
        return len(self.coefficient_names)

    @abstractmethod
    def settled(self, points: int, keys: Keys, span: tuple[float, float] | None) -> Array:
        """Runs by [track, point, column] that have forgotten their start, which is in `span`."""

    def driven(self, inputs: Recording, points: int, keys: Keys) -> Array:
        """Runs by [track, point, column] that start from rest when the inputs do."""
        raise HypoError("This model has no inputs. Leave them out.")

    @property
    def mean(self) -> float:
        """The stationary mean where it has a closed form, and NaN otherwise."""
        return math.nan

    @property
    def spread_count(self) -> int:
        """The number of parameters that set the size of the shocks."""
        return 1

    def log_likelihood(self, data: Timeline, given: int | None = None) -> float:
        """The shocks count as normal."""
        series, places = self.on_grid(data)
        is_scored = data.places_in_tracks() >= (self.lags if given is None else given)
        rows = places[is_scored & (places >= 0)]
        found = self.filtered(series, np.empty(0, np.int64), series.apart)
        deviations, correlation = found.deviations[rows], self.recursion.correlation
        standard = found.misses[rows] / deviations
        white = np.nan_to_num(standard) @ np.linalg.inv(np.linalg.cholesky(correlation)).T
        sizes = np.log(2 * np.pi * (deviations * self.scales[: series.columns]) ** 2)
        shared = len(rows) * np.linalg.slogdet(correlation)[1]
        known = np.isfinite(series.values[rows, : series.columns])
        return -float(np.sum((white**2 + sizes)[known]) + shared) / 2

    def residuals(self, data: Timeline) -> Array:
        series, places = self.on_grid(data)
        return np.where(places[:, None] >= 0, self.shocks(series)[places], np.nan)

    def forecaster(self, data: Timeline, origins: Indices, plan: Plan = PLAIN) -> Forecaster:
        series, places = self.on_grid(data)
        return self.forecaster_on(series, places[origins], plan)

    def forecaster_on(self, series: Series, origins: Indices, plan: Plan = PLAIN) -> Forecaster:
        """The `forecaster` for data that are on their grid already."""
        means, covariances = self.states(series, origins)

        def run(steps: int, keys: Keys, part: slice) -> Array:
            states = self.recursion.drawn_states(means[part], covariances[part], keys)
            if not plan.covariance:
                return self.continued(series, origins[part], states, steps, keys)
            draws = self._drawn_parameters(plan, int(np.clip(keys.shape[1] // 32, 4, _DRAWS // 2)))
            groups = np.array_split(np.arange(keys.shape[1]), min(len(draws), keys.shape[1]))
            paths = [
                self.continued(
                    series,
                    origins[part],
                    states[:, group],
                    steps,
                    np.ascontiguousarray(keys[:, group]),
                    draw,
                )
                for group, draw in zip(groups, draws, strict=False)
            ]
            return np.concatenate(paths, axis=1)

        return Forecaster(run, self.periods[0])

    def _drawn_parameters(self, plan: Plan, pairs: int) -> Array:
        """Plausible `parameters` in opposite pairs, by [draw, parameter]."""
        size, root = self.covariance_size, find_square_root(np.array(plan.covariance))
        shocks = normals(stream_keys(plan.seed, "parameters"), pairs * size).reshape(pairs, size)
        offsets = shocks / np.sqrt(np.mean(shocks**2, axis=0)) @ root.T
        draws = np.tile(self.parameters, (2 * pairs, 1))
        draws[:, :size] += np.stack([offsets, -offsets], axis=1).reshape(-1, size)
        admitted = [draw for draw in draws if self.admits(draw[:size])]
        return np.array(admitted or [self.parameters])

    @property
    def uses_time(self) -> bool:
        law = self.recursion
        return any(TIME in node.symbols for node in (*law.predictions, *law.spreads))

    def check_history(self, data: Recording, last: int, steps: int) -> None:
        self._check_grid(data, "the history", last, steps)
        series, places = self.on_grid(data)
        means, _ = self.states(series, places[[last]])
        if np.isnan(means).any():
            raise HypoError(f"This NARMA model needs {self.lags} points in a row in the history.")

    def simulate(self, points: int, keys: Keys, scenario: Scenario) -> Array:
        spacing = None if scenario.inputs else scenario.spacing
        is_respaced = spacing and not np.isclose(spacing, self.spacing, atol=0)
        if scenario.start is not None or scenario.noise or is_respaced:
            raise HypoError("A NARMA model has its own spacing, noise and start. Leave them out.")
        if scenario.between or scenario.fix not in ({}, {"sigma": 0}):
            raise HypoError(
                "A NARMA model takes only --input, and --fix sigma=0 for a run without shocks."
            )
        if len(keys) > _MOST_TRACKS:
            raise HypoError(
                f"The limit for a NARMA model is {_MOST_TRACKS:,} tracks, since each takes "
                f"{BURN_IN:,} steps to settle. Cut longer ones into pieces."
            )
        model = self.without_shocks() if scenario.fix else self
        if scenario.inputs:
            self._check_grid(scenario.inputs, "the input", -1, points)
            paths = model.driven(scenario.inputs, points, keys)
        elif inputs := self.symbols(Role.INPUT):
            raise HypoError(f"Give the input {', '.join(inputs)}, with its file.")
        else:
            parts = np.split(keys, range(_TRACKS_AT_ONCE, len(keys), _TRACKS_AT_ONCE))
            paths = np.concatenate([model.settled(points, part, scenario.span) for part in parts])
        for column, period in enumerate(self.periods):
            paths[..., column] = wrapped(paths[..., column], period)
        return paths

    def _check_grid(self, data: Recording, what: str, last: int, steps: int) -> None:
        """Refuse data at another spacing, or whose inputs do not last for so many steps."""
        if not (data.is_even and math.isclose(data.spacing, self.spacing, rel_tol=SAME_SPACING)):
            raise HypoError(
                f"This NARMA model needs the even spacing {self.spacing:g}, and {what} has "
                f"{data.describe()}. Convert it, or use the SDE."
            )
        if inputs := self.symbols(Role.INPUT):
            follows_on = np.append(True, data.intervals()[1:] < 1.5)
            usable = follows_on & ~np.isnan(data.values_of(Role.INPUT)).any(axis=1)
            require_inputs(inputs, usable, last, steps)

    def on_grid(self, data: Timeline) -> tuple[Series, Indices]:
        """The model's columns as a series, and each row's place in it, or −1 for an empty row."""
        recording = self.view(data)
        kept = np.flatnonzero(~np.isnan(recording.values).all(axis=1))
        series, places = Series.of(recording.at_rows(kept)), np.full(len(data.times), -1)
        places[kept] = series.places_of(np.arange(len(kept)))
        return series, places

    def standardised(self, series: Series) -> Series:
        periods = tuple(np.divide(series.periods, self.scales[: series.columns]).tolist())
        return replace(series, values=(series.values - self.centers) / self.scales, periods=periods)

    def responses(self, series: Series, count: int) -> tuple[list[Array], Array]:
        """Each column's mean response to its own shock, by lag from 0, and the shocks' sizes.

        The series is a standardised one, here and in `start`.
        """
        recursion = self.recursion
        p, q = recursion.p, recursion.q
        rows = np.flatnonzero(series.streaks() >= p)
        rows = rows[:: 1 + len(rows) // _SAMPLE] if len(rows) else np.zeros(1, np.int64)
        values = recursion.values_after(series, rows)
        values |= dict(zip(recursion.parameters, self.parameters, strict=True))
        responses = []
        for column, prediction in enumerate(recursion.predictions):
            own = recursion.state[column * (p + q) : (column + 1) * (p + q)]
            slopes = [np.mean(s) for s in evaluate(list(jacobian([prediction], own)[0]), values)]
            responses.append(trace_response(np.array(slopes[:p]), np.array(slopes[p:]), count))
        return responses, np.array([np.mean(s) for s in evaluate(recursion.spreads, values)])

    def start(self, series: Series) -> InitialLaw:
        return start_of_lags(series, self.recursion.p, *self.responses(series, self.recursion.q))

    def filtered(self, series: Series, origins: Indices, longest_gap: int) -> Filtered:
        """One pass of the filter, whose results are in standardised units."""
        series = self.standardised(series)
        actions = self.recursion.actions(series, longest_gap, self.starts_anywhere)
        return self.recursion.filtered(
            series, actions, self.parameters, self.start(series), origins
        )

    def shocks(self, series: Series) -> Array:
        """The `residuals` at each row of a series."""
        if not (self.recursion.q or any(self.periods) or np.isnan(series.values).any()):
            return self._plain_residuals(self.standardised(series))
        found = self.filtered(series, np.empty(0, np.int64), LONGEST_GAP)
        return found.misses / found.deviations

    def _plain_residuals(self, series: Series) -> Array:
        """The residuals where there are no gaps and no past shocks, and so nothing to filter."""
        recursion, count = self.recursion, series.columns
        found = np.full((len(series.values), count), np.nan)
        constants = dict(zip(recursion.parameters, self.parameters, strict=True))
        for first in range(recursion.p, len(found), _BLOCK):
            rows = np.arange(first, min(first + _BLOCK, len(found)))
            values = recursion.values_after(series, rows - 1) | constants
            results = evaluate([*recursion.predictions, *recursion.spreads], values)
            for column in range(count):
                miss = series.values[rows, column] - results[column]
                found[rows, column] = miss / results[count + column]
        return found

    def states(self, series: Series, origins: Indices) -> tuple[Array, Array]:
        """The means and covariances after the rising `origins`, or NaN without enough lags."""
        found = self.filtered(series, origins, LONGEST_GAP)
        means, covariances = found.means, found.covariances
        lost = np.isnan(means).any(axis=1)  # too soon after a gap to start afresh
        if lost.any():
            bridged = self.filtered(series, origins[lost], series.apart)
            means[lost], covariances[lost] = bridged.means, bridged.covariances
        return means, covariances

    def continued(
        self,
        series: Series,
        origins: Indices,
        states: Array,
        steps: int,
        keys: Keys,
        parameters: Array | None = None,
    ) -> Array:
        """Paths by [origin, member, step, column], driven by the inputs after each origin.

        Other `parameters` may stand for the model's own.
        """
        inputs, rows = np.empty((0, 0)), np.zeros(len(origins), np.int64)
        if series.inputs:
            (values, following), own = series.inputs_in_tracks, slice(series.columns, None)
            inputs, rows = (values - self.centers[own]) / self.scales[own], following[origins]
        paths = self.recursion.run(
            self.parameters if parameters is None else parameters,
            states,
            steps=steps,
            keys=keys,
            inputs=inputs,
            rows=rows,
            times=series.times[origins] + self.spacing,
            spacing=self.spacing,
        )
        paths *= self.scales[: series.columns]
        paths += self.centers[: series.columns]
        return paths


Discrete = TypeVar("Discrete", bound=DiscreteModel, covariant=True)


@dataclass(frozen=True)
class DiscreteFit(Generic[Discrete]):
    """A fitted model, its coefficients' `covariance`, and the first column's RMS shock `sigma`.

    A fit to runs has each column's RMS miss.
    """

    model: Discrete
    covariance: Array
    sigma: Estimate
    observations: int
    converged: bool
    run_misses: tuple[float, ...] = ()

    @property
    def coefficients(self) -> dict[str, Estimate]:
        errors = np.sqrt(self.covariance.diagonal()).tolist()
        estimates = map(Estimate, self.model.parameters.tolist(), errors)
        return dict(zip(self.model.coefficient_names, estimates, strict=True))
