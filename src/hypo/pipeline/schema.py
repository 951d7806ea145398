"""The settings of the workflow. The defaults are the paper's, and config.yaml explains them."""

import re
from fractions import Fraction
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
)

from hypo.beyond.names import WRONG_FORM
from hypo.io.numbers import parse_number
from hypo.models.langevin import Langevin
from hypo.models.structure import Structure

FORMAT = 1


def _positive(value: object) -> Fraction:
    if not float(number := parse_number(value)) > 0:
        raise ValueError("Give a number above zero.")
    return number


def _at_least(least: int) -> PlainValidator:
    def whole(value: object) -> int:
        if (number := parse_number(value)).denominator != 1 or number < least:
            raise ValueError(f"Give a whole number, at least {least}.")
        return int(number)

    return PlainValidator(whole)


def _as_set(value: object) -> list[Fraction]:
    if not (items := value if isinstance(value, list) else [value]):
        raise ValueError("Give at least one, as in [1/16, 1/8].")
    return sorted({_positive(item) for item in items})


def _name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", name.replace("-", "_"), re.ASCII):
        raise ValueError("Start the name with a letter, and use up to 40 letters, digits, _ or -.")
    return name


def _candidate_name(name: str) -> str:
    if re.fullmatch(r"M[1-4]|linear|(taylor|euler|composed)-\d\w?", name):
        raise ValueError("A built-in candidate is called this. Give another name.")
    return name


def _system_name(name: str) -> str:
    if name == WRONG_FORM:
        raise ValueError("The system under beyond.wrong_form is called this. Give another name.")
    return name


def system_key(name: str) -> str:
    """Where the config describes a system."""
    return "beyond.wrong_form" if name == WRONG_FORM else f"systems.{name}"


def _powers(value: object) -> list[int]:
    powers = {parse_number(item) for item in (value if isinstance(value, list) else [value])}
    if not powers or not powers <= set(range(8)) or max(powers) % 2 == 0:
        raise ValueError("Give powers from 0 to 7 of which the highest is odd, as in [1, 3].")
    return sorted(map(int, powers))


def _terms(value: object) -> list[str]:
    return Structure.parse(map(str, value) if isinstance(value, list) else str(value)).names


def _known_format(value: object) -> int:
    if parse_number(value) != FORMAT:
        raise ValueError(f"This hypo reads format {FORMAT}. Upgrade hypo for a later one.")
    return FORMAT


Real = Annotated[float, PlainValidator(lambda value: float(parse_number(value)))]
Positive = Annotated[float, PlainValidator(lambda value: float(_positive(value)))]
Time = Annotated[Fraction, PlainValidator(_positive)]
Times = Annotated[list[Fraction], PlainValidator(_as_set)]
Name = Annotated[str, AfterValidator(_name)]
Terms = Annotated[list[str], PlainValidator(_terms)]
# YAML reads a heading with nothing under it as null.
OrEmpty = BeforeValidator(lambda value: {} if value in (None, "") else value)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class System(Section):
    gamma: Positive
    sigma: Positive
    duration: Time
    extra_candidates: Annotated[
        dict[Annotated[Name, AfterValidator(_candidate_name)], Terms], OrEmpty
    ] = {}

    def langevin(self) -> Langevin:
        raise NotImplementedError

    def equation(self) -> dict[str, Any]:
        system = self.langevin()
        return {"gamma": system.gamma, "force": list(system.force), "sigma": system.sigma}


class Linear(System):
    gamma: Positive = 0.5
    alpha: Positive = 4.0
    sigma: Positive = 1.0
    duration: Time = Fraction(2**17)

    def langevin(self) -> Langevin:
        return Langevin.linear(self.gamma, self.alpha, self.sigma)


class Kramers(System):
    gamma: Positive = 0.5
    beta: Positive = float(parse_number("1/sqrt(10)"))
    sigma: Positive = 1.0
    duration: Time = Fraction(2**18)

    def langevin(self) -> Langevin:
        return Langevin.kramers(self.gamma, self.beta, self.sigma)


def _confining(force: list[float]) -> list[float]:
    system = Langevin(1, force, 1)
    if not system.confines:
        raise ValueError(
            "This force does not confine. List the coefficients from the constant up, and end on "
            "an odd power with a negative one, as in [0, 1, 0, -10] for x - 10x^3."
        )
    if system.degree > 7:
        raise ValueError("Give a force of degree 7 at most.")
    return list(system.force)


