"""A fit, with what several of its checks need to know. Each part is found when it is first used."""

import contextlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hypo.core.estimate import Estimate
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.kernels.graph import derivatives, evaluate
from hypo.sde.checks.stability import Stability
from hypo.sde.derived import Derivation, DerivedQuantities
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.intervals import Profile
from hypo.sde.langevin.fit import beats_overdamped, fit_linear, resolve_force
from hypo.sde.resolution import PLAIN_SPRING

_STATES_SAMPLE = 2**12


class Motion(NamedTuple):
    """A line of second order, with its typical damping and stiffness in units of the spacing.

    A motion `is_plain` if its position is observed, and its friction is constant and has no memory.
    It `is_alone` if, besides, its column is the only one and nothing is fed in.
    """

    name: str
    damping: Estimate
    stiffness: Estimate
    is_observed: bool
    is_plain: bool
    is_alone: bool

    @property
    def frequency(self) -> float:
        return math.sqrt(max(self.stiffness.value, 0))


@dataclass(frozen=True, eq=False)
class Inspection:
    """A fit to check. `scale` gives the factor from a derived quantity to its printed unit."""

    found: EquationEstimates
    derivation: Derivation = Derivation()  # noqa: RUF009
    scale: Callable[[str], float] = lambda _: 1.0

    @cached_property
    def derived(self) -> DerivedQuantities:
        return self.derivation.of(self.found)

    @cached_property
    def stability(self) -> Stability:
        scales = {name: self.scale(name) for name in self.derived.estimates}
        return Stability.of(self.found, self.derived, scales)

    @cached_property
    def profile(self) -> Profile:
        return Profile(self.found)

    @cached_property
    def motions(self) -> list[Motion]:
        """A motion for each line of second order whose velocity is not observed."""
        system = self.found.model.system
        names = [line.name for line in system.equation.lines if line.order == 2]
        return [self._measure(name) for name in names if system.column_of(f"{name}'") is None]

    @property
    def is_bare(self) -> bool:
        """Whether the equation has a noise, and neither hidden states nor the time in it."""
        system = self.found.model.system
        return system.is_autonomous and not (system.hidden or system.is_deterministic)

    @cached_property
    def linear(self) -> EquationEstimates | None:
        """The fit of a linear Langevin equation, if that can speak for this motion and sensor."""
        found, sensor = self.found, self.found.model.system.measurement
        is_direct = sensor.is_gaussian and not (
            sensor.periods[0] or sensor.exposed or sensor.error_bars
        )
        if any(m.is_alone for m in self.motions) and self.is_bare and is_direct and not found.refit:
            with contextlib.suppress(HypoError):
                return fit_linear(
                    Recording.of(found.recording.column(0)), found.parameters.noise_rule
                )
        return None

    @cached_property
    def is_overdamped_as_good(self) -> bool:
        """Whether a motion without inertia fits as well."""
        return bool(self.linear and not beats_overdamped(self.linear))

    @cached_property
    def is_free_as_good(self) -> bool:
        """Whether a motion without the fitted linear spring fits as well."""
        system = self.found.model.system
        springs = [
            m.stiffness for m in self.motions if system.is_linear and system.is_restored(m.name)
        ]
        is_doubtful = any(se and not value > PLAIN_SPRING * se for value, se in springs)
        return bool(is_doubtful and self.linear and resolve_force(self.linear) != "linear")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Inspection, (self.found, self.derivation, self.scale)  # the parts hold closures

    def _measure(self, name: str) -> Motion:
        """Measure a line's damping and stiffness along the filtered path."""
        found, system, h = self.found, self.found.model.system, self.found.model.spacing
        velocity = f"{name}'"
        force = [system.drift[system.states.index(velocity)]]
        slopes = [*derivatives(force, velocity), *derivatives(force, name)]
        path = found.path[: 1 if system.is_linear else _STATES_SAMPLE]
        visited: dict[str, Any] = dict(zip(system.states, path.T, strict=True))
        visited |= {TIME: found.recording.times[: len(path)], **dict.fromkeys(system.inputs, 0.0)}

        def rates(parameters: Mapping[str, float]) -> dict[str, float]:
            by_velocity, by_position = evaluate(slopes, {**parameters, **visited})
            if np.ndim(by_velocity) or np.ndim(by_position):
                by_velocity, by_position = np.median(by_velocity), np.mean(by_position)
            return {"damping": float(-by_velocity * h), "stiffness": float(-by_position * h**2)}

        is_observed = system.column_of(name) is not None
        remembers = any(
            velocity in system.drift[system.states.index(s)].symbols for s in system.hidden
        )
        is_plain = is_observed and slopes[0].symbols.issubset(system.parameters) and not remembers
        is_alone = is_plain and len(system.observed) == 1 and not system.inputs
        damping, stiffness = found.derived(rates).values()
        return Motion(name, damping, stiffness, is_observed, is_plain, is_alone)
