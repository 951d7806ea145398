"""The declaration of the contests on harder systems, with the settings under `harder`."""

import functools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hypo.sde.equations.equation import AUTO, Equation
from hypo.studies import fields
from hypo.studies.fields import at_least
from hypo.studies.harder.findings import FINDINGS
from hypo.studies.harder.names import KNOWING_SDE
from hypo.studies.settings import Section, SharedSettings
from hypo.studies.study import ReportSection, Size, Study
from hypo.studies.tolerances import (
    Row,
    Tolerance,
    allow_contest_errors,
    compare_flags,
    compare_words,
    has_long_runs,
)


class HardSystem(Section):
    """A system whose first state is seen at each spacing, without this noise and with it."""

    equation: fields.EquationText
    values: dict[str, fields.Real]
    spacings: fields.Times
    noise: fields.Positive
    horizon: fields.Time

    @model_validator(mode="after")
    def _has_its_values(self) -> Self:
        if self.equation == AUTO or set(Equation(self.equation).parameters) != set(self.values):
            raise ValueError("Write the equation, and give `values` for its parameters alone.")
        return self


_HARD_SYSTEMS: dict[str, Any] = {
    "van-der-pol": {
        "equation": "x'' = mu*(1 - x^2)*x' - k*x + s*xi",
        "values": {"mu": 1, "k": 1, "s": 0.5},
        "spacings": ["1/4", 1],
        "noise": 0.1,
        "horizon": 6,
    },
    "memory": {
        "equation": "x'' = a*x - b*x^3 + z; z' = -z/tau - g*x' + s*xi",
        "values": {"a": 1, "b": 2, "tau": 0.5, "g": 2, "s": 2},
        "spacings": ["1/8", "1/2"],
        "noise": 0.05,
        "horizon": 4,
    },
    "duffing": {
        "equation": "x'' = -g*x' + a*x - b*x^3 + A*cos(1.2*t) + s*xi",
        "values": {"g": 0.3, "a": 1, "b": 1, "A": 0.5, "s": 0.05},
        "spacings": ["1/4", 1],
        "noise": 0.05,
        "horizon": 12,
    },
    "lorenz": {
        "equation": "x' = a*(y - x); y' = x*(r - z) - y + s*xi1; z' = x*y - b*z + s*xi2",
        "values": {"a": 10, "r": 28, "b": "8/3", "s": 2},
        "spacings": ["1/40", "1/10"],
        "noise": 0.5,
        "horizon": 1,
    },
}


class Harder(Section):
    training: Annotated[int, at_least(500)] = 4000
    held_out: Annotated[int, at_least(1000)] = 20_000
    forecasts: Annotated[int, at_least(8)] = 1000
    members: Annotated[int, at_least(2)] = 16
    systems: Annotated[dict[fields.Name, HardSystem], fields.WithoutEmpty] = Field(
        default=_HARD_SYSTEMS, validate_default=True, min_length=1
    )


class HarderSettings(SharedSettings):
    harder: Harder = Harder()


def _find_conflicts(config: HarderSettings) -> Iterator[str]:
    """Yield a message for each system whose forecasts do not fit in the held-out points."""
    for name, system in config.harder.systems.items():
        if 8 * system.horizon > config.harder.held_out * min(system.spacings):
            yield f"harder.systems.{name}.horizon: It is too long for harder.held_out. Lower it."


def _size_contest(config: HarderSettings, _: Any) -> Size:
    """Return the size of a job that holds both contests on one path."""
    points = config.harder.training + config.harder.held_out
    return Size(held=1e7 + 50 * points, operations=1e10 + 1e5 * points, keys=["harder.held_out"])


def _find_leeway(new: Row, old: Row) -> float:
    """Return a wide leeway, since on a short path a fit's error shows, and a search's more so."""
    return 2 if has_long_runs(new, old) and old["model"] == KNOWING_SDE else math.inf


STUDY = Study(
    name="harder",
    place=3,
    settings=HarderSettings,
    limits=_find_conflicts,
    sizes={"contest_harder": _size_contest},
    tolerances={
        "results/harder/summary.csv": Tolerance(
            keys=("system", "spacing", "noise", "model"),
            margins=allow_contest_errors,
            leeway=_find_leeway,
            rules={
                "form": compare_words,
                "stable": functools.partial(compare_flags, strict_for=[KNOWING_SDE]),
            },
            group_by="model",
        )
    },
    findings=FINDINGS,
    report=ReportSection({"harder": "Harder systems"}),
)
