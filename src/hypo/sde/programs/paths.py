"""The routines with which `hypo.kernels.paths` simulates one system.

A step is split symmetrically: half a step of the noise alone, a Runge-Kutta step of the drift
alone, and half a step of the noise. The noise takes Platen's explicit scheme (Kloeden and Platen
1992, section 15.1), which is exact where it does not depend on the state. The weak order is two.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from hypo.arrays import Indices
from hypo.kernels.graph import ZERO, Node, apply, at_least, at_most, substituted, symbol
from hypo.kernels.native import Program
from hypo.kernels.paths import STATES
from hypo.sde.equations.measurement import DEGREES_OF_FREEDOM
from hypo.sde.equations.system import System, make_symbols
from hypo.sde.parameters import KernelLayout
from hypo.sde.programs import timing


@functools.lru_cache(maxsize=256)
def path_program(system: System) -> tuple[Program, Indices]:
    """The program for a system's `form`, and the layout that the kernel takes with it."""
    names = [*system.states, *system.measurement.shutter_states]
    own, step = len(system.states), timing.STEP * system.measurement.phase_length
    draws: list[str] = []

    def draw() -> Node:
        draws.append(f"normal {len(draws)}")
        return symbol(draws[-1])

    def evaluated(nodes: Any, state: Any, share: float) -> Any:
        timed = timing.during_phase(system, list(nodes.flat), timing.DONE + share * timing.STEP)
        found = substituted(timed, dict(zip(names, state, strict=False)))
        return np.array(found, object).reshape(nodes.shape)

    state, drift = make_symbols(names), np.array(timing.extended_drift(system))
    state[:own] = _kicked(state[:own], lambda x: evaluated(system.diffusion, x, 0), step / 2, draw)
    slopes = [evaluated(drift, state, 0)]
    for share in (0.5, 0.5, 1):
        slopes.append(evaluated(drift, state + slopes[-1] * (step * share), share))
    state = state + (slopes[0] + 2 * (slopes[1] + slopes[2]) + slopes[3]) * (step / 6)
    state[:own] = _kicked(state[:own], lambda x: evaluated(system.diffusion, x, 1), step / 2, draw)

    shown = timing.read_out(system)
    noise_draws = len(shown) * (1 if system.measurement.is_gaussian else 2)
    normals = [f"normal {n}" for n in range(max(len(draws), noise_draws))]
    observe = {
        f"value {c}": node
        + apply("sqrt", system.measurement.squared_scale(c))
        * _standard_noise(*make_symbols(normals[c : noise_draws : len(shown)]))
        for c, node in enumerate(shown)
    }
    program = Program(
        [
            timing.gauge(system, system.drift),
            dict.fromkeys(names[own:], ZERO),
            dict(zip(names, state, strict=True)),
            observe,
        ],
        leading=[*timing.RATE_SLOTS, *names, *observe, *normals],
        constants=KernelLayout(system).symbols,
        shared=timing.shared_names(system),
    )
    first_value = STATES + len(names)
    layout = [first_value, first_value + len(observe), len(draws), noise_draws]
    return program, np.array([*layout, program.first_constant])


def _standard_noise(normal: Node, other: Node | None = None) -> Node:
    """One normal draw as it is, or a Student-t draw from two, by Bailey's (1994) polar method."""
    if other is None:
        return normal
    spread = at_least((normal * normal + other * other) / DEGREES_OF_FREEDOM, 1e-9)
    drawn = normal * apply("sqrt", (apply("exp", spread) - 1) / spread)
    return at_most(at_least(drawn, -timing.WIDEST), timing.WIDEST)


def _kicked(state: Any, factors: Callable[[Any], Any], dt: Node, draw: Callable[[], Node]) -> Any:
    """The state after dt of dx = G(x) dB, where `factors` gives G by [state, noise]."""
    here, root = factors(state), apply("sqrt", dt)
    normals = [draw() for _ in range(here.shape[1])]
    moved = state + here @ np.array(normals, object) * root if normals else state
    signs: dict[int, Node] = {}
    for r, own in enumerate(normals):
        above, below = (factors(state + here[:, r] * reach) for reach in (root, -root))
        for j, other in enumerate(normals):
            slope = above[:, j] - below[:, j]
            if all(entry is ZERO for entry in slope):
                continue
            if r == j:
                twice_integral = own * own - 1
            else:  # a coin for each pair stands in for the area between the two noises
                signs |= {n: apply("sign", draw()) for n in (r, j) if n not in signs}
                twice_integral = own * other + (1 if r > j else -1) * signs[r] * signs[j]
            bend = (above[:, j] - here[:, j]) + (below[:, j] - here[:, j])
            moved = moved + (bend * other + slope * twice_integral) * (root / 4)
    return moved
