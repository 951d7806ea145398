"""The parameters of a system, and the order in which the kernels take them."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar, get_args

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.parameters import Parameters
from hypo.errors import HypoError, check_name
from hypo.kernels.graph import ordered
from hypo.sde.equations.measurement import (
    DEGREES,
    DEGREES_OF_FREEDOM,
    EXPOSURE,
    EXPOSURE_TIME,
    FEWEST_DEGREES,
    LEAST_EXPOSURE,
    MOST_DEGREES,
    NOISE,
)
from hypo.sde.equations.symmetries import sign_is_free
from hypo.sde.equations.system import System

Noise = Literal["auto", "fit", "none"]
Value = TypeVar("Value")


def check_noise(noise: object) -> None:
    if not isinstance(noise, str) or noise not in get_args(Noise):
        raise HypoError(
            "Give noise as auto, fit or none. To hold the noise at one known level, fix the "
            "parameter `noise`. For an error bar for each value, give `error_column`."
        )


@dataclass(frozen=True)
class Constraints:
    """What the user knows of the values, and the rule by which a fit keeps measurement noise.

    Besides a parameter, a name can be `noise`, or `noise[x]` for the column that shows x.
    """

    guess: Mapping[str, float] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    noise: Noise = "auto"


class WarmStart(NamedTuple):
    """A value under each name, and the mean and variance with which each hidden state starts."""

    values: Mapping[str, float]
    start_laws: Mapping[str, tuple[float, float]]


class KernelLayout:
    """The place of each of a system's values in the rows that the kernels take.

    The `constants` are the equation's parameters, each column's noise as a variance, the exposure
    as a time, and any degrees of freedom. A saved model's covariance has that order. The filter's
    settings go on with any slack, and with the means and the covariance's upper triangle of the
    states at a start.
    A point of `SystemParameters` has the same places, but only the variances of that covariance.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        measurement = system.measurement
        tails = [] if measurement.is_gaussian else [DEGREES]
        self.names = [*system.parameters, *measurement.noise_names, EXPOSURE, *tails]
        self.size = 0
        self.parameters = self._reserve(len(system.parameters))
        self.noises = self._reserve(len(system.observed))
        self.exposure = self._reserve(1).start
        self.degrees = self._reserve(len(tails))
        self.constants = slice(self.size)
        self.slack = self._reserve(len(system.slack_states))
        self.start_means = self._reserve(len(system.states))
        self.start_variances = self._reserve(len(system.states))
        self._upper, self._diagonal = _upper_triangle(len(system.states))

    @property
    def symbols(self) -> list[str]:
        """The names of the constants in a compiled program."""
        measured = [*self._system.measurement.noise_variances, EXPOSURE_TIME, DEGREES_OF_FREEDOM]
        return [*self._system.parameters, *(node.name for node in measured)][self.constants]

    def constants_of(self, parameters: Mapping[str, float], spacing: float) -> Array:
        """The constants for these parameters and the values of the system's measurement."""
        measurement = self._system.measurement
        values = [parameters[name] for name in self._system.parameters]
        exposure = (measurement.exposure or 0.0) * spacing
        measured = [*np.square(measurement.noise), exposure, measurement.degrees]
        return np.array([*values, *measured][self.constants])

    def parameters_in(self, row: Array) -> dict[str, float]:
        return dict(zip(self._system.parameters, row[self.parameters].tolist(), strict=True))

    def settings(self, leading: Array, means: Array, covariances: Array) -> Array:
        """The filter's settings, from rows that begin with the constants, and a start's law.

        The covariances are matrices, or have the shape of the means if they are diagonal.
        """
        first = self.start_variances.start
        settings = np.zeros((len(leading), first + len(self._upper[0])))
        if covariances.ndim == means.ndim:
            settings[:, first + self._diagonal] = covariances
        else:
            settings[:, first:] = covariances[..., self._upper[0], self._upper[1]]
        given = min(leading.shape[1], self.slack.stop)
        settings[:, :given] = leading[:, :given]
        settings[:, self.start_means] = means
        return settings

    def _reserve(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)


