"""The interface that every kind of model implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from hypo.arrays import Array, Indices, Keys, Mask
from hypo.core.angles import wrapped_like
from hypo.core.recording import Column, Recording, Role
from hypo.core.timeline import Timeline
from hypo.core.trace import Rails
from hypo.errors import HypoError

SDE, NARMA = "SDE", "NARMA"
EVERY_ORIGIN = slice(None)
SAME_SPACING = 0.01  # the relative difference up to which two spacings count as one
Covariance = tuple[tuple[float, ...], ...]
Start = Sequence[float] | Mapping[str, float] | None


class Forecaster(NamedTuple):
    """A model that has been conditioned on data up to each of some origins.

    `run(steps, keys, part)` continues that part of the origins once for each of
    keys[origin, member], and returns values[origin, member, step, column]. A member that diverges
    ends in inf or NaN. An angle is not wrapped, and `period` is that of the first column.
    """

    run: Callable[[int, Keys, slice], Array]
    period: float = 0.0

    def clipped(self, rails: Sequence[Rails]) -> "Forecaster":
        """The forecaster of a sensor that saturates at these rails, by column."""
        if not np.isfinite(rails).any():
            return self
        return self._replace(run=lambda *asked: within_rails(self.run(*asked), rails))

    def first_column(self, steps: int, keys: Keys, part: slice, low: float, high: float) -> Array:
        """Values by [origin, member, step], to compare with data that span `low` to `high`."""
        return wrapped_like(self.run(steps, keys, part)[..., 0], np.array([low, high]), self.period)


def within_rails(values: Array, rails: Sequence[Rails]) -> Array:
    """The values by [..., column], as a sensor with these rails gives them. A divergence stays."""
    if not np.isfinite(rails).any():
        return values
    low, high = np.transpose(rails[: values.shape[-1]])
    return np.where(abs(values) < 1e100, values.clip(low, high), values)


class Plan(NamedTuple):
    """The steps and the members of a forecast.

    A step lasts one spacing, or leads to the next of the rows `along`. With a `covariance`, the
    members differ in their parameters too, which the `seed` draws.
    """

    along: Indices | None = None
    covariance: Covariance = ()
    seed: int = 0


PLAIN = Plan()


class Predictor(Protocol):
    """Anything whose forecasts can be scored: a model, a fitted model or a baseline."""

    def forecaster(self, data: Timeline, origins: Indices) -> Forecaster: ...


class Scenario(NamedTuple):
    """What a simulation changes or supplies. A model refuses the parts that it cannot take.

    `fix` has values by name. `span` is the range of the data that the model was fitted to.
    """

    spacing: float | None = None
    noise: float | None = None
    fix: Mapping[str, float] = {}
    start: Start = None
    inputs: Recording | None = None
    between: str | None = None
    span: tuple[float, float] | None = None


class Model(ABC):
    """A probability law for observed columns, given any inputs.

    `kind` names the class in saved files, and `family` is SDE or NARMA.
    """

    kind: ClassVar[str]
    family: ClassVar[str]
    spacing: float

    @property
    @abstractmethod
    def channels(self) -> tuple[Column, ...]:
        """The columns that the model takes, each under the model's own `symbol` for it."""

    @property
    @abstractmethod
    def lags(self) -> int:
        """The number of rows at the start of a track that the model needs to find its state."""

    @abstractmethod
    def log_likelihood(self, data: Timeline, given: int | None = None) -> float:
        """The log-likelihood after the first `given` rows of each track, or the fewest possible."""

    @abstractmethod
    def residuals(self, data: Timeline) -> Array:
        """One-step errors in standard deviations, by [row, column], and NaN where there is none."""

    @abstractmethod
    def forecaster(self, data: Timeline, origins: Indices, plan: Plan = PLAIN) -> Forecaster:
        """Condition on the data up to each of the rising rows `origins`.

        Inputs come from the rows after an origin, and start again past the end of the data.
        """

    @abstractmethod
    def check_history(self, data: Recording, last: int, steps: int) -> None:
        """Refuse data from which no forecast can go this many steps past the row `last`."""

    @abstractmethod
    def simulate(self, points: int, keys: Keys, scenario: Scenario) -> Array:
        """New measurements by [track, point, column], with a track for each key."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The fields of a saved model's `dynamics`."""

    @classmethod
    @abstractmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self: ...

    def forecast(self, data: Timeline, origins: Indices, steps: int, keys: Keys) -> Array:
        """An ensemble by [origin, member, step, column], with a member for each of the keys."""
        return self.forecaster(data, origins).run(steps, keys, EVERY_ORIGIN)

    def view(self, data: Timeline) -> Recording:
        """The data as this model takes them. A model of one column sees only the first.

        Error bars are left out unless the model has them. Where the data lack them, they are NaN.
        """
        recording, roles = Recording.of(data), [channel.role for channel in self.channels]
        if len(roles) == 1:
            recording = recording.first_alone()
        elif Role.ERROR not in roles:
            recording = recording.without_error_bars()
        elif not recording.count_of(Role.ERROR):
            recording = recording.with_blank_error_bars()
        if [c.role for c in recording.columns] != roles:
            names = ", ".join([*self.symbols(Role.OBSERVED), *self.symbols(Role.INPUT)])
            raise HypoError(
                f"The model takes a column for each of {names}, and the data have "
                f"{len(recording.without_error_bars().columns)}. "
                "Name them with --observe and --input."
            )
        return recording.described_by(self.channels)

    def symbols(self, role: Role) -> tuple[str, ...]:
        return tuple(channel.symbol for channel in self.channels if channel.role is role)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The symbols that --coordinates gives columns to, in order."""
        return self.symbols(Role.OBSERVED)

    @property
    def periods(self) -> tuple[float, ...]:
        """The period of each observed column, or 0 for one that does not wrap."""
        return tuple(c.period for c in self.channels if c.role is Role.OBSERVED)

    @property
    def wanders(self) -> bool:
        """Whether nothing holds the first column, so that it has no long-run statistics."""
        return self.channels[0].wanders

    @property
    def uses_time(self) -> bool:
        """Whether the law changes with `t`, so that the origin of time matters."""
        return False

    @property
    def is_unbounded(self) -> bool:
        """Whether a forecast of the first column may go anywhere, as a free particle's may."""
        return self.wanders or bool(self.periods[0])

    @property
    def least_format(self) -> int:
        """The earliest format of saved models that can hold this one."""
        return 1

    @property
    def covariance_size(self) -> int:
        """The number of rows of a `covariance`, or 0 if forecasts take the parameters as known."""
        return 0


def require_inputs(inputs: Sequence[str], usable: Mask, last: int, steps: int) -> None:
    """Refuse inputs with fewer than `steps` usable rows after `last`, which is −1 to simulate."""
    if (ahead := int(np.argmin(np.append(usable[last + 1 :], False)))) >= steps:
        return
    names = ", ".join(inputs)
    if last < 0:
        raise HypoError(
            f"The input {names} has {ahead:,} rows before its first gap or its end, and "
            f"{steps:,} are needed. Give fewer --points, or a --window."
        )
    remedy = f"Give --steps {ahead}, or add" if ahead else "Add"
    raise HypoError(
        f"A forecast needs the future of the input {names}, and {ahead or 'no'} rows hold it "
        f"after the last observed value. {remedy} rows that have the input alone."
    )
