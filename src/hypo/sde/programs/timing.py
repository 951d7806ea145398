"""What the filter's and the simulator's routines share: time, inputs and the rates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hypo.core.parsing import TIME
from hypo.kernels import clock
from hypo.kernels.formulas import polynomial
from hypo.kernels.graph import Node, apply, at_least, jacobian, substituted, symbol, total
from hypo.kernels.native import Routine
from hypo.sde.equations.system import System

START, INTERVAL, OPEN, STEP, DONE, REACH, WEIGHT, FIRST, VALUE, SIDE, WIDEST = map(
    symbol, clock.SHARED
)
RATE_SLOTS = ("cubed rate", "fourth power of rate")


def shared_names(system: System) -> list[str]:
    courses = [node for name in system.inputs for node in _course(name)]
    return [*clock.SHARED, *(node.name for node in (*courses, *system.measurement.bar_symbols))]


def extended_drift(system: System) -> list[Node]:
    return [*system.drift, *system.measurement.shutter_drift(system.observations)]


def read_out(system: System) -> list[Node]:
    """What each column shows at the end of an interval, before its noise."""
    return at_the_end(system, system.measurement.read_out(system.observations))


def during_phase(system: System, nodes: Sequence[Node], done: Node) -> list[Node]:
    """The nodes with the time and the inputs as they are when this share of a phase is done."""
    elapsed = system.measurement.phase_start + done * system.measurement.phase_length
    inputs = {name: polynomial(_course(name)[:-1], elapsed / INTERVAL) for name in system.inputs}
    return substituted(nodes, {TIME: START + elapsed, **inputs})


def at_the_end(system: System, nodes: Sequence[Node]) -> list[Node]:
    inputs = {name: _course(name)[-1] for name in system.inputs}
    return substituted(nodes, {TIME: START + INTERVAL, **inputs})


def gauge(system: System, drift: Sequence[Node]) -> Routine:
    """Keep the largest traces of |J|³ and |J|⁴, which bound J's eigenvalues in any units.

    Noise that grows in proportion to its own state has a rate too.
    """
    slopes = jacobian(at_the_end(system, drift), system.states)
    sizes: Any = np.vectorize(lambda slope: apply("abs", slope), otypes=[object])(slopes)
    for i, state in enumerate(system.states):
        growth = jacobian(list(system.diffusion[i]), [state])[:, 0]
        steady = [g * g for g in growth if g.symbols.issubset(system.parameters)]
        sizes[i, i] += total(steady)
    squared = sizes @ sizes
    traces = (total((squared * other.T).flat) for other in (sizes, squared))
    return {
        slot: at_least(symbol(slot), trace) for slot, trace in zip(RATE_SLOTS, traces, strict=True)
    }


def _course(name: str) -> list[Node]:
    return [symbol(f"course of {name} {power}") for power in range(clock.COURSE_SIZE)]