class Polynomial(System):
    force: Annotated[list[Real], AfterValidator(_confining)]
    duration: Time = Fraction(2**18)

    def langevin(self) -> Langevin:
        return Langevin(self.gamma, self.force, self.sigma)


class Systems(Section):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[Annotated[Name, AfterValidator(_system_name)], Polynomial] = Field(
        init=False
    )

    linear: Linear = Linear()
    kramers: Kramers = Kramers()

    def named(self) -> dict[str, System]:
        return {
            "linear": self.linear,
            "kramers": self.kramers,
            **dict(sorted(self.__pydantic_extra__.items())),
        }


class Simulation(Section):
    dt: Time = Fraction(1, 1024)
    start: tuple[Real, Real] = (0.5, 0.5)


class Replicates(Section):
    count: Annotated[int, _at_least(2)] = 100
    duration: Time = Fraction(10**4)
    jobs: Annotated[int, _at_least(1)] = 1


class Forecast(Section):
    count: Annotated[int, _at_least(8)] = 10**4
    members: Annotated[int, _at_least(2)] = 20
    horizon: Time = Fraction(6)
    dt: Time = Fraction(1, 64)


class LongRun(Section):
    runs: Annotated[int, _at_least(1)] = 16
    duration: Time = Fraction(2**15)
    dt: Time = Fraction(1, 256)
    max_lag: Time = Fraction(10)
    bins: Annotated[int, _at_least(2)] = 80


class Consistency(Section):
    spacing: Time = Fraction(1, 32)
    observations: Annotated[int, _at_least(4096)] = 2**22


class SmallSpacing(Section):
    spacing: Time = Fraction(1, 1024)
    dt: Time = Fraction(1, 2**15)
    observations: Annotated[int, _at_least(4096)] = 2**22
    forecasts: Annotated[int, _at_least(2)] = 1000
    horizon: Time = Fraction(2)
    forecast_dt: Time = Fraction(1, 4096)


class Schemes(Section):
    duration: Time = Fraction(2**13)
    euler_steps: Times = [Fraction(1, 2**k) for k in (8, 6, 5, 4, 3)]


class Selection(Section):
    count: Annotated[int, _at_least(8)] = 4000
    members: Annotated[int, _at_least(2)] = 16
    horizon: Time = Fraction(2)


class WrongForm(Polynomial):
    gamma: Positive = 0.5
    sigma: Positive = 1.0
    force: Annotated[list[Real], AfterValidator(_confining)] = [0.0, -3.0, 0.0, 6.0, 0.0, -2.0]
    duration: Time = Fraction(2**17)
    assumed_powers: Annotated[list[int], PlainValidator(_powers)] = [1, 3]


class Beyond(Section):
    spacings: Times = [Fraction(1, 2**k) for k in (5, 4, 3, 2, 1)]
    selection: Annotated[Selection, OrEmpty] = Selection()
    wrong_form: Annotated[WrongForm, OrEmpty] = WrongForm()


class Config(Section):
    format: Annotated[int, PlainValidator(_known_format)] = FORMAT
    seed: Annotated[int, _at_least(0)] = 2016
    systems: Systems = Systems()
    spacings: Times = [Fraction(1, 32), Fraction(1, 16), Fraction(1, 8)]
    simulation: Simulation = Simulation()
    replicates: Replicates = Replicates()
    forecast: Forecast = Forecast()
    long_run: LongRun = LongRun()
    consistency: Consistency = Consistency()
    small_spacing: SmallSpacing = SmallSpacing()
    schemes: Schemes = Schemes()
    beyond: Beyond = Beyond()

    @field_validator("*", mode="before")
    @classmethod
    def _empty_section(cls, value: object, info: ValidationInfo) -> object:
        default = cls.model_fields[str(info.field_name)].default
        return default if value is None and isinstance(default, Section) else value

    def simulated(self) -> dict[str, System]:
        """Every system, under its dotted key."""
        systems = {**self.systems.named(), WRONG_FORM: self.beyond.wrong_form}
        return {system_key(name): system for name, system in systems.items()}

    def at(self, key: str) -> Any:
        """The value under a dotted key."""
        value: Any = self
        for part in key.split("."):
            value = getattr(value, part)
        return value
