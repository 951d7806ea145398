"""The settings of the workflow. The defaults are the paper's, and config.yaml explains them."""

import functools
import math
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from hypo.core.numbers import parse_number
from hypo.narma.structure import Structure
from hypo.options import OPTIONS
from hypo.pipeline import fields
from hypo.pipeline.dataset_files import DatasetFile, find_files
from hypo.pipeline.fields import OrEmpty, at_least
from hypo.sde.equations.equation import AUTO, Equation
from hypo.sde.langevin.equation import Langevin
from hypo.studies.beyond.names import WRONG_FORM


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class SystemSection(Section):
    gamma: fields.Positive
    sigma: fields.Positive
    duration: fields.Time
    extra_candidates: Annotated[dict[fields.CandidateName, fields.Terms], OrEmpty] = {}

    def langevin(self) -> Langevin:
        raise NotImplementedError

    @property
    def history(self) -> int:
        """The paper conditions a forecast on 2·max(p, q) + 1 points."""
        structures = [Structure.parse(terms) for terms in self.extra_candidates.values()]
        return 2 * max([2, *(max(s.p, s.q) for s in structures)]) + 1

    @property
    def form(self) -> list[int]:
        """The list marks the powers that a modeller believes the force to have."""
        return [int(bool(coefficient)) for coefficient in self.langevin().force]

    @property
    def equation(self) -> dict[str, Any]:
        system = self.langevin()
        return {"gamma": system.gamma, "force": list(system.force), "sigma": system.sigma}


class Linear(SystemSection):
    gamma: fields.Positive = 0.5
    alpha: fields.Positive = 4.0
    sigma: fields.Positive = 1.0
    duration: fields.Time = Fraction(2**17)

    def langevin(self) -> Langevin:
        return Langevin.linear(self.gamma, self.alpha, self.sigma)


class Kramers(SystemSection):
    gamma: fields.Positive = 0.5
    beta: fields.Positive = float(parse_number("1/sqrt(10)"))
    sigma: fields.Positive = 1.0
    duration: fields.Time = Fraction(2**18)

    def langevin(self) -> Langevin:
        return Langevin.kramers(self.gamma, self.beta, self.sigma)


class Polynomial(SystemSection):
    force: fields.Force
    duration: fields.Time = Fraction(2**18)

    def langevin(self) -> Langevin:
        return Langevin(self.gamma, self.force, self.sigma)


class Systems(Section):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[fields.SystemName, Polynomial] = Field(init=False)

    linear: Linear = Linear()
    kramers: Kramers = Kramers()

    def named(self) -> dict[str, SystemSection]:
        own = dict(sorted(self.__pydantic_extra__.items()))
        return {"linear": self.linear, "kramers": self.kramers, **own}


class Simulation(Section):
    dt: fields.Time = Fraction(1, 1024)
    start: tuple[fields.Real, fields.Real] = (0.5, 0.5)


class Replicates(Section):
    count: Annotated[int, at_least(2)] = 100
    duration: fields.Time = Fraction(10**4)
    jobs: Annotated[int, at_least(1)] = 1


class ForecastSection(Section):
    count: Annotated[int, at_least(8)] = 10**4
    members: Annotated[int, at_least(2)] = 20
    horizon: fields.Time = Fraction(6)
    dt: fields.Time = Fraction(1, 64)


class LongRunSection(Section):
    runs: Annotated[int, at_least(1)] = 16
    duration: fields.Time = Fraction(2**15)
    dt: fields.Time = Fraction(1, 256)
    max_lag: fields.Time = Fraction(10)
    bins: Annotated[int, at_least(2)] = 80


class Consistency(Section):
    spacing: fields.Time = Fraction(1, 32)
    observations: Annotated[int, at_least(4096)] = 2**22


class SmallSpacing(Section):
    spacing: fields.Time = Fraction(1, 1024)
    dt: fields.Time = Fraction(1, 2**15)
    observations: Annotated[int, at_least(4096)] = 2**22
    forecasts: Annotated[int, at_least(2)] = 1000
    horizon: fields.Time = Fraction(2)
    forecast_dt: fields.Time = Fraction(1, 4096)


class Schemes(Section):
    duration: fields.Time = Fraction(2**13)
    euler_steps: fields.Times = [Fraction(1, 2**k) for k in (8, 6, 5, 4, 3)]


class SelectionSection(Section):
    count: Annotated[int, at_least(8)] = 4000
    members: Annotated[int, at_least(2)] = 16
    horizon: fields.Time = Fraction(2)


class WrongForm(Polynomial):
    gamma: fields.Positive = 0.5
    sigma: fields.Positive = 1.0
    force: fields.Force = [0.0, -3.0, 0.0, 6.0, 0.0, -2.0]
    duration: fields.Time = Fraction(2**17)
    assumed_powers: fields.AssumedPowers = [1, 3]

    @property
    def form(self) -> list[int]:
        return [int(power in self.assumed_powers) for power in range(max(self.assumed_powers) + 1)]


