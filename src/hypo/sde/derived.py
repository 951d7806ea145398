"""What people come to measure, from the first line of a fitted equation.

That line must hold no other state, unless all are observed and coupled linearly, in which case the
quantities are those of the slowest eigenmode. Inputs and terms with the time in them are left out.
A quantity that belongs to a well is that of the well in which the data spend the most time.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.core.timeline import Timeline
from hypo.kernels.formulas import with_powers_multiplied
from hypo.kernels.graph import derivatives, evaluate, rewritten, substituted, total
from hypo.sde.equations.system import System, find_affine_nodes, find_eigenvalues, split_sum
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.model import EquationModel

Quantities = Callable[[Mapping[str, float]], Mapping[str, float]]
_ORDER = ("omega0", "quality", "rate", "diffusion", "barrier", "hopping_rate", "stiffness", "drag")
_GRID, _SAMPLE = 4097, 4096
OF_NOISE = ("diffusion", "stiffness", "drag")
_OF_ESCAPE = ("barrier", "hopping_rate")
_DECAYING = 0.05  # the share of the variance under which noise does not sustain a motion
_SPEEDS = np.geomspace(1e-7, 1e5, 1000)  # in units of the data's typical speed
_STICKING = 10  # times more friction near rest than at the data's speed
_PLACES = 64  # quantiles of the positions, over which friction and noise are averaged


class DerivedQuantities(NamedTuple):
    """A fit's derived quantities in the data's units, as estimates and as a function of its values.

    `slopes` are their derivatives in the optimiser's coordinates.
    """

    estimates: dict[str, Estimate]
    slopes: Array
    function: Quantities


class Derivation(NamedTuple):
    """How to derive quantities. The `energy` kT gives a stiffness and a drag.

    A `core` with some of the same parameters stands in for the fitted system, which may make some
    of its quantities `void`.
    """

    energy: float | None = None
    core: System | None = None
    void: tuple[str, ...] = ()

    def function(
        self, model: EquationModel, recording: Recording, path: Array
    ) -> Quantities | None:
        """The quantities by the parameters' values, along a model's filtered `path`, if any."""
        system = self.core or model.system
        line = system.equation.lines[0]
        if not line.right.symbols.isdisjoint(system.states[line.order :]):
            return _slowest_mode(system) if _is_coupled_linearly(system) else None
        column = model.system.column_of(line.name)
        trace: Timeline = recording.part(0, len(path))
        positions = path[:, 0]
        if column is not None and system.measurement.is_gaussian:
            trace = recording.column(column)
            positions = trace.values
        if any(state.startswith("level") for state in model.system.states) and self.core:
            lengths = np.diff(trace.starts, append=len(positions))
            levels = np.add.reduceat(positions, trace.starts) / lengths
            positions = positions - levels.repeat(lengths)
        if not np.isfinite(positions).all():
            return None
        speed = float(np.std(path[:, line.order - 1]))
        sample = positions[:: max(1, len(positions) // _SAMPLE)]
        every = _Landscape(system, sample, speed, self.energy).quantities
        with np.errstate(all="ignore"):
            decays = _is_free_decay(system, every(model.parameters), sample)
        void = {*self.void, *(OF_NOISE if decays else ())}
        return lambda values: every(values).without(void)

    def of(self, found: EquationEstimates) -> DerivedQuantities:
        if not (function := self.function(found.model, found.recording, found.path)):
            return DerivedQuantities({}, np.empty((0, 0)), lambda _: {})
        averaged = found.population.averaged(function) if found.population else function
        estimates, slopes = found.derived_with_slopes(averaged)
        kept = [n for n, each in enumerate(estimates.values()) if math.isfinite(each.value)]
        return DerivedQuantities(
            dict(list(estimates.items())[n] for n in kept), slopes[kept], averaged
        )


def _is_coupled_linearly(system: System) -> bool:
    return not system.hidden and all(map(system.is_affine, system.drift))


def _slowest_mode(system: System) -> Quantities:
    """The rate of the slowest eigenmode, with its frequency and its quality if it oscillates."""

    def quantities(parameters: Mapping[str, float]) -> dict[str, float]:
        roots = find_eigenvalues(system, parameters, np.zeros(len(system.states)))
        if not len(roots) or (root := complex(max(roots, key=np.real))).real >= -1e-12 * max(
            abs(roots)
        ):
            return {}
        swinging = {"omega0": abs(root), "quality": -abs(root) / (2 * root.real)}
        return (swinging if root.imag else {}) | {"rate": -root.real}

    return quantities


def _is_free_decay(system: System, values: Mapping[str, float], positions: Array) -> bool:
    """Whether an undriven oscillation is far larger than its noise would keep it."""
    if not (system.is_autonomous and "quality" in values and "diffusion" in values):
        return False
    diffusion, omega, quality = (values[name] for name in ("diffusion", "omega0", "quality"))
    is_one_well = "barrier" not in values and not system.wanders
    return is_one_well and diffusion / (omega * quality) < _DECAYING * float(positions.var())


class _Local(NamedTuple):
    """The force at rest, its slope, the friction, and the variance of the kicks in unit time."""

    force: Array
    slope: Array
    friction: Array
    heat: Array


class _Quantities(Mapping[str, float]):
    """Derived quantities by name. Those of the escape from a well are slow, and found on demand."""

    def __init__(self, local: Mapping[str, float], escape: Callable[[], dict[str, float]]) -> None:
        self._local, self._find_escape = local, escape

    def without(self, void: set[str]) -> "_Quantities":
        """The same less the `void` ones, of which those of the escape come together."""
        local = {name: x for name, x in self._local.items() if name not in void}
        return _Quantities(local, self._find_escape if void.isdisjoint(_OF_ESCAPE) else dict)

    @functools.cached_property
    def _escape(self) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return self._find_escape()

    def __getitem__(self, name: str) -> float:
        return float((self._escape if name in _OF_ESCAPE else self._local)[name])

    def __iter__(self) -> Iterator[str]:
        return (name for name in _ORDER if name in self)

    def __len__(self) -> int:
        return len(self._local) + len(self._escape)


class _Landscape:
    """The first line of an equation, whose `nodes` give the fields of `_Local` by position."""

    def __init__(
        self, system: System, positions: Array, speed: float, energy: float | None
    ) -> None:
        line = system.equation.lines[0]
        velocity, last = f"{line.name}'", line.order - 1
        steady = total(t for t in split_sum(system.drift[last]) if TIME not in t.symbols)
        friction = -derivatives([steady], velocity)[0]
        heat = total(factor * factor for factor in system.diffusion[last])
        # With constant noise and friction, a potential gives the density.
        self.is_thermal = (friction.symbols | heat.symbols).issubset(system.parameters)
        nodes = [steady, *derivatives([steady], line.name), friction, heat]
        at_rest = dict.fromkeys([velocity, *system.inputs], 0.0)
        self.nodes = substituted(nodes, at_rest | {TIME: math.nan})
        self.force = rewritten(self.nodes[:1], with_powers_multiplied)
        pushed = substituted([steady, heat], dict.fromkeys(system.inputs, 0.0) | {TIME: math.nan})
        self.moving = [self.nodes[0] - pushed[0], pushed[1]]  # the drag and the heat at a speed
        self.depends_on_speed = line.order == 2 and (
            velocity in heat.symbols
            or steady not in find_affine_nodes([steady], frozenset([velocity]))
        )
        self.is_thermal &= not self.depends_on_speed
        self.speed = speed
        self.speeds = speed * np.concatenate([-_SPEEDS[::-1], _SPEEDS])
        self.is_linear = self.nodes[0] in find_affine_nodes(self.nodes[:1], frozenset([line.name]))
        self.position, self.has_inertia = line.name, line.order == 2
        self.positions, self.energy = np.sort(positions), energy
        self.places = self.positions[
            ((np.arange(_PLACES) + 0.5) * len(positions) / _PLACES).astype(int)
        ]

    def at(self, x: Array | float, parameters: Mapping[str, float]) -> _Local:
        found = evaluate(self.nodes, {**parameters, self.position: x})
        zero = np.zeros(np.shape(x))
        return _Local(*[part + zero for part in found])

    def _force(self, x: Array, parameters: Mapping[str, float]) -> Array:
        (force,) = evaluate(self.force, {**parameters, self.position: x})
        return np.broadcast_to(force, x.shape)

    def quantities(self, parameters: Mapping[str, float]) -> _Quantities:
        rests = self._rests(parameters)
        is_well = self.at(rests, parameters).slope < 0
        wells, tops = rests[is_well], rests[~is_well]
        place = float(wells[0] if len(wells) else self.positions[len(self.positions) // 2])
        if len(wells) > 1:
            nearest = abs(self.positions[:, None] - wells).argmin(axis=1)
            place = float(wells[np.bincount(nearest).argmax()])
        _, slope, friction, heat = map(np.float64, self.at(place, parameters))
        found: dict[str, float] = {}
        stiffness = -slope if len(wells) else np.float64(0)
        if not (self.is_thermal or friction < 0):  # which would drive the motion from rest
            friction, heat = self._equivalent(parameters)
        if not self.has_inertia:
            friction = np.float64(1)
            if stiffness:
                found["rate"] = stiffness
        elif stiffness:
            found["omega0"] = np.sqrt(stiffness)
        if self.has_inertia and friction > 0:
            found["rate"] = friction
            if stiffness:
                found["quality"] = found["omega0"] / friction
                spread = np.sqrt(max(friction**2 / 4 - stiffness, 0))
                found["rate"] = stiffness / (friction / 2 + spread) if spread else friction / 2
        if friction > 0 and 0 < heat < math.inf:
            found["diffusion"] = heat / (2 * friction**2)
            if self.energy is not None:
                found["drag"] = self.energy / found["diffusion"]
                if stiffness:
                    found["stiffness"] = found["drag"] * stiffness / friction
            if self.is_thermal and len(wells) > 1:
                given = dict(parameters), place, wells, tops, float(friction), float(heat)
                return _Quantities(found, lambda: self._escape(*given))
        return _Quantities(found, dict)

    def _equivalent(self, parameters: Mapping[str, float]) -> tuple[Any, Any]:
        """The constant friction and heat that dissipate as much, and diffuse as fast.

        Both are first averaged over the data's positions. Without a force the velocity then has a
        stationary density p, and the diffusion is ∫ G²/(B p) dv, where G′ = −v·p and B is half the
        heat.
        """
        if not self.depends_on_speed:
            _, _, friction, heat = self.at(self.places, parameters)
            return friction.mean(), heat.mean()
        v, widths = self.speeds, np.diff(self.speeds)
        values = {**parameters, self.position: self.places[2::4, None], f"{self.position}'": v}
        drag, half_heat = (
            np.atleast_2d(part + 0 * v).mean(axis=0) for part in evaluate(self.moving, values)
        )
        half_heat, middle = half_heat / 2, len(v) // 2
        if not half_heat[middle] > 0:  # without noise the motion comes to rest
            return self.at(self.places, parameters).friction.mean(), 0.0
        rates = (drag / half_heat)[1:] + (drag / half_heat)[:-1]
        below, above = (
            np.cumsum((rates * widths)[:middle][::-1])[::-1],
            np.cumsum((rates * widths)[middle:]),
        )
        density = np.exp(np.concatenate([below, [0], -above]) / 2) / half_heat
        density /= _integral(density, widths)[-1]
        v = v - _integral(v * density, widths)[-1]
        flux = np.where(
            v < 0,
            _integral(-v * density, widths),
            _integral((v * density)[::-1], widths[::-1])[::-1],
        )
        spread = _integral(v * v * density, widths)
        if (
            not spread[-1] - spread[-150] + spread[150] < 0.02 * spread[-1]
        ):  # its variance has no limit
            return self.at(self.places, parameters).friction.mean(), math.inf
        friction = _integral(drag * v * density, widths)[-1] / spread[-1]
        if friction * self.speed > _STICKING * abs(np.interp(self.speed, self.speeds, drag)):
            return math.nan, math.nan  # dry friction would hold the body, which the data move
        diffusion = _integral(
            np.where(density > 1e-200 * density.max(), flux * (flux / density) / half_heat, 0),
            widths,
        )[-1]
        return friction, 2 * diffusion * friction**2

    def _rests(self, parameters: Mapping[str, float]) -> Array:
        """The positions at which the force changes sign, within the data's range."""
        if self.is_linear:
            force, slope, *_ = self.at(self.positions[:1], parameters)
            rest = self.positions[:1] - force / slope
            return rest[(self.positions[0] <= rest) & (rest <= self.positions[-1])]
        grid = np.linspace(self.positions[0], self.positions[-1], _GRID)
        force = self._force(grid, parameters)
        cells = np.flatnonzero((force[1:] > 0) != (force[:-1] > 0))
        rests = (grid[cells] + grid[cells + 1]) / 2
        for _ in range(3):  # Newton's method
            force, slope, *_ = self.at(rests, parameters)
            rests = np.clip(rests - np.nan_to_num(force / slope), grid[cells], grid[cells + 1])
        return rests

    def _escape(
        self,
        parameters: Mapping[str, float],
        well: float,
        wells: Array,
        tops: Array,
        friction: float,
        heat: float,
    ) -> dict[str, float]:
        """The lower barrier beside the well, and the rate of hops into either neighbouring well."""
        place, temperature = int(np.searchsorted(wells, well)), heat / (2 * friction)
        barriers, rate, hops = [], 0.0, True
        for other in (wells[n] for n in (place - 1, place + 1) if 0 <= n < len(wells)):
            # From far behind the well, or from the top behind it, to the bottom of the other.
            behind = tops[(tops - well) * (other - well) < 0]
            reach = min([2 * abs(other - well), *abs(behind - well)])
            back = np.linspace(well - math.copysign(reach, other - well), well, _GRID)
            x = np.concatenate([back[:-1], np.linspace(well, other, _GRID)])
            force, widths = self._force(x, parameters), np.diff(x)
            potential = -_integral(force, widths) / temperature
            potential -= potential[_GRID - 1]
            barriers.append(potential[_GRID:].max())
            # With inertia, a particle sails over a barrier that is lower than this, without a hop.
            hops = not self.has_inertia or min(barriers) > 1
            if not hops:
                continue
            # The mean time of first passage without inertia, as a double integral.
            inner = _integral(np.exp(-potential), abs(widths)) * np.exp(potential.clip(max=700))
            outer = _integral(inner[_GRID - 1 :], abs(widths[_GRID - 1 :]))[-1]
            passage = outer * friction / temperature
            factor = 1.0
            if self.has_inertia:
                top = _GRID + int(potential[_GRID:].argmax())
                curvature = float(self.at(x[top], parameters).slope)
                actions = [
                    self._action(parameters, float(x[top]), each, tops) for each in (well, other)
                ]
                factor = _turnover(
                    [friction * a / temperature for a in actions], curvature, friction
                )
            rate += factor / passage
        return {"barrier": min(barriers)} | ({"hopping_rate": rate} if hops else {})

    def _action(
        self, parameters: Mapping[str, float], top: float, well: float, tops: Array
    ) -> float:
        """∮ v dx over a round trip from the barrier's top through a well, up to any next top."""
        beyond = abs(tops - top)[(tops - well) * (well - top) > 0]
        x = top + math.copysign(beyond.min(initial=4 * abs(well - top)), well - top) * np.linspace(
            0, 1, _GRID
        )
        energies = _integral(self._force(x, parameters), np.diff(x))
        # The trip turns where the energy first runs out, past the well.
        is_spent = np.logical_or.accumulate((energies < 0) & (abs(x - top) > abs(well - top)))
        return 2 * float(_integral(np.sqrt(2 * energies.clip(0)) * ~is_spent, abs(np.diff(x)))[-1])


def _integral(values: Array, widths: Array) -> Array:
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * widths))


def _turnover(losses: list[float], curvature: float, friction: float) -> float:
    """What inertia does to a rate: Kramers' (1940) factor, and Mel'nikov and Meshkov's (1986).

    The `losses` are the energies in kT that a round trip through each well dissipates.
    """
    kramers = friction / (math.sqrt(friction**2 / 4 + max(curvature, 0)) + friction / 2)
    angles = (np.arange(400) + 0.5) * math.pi / 800

    def depopulation(lost: float) -> float:
        return math.exp(np.mean(np.log(-np.expm1(-lost / 4 / np.cos(angles) ** 2))))

    return kramers * math.prod(map(depopulation, losses)) / depopulation(sum(losses))
