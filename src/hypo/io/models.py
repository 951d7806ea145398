"""Fitted models, and their JSON files."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from hypo.errors import Caution, HypoError
from hypo.io.atomic import write_text
from hypo.io.cells import printable
from hypo.models.draws import Covariance
from hypo.models.filtering import FilteredLangevin
from hypo.models.narma import Narma
from hypo.models.recording import Recording
from hypo.models.state_space import EquationModel
from hypo.models.trace import Trace

FORMAT = 2  # which added the kind "equation" and the covariance to format 1
Dynamics = FilteredLangevin | Narma | EquationModel
_KINDS: dict[str, type[Dynamics]] = {
    "langevin": FilteredLangevin,
    "narma": Narma,
    "equation": EquationModel,
}
AnyTrace = TypeVar("AnyTrace", bound=Trace)


@dataclass(frozen=True)
class FittedModel:
    """The `dynamics`, with what a forecast must know of the data that they were fitted to.

    If `log` is set, the dynamics and the range `low` to `high` are those of the logarithm. Of
    several observed columns, the range and the name are the first one's. `covariance` is that of
    an SDE's constants, in the order of `EquationModel`, and is empty if they are taken as known.
    """

    dynamics: Dynamics
    low: float
    high: float
    name: str = "x"
    log: bool = False
    warnings: tuple[Caution, ...] = ()
    covariance: Covariance = field(default=(), repr=False)

    @classmethod
    def of(
        cls,
        dynamics: Dynamics,
        trace: Trace,
        warnings: tuple[Caution, ...] = (),
        covariance: Covariance = (),
    ) -> Self:
        span = float(trace.values.min()), float(trace.values.max())
        return cls(dynamics, *span, trace.name, trace.log, warnings, covariance)

    @property
    def kind(self) -> str:
        return next(name for name, kind in _KINDS.items() if isinstance(self.dynamics, kind))

    def on_its_scale(self, trace: AnyTrace) -> AnyTrace:
        """The trace, in logarithms if the model is."""
        if trace.log and not self.log:
            raise HypoError("The model was not fitted to logarithms. Read the data without --log.")
        if trace.log == self.log:
            return trace
        logged = replace(trace, values=trace.values.copy(), log=True)
        observed = logged.observed if isinstance(logged, Recording) else logged.values
        if np.any(observed <= 0):
            raise HypoError("The model is for the logarithm, and some values are not positive.")
        np.log(observed, out=observed)
        return logged

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT if self.kind == "equation" or self.covariance else 1,  # the earliest
            "kind": self.kind,
            **{key: value for key, value in vars(self).items() if key != "covariance" or value},
            "dynamics": self.dynamics.to_dict(),
            "warnings": [warning._asdict() for warning in self.warnings],
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        if fields["format"] not in range(1, FORMAT + 1):
            raise HypoError(
                f"It has format {fields['format']!r}, and this hypo reads up to {FORMAT}. "
                "Upgrade hypo."
            )
        dynamics = _KINDS[fields["kind"]].from_dict(fields["dynamics"])
        low, high = float(fields["low"]), float(fields["high"])
        if not -math.inf < low < high < math.inf or not isinstance(fields["log"], bool):
            raise HypoError("Its `low` must lie below its `high`, and its `log` be true or false.")
        warnings = tuple(Caution(str(w["code"]), str(w["message"])) for w in fields["warnings"])
        name, covariance = printable(str(fields["name"])), _covariance(fields, dynamics)
        return cls(dynamics, low, high, name, fields["log"], warnings, covariance)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1) + "\n"


def _covariance(fields: Mapping[str, Any], dynamics: Dynamics) -> Covariance:
    matrix = np.array(fields.get("covariance", []), float)
    size = 0 if isinstance(dynamics, Narma) else len(dynamics.constants)
    if matrix.size and not (matrix.shape == (size, size) and np.isfinite(matrix).all()):
        raise HypoError(f"Its `covariance` must have {size} rows of {size} finite numbers.")
    return tuple(map(tuple, matrix.tolist()))


def save_model(model: FittedModel, path: str | os.PathLike[str]) -> None:
    """Write versioned JSON, which every later hypo reads."""
    if not isinstance(model, FittedModel):
        raise HypoError("Give the `.model` of a fit or of an analysis.")
    write_text(path, model.to_json())


def load_model(path: str | os.PathLike[str]) -> FittedModel:
    """Read what `save_model`, `hypo fit --save` or `hypo analyze` wrote."""
    if not Path(path).is_file():
        raise HypoError(f"{path} is not a file. Check the path.")
    with Path(path).open("rb") as file:
        content = file.read(2**24)
    try:
        return FittedModel.from_dict(json.loads(content))
    except HypoError as error:
        raise HypoError(f"{path} cannot be used. {error}") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        cause = printable(f"it lacks {error}" if isinstance(error, KeyError) else str(error))
        raise HypoError(
            f"{path} is not a saved model ({cause}). "
            "Give one that `hypo analyze` or `hypo fit --save` wrote."
        ) from None
