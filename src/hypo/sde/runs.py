"""How a run of an equation starts, how long it settles, and what drives it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.angles import wrapped
from hypo.core.model import Start, require_inputs
from hypo.core.recording import Recording, Role
from hypo.core.streams import branch
from hypo.errors import HypoError
from hypo.sde.equations.system import System
from hypo.sde.inputs import Between, input_courses, with_error_bars
from hypo.sde.observations import LONGEST_GAP
from hypo.sde.simulator import Schedule, Simulator

_BURN_IN, _LONGEST_BURN_IN = 1000, 10**6  # in spacings
_SETTLED = 8  # relaxation times
_LONGEST_INPUT_GAP = 256  # spacings of a gap in the inputs that a forecast sits through


def schedule_after(
    system: System, data: Recording, origins: Indices, along: Indices | None, between: Between
) -> Schedule:
    """The steps after each origin: through the rows `along`, or else one spacing apart."""
    if along is not None:
        rows, intervals = along, data.at_rows(along).intervals()
        intervals[intervals > LONGEST_GAP] = 1
    elif data.inputs:  # each point of an even grid takes the inputs of the last row so far
        rows = np.fmax.accumulate(data.gridded_rows(_LONGEST_INPUT_GAP)).astype(np.int64)
        intervals = np.ones(len(rows))
    else:
        return Schedule.even(data.times[origins])
    courses = with_error_bars(input_courses(data, between).polynomials, data, system)[rows]
    return Schedule(data.times[origins], np.searchsorted(rows, origins) + 1, intervals, courses)


def schedule_of_inputs(system: System, inputs: Recording, between: Between, steps: int) -> Schedule:
    """The steps of a simulation that starts one spacing before its inputs do."""
    courses, intervals = input_courses(inputs, between), inputs.intervals()
    usable = courses.known & (intervals < np.inf)
    usable[0] = not np.isnan(inputs.values_of(Role.INPUT)[0]).any()
    intervals[0] = 1
    require_inputs(system.inputs or inputs.names, usable, -1, steps)
    first = inputs.times[:1] - inputs.spacing
    return Schedule(
        first,
        np.zeros(1, np.int64),
        intervals,
        with_error_bars(courses.polynomials, inputs, system),
    )


def run_from_rest(
    simulator: Simulator,
    rest: Mapping[str, float],
    start: Mapping[str, float],
    schedule: Schedule | None,
    points: int,
    keys: Keys,
) -> Array:
    """Values by [track, point, column], of which the first is one spacing after the start.

    States that the `start` lacks are at `rest`. With no start and no inputs, the run settles first.
    """
    system = simulator.system
    first = [start.get(state, value) for state, value in rest.items()]
    states = np.tile(first, (1, len(keys), 1))
    schedule = schedule or Schedule.even(np.zeros(1))
    if not start and system.is_autonomous and not system.is_deterministic:
        settling = branch(keys, 2, first=2).T[:, None]
        states = simulator.run(states, schedule, _BURN_IN, settling[0]).states
        if (more := _settling_time(simulator, states[0, 0]) - _BURN_IN) > 0:
            # Only the end is wanted, so one long interval will do.
            long = schedule._replace(intervals=np.full(1, more / _BURN_IN))
            states = simulator.run(states, long, _BURN_IN, settling[1]).states
        for i, state in enumerate(system.states):  # a free position has no law to settle to
            if not any(state in node.symbols for node in (*system.drift, *system.diffusion.flat)):
                states[..., i] = first[i]
    found = simulator.run(states, schedule, points, keys[None])
    if not start and points > 1 and not np.any(found.states != first):
        raise HypoError(
            f"From rest, this equation never moves. Start it elsewhere, as with --fix "
            f"{system.states[0]}=1."
        )
    values = found.values[0]
    for column, period in enumerate(system.periods):
        with np.errstate(invalid="ignore"):  # the caller reports a run that diverged
            values[..., column] = wrapped(values[..., column], period)
    return values


def named_start(start: Start, states: Sequence[str]) -> dict[str, float]:
    """The value that a start gives each state, whether it lists them in order or by name."""
    if start is None or isinstance(start, Mapping):
        named = dict(start or {})
    elif len(start) <= len(states):
        named = dict(zip(states, start, strict=False))
    else:
        raise HypoError(f"The start has more values than states. Give --fix {states[0]}=VALUE.")
    if unknown := [name for name in named if name not in states]:
        raise HypoError(f"The start has {unknown[0]}, and the states are {', '.join(states)}.")
    return named


def _settling_time(simulator: Simulator, state: Array) -> float:
    """The number of spacings in which the slowest decay near a state dies out."""
    decays = -simulator.eigenvalues(state).real
    slowest = decays[decays > 1e-12].min(initial=math.inf)
    return min(_SETTLED / slowest, _LONGEST_BURN_IN)