class SystemParameters(Parameters):
    """All that the fit of a system can vary, in the places of its `layout`.

    A noise's strength is squared and a divisor is inverted, because the moment equations are linear
    in those.
    """

    def __init__(self, system: System, constraints: Constraints, spacing: float) -> None:
        self.system = system
        self.spacing = spacing
        self.noise_rule = constraints.noise
        self.layout = layout = KernelLayout(system)
        powers = np.ones(layout.size)
        powers[layout.parameters] = _powers(system.form)
        powers[layout.noises], powers[layout.degrees] = 2, -1
        super().__init__(layout.names, powers)
        self.variances[layout.slack], self.lower[layout.slack] = True, 0
        self.lower[layout.exposure], self.upper[layout.exposure] = LEAST_EXPOSURE, 1
        self.noise_places = range(layout.size)[layout.noises]

        guess, fix = self._placed(constraints.guess), self._placed(constraints.fix)
        if constraints.noise == "none":
            fix = dict.fromkeys(self.noise_places, 0.0) | fix
        if system.measurement.exposure is not None:
            fix[layout.exposure] = system.measurement.exposure
        bounds = self._placed(constraints.bounds)
        for place in range(layout.size)[layout.degrees]:
            self.lower[place], self.upper[place] = 1 / MOST_DEGREES, 1 / FEWEST_DEGREES
            if not FEWEST_DEGREES <= (guess | fix).get(place, 2) <= MOST_DEGREES:
                raise HypoError(f"Give {DEGREES} from {FEWEST_DEGREES:g} to {MOST_DEGREES:g}.")
            if place in bounds:
                bounds[place] = max(bounds[place][0], FEWEST_DEGREES), bounds[place][1]
        self.constrain(guess, fix, bounds)
        for place, value in (guess | fix).items():
            if value < 0 and place in (*self.noise_places, layout.exposure):
                name = self.names[place]
                raise HypoError(f"{name} is {value:g}. Give a value that is not negative.")

    def settings(self, points: Array) -> Array:
        """The filter's settings, in a row for each point."""
        layout, leading, values = self.layout, points.copy(), self.values(points)
        leading[:, layout.parameters] = values[:, layout.parameters]
        leading[:, layout.degrees] = values[:, layout.degrees]
        leading[:, layout.exposure] *= self.spacing
        return layout.settings(
            leading, points[:, layout.start_means], points[:, layout.start_variances]
        )

    def least_rows(self, values: Mapping[str, float]) -> int:
        """The size of the smallest sample that holds a fit near these values, or 0 if unknown."""
        return 0

    def _placed(self, named: Mapping[str, Value]) -> dict[int, Value]:
        exposed = self.system.measurement.exposed
        allowed = [
            n for place, n in enumerate(self.names) if exposed or place != self.layout.exposure
        ]
        placed: dict[int, Value] = {}
        for name, value in named.items():
            if name == NOISE and name not in self.names:
                placed |= dict.fromkeys(self.noise_places, value)
            else:
                check_name(name, allowed)
                placed[self.names.index(name)] = value
        return placed


@functools.cache
def _upper_triangle(size: int) -> tuple[tuple[Indices, ...], Indices]:
    """The rows and the columns of its entries, and the places of the diagonal among them."""
    rows, columns = np.triu_indices(size)
    return (rows, columns), np.flatnonzero(rows == columns)


@functools.lru_cache(maxsize=256)
def _powers(system: System) -> list[int]:
    divisors = set()
    for node in ordered([*system.drift, *system.observations]):
        if node.operation == "divide":
            _, divisor = node.arguments
            factors = divisor.arguments if divisor.operation == "multiply" else [divisor]
            divisors |= {factor.name for factor in factors}
    return [
        2 if sign_is_free(system, [name]) else -1 if name in divisors else 1
        for name in system.parameters
    ]
