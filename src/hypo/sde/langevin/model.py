"""The Langevin equation as one system of the general filter, with its own faster simulator."""

import functools
import math
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass
from typing import Any, Self

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import PLAIN, SDE, Forecaster, Model, Plan, Scenario
from hypo.core.recording import Column, Recording
from hypo.core.streams import branch, normals
from hypo.core.timeline import Timeline
from hypo.core.trace import Trace
from hypo.errors import HypoError
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.schemes import exact_linear, integrate, ito_taylor
from hypo.sde.model import EquationModel, States
from hypo.sde.parameters import KernelLayout
from hypo.sde.runs import named_start

_MOST_SUBSTEPS = 4096  # of a forecast, in one spacing
_REFINEMENT = 8  # on a forecast's step: data are fitted, which shows far smaller errors
_MOST_STEPS = 10**11
_UNKNOWN = 1e8  # the variance of a position that is yet to be seen


@functools.lru_cache(maxsize=256)
def build_polynomial_system(degree: int, center: float = 0.0) -> System:
    """Write the Langevin equation of this degree as a general system."""
    position = f"(x - {center!r})" if center else "x"
    force = " + ".join(f"c{power}*{position}^{power}" for power in range(degree + 1))
    return System(Equation(f"x'' = -gamma*x' + sigma*xi + {force}"), Measurement(("x",)))


def measure_speed(trace: Trace) -> float:
    """Return the root mean square of the differences within tracks, over their intervals."""
    speeds = np.diff(trace.values) / trace.intervals()[1:] / trace.spacing
    return math.sqrt(speeds @ speeds / max(1, len(trace.values) - trace.tracks))


@dataclass(frozen=True)
class LangevinModel(Model):
    """A Langevin equation seen every `spacing`, through Gaussian noise of this standard deviation.

    It is filtered and forecast `as_equation`, in steps of twice `dt`.
    """

    system: Langevin
    spacing: float
    dt: float
    noise: float = 0.0

    kind = "langevin"
    family = SDE

    def __post_init__(self) -> None:
        if not (
            0 < self.spacing <= _MOST_SUBSTEPS * self.dt * 1.01 < math.inf
            and 0 <= self.noise < math.inf
        ):
            raise HypoError(
                f"A model needs a positive spacing of at most {_MOST_SUBSTEPS} steps dt, "
                "and noise ≥ 0."
            )

    @classmethod
    def stepped_for(
        cls, system: Langevin, spacing: float, noise: float, low: float, high: float
    ) -> Self:
        """The model with a step that suits the positions from `low` to `high`."""
        substeps = math.ceil(min(spacing / system.longest_step(low, high), _MOST_SUBSTEPS))
        return cls(system, spacing, spacing / max(2, substeps), noise)

    def as_equation(self, data: Timeline) -> EquationModel:
        """The same model as a written one, which starts each track as widely as suits the data."""
        trace, (gamma, force, sigma, center) = Recording.of(data).column(0), astuple(self.system)
        values = {"gamma": gamma, "sigma": sigma, **{f"c{p}": c for p, c in enumerate(force)}}
        return EquationModel(
            build_polynomial_system(self.system.degree, center).measured(noise=(self.noise,)),
            parameters=values,
            spacing=self.spacing,
            dt=2 * self.dt,
            start_means=(0, 0),
            start_variances=(_UNKNOWN * (trace.values.var() or 1), 4 * measure_speed(trace) ** 2),
        )

    @property
    def constant_names(self) -> list[str]:
        """The names of the rows of a saved covariance."""
        return KernelLayout(build_polynomial_system(self.system.degree)).names

    @property
    def channels(self) -> tuple[Column, ...]:
        return (Column(symbol="x", wanders=self.system.degree == 0),)

    @property
    def lags(self) -> int:
        return 2

    @property
    def covariance_size(self) -> int:
        return len(self.constant_names)

    def log_likelihood(self, data: Timeline, given: int | None = None) -> float:
        return self.as_equation(data).log_likelihood(data, given)

    def residuals(self, data: Timeline) -> Array:
        return self.as_equation(data).residuals(data)

    def filtered(self, data: Timeline, rows: Indices) -> States:
        """The position and the velocity at these rising rows, given the values up to each."""
        return self.as_equation(data).seen_every(data.spacing).filtered(data, rows)

    def forecaster(self, data: Timeline, origins: Indices, plan: Plan = PLAIN) -> Forecaster:
        equation = self.as_equation(data.part(0, origins[-1] + 1))
        return equation.forecaster(data, origins, plan)

    def check_history(self, data: Recording, last: int, steps: int) -> None:
        self.as_equation(data).check_history(data, last, steps)

    def simulate(self, points: int, keys: Keys, scenario: Scenario) -> Array:
        """The paper's Itô-Taylor scheme makes the paths, and a linear force is solved exactly."""
        if scenario.fix or scenario.between:
            flag = "--fix" if scenario.fix else "--between"
            raise HypoError(f"{flag} goes with an equation. Give an --equation too.")
        system, spacing, start = self.system, scenario.spacing or self.spacing, None
        if scenario.start is not None:
            named = named_start(scenario.start, ("x", "x'"))
            start = named.get("x", 0.0), named.get("x'", 0.0)
        elif scenario.span and self.wanders:  # a free position has no law to start from
            start = sum(scenario.span) / 2, 0.0
        elif not system.is_stationary:
            raise HypoError(
                "This equation has no stationary law to start from. "
                "Give a start, or positive gamma and sigma and a force that ends on an odd power "
                "with a negative coefficient."
            )
        step = spacing if system.degree <= 1 else min(spacing, choose_step(system, start))
        if points * len(keys) * spacing / step > _MOST_STEPS:
            raise HypoError(
                f"This equation needs steps of {step:.2g}, which are too many. "
                "Give a smaller dt or fewer points."
            )
        first = start or _draw_stationary_start(system, keys)
        paths = sample_paths(system, keys, points, spacing, step, first)
        if noise := self.noise if scenario.noise is None else scenario.noise:
            paths += noise * normals(branch(keys, 1, first=1)[:, 0], points)
        return paths[..., None]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            Langevin(**fields["system"]),
            *(float(fields[name]) for name in ("spacing", "dt", "noise")),
        )


def sample_paths(
    system: Langevin, keys: Keys, count: int, spacing: float, dt: float, start: tuple[Any, Any]
) -> Array:
    """Simulate positions from a known position and velocity. A linear force is solved exactly."""
    if system.degree <= 1:
        return integrate(system, keys, count, spacing, spacing, start, exact_linear)
    return integrate(system, keys, count, spacing, dt, start, ito_taylor)


def choose_step(system: Langevin, start: tuple[float, float] | None) -> float:
    """Return the step that suits a simulation wherever a path from this start can go."""
    reach = list(system.support(energy=20)) if system.is_stationary else []
    if start is not None:
        reach += system.turning_points(*start)
    return system.longest_step(min(reach), max(reach)) / _REFINEMENT


def _draw_stationary_start(system: Langevin, keys: Keys) -> tuple[Array, Array]:
    """Draw a position and a velocity from the stationary law, for each key."""
    grid = np.linspace(*system.support(), 2**14)
    shares = np.cumsum(system.density(grid))
    uniform, fresh = branch(keys, 2, first=2).T
    x = np.interp(uniform / 2.0**64, shares / shares[-1], grid)
    return x, np.sqrt(system.temperature) * normals(np.ascontiguousarray(fresh), 1)[:, 0]
