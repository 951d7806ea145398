"""The starting points of a fit, which are the likeliest of many draws at several time scales."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Mask
from hypo.core.parsing import TIME
from hypo.kernels.graph import Node, derivatives, evaluate, ordered
from hypo.kernels.lanes import WIDTH
from hypo.sde.equations.system import System
from hypo.sde.filtering import filter_pass
from hypo.sde.fitting.scales import Scales
from hypo.sde.fitting.summaries import ColumnSummary
from hypo.sde.observations import Observations
from hypo.sde.parameters import SystemParameters, WarmStart

_SHORTEST_TIME = 0.7  # in spacings
_TIME_RATIO = 3.5  # from one time scale to the next
# Of the mean square step, of which measurement noise can make up twice its variance.
_NOISE_SHARES = (1e-3, 0.05, 1e-3, 0.4)
_FEWEST_ROWS = 128  # on which draws are compared
USUAL_DEGREES = 4.0  # of freedom


class InitialGuess(NamedTuple):
    """A point, and the rough size of each of its coordinates."""

    point: Array
    scales: Array
    log_likelihood: float


class Wave(NamedTuple):
    """A parameter that sets a sine's `frequency`, in radians for each unit of the `variable`.

    Its likelihood has too many maxima for a local search.
    """

    parameter: str
    frequency: Node
    variable: str

    def seen_frequencies(self, system: System, columns: Sequence[ColumnSummary]) -> list[float]:
        if (column := system.column_of(self.variable)) is None:
            return [tone for summary in columns for tone in summary.tones()]
        order = 2 if f"{self.variable}'" in system.states else 1
        return columns[column].wavenumbers(order)

    def tuned(self, system: System, values: Array, frequencies: Array) -> Array:
        """The parameter for each frequency, with the others as in values[draw, parameter]."""
        given = dict(zip(system.parameters, values.T, strict=False))
        own = abs(given[self.parameter])

        def frequency_at(value: Array) -> Array:
            (frequency,) = evaluate([self.frequency], given | {self.parameter: value})
            return abs(frequency)

        # The parameter may be a period, say, but the frequency is some power of it.
        once, twice = frequency_at(own), frequency_at(2 * own)
        tuned = own * (frequencies / once) ** (1 / np.log2(twice / once))
        return np.where(np.isfinite(tuned), tuned, own)


class Starts:
    """Initial guesses, which are the same in every run and in any units.

    If it `scans`, some of them lie at the peaks of the spectra.
    """

    def __init__(
        self,
        parameters: SystemParameters,
        data: Observations,
        columns: Sequence[ColumnSummary],
        scans: bool,
    ) -> None:
        system = data.system
        self._system = system
        self._parameters = parameters
        self._columns = columns
        self._data = data
        self._spacing = data.spacing
        self._scans = scans
        self._waves = waves_of(system.form)
        self.frequencies: dict[Wave, list[float]] = {}  # those seen for each free wave
        if scans:
            for wave in self._waves:
                is_free = system.parameters.index(wave.parameter) not in parameters.fix
                if is_free and (seen := wave.seen_frequencies(system, columns)):
                    self.frequencies[wave] = seen

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self._system, self._columns, _known_sizes(self._parameters, self._data))

    @cached_property
    def _modes(self) -> list[float]:
        swings = self._scans and any(line.order == 2 for line in self._system.equation.lines)
        return [mode for column in self._columns for mode in column.modes()] if swings else []

    @cached_property
    def _start_variances(self) -> list[float]:
        return [_start_variance(self._system, self._columns, s) for s in self._system.states]

    def best(self, pilot: Observations, blocks: int) -> list[InitialGuess]:
        """The best draws with little noise and with much at each time scale, likeliest first."""
        longest_lag = max(column.longest_lag for column in self._columns)
        memory = max(column.memory for column in self._columns)
        longest = min(longest_lag, 8 * memory)
        count = max(3, math.ceil(math.log(longest / self._spacing / _SHORTEST_TIME, _TIME_RATIO)))
        times = _SHORTEST_TIME * self._spacing * _TIME_RATIO ** np.arange(count)
        peak_times = [1 / mode for mode in self._modes[:3]]
        each, every = blocks * WIDTH, np.append(times, peak_times)
        at_peak = np.arange(len(every)) >= count
        points, scales = self._draw(every.repeat(each), each, at_peak.repeat(each))
        log_likelihoods = np.empty(len(points))
        if self._system.is_linear and not self._system.hidden:  # any draw shows its worth quickly
            points, log_likelihoods = self._rescaled(
                pilot.sample(len(pilot.values) // 4 + _FEWEST_ROWS, 2), points, 1
            )
        else:
            for n, time in enumerate(every):
                own = slice(n * each, (n + 1) * each)
                substeps = math.ceil(4 * self._spacing / time) + bool(self._system.hidden)
                points[own], log_likelihoods[own] = self._rescaled(pilot, points[own], substeps)
        # The draws take little noise and much by turns.
        groups = (
            np.arange(len(points))
            .reshape(len(every), -1, 2)
            .transpose(0, 2, 1)
            .reshape(-1, each // 2)
        )
        best = groups[np.arange(len(groups)), log_likelihoods[groups].argmax(axis=1)]
        best = best[log_likelihoods[best] > -math.inf]
        starts = map(InitialGuess, points[best], scales[best], log_likelihoods[best])
        return sorted(starts, key=lambda start: -start.log_likelihood)

    def at(self, warm: WarmStart) -> InitialGuess:
        parameters = self._parameters
        if (scales := parameters.scales) is None:
            memory = max(column.memory for column in self._columns)
            (point,), (scales,) = self._draw(
                np.array([max(memory, self._spacing)]), 1, np.zeros(1, bool)
            )
            values = parameters.values(point)
        else:  # the start has every free value, so nothing is drawn
            values = np.zeros(parameters.size)
            values[list(parameters.fix)] = list(parameters.fix.values())
            values[parameters.layout.start_variances] = self._start_variances
        for place in np.flatnonzero(parameters.free):
            values[place] = warm.values.get(parameters.names[place], values[place])
        for i, state in enumerate(self._system.states):
            if state in self._system.hidden:
                mean, variance = warm.start_laws[state]
                values[parameters.layout.start_means][i] = mean
                values[parameters.layout.start_variances][i] = variance
        return InitialGuess(self._within_bounds(parameters.point(values)), scales, -math.inf)

    def retuned(self, point: Array, wave: Wave) -> list[Array]:
        """The point with this wave at each frequency that the data show."""
        parameters = self._parameters
        frequencies = np.array(self.frequencies[wave])
        values = np.tile(parameters.values(point), (len(frequencies), 1))
        points = np.tile(point, (len(frequencies), 1))
        place = parameters.names.index(wave.parameter)
        points[:, place] = wave.tuned(self._system, values, frequencies) ** parameters.powers[place]
        return list(self._within_bounds(points))

    def _draw(self, times: Array, each: int, at_peak: Mask) -> tuple[Array, Array]:
        """A point for each time scale, and the scales of its coordinates, by [draw, coordinate].

        The draws grow bolder within `each` group. Those `at_peak` of the spectrum stay close.
        """
        parameters = self._parameters
        values = self._typical_values(times)
        scales = parameters.point(values)
        if parameters.scales is not None:
            scales[:] = parameters.scales
        places = np.arange(len(times)) % each
        boldness = ((0.1 + 0.9 * places / max(1, each - 1)) / np.where(at_peak, 30, 1))[:, None]
        if at_peak.any():
            self._sharpen(values, np.where(at_peak, np.where(places < each // 2, 0.2, 0.02), 1))
        self._perturb(values, boldness)
        self._impose_known(values, boldness)
        self._tune_waves(values)
        return self._within_bounds(parameters.point(values)), scales

    def _typical_values(self, time: Array) -> Array:
        parameters, system, count = self._parameters, self._system, len(time)
        sizes = self._scales.sizes(self._times(time))
        values = np.zeros((count, parameters.size))
        for place, name in enumerate(system.parameters):
            values[:, place] = sizes[name]
        steps = np.array([column.step for column in self._columns])
        shares = np.resize(_NOISE_SHARES, count)
        values[:, parameters.layout.noises] = np.outer(shares**0.5, steps)
        values[:, parameters.layout.exposure] = 0.5
        values[:, parameters.layout.degrees] = USUAL_DEGREES
        for place, state in enumerate(system.slack_states, parameters.layout.slack.start):
            values[:, place] = sizes[f"change of {state}"] ** 2 / time
        for place, state in enumerate(system.states):
            variance = (
                self._start_variances[place] or (self._hidden_width(state) * sizes[state]) ** 2
            )
            values[:, parameters.layout.start_variances][:, place] = variance
        return values

    def _hidden_width(self, state: str) -> float:
        """How many times its own size a state that adds to a column may start from zero."""
        columns = [self._columns[column] for column in self._system.columns_with(state)]
        level = max((column.size / column.spread for column in columns), default=1.0)
        if state in self._system.baselines:
            return 30 * level
        return level if self._system.is_linear else 1.0

    def _perturb(self, values: Array, boldness: Array) -> None:
        """Shake the values. The written signs are the likeliest, and a term may be very small."""
        parameters, generator = self._parameters, self._generator
        shape = (len(values), len(self._system.parameters))
        factors = np.exp(0.7 * boldness * generator.normal(size=shape))
        changeable = parameters.powers[parameters.layout.parameters] == 1
        factors[changeable & (generator.random(shape) < 0.4 * boldness)] *= 0.1
        factors[changeable & (generator.random(shape) < 0.25 * boldness)] *= -1
        values[:, parameters.layout.parameters] *= factors

    def _impose_known(self, values: Array, boldness: Array) -> None:
        """Put in centres, fixed values and guesses, which are shaken unless that spoils them."""
        parameters, centres = self._parameters, self._scales.centres
        for name, centre in centres.items():
            values[:, self._system.parameters.index(name)] = centre
        exact = {*centres, *(wave.parameter for wave in self._waves)}
        for place, guess in parameters.guess.items():
            normals = self._generator.normal(size=len(values))
            factors = np.exp(0.4 * (boldness[:, 0] - 0.1).clip(0) * normals)
            values[:, place] = guess if parameters.names[place] in exact else guess * factors
        for place, value in parameters.fix.items():
            values[:, place] = value

    def _sharpen(self, values: Array, factors: Array) -> None:
        """Lower the friction and the noise for a narrow peak, off which a broad start slides."""
        system = self._system
        velocities = [state for state in system.states if state.endswith("'")]
        frictions = [derivatives(system.drift, velocity) for velocity in velocities]
        names = {name for nodes in frictions for node in nodes for name in node.symbols}
        for place, name in enumerate(system.parameters):
            if name in names:
                values[:, place] *= factors ** np.sign(self._parameters.powers[place])
            values[:, place] *= factors ** (self._scales.exponents.get(name, 0) / 2)

    def _times(self, time: Array) -> Array:
        """Time scales by [draw, line]. A hidden line has its own, which may be a peak's."""
        lines, generator = self._system.equation.lines, self._generator
        times, count = time[:, None].repeat(len(lines), axis=1), len(time)
        for i, line in enumerate(lines):
            if line.name in self._system.hidden:
                own = time * np.exp(1.2 * generator.normal(size=count))
                if line.order == 2 and self._modes:
                    peaks = 1 / generator.choice(self._modes, count)
                    own = np.where(generator.random(count) < 0.7, peaks, own)
                times[:, i] = np.maximum(own, self._spacing / 2)
        return times

    def _tune_waves(self, values: Array) -> None:
        """Tune waves to the spectrum. Half of the draws keep a guess, or a wavenumber's scale."""
        for wave, frequencies in self.frequencies.items():
            place = self._system.parameters.index(wave.parameter)
            chosen = self._generator.choice(frequencies, len(values))
            tuned = wave.tuned(self._system, values, chosen)
            has_own = wave.variable != TIME or place in self._parameters.guess
            kept = has_own & (self._generator.random(len(values)) < 0.5)
            values[:, place] = np.where(kept, values[:, place], tuned)

    def _rescaled(self, pilot: Observations, points: Array, substeps: int) -> tuple[Array, Array]:
        """The points with the best common factor on all variances, as a linear equation has it."""
        parameters = self._parameters
        found = filter_pass(pilot, parameters.settings(points), substeps)
        exponents = np.zeros(parameters.size)
        for place, name in enumerate(self._system.parameters):
            exponents[place] = self._scales.exponents.get(name, 0) * parameters.powers[place] / 2
        exponents[parameters.layout.noises] = exponents[parameters.layout.slack] = 1
        exponents[[*parameters.fix, *parameters.guess]] = 0
        usable = found.log_likelihoods > -np.inf
        factors = np.clip(np.where(usable, found.squares / pilot.count, 1), 1e-12, 1e12)
        moved = self._within_bounds(points * factors[:, None] ** exponents)
        before = found.log_likelihoods
        after = filter_pass(pilot, parameters.settings(moved), substeps).log_likelihoods
        return np.where((after > before)[:, None], moved, points), np.maximum(after, before)

    def _within_bounds(self, points: Array) -> Array:
        clipped = points.clip(self._parameters.lower, self._parameters.upper)
        return np.where(self._parameters.free, clipped, points)


