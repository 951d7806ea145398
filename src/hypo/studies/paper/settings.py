"""The paper's settings, whose defaults are its own wherever it states one."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, model_validator

from hypo.core.numbers import parse_number
from hypo.narma.structure import Structure
from hypo.sde.langevin.equation import Langevin
from hypo.studies import fields
from hypo.studies.fields import OrEmpty, at_least
from hypo.studies.settings import Section, SharedSettings


def _check_candidate_name(name: str) -> str:
    """Return the name of a user's candidate, unless a built-in one has it."""
    if re.fullmatch(r"M[1-4]|linear|(taylor|euler|composed)-\d\w?", name):
        raise ValueError("A built-in candidate is called this. Give another name.")
    return name


def _check_force(force: list[float]) -> list[float]:
    """Return the coefficients of a force that confines, and refuse any other."""
    system = Langevin(gamma=1, force=force, sigma=1)
    if not system.confines:
        raise ValueError(
            "This force does not confine. List the coefficients from the constant up, "
            "and end on an odd power with a negative one, as in [0, 1, 0, -10] for x - 10x^3."
        )
    if system.degree > 7:
        raise ValueError("Give a force of degree 7 at most.")
    return list(system.force)


CandidateName = Annotated[fields.Name, AfterValidator(_check_candidate_name)]
Force = Annotated[list[fields.Real], AfterValidator(_check_force)]


class SystemSection(Section):
    gamma: fields.Positive
    sigma: fields.Positive
    duration: fields.Time
    extra_candidates: Annotated[dict[CandidateName, fields.Terms], OrEmpty] = Field(default={})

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
    force: Force
    duration: fields.Time = Fraction(2**18)

    def langevin(self) -> Langevin:
        return Langevin(self.gamma, self.force, self.sigma)


class Systems(Section):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[fields.Name, Polynomial] = Field(init=False)

    linear: Linear = Linear()
    kramers: Kramers = Kramers()

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspelt(cls, given: object) -> object:
        """Refuse an unknown name without a force as a whole, and not each key that it lacks."""
        errors: list[Any] = []
        for name, keys in given.items() if isinstance(given, dict) else ():
            if name not in cls.model_fields and not (isinstance(keys, dict) and "force" in keys):
                hint = fields.suggest(str(name), cls.model_fields)
                cause = {"error": ValueError(f"A new system needs gamma, sigma and force.{hint}")}
                errors.append(
                    {"type": "value_error", "loc": (str(name),), "input": keys, "ctx": cause}
                )
        if errors:
            raise ValidationError.from_exception_data(cls.__name__, errors)
        return given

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
    euler_steps: fields.Times = Field(default=[Fraction(1, 2**k) for k in (8, 6, 5, 4, 3)])


class PaperSettings(SharedSettings):
    """A study that borrows the paper's paths overrides the three methods that list them."""

    systems: Systems = Systems()
    spacings: fields.Times = Field(default=[Fraction(1, 32), Fraction(1, 16), Fraction(1, 8)])
    simulation: Simulation = Simulation()
    replicates: Replicates = Replicates()
    forecast: ForecastSection = ForecastSection()
    long_run: LongRunSection = LongRunSection()
    consistency: Consistency = Consistency()
    small_spacing: SmallSpacing = SmallSpacing()
    schemes: Schemes = Schemes()

    def list_systems(self) -> dict[str, SystemSection]:
        """Return every system that has a long path, by name."""
        return self.systems.named()

    def list_spacings(self) -> list[Fraction]:
        """Return every spacing at which the paths are read."""
        return self.spacings

    def locate(self, system: str) -> str:
        """Return the key under which the config describes a system."""
        return f"systems.{system}"

    @property
    def recorded(self) -> Fraction:
        """Every spacing is a whole number of these, so one recording serves them all."""
        steps = [int(h / self.simulation.dt) for h in self.list_spacings()]
        return math.gcd(*steps) * self.simulation.dt

    def sampling(self, system: str, purpose: str, reading: str) -> dict[str, Any]:
        """Return the spacing, step and points of the paths that serve a purpose."""
        if purpose == "long":
            spacing, dt = self.recorded, self.simulation.dt
            points = int(self.at(f"systems.{system}.duration") / spacing)
        elif purpose == "replicates":
            spacing, dt = self.recorded, self.simulation.dt
            points = int(self.replicates.duration / spacing)
        elif purpose == "consistency":
            spacing, dt = self.consistency.spacing, self.simulation.dt
            points = self.consistency.observations
        else:
            spacing, dt = self.small_spacing.spacing, self.small_spacing.dt
            points = self.small_spacing.observations
            if reading == "corrected":  # only this one is forecast, and so needs a second half
                points *= 2
        return {"spacing": spacing, "dt": dt, "points": points}
