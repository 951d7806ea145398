"""Fitted models, and their JSON files."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from hypo.arrays import Indices
from hypo.core.clock import DAY, NO_ZONE, Clock
from hypo.core.model import NARMA, Covariance, Forecaster, Model, Plan
from hypo.core.recording import Recording, Role
from hypo.core.timeline import Timeline
from hypo.core.trace import Rails
from hypo.errors import Caution, HypoError, codes_of, printable
from hypo.io.atomic import at_home, write_text
from hypo.narma.bounded import BoundedNarma
from hypo.narma.model import DiscreteModel
from hypo.narma.polynomial import Narma
from hypo.sde.langevin.model import LangevinModel
from hypo.sde.model import EquationModel

# Format 2 added the kinds "equation" and "bounded-narma" and the covariance.
# Format 3 added the clock, the rails, a NARMA model's covariance, and an equation's origin and
# measurement.
FORMAT = 3
KINDS: dict[str, type[Model]] = {
    kind.kind: kind for kind in (LangevinModel, Narma, BoundedNarma, EquationModel)
}
_ABSENT = "none"
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
AnyTrace = TypeVar("AnyTrace", bound=Timeline)


@dataclass(frozen=True, repr=False)
class FittedModel:
    """A fitted SDE or NARMA model, with all that a forecast needs to know about the fitted data.

    Attributes:
        dynamics: The SDE or the NARMA model, with its fitted values.
        low: The lower end of the range of the first observed column.
        high: The upper end of that range.
        name: The name of the first observed column.
        log: Whether the dynamics and the range describe the logarithm of the data.
        warnings: The reasons to distrust the model.
        covariance: The covariance of an SDE's constants, in the order of `EquationModel`, or of a
            NARMA model's coefficients. It is empty if the values are treated as known.
        clock: The conversion from the model's time to seconds, if the data had dates or a unit of
            time.
        rails: The lowest and highest values of each observed column, if a sensor saturated.
    """

    dynamics: Model
    low: float
    high: float
    name: str = "x"
    log: bool = False
    warnings: tuple[Caution, ...] = ()
    covariance: Covariance = field(default=(), repr=False)
    clock: Clock | None = field(default=None, repr=False)
    rails: tuple[Rails, ...] = field(default=(), repr=False)

    @classmethod
    def of(
        cls,
        dynamics: Model,
        data: Timeline,
        warnings: tuple[Caution, ...] = (),
        covariance: Covariance = (),
    ) -> Self:
        recording = Recording.of(data)
        trace, rails = recording.column(0), recording.rails_by_column[: len(dynamics.periods)]
        rails = rails if np.isfinite(rails).any() else ()
        low, high = float(trace.values.min()), float(trace.values.max())
        clock = trace.clock if trace.clock.epoch else Clock()
        known = clock._replace(unit=trace.seconds) if trace.seconds else None
        return cls(dynamics, low, high, trace.name, trace.log, warnings, covariance, known, rails)

    @property
    def kind(self) -> str:
        """The saved kind: "langevin" or "equation" for an SDE, or "narma" or "bounded-narma"."""
        return self.dynamics.kind

    @property
    def observed(self) -> tuple[str, ...]:
        """The model's name for each observed column."""
        return self.dynamics.symbols(Role.OBSERVED)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the model's measured inputs."""
        return self.dynamics.symbols(Role.INPUT)

    @property
    def sources(self) -> dict[str, str]:
        """The columns that were asked for in the fit, under the model's names for them."""
        return {c.symbol: c.source for c in self.dynamics.channels if c.source}

    @property
    def periods(self) -> tuple[float, ...]:
        """The period of each observed column, or 0 for a column that does not wrap."""
        return self.dynamics.periods

    def on_its_scale(self, trace: AnyTrace) -> AnyTrace:
        """Return the trace, in logarithms if the model was fitted to logarithms."""
        if trace.log and not self.log:
            raise HypoError("The model was not fitted to logarithms. Read the data without --log.")
        if trace.log == self.log:
            return trace
        logged = replace(trace, values=trace.values.copy(), log=True)
        observed = logged.observed if isinstance(logged, Recording) else logged.values
        if np.any(observed <= 0):
            raise HypoError("The model is for the logarithm, and some values are not positive.")
        if isinstance(logged, Recording) and logged.count_of(Role.ERROR):
            logged.values_of(Role.ERROR)[:] /= observed
        np.log(observed, out=observed)
        return logged

    def to_dict(self) -> dict[str, Any]:
        """Return the fields of the saved file, in the oldest format that can hold the model."""
        is_drawn_narma = self.covariance and self.dynamics.family == NARMA
        least = 3 if self.clock or self.rails or is_drawn_narma else 2 if self.covariance else 1
        fields: dict[str, Any] = {
            "format": max(least, self.dynamics.least_format),
            "kind": self.kind,
            "dynamics": self.dynamics.to_dict(),
            "low": self.low,
            "high": self.high,
            "name": self.name,
            "log": self.log,
            "warnings": [warning._asdict() for warning in self.warnings],
        }
        if self.covariance:
            fields["covariance"] = self.covariance
        if self.rails:
            fields["rails"] = [[x if math.isfinite(x) else None for x in two] for two in self.rails]
        if self.clock:
            own = self.clock._asdict()
            fields["clock"] = {
                k: v for k, v in own.items() if k == "unit" or v != getattr(Clock(), k)
            }
        return fields

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Rebuild a model from the result of `to_dict`."""
        if fields["format"] not in range(1, FORMAT + 1):
            raise HypoError(
                f"It has format {fields['format']!r}, and this hypo reads up to {FORMAT}. "
                "Upgrade hypo."
            )
        if fields["kind"] == _ABSENT:
            raise HypoError(f"It holds no model. {printable(str(fields['reason']))}")
        dynamics = KINDS[fields["kind"]].from_dict(fields["dynamics"])
        low, high = float(fields["low"]), float(fields["high"])
        if not -math.inf < low < high < math.inf or not isinstance(fields["log"], bool):
            raise HypoError("Its `low` must lie below its `high`, and its `log` be true or false.")
        warnings = tuple(Caution(str(w["code"]), str(w["message"])) for w in fields["warnings"])
        clock = _clock(fields["clock"]) if "clock" in fields else None
        rails = _rails(fields.get("rails", ()), len(dynamics.periods))
        name, covariance = printable(str(fields["name"])), _covariance(fields, dynamics)
        return cls(dynamics, low, high, name, fields["log"], warnings, covariance, clock, rails)

    def __repr__(self) -> str:
        codes = ", ".join(codes_of(self.warnings)) or "none"
        about = f"{self.kind}, spacing {self.dynamics.spacing:g}, warnings: {codes}"
        return f"<FittedModel of {self.name}: {about}>"

    def to_json(self) -> str:
        """Return the text of the saved file."""
        return json.dumps(self.to_dict(), indent=1) + "\n"


def forecaster_of(
    model: FittedModel, data: Timeline, origins: Indices, along: Indices | None, seed: int
) -> Forecaster:
    """The forecaster that users get and that the held-out test scores, with its parameter draws."""
    plan = Plan(along, model.covariance, seed)
    return model.dynamics.forecaster(data, origins, plan).clipped(model.rails)


def _covariance(fields: Mapping[str, Any], dynamics: Model) -> Covariance:
    matrix = np.array(fields.get("covariance", []), float)
    size = dynamics.covariance_size
    if matrix.size and not (matrix.shape == (size, size) and np.isfinite(matrix).all()):
        raise HypoError(f"Its `covariance` must have {size} rows of {size} finite numbers.")
    return tuple(map(tuple, matrix.tolist()))


def _rails(pairs: Any, columns: int) -> tuple[Rails, ...]:
    """Saved rails, in which null stands for none."""
    rails = tuple(
        (-math.inf if low is None else float(low), math.inf if high is None else float(high))
        for low, high in pairs
    )
    if len(rails) not in (0, columns) or not all(low < high for low, high in rails):
        raise HypoError("Its `rails` need a lower and a higher value for each observed column.")
    return rails


def _clock(fields: Mapping[str, Any]) -> Clock:
    """A saved clock, whose absent fields have their defaults."""
    kinds = Clock.__annotations__
    clock = Clock(**{key: kinds[key](value) for key, value in fields.items()})
    is_zone = abs(clock.offset) < DAY or clock.offset == NO_ZONE
    if not (0 < clock.unit < math.inf and math.isfinite(clock.origin) and is_zone):
        raise HypoError("Its `clock` needs a `unit` above 0, and a finite `origin` and `offset`.")
    if clock.day not in range(32) or (clock.epoch and np.isnat(clock.dates(np.zeros(1))[0])):
        raise HypoError("Its `clock` needs a date as its `epoch`, and a `day` up to 31.")
    return clock


def save_model(model: FittedModel, path: str | os.PathLike[str]) -> None:
    """Save a model as versioned JSON, which every later version of hypo can read.

    Args:
        model: A fit, an analysis, or the `model` of either.
        path: The file to write.
    """
    model = getattr(model, "model", model)
    if not isinstance(model, FittedModel):
        raise HypoError("Give the `.model` of a fit or of an analysis.")
    write_text(path, model.to_json())


def absence_json(reason: str) -> str:
    """The text of a model's file where there is no model. Loading it gives the reason."""
    fields = {"format": 2, "kind": _ABSENT, "dynamics": {}, "reason": reason}
    return json.dumps(fields, indent=1) + "\n"


def load_model(path: str | os.PathLike[str]) -> FittedModel:
    """Read a saved model.

    Args:
        path: A file written by `save_model`, `hypo fit --save` or `hypo analyze`, or a file that
            holds the output of `--json`.
    """
    if not at_home(path).is_file():
        raise HypoError(f"{path} is not a file. Check the path.")
    with at_home(path).open("rb") as file:
        content = file.read(2**24)
    try:
        fields = json.loads(content)
        return FittedModel.from_dict(fields.get("model", fields))
    except HypoError as error:
        raise HypoError(f"{path} cannot be used. {error}") from None
    except _MALFORMED as error:
        cause = printable(f"it lacks {error}" if isinstance(error, KeyError) else str(error))
        raise HypoError(
            f"{path} is not a saved model ({cause}). "
            "Give one that `hypo analyze` or `hypo fit --save` wrote."
        ) from None


def discrete_from_dict(fields: Mapping[str, Any]) -> DiscreteModel:
    """A NARMA model from the fields of its dynamics alone, as an artifact stores them."""
    return BoundedNarma.from_dict(fields) if "laws" in fields else Narma.from_dict(fields)