def _known_sizes(parameters: SystemParameters, data: Observations) -> dict[str, float]:
    """The sizes of the parameters that the user gave, of the inputs, and of time."""
    system = data.system
    given = {parameters.names[place]: v for place, v in (parameters.guess | parameters.fix).items()}
    sizes = {name: value for name, value in given.items() if name in system.parameters}
    for name, values in zip(system.inputs, data.inputs.T, strict=True):
        sizes[name] = math.sqrt(np.mean(values**2))
    sizes[TIME] = float(abs(data.times).max())
    return sizes


def _start_variance(system: System, columns: Sequence[ColumnSummary], state: str) -> float:
    """A wide variance about an observed state's first value or first step. 0 for a hidden one."""
    if (column := system.column_of(state)) is not None:
        # Across the first exposure a nonlinear force would feel a wide law.
        wide = system.is_linear or not system.measurement.exposed
        return max(2 * columns[column].step, columns[column].spread if wide else 0) ** 2
    if (column := system.column_of(state.removesuffix("'"))) is not None:
        return 4 * columns[column].speed ** 2
    return 0.0


@lru_cache(maxsize=256)
def waves_of(system: System) -> list[Wave]:
    """The system's waves in time, and along each observed state."""
    found: dict[str, Wave] = {}
    variables = [TIME, *(state for state in system.states if system.column_of(state) is not None)]
    for node in ordered([*system.drift, *system.diffusion.flat, *system.observations]):
        if node.operation not in ("sin", "cos"):
            continue
        for variable in variables:
            (frequency,) = derivatives(node.arguments, variable)
            names = frequency.symbols
            if names and names.issubset(system.parameters):
                parameter = min(names, key=system.parameters.index)
                found.setdefault(parameter, Wave(parameter, frequency, variable))
    return list(found.values())
