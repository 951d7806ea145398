"""What all NARMA models share: a filter that carries the shocks through gaps, and runs from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.parsing import TIME
from hypo.core.streams import branch, normals
from hypo.kernels.graph import ZERO, Node, derivatives, jacobian, symbol, total
from hypo.kernels.lanes import WIDTH, aligned_zeros
from hypo.kernels.recursion import SKIP, STEP, filter_lags, run_lags
from hypo.kernels.tape import Tape, record
from hypo.narma.series import Series


def value_at(column: int, lag: int) -> Node:
    """Inputs are numbered after the observed columns, and have a lag 0."""
    return symbol(f"value {column} {lag}")


def shock_at(column: int, lag: int) -> Node:
    return symbol(f"shock {column} {lag}")


class InitialLaw(NamedTuple):
    """The law of the state once a track has p values."""

    mean: Array
    covariance: Array


class Filtered(NamedTuple):
    """Each row's miss with its standard deviation, and the state's law at each origin."""

    misses: Array
    deviations: Array
    means: Array
    covariances: Array


@dataclass(frozen=True, eq=False)
class Recursion:
    """A law in which each column is its prediction plus its spread times a unit shock.

    Both are graphs in the lags, the time and the `parameters`. The shocks have a `correlation`, and
    are normal unless `shapes` has their quantiles. None exceeds the `largest`. If `curved`, the
    filter allows for the predictions' curvature across a gap.
    """

    p: int
    q: int
    predictions: Sequence[Node]
    spreads: Sequence[Node]
    parameters: Sequence[str]
    inputs: int = 0
    correlation: Array = field(default_factory=lambda: np.eye(1))
    shapes: Array = field(default_factory=lambda: np.empty((1, 0)))
    largest: Array = field(default_factory=lambda: np.full(1, np.inf))
    curved: bool = False

    @property
    def columns(self) -> int:
        return len(self.predictions)

    @cached_property
    def state(self) -> list[str]:
        return [
            at(column, lag + 1).name
            for column in range(self.columns)
            for at, count in ((value_at, self.p), (shock_at, self.q))
            for lag in range(count)
        ]

    def values_after(self, series: Series, rows: Indices) -> dict[str, Array | float]:
        """The values of the graphs' symbols after these rows, with no shocks."""
        values: dict[str, Array | float] = {
            **dict.fromkeys(self.state, 0.0),
            TIME: series.times[rows] + series.spacing,
        }
        for column, x in enumerate(series.values.T):
            for lag in range(self.p + 1):
                lagged = x[(rows + 1 - lag).clip(0, len(x) - 1)]
                values[value_at(column, lag).name] = np.nan_to_num(lagged)
        return values

    def actions(self, series: Series, longest_gap: int, start_anywhere: bool = False) -> Indices:
        """What the filter does at each row. After a longer gap it restarts, at p full rows."""
        gaps, count = series.gaps_so_far(), len(series.values)
        ends = np.append(np.flatnonzero(gaps == min(longest_gap + 1, series.apart)), count)
        ready = gaps == 0 if start_anywhere else series.streaks()[self.p - 1 :] >= self.p
        firsts = np.flatnonzero(ready)
        firsts = firsts[np.unique(np.searchsorted(ends, firsts, "right"), return_index=True)[1]]
        marks = np.full(count + 1, -1)
        marks[firsts], marks[ends] = firsts, ends
        latest = np.maximum.accumulate(marks[:-1])
        running = np.isin(latest, firsts)
        return np.where(running, np.maximum(self.p - (np.arange(count) - latest), STEP), SKIP)

    def deviances(
        self, series: Series, actions: Indices, parameters: Array, starts: Sequence[InitialLaw]
    ) -> Array:
        """−2 log-likelihood of [steps or starts, set of parameters], without its constant."""
        values = series.with_inputs_filled()
        found = np.empty((2, len(parameters) + WIDTH))
        for first in range(0, len(parameters), WIDTH):
            sets = np.minimum(np.arange(first, first + WIDTH), len(parameters) - 1)
            found[:, first : first + WIDTH] = self._filter(
                series, values, actions, parameters[sets], [starts[n] for n in sets], np.empty(0)
            )[0]
        return found[:, : len(parameters)]

    def filtered(
        self,
        series: Series,
        actions: Indices,
        parameters: Array,
        start: InitialLaw,
        origins: Indices,
    ) -> Filtered:
        predictions = np.full((len(series.values), self.columns, 2), np.nan)
        sets, starts = np.tile(parameters, (WIDTH, 1)), [start] * WIDTH
        _, means, covariances = self._filter(
            series, series.with_inputs_filled(), actions, sets, starts, origins, predictions
        )
        return Filtered(predictions[..., 0], predictions[..., 1], means, covariances)

    def drawn_states(self, means: Array, covariances: Array, keys: Keys) -> Array:
        """States by [origin, member, variable], drawn for each member where they are in doubt."""
        states = np.repeat(means[:, None], keys.shape[1], axis=1)
        doubtful = np.flatnonzero(np.nan_to_num(covariances).any(axis=(1, 2)))
        if len(doubtful):
            variances, axes = np.linalg.eigh(np.nan_to_num(covariances[doubtful]))
            draws = normals(branch(keys[doubtful], 1)[..., 0], len(self.state))
            states[doubtful] += draws @ (axes * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)
        return states

    def run(
        self,
        parameters: Array,
        states: Array,
        steps: int,
        keys: Keys,
        inputs: Array,
        rows: Indices,
        times: Array,
        spacing: float,
    ) -> Array:
        """Paths by [origin, member, step, column], from the first steps' `rows` and `times`."""
        out = np.empty((keys.size, steps, self.columns))
        run_lags(
            *self._loaded(self._running_tape, np.tile(parameters, (WIDTH, 1))),
            states=np.ascontiguousarray(states.reshape(keys.size, -1).T),
            inputs=np.ascontiguousarray(inputs),
            rows=np.repeat(rows, keys.shape[1]),
            times=np.repeat(times, keys.shape[1]),
            spacing=spacing,
            mixer=np.linalg.cholesky(self.correlation).astype(float),
            shapes=self.shapes,
            largest=self.largest,
            keys=keys.ravel(),
            out=out,
        )
        return out.reshape(*keys.shape, steps, self.columns)

    def _filter(
        self,
        series: Series,
        values: Array,
        actions: Indices,
        parameters: Array,
        starts: Sequence[InitialLaw],
        origins: Array | Indices,
        predictions: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        size = len(self.state)
        means, covariances = np.empty((len(origins), size)), np.empty((len(origins), size, size))
        deviances = np.empty((2, WIDTH))
        start_covariance = np.stack([start.covariance for start in starts], axis=-1)
        filter_lags(
            *self._loaded(self._filtering_tape, parameters),
            values=values,
            times=np.ascontiguousarray(series.times),
            periods=np.array(series.periods, float),
            actions=actions,
            correlation=self.correlation,
            whitener=np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(self.correlation))),
            start_mean=np.stack([start.mean for start in starts], axis=-1),
            start_covariance=np.ascontiguousarray(start_covariance),
            origins=np.ascontiguousarray(origins, np.int64),
            means=means,
            covariances=covariances,
            predictions=np.empty((0, 0, 0)) if predictions is None else predictions,
            deviances=deviances,
        )
        return deviances, means, covariances

    def _loaded(
        self, tape: Tape, parameters: Array
    ) -> tuple[Indices, Array, Indices, Indices, Indices]:
        """The arguments that both kernels begin with, for a row of parameters in each lane."""
        registers, last = aligned_zeros(*tape.registers.shape), len(self._symbols)
        registers[:] = tape.registers
        registers[last - len(self.parameters) : last] = parameters.T
        sizes = np.array([self.columns, self.p, self.q])
        return tape.instructions, registers, tape.results, tape.lengths, sizes

    @cached_property
    def _covariance(self) -> list[list[Node]]:
        return [[symbol(f"{a}, {b}") for b in self.state] for a in self.state]

    @cached_property
    def _symbols(self) -> list[str]:
        inputs = range(self.columns, self.columns + self.inputs)
        lags = [value_at(column, lag).name for column in inputs for lag in range(self.p + 1)]
        covariance = [entry.name for row in self._covariance for entry in row]
        return [*self.state, *lags, TIME, *covariance, *self.parameters]

    @cached_property
    def _running_tape(self) -> Tape:
        return record([*self.predictions, *self.spreads], self._symbols)

    @cached_property
    def _filtering_tape(self) -> Tape:
        means, slopes = list(self.predictions), jacobian(self.predictions, self.state)
        added = [ZERO] * self.columns
        for column in range(self.columns if self.curved else 0):
            bent = jacobian(list(slopes[column]), self.state) @ np.array(self._covariance, object)
            added[column] = 0.5 * total((bent * bent.T).flat)
            means[column] += 0.5 * total(bent.diagonal())
            slopes[column] = [derivatives([means[column]], name)[0] for name in self.state]
        return record([*means, *self.spreads, *added, *slopes.flat], self._symbols)