class Beyond(Section):
    spacings: fields.Times = [Fraction(1, 2**k) for k in (5, 4, 3, 2, 1)]
    selection: Annotated[SelectionSection, OrEmpty] = SelectionSection()
    wrong_form: Annotated[WrongForm, OrEmpty] = WrongForm()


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


class Closures(Section):
    spacings: fields.Times = [Fraction(1, 100), Fraction(1, 20), Fraction(1, 10)]
    dt: fields.Time = Fraction(1, 200)
    replicates: Annotated[int, at_least(2)] = 16
    training: fields.Time = Fraction(40)
    held_out: fields.Time = Fraction(500)
    parameters: Annotated[int, at_least(4)] = 7
    forecasts: Annotated[int, at_least(1)] = 16
    members: Annotated[int, at_least(2)] = 16
    horizon: fields.Time = Fraction(4)
    max_lag: fields.Time = Fraction(5)


_OPTION_KEYS: dict[str, Any] = {option.name: fields.key_for(option) for option in OPTIONS}
_DeclaredKeys: Any = create_model("DeclaredKeys", __base__=Section, **_OPTION_KEYS)


class Dataset(_DeclaredKeys):
    """A user's file, with the declared options and the named parameters of `hypo.analyze`."""

    file: fields.Text
    powers: fields.Powers | None = None
    noise: Literal["auto", "fit", "none"] = "auto"
    terms: fields.AnyTerms = Field(default=[])
    equation: fields.EquationText | None = None

    def settings(self, stage: str, *keys: str) -> dict[str, Any]:
        """Return these keys' values, and those of the options that affect a stage."""
        return self.model_dump(include={*keys, *(o.name for o in OPTIONS if stage in o.stages)})


class Config(Section):
    format: fields.Format = fields.FORMAT
    seed: Annotated[int, at_least(0)] = 2016
    systems: Systems = Systems()
    spacings: fields.Times = [Fraction(1, 32), Fraction(1, 16), Fraction(1, 8)]
    simulation: Simulation = Simulation()
    replicates: Replicates = Replicates()
    forecast: ForecastSection = ForecastSection()
    long_run: LongRunSection = LongRunSection()
    consistency: Consistency = Consistency()
    small_spacing: SmallSpacing = SmallSpacing()
    schemes: Schemes = Schemes()
    beyond: Beyond = Beyond()
    harder: Harder = Harder()
    closures: Closures = Closures()
    datasets: Annotated[dict[fields.Name, Dataset], OrEmpty] = {}

    @field_validator("*", mode="before")
    @classmethod
    def _empty_section(cls, value: object, info: ValidationInfo) -> object:
        default = cls.model_fields[str(info.field_name)].default
        return default if value is None and isinstance(default, Section) else value

    def simulated(self) -> dict[str, SystemSection]:
        """Return every system, under its dotted key."""
        systems = {**self.systems.named(), WRONG_FORM: self.beyond.wrong_form}
        return {system_key(name): system for name, system in systems.items()}

    @property
    def recorded(self) -> Fraction:
        """Every spacing is a whole number of these, so one recording serves them all."""
        steps = [int(h / self.simulation.dt) for h in (*self.spacings, *self.beyond.spacings)]
        return math.gcd(*steps) * self.simulation.dt

    @functools.cached_property
    def dataset_files(self) -> dict[str, DatasetFile]:
        return find_files({key: dataset.file for key, dataset in self.datasets.items()})

    def sampling(self, system: str, purpose: str, reading: str) -> dict[str, Any]:
        """Return the spacing, step and points of the long path, or of Table 5's or Figure 7's."""
        if purpose == "long":
            spacing, dt = self.recorded, self.simulation.dt
            points = int(self.at(f"systems.{system}.duration") / spacing)
        elif purpose == "consistency":
            spacing, dt = self.consistency.spacing, self.simulation.dt
            points = self.consistency.observations
        else:
            spacing, dt = self.small_spacing.spacing, self.small_spacing.dt
            points = self.small_spacing.observations
            if reading == "corrected":  # only this one is forecast, and so needs a second half
                points *= 2
        return {"spacing": spacing, "dt": dt, "points": points}

    def at(self, key: str) -> Any:
        """Return the value under a dotted key. The wrong form counts as one of `systems`."""
        value: Any = self
        for part in re.sub(rf"^systems\.{WRONG_FORM}\.", "beyond.wrong_form.", key).split("."):
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value


def system_key(name: str) -> str:
    """Return the key under which the config describes a system."""
    return "beyond.wrong_form" if name == WRONG_FORM else f"systems.{name}"
