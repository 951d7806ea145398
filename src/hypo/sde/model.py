"""An equation with values for its parameters: its likelihood, its states and its forecasts."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, cast, get_args

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.grammar import EXTREMES, hides_a_product, spelled_out
from hypo.core.model import (
    PLAIN,
    SDE,
    Forecaster,
    Model,
    Plan,
    Scenario,
    require_inputs,
)
from hypo.core.parsing import TIME
from hypo.core.recording import Column, Recording, Role
from hypo.core.streams import branch, normals, stream_keys
from hypo.core.timeline import Timeline
from hypo.errors import HypoError, check_name
from hypo.kernels.filter import smooth_backwards
from hypo.kernels.graph import ordered
from hypo.sde.draws import drawn_constants, pseudo_inverse, square_roots
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import DEGREES, FEWEST_DEGREES, Measurement
from hypo.sde.equations.system import System
from hypo.sde.filtering import FilterPass, careful_pass
from hypo.sde.inputs import Between, input_courses
from hypo.sde.observations import LONGEST_GAP, Observations
from hypo.sde.origins import Centring, centring_of, levels_of, measured_from
from hypo.sde.parameters import KernelLayout
from hypo.sde.programs.filter import unpacked
from hypo.sde.runs import named_start, run_from_rest, schedule_after, schedule_of_inputs
from hypo.sde.simulator import SIMULATING, Schedule, Simulator

_MOST_SUBSTEPS = 4096
_ROWS_AT_ONCE = 2**14
_WIDEST_IN_SPANS, _LEAST_WIDEST = 5, 30


class States(NamedTuple):
    """Means by [row, state], and covariances by [row, state, state]."""

    means: Array
    covariances: Array


@dataclass(frozen=True)
class EquationModel(Model):
    """A system with values for its parameters and its measurement, seen every `spacing`.

    `dt` is the filter's longest step. A track's states start independent, with these means and
    variances about the anchors of `Observations`.
    `sources` name the columns that were observed, then any of error bars and of inputs. `centres`
    are the observed states' means in the fitted data, from which a simulation starts. A model of
    data far from zero computes about an `origin`, with its `centred_parameters`. Its `start_means`,
    its `constants` and their covariance are those of the centred equation.
    """

    system: System
    parameters: Mapping[str, float]
    spacing: float
    dt: float
    start_means: tuple[float, ...]
    start_variances: tuple[float, ...]
    between: Between = "linear"
    sources: tuple[str, ...] = ()
    centres: tuple[float, ...] = ()
    origin: Mapping[str, float] = field(default_factory=dict)
    centred_parameters: Mapping[str, float] = field(default_factory=dict)

    kind = "equation"
    family = SDE

    def __post_init__(self) -> None:
        system = self.system
        columns, states = len(system.observed), len(system.states)
        sizes = (len(self.noise), len(self.start_means), len(self.start_variances))
        if set(self.parameters) != set(system.parameters) or sizes != (columns, states, states):
            raise HypoError("Its values do not match the names in its equation.")
        bars, degrees = system.measurement.error_bars, system.measurement.degrees or 0
        positive = (*self.noise, *self.start_variances, *system.periods, *bars)
        if len(bars) not in (0, columns) or not degrees >= FEWEST_DEGREES:
            raise HypoError(
                "A model needs an error bar for each column or none, and at least one degree of "
                "freedom."
            )
        if not (
            np.isfinite(
                [*self.parameters.values(), *self.start_means, *self.centres, *positive]
            ).all()
            and min(positive) >= 0
            and 0 < self.spacing <= _MOST_SUBSTEPS * self.dt * 1.01 < math.inf
            and 0 <= self.exposure <= 1
            and len(self.centres) in (0, states)
            and self.between in get_args(Between)
            and len(self.sources) in (0, columns + len(bars) + len(system.inputs))
        ):
            raise HypoError(
                f"A model needs finite values, a spacing of at most {_MOST_SUBSTEPS} steps dt, "
                "noise ≥ 0, an exposure from 0 to 1, and a known interpolation for its inputs."
            )
        if self.origin and not (
            set(self.origin) <= {TIME, *system.observed, *system.inputs}
            and set(self.centred_parameters) == set(system.parameters)
            and np.isfinite([*self.origin.values(), *self.centred_parameters.values()]).all()
            and centring_of(system, self.origin)
        ):
            raise HypoError("Its origin and its centred parameters do not suit its equation.")

    @property
    def centring(self) -> Centring:
        return cast(Centring, centring_of(self.system, self.origin))

    @property
    def centred(self) -> Self:
        """The same model, for data that are measured from the origin."""
        if not self.origin:
            return self
        centring, fitted = self.centring, self.centred_parameters
        # The written values have fewer digits to spare, so only a change in them is carried over.
        shift = centring.shift
        now, before = shift.centred(self.parameters), shift.centred(shift.written(fitted))
        return replace(
            self,
            system=centring.system,
            parameters={name: value + (now[name] - before[name]) for name, value in fitted.items()},
            centres=tuple(np.subtract(self.centres, self._offsets).tolist())
            if self.centres
            else (),
            origin={},
            centred_parameters={},
        )

    @property
    def _offsets(self) -> Array:
        """What the centred model takes from each state."""
        offsets = self.centring.shift.offsets_at(self.centred_parameters)
        return np.array([offsets[state] for state in self.system.states])

    def _moved(self, data: Timeline) -> Recording:
        return measured_from(self.origin, self.system, self.view(data))

    @property
    def noise(self) -> tuple[float, ...]:
        return self.system.measurement.noise

    @property
    def exposure(self) -> float:
        return self.system.measurement.exposure or 0.0

    @property
    def constants(self) -> Array:
        return KernelLayout(self.system).constants_of(self.centred.parameters, self.spacing)

    def seen_every(self, spacing: float) -> Self:
        return replace(self, spacing=spacing, dt=max(self.dt, spacing / _MOST_SUBSTEPS))

    @property
    def channels(self) -> tuple[Column, ...]:
        return channels_of(self.system, self.sources)

    @property
    def coordinates(self) -> tuple[str, ...]:
        return self.system.equation.columns

    @property
    def lags(self) -> int:
        return len(self.system.states)

    @property
    def is_unbounded(self) -> bool:
        return self.system.wanders

    @property
    def least_format(self) -> int:
        measurement = self.system.measurement
        is_plain = measurement.is_gaussian and not (measurement.error_bars or self.origin)
        nodes = ordered(
            [*self.system.drift, *self.system.diffusion.flat, *self.system.observations]
        )
        has_extremes = any(node.operation in EXTREMES for node in nodes)
        return 2 if is_plain and not (self.system.equation.observed or has_extremes) else 3

    @property
    def covariance_size(self) -> int:
        return len(self.constants)

    def log_likelihood(self, data: Timeline, given: int | None = None) -> float:
        observations = self.observations(data)
        scorable = observations.scorable & (data.places_in_tracks() >= (given or 0))
        return float(self._filter(replace(observations, scorable=scorable)).log_likelihoods[0])

    def residuals(self, data: Timeline) -> Array:
        return self._filter(self.observations(data), residuals=True).residuals

    def filtered(self, recording: Timeline, rows: Indices) -> States:
        """The states at these rising rows, given the values up to each."""
        found, own = self._filter(self.observations(recording), rows=rows), len(self.start_means)
        means = found.means[:, :own] + self._offsets if self.origin else found.means[:, :own]
        return States(means, found.covariances[:, :own, :own])

    def smoothed(self, recording: Timeline) -> States:
        """The states at every row given all of its track, by Rauch, Tung and Striebel's pass."""
        data, own = self.observations(recording), len(self.start_means)
        found = self._filter(data, rows=np.arange(len(data.values)), remembers=True)
        if found.log_likelihoods[0] == -math.inf:
            raise HypoError(
                "The Kalman filter breaks down on these data. Check their columns and units."
            )
        means, covariances = found.means[:, :own].copy(), found.covariances[:, :own, :own].copy()
        offsets, gains = np.zeros_like(means), np.zeros_like(covariances)
        linked = np.append(data.intervals[1:] < np.inf, False)
        for rows in np.array_split(np.flatnonzero(linked), len(linked) // _ROWS_AT_ONCE + 1):
            # The row after holds the joint law of its own states and of this row's.
            mean, joint = found.means[rows + 1], found.covariances[rows + 1]
            between = joint[:, -own:, :own]
            gains[rows] = gain = between @ pseudo_inverse(joint[:, :own, :own])
            offsets[rows] = mean[:, -own:] - np.einsum("nij,nj->ni", gain, mean[:, :own])
            covariances[rows] = joint[:, -own:, -own:] - gain @ between.transpose(0, 2, 1)
        smooth_backwards(means, covariances, offsets, gains, linked)
        return States(means + self._offsets if self.origin else means, covariances)

    def forecaster(self, data: Timeline, origins: Indices, plan: Plan = PLAIN) -> Forecaster:
        if self.origin:
            centred = self.centred.forecaster(self._moved(data), origins, plan)
            levels = levels_of(self.system, self.origin)[: len(self.noise)]
            return centred._replace(run=lambda *asked: centred.run(*asked) + levels)
        recording, own = self.view(data), len(self.start_means)
        model = self.seen_every(recording.spacing)
        observations = model.observations(recording).of_rows(slice(origins[-1] + 1))
        schedule = schedule_after(self.system, recording, origins, plan.along, self.between)
        widest = self._widest_noise(observations)
        draws = np.empty((0, len(self.constants)))
        if plan.covariance:
            key = stream_keys(plan.seed, "parameters")
            draws = drawn_constants(self.system, self.constants, plan.covariance, key)
            draws[:, observations.layout.exposure] = self.exposure * model.spacing

        @functools.cache
        def conditioned(members: int) -> tuple[Array, Array]:
            """The constants that members take in turn, and the filter's moments for each."""
            constants = np.vstack([model.constants, draws[:members]])
            found = model._filter(observations, constants, rows=origins)
            usable = np.flatnonzero(found.log_likelihoods[1:] > -np.inf) + 1
            lanes = usable if len(usable) else np.zeros(1, np.int64)
            return constants[lanes], found.moments[:, lanes]

        def run(steps: int, keys: Keys, part: slice) -> Array:
            constants, moments = conditioned(min(keys.shape[1], len(draws)))
            means, covariances = unpacked(moments[part].reshape(-1, moments.shape[-1]))
            means = means[:, :own].reshape(len(keys), -1, own)
            roots = square_roots(covariances[:, :own, :own]).reshape(len(keys), -1, own, own)
            turns = np.arange(keys.shape[1]) % len(constants)
            shocks = normals(branch(keys, 1)[..., 0], own)
            starts = means[:, turns] + np.einsum("omij,omj->omi", roots[:, turns], shocks)
            simulator = Simulator(self.system, constants, model.spacing, widest=widest)
            return simulator.run(starts, schedule.of_origins(part), steps, keys).values

        return Forecaster(run, self.periods[0])

    def _widest_noise(self, data: Observations) -> float:
        """The scales at which forecasts cut off heavy tails, lest a wild value seem to diverge."""
        if self.system.measurement.is_gaussian:
            return math.inf
        spans = np.fmax.reduce(data.values) - np.fmin.reduce(data.values)
        scales = np.hypot(self.noise, self.system.measurement.error_bars or 0.0).clip(1e-300)
        return float(np.fmax(_WIDEST_IN_SPANS * spans / scales, _LEAST_WIDEST).min())

    @property
    def uses_time(self) -> bool:
        return self.system.uses_time

    def check_history(self, data: Recording, last: int, steps: int) -> None:
        system = self.system
        if f"{system.observed[0]}'" in set(system.states) - set(system.observed):
            times = data.part(0, last + 1).column(0).times[-2:]
            if len(times) < 2 or times[1] - times[0] > LONGEST_GAP * data.spacing:
                raise HypoError(
                    "The history needs two points at its end, to estimate the velocity."
                )
        if system.inputs:
            usable = input_courses(data, self.between).known & (data.intervals() < np.inf)
            require_inputs(system.inputs, usable, last, steps)

    def simulate(self, points: int, keys: Keys, scenario: Scenario) -> Array:
        system, given = self.system, scenario.fix
        for name in given:
            check_name(name, settable_names(system))
        if system.inputs and not (scenario.inputs and scenario.inputs.inputs):
            raise HypoError(f"Give the input {', '.join(system.inputs)}, with its file.")
        noise = self.noise if scenario.noise is None else (scenario.noise,) * len(self.noise)
        has_bars = scenario.inputs is not None and scenario.inputs.count_of(Role.ERROR) > 0
        # A given noise replaces a fitted model's typical error bars.
        bars = system.measurement.error_bars if scenario.noise is None else ()
        measured: dict[str, Any] = {
            "noise": noise,
            "error_bars": (1.0,) * len(noise) if has_bars else bars,
        }
        if DEGREES in given and not system.measurement.is_gaussian:
            measured["degrees"] = given[DEGREES]
        changed = replace(
            self.seen_every(scenario.spacing or self.spacing),
            parameters={name: given.get(name, old) for name, old in self.parameters.items()},
            system=system.measured(**measured),
            sources=(),
            between=cast(Between, scenario.between or self.between),
        )
        start = {name: value for name, value in given.items() if name in system.states}
        start |= named_start(scenario.start, system.states)
        if self.origin:
            offsets = dict(zip(system.states, self._offsets, strict=True))
            start = {state: value - offsets[state] for state, value in start.items()}
        model = changed.centred
        # Each observed state rests where the fitted data were, and not at zero.
        rest = dict(
            zip(system.states, np.add(model.start_means, model.centres or 0.0), strict=True)
        )
        simulator = Simulator(model.system, model.constants[None], model.spacing, SIMULATING)
        schedule = Schedule.even(np.zeros(1) - self.origin.get(TIME, 0.0))
        if scenario.inputs is not None:
            inputs = measured_from(self.origin, system, scenario.inputs)
            schedule = schedule_of_inputs(model.system, inputs, model.between, points)
        values = run_from_rest(simulator, rest, start, schedule, points, keys)
        return values + levels_of(system, self.origin)[: len(noise)] if self.origin else values

    def observations(self, recording: Timeline) -> Observations:
        return Observations.of(self.centred.system, self._moved(recording), self.between)

    def to_dict(self) -> dict[str, Any]:
        system = self.system
        described = {
            "equation": system.equation.text,
            **{key: list(getattr(system, key)) for key in ("observed", "inputs", "periods")},
        }
        own = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        del own["system"]
        if not self.origin:
            del own["origin"], own["centred_parameters"]
        measured: dict[str, Any] = {"noise": list(self.noise), "exposure": self.exposure}
        if system.measurement.error_bars:
            measured["error_bars"] = list(system.measurement.error_bars)
        if not system.measurement.is_gaussian:
            measured[DEGREES] = system.measurement.degrees
        return described | own | measured

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        fields = _with_greek_parameters_renamed(fields)

        def floats(key: str) -> tuple[float, ...]:
            return tuple(map(float, fields[key]))

        def texts(key: str) -> tuple[str, ...]:
            return tuple(map(str, fields[key]))

        def named(values: Mapping[str, Any]) -> dict[str, float]:
            return {name: float(value) for name, value in values.items()}

        measurement = Measurement(
            texts("observed"),
            floats("periods"),
            exposure=float(fields["exposure"]),
            noise=floats("noise"),
            degrees=float(fields.get(DEGREES, math.inf)),
            error_bars=tuple(map(float, fields.get("error_bars", ()))),
        )
        return cls(
            System(Equation(fields["equation"]), measurement, texts("inputs")),
            parameters=named(fields["parameters"]),
            spacing=float(fields["spacing"]),
            dt=float(fields["dt"]),
            start_means=floats("start_means"),
            start_variances=floats("start_variances"),
            between=fields["between"],
            sources=texts("sources"),
            centres=floats("centres"),
            origin=named(fields.get("origin", {})),
            centred_parameters=named(fields.get("centred_parameters", {})),
        )

    def _filter(
        self, data: Observations, constants: Array | None = None, **wanted: Any
    ) -> FilterPass:
        constants = self.constants[None] if constants is None else constants
        law = np.array(self.start_means), np.array(self.start_variances)
        settings = data.layout.settings(constants, *law)
        return careful_pass(data, settings, math.ceil(data.spacing / self.dt - 0.01), **wanted)


def _with_greek_parameters_renamed(fields: Mapping[str, Any]) -> Mapping[str, Any]:
    """A saved model may have a parameter or an input called ξ or π. Such a name gains a _."""
    names = [*fields["parameters"], *fields["inputs"]]
    clashes = {name for name in names if spelled_out(name) != name or hides_a_product(name)}

    def renamed(text: str) -> str:
        return re.sub(r"\w+", lambda word: word[0] + "_" * (word[0] in clashes), text)

    if not clashes:
        return fields
    return {
        **fields,
        "equation": renamed(fields["equation"]),
        **{key: list(map(renamed, fields[key])) for key in ("observed", "inputs")},
        "parameters": {renamed(name): value for name, value in fields["parameters"].items()},
    }


def settable_names(system: System) -> list[str]:
    """The names to which a simulation can give values."""
    tails = [] if system.measurement.is_gaussian else [DEGREES]
    return [*system.parameters, *system.states, *tails]


def channels_of(system: System, sources: Sequence[str] = ()) -> tuple[Column, ...]:
    """The columns that a system takes: those that it observes, any error bars, and its inputs."""
    channels = [
        Column(symbol=text, period=period, wanders=system.wanders and not system.periods[0])
        for text, period in zip(system.observed, system.periods, strict=True)
    ]
    if system.measurement.error_bars:
        channels += [Column(role=Role.ERROR, symbol=f"error[{text}]") for text in system.observed]
    channels += [Column(role=Role.INPUT, symbol=name) for name in system.inputs]
    sources = sources or [""] * len(channels)
    return tuple(c._replace(source=s) for c, s in zip(channels, sources, strict=True))