def start_of_lags(series: Series, p: int, responses: Sequence[Array], spreads: Array) -> InitialLaw:
    """The initial law: lags vary as in the data, and hold each shock's mean response.

    `responses` has each column's at lags 0 to q − 1, and `spreads` the size of its shocks.
    """
    q, windows = len(responses[0]), np.flatnonzero(series.streaks() >= p)[: 2**16]
    size = series.columns * (p + q)
    mean, covariance = np.zeros(size), np.zeros((size, size))
    for column, (response, spread) in enumerate(zip(responses, spreads, strict=True)):
        own = np.arange(column * (p + q), (column + 1) * (p + q))
        lags = series.values[windows[:, None] - np.arange(p), column]
        block = spread**2 * np.eye(p + q)
        if len(windows) < 20 * p or series.periods[column]:  # a random walk from anywhere
            x, steps = series.values[:, column], np.arange(1, p + 1)
            mean[own[:p]] = np.nanmean(x)
            step = np.nansum(np.diff(x) ** 2) / len(x) + spread**2
            block[:p, :p] = np.nanvar(x) + step * np.minimum.outer(steps, steps)
        else:
            mean[own[:p]] = lags.mean()
            block[:p, :p] = np.cov(lags.T) + 1e-9 * spread**2 * np.eye(p)
            link_shocks(block, p, spread**2 * response)
            while np.linalg.eigvalsh(block)[0] < -1e-9 * spread**2 - 1e-14 * block.max():
                block[:p, p:] *= 0.9  # the data cannot have responded so strongly
                block[p:, :p] *= 0.9
        covariance[np.ix_(own, own)] = block
    return InitialLaw(mean, covariance)


def trace_response(lags: Array, average: Array, count: int) -> Array:
    """Return a linear model's response to a unit shock, at lags 0 to `count` − 1."""
    response = np.concatenate([[1], average, np.zeros(count)])[:count]
    for lag in range(1, count):
        response[lag] += lags[:lag] @ response[lag - 1 :: -1][: len(lags)]
    return response


def link_shocks(covariance: Array, p: int, by_lag: Array) -> None:
    """Write the covariances of p values with the shocks before them into that of a state."""
    for lag in range(min(p, q := len(by_lag))):
        covariance[lag, p + lag :] = covariance[p + lag :, lag] = by_lag[: q - lag]


def largest_root(weights: Array) -> float:
    """The largest modulus among the roots of zⁿ + Σ weights[j]·zⁿ⁻¹⁻ʲ."""
    if len(weights) == 1:  # the usual case, which every step of a fit asks for
        return abs(float(weights[0]))
    return float(np.abs(np.roots([1, *weights])).max(initial=0))
