"""Simulate any equation, with a member in each lane. The scheme is in `sde.programs.paths`."""

import math

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.kernels import clock
from hypo.kernels.filter import fastest_rate
from hypo.kernels.inlining import inline
from hypo.kernels.jit import kernel
from hypo.kernels.lanes import WIDTH, Lanes, store
from hypo.kernels.native import call
from hypo.kernels.random import PAIRS, draw_normal, gather
from hypo.kernels.scoring import FOURTH_RATE

SET_UP, GAUGE, OPEN_SHUTTER, STEP, OBSERVE = range(5)
# The leading slots: the rates, the states, the observed values, and then the normal draws.
STATES = FOURTH_RATE + 1
# The entries of `layout`.
FIRST_OBSERVED, FIRST_DRAW, STEP_DRAWS, NOISE_DRAWS, FIRST_CONSTANT = range(5)


@inline
def _draw(memory: Array, slot: int, count: int, keys: Lanes, pairs: Array, drawn: int) -> int:
    """Put the next `count` normals of each stream into slots. Returns how many are used up."""
    for i in range(count):
        store(memory, (slot + i) * WIDTH, draw_normal(keys, drawn + i, pairs))
    return drawn + count


@kernel("i1 i1 f3! f2 f3! u2 f1 i1 f1 f2 f f f f f4! f2!")
def run_paths(
    routines: Indices,
    layout: Indices,
    memory: Array,
    constants: Array,
    states: Array,
    keys: Keys,
    times: Array,
    first_rows: Indices,
    intervals: Array,
    courses: Array,
    spacing: float,
    substeps: float,
    exposure: float,
    widest: float,
    out: Array,
    rates: Array,
) -> None:
    """Move states[origin, member] on from each origin's time, and observe them.

    Members take the rows of `constants` in turn. Each origin's `intervals`, in spacings, and its
    `courses` of the inputs start at its first row, and wrap round. The values go to
    out[origin, member, step, column], and each member's fastest rate to `rates`. Heavy-tailed noise
    is cut off at `widest` times its scale.
    """
    shared, pairs = np.zeros(clock.COURSES + courses.shape[1]), np.empty(PAIRS)
    scratch, columns = np.empty(WIDTH, np.uint64), out.shape[3]
    shared[clock.WIDEST] = widest
    for origin in range(len(keys)):
        for first in range(0, keys.shape[1], WIDTH):
            members = min(WIDTH, keys.shape[1] - first)
            lane_keys = gather(keys[origin], first, scratch)
            memory[0, :STATES] = 0.0
            for lane in range(WIDTH):
                member = first + min(lane, members - 1)
                for i in range(states.shape[2]):
                    memory[0, STATES + i, lane] = states[origin, member, i]
                for i in range(constants.shape[1]):
                    value = constants[member % len(constants), i]
                    memory[0, layout[FIRST_CONSTANT] + i, lane] = value
            call(routines[SET_UP], memory, 0, shared, members)
            drawn, elapsed = 0, 0.0
            for n in range(out.shape[2]):
                row = (first_rows[origin] + n) % len(intervals)
                interval = intervals[row]
                elapsed += interval
                end = times[origin] + elapsed * spacing
                clock.begin_interval(shared, end, interval * spacing, courses, row)
                for is_open in range(1 + (exposure > 0)):
                    span = min(exposure, interval) if is_open else interval - exposure
                    # A short exposure still needs steps within it, to blur as much as it should.
                    steps = max(math.ceil(span * substeps - 0.01), 4 * is_open, int(span > 0))
                    shared[clock.OPEN], shared[clock.STEP] = is_open, 1 / max(1, steps)
                    if is_open:
                        call(routines[OPEN_SHUTTER], memory, 0, shared, members)
                    for step in range(steps):
                        shared[clock.DONE] = step * shared[clock.STEP]
                        slot, count = layout[FIRST_DRAW], layout[STEP_DRAWS]
                        drawn = _draw(memory, slot, count, lane_keys, pairs, drawn)
                        call(routines[STEP], memory, 0, shared, members)
                slot, count = layout[FIRST_DRAW], layout[NOISE_DRAWS]
                drawn = _draw(memory, slot, count, lane_keys, pairs, drawn)
                call(routines[OBSERVE], memory, 0, shared, members)
                call(routines[GAUGE], memory, 0, shared, members)
                for lane in range(members):
                    for column in range(columns):
                        value = memory[0, layout[FIRST_OBSERVED] + column, lane]
                        out[origin, first + lane, n, column] = value
            for lane in range(members):
                rates[origin, first + lane] = fastest_rate(memory, 0, lane)
                for i in range(states.shape[2]):
                    states[origin, first + lane, i] = memory[0, STATES + i, lane]
