"""Runge-Kutta steps on a ring of advected sites, with one ring in each lane.

States are indexed by [group, variable, lane], and outputs by [group, time, site, lane]. These are
only the loops: `hypo.studies.closures` holds the systems and their constants.
"""

import numpy as np

from hypo.arrays import Array, Keys
from hypo.kernels.elementary import copy_rows, horner
from hypo.kernels.inlining import inline
from hypo.kernels.jit import kernel
from hypo.kernels.lanes import WIDTH, Lanes, fma, load, spread, store
from hypo.kernels.random import BLOCK, fill_across


@inline
def _wrapped(index: int, size: int) -> int:
    return index + size * (index < 0) - size * (index >= size)


@inline
def _advection(state: Array, first: int, size: int, site: int, direction: int) -> Lanes:
    """x[k-1]·(x[k+1] - x[k-2]) - x[k] on the ring that starts at `first`, or its mirror image."""
    behind = load(state, (first + _wrapped(site - direction, size)) * WIDTH)
    ahead = load(state, (first + _wrapped(site + direction, size)) * WIDTH)
    far_behind = load(state, (first + _wrapped(site - 2 * direction, size)) * WIDTH)
    return behind * (ahead - far_behind) - load(state, (first + site) * WIDTH)


@inline
def _take_stage(stage: int, dt: float, state: Array, work: Array) -> None:
    """Use the slopes in work[1] to move the trial state in work[0] and the next one in work[2]."""
    size = state.size
    weight = dt / 3 if stage in (1, 2) else dt / 6
    reach = dt if stage == 2 else dt / 2
    for at in range(0, size, WIDTH):
        slope, start = load(work, size + at), load(state, at)
        total = fma(slope, weight, load(work, 2 * size + at) if stage else start)
        if stage < 3:
            store(work, at, fma(slope, reach, start))
            store(work, 2 * size + at, total)
        else:
            store(work, at, total)
            store(state, at, total)


@inline
def _draw(keys: Lanes, step: int, site: int, sites: int, first: Array, second: Array) -> int:
    """The place in `first` and `second` of a site's two normals, which come a block at a time."""
    if site % BLOCK == 0:
        fill_across(keys, step * sites + site, first, second)
    return site % BLOCK * WIDTH


@kernel("f3! f1 f i f4!")
def run_two_scales(states: Array, constants: Array, dt: float, stride: int, out: Array) -> None:
    """Advance the slow sites, which come first, with the ring of fast ones that they drive."""
    forcing, to_slow, to_fast, time_scale = constants
    size, sites = states.shape[1], out.shape[2]
    each, fast_rate = size // sites - 1, 1 / time_scale
    work = np.empty((3, size, WIDTH))
    for group in range(len(states)):
        state = states[group]
        copy_rows(state, work, size)
        for step in range(out.shape[1] * stride):
            for stage in range(4):
                for site in range(sites):
                    drive, total = load(work, site * WIDTH) * to_fast, spread(0.0)
                    for fast in range(site * each, (site + 1) * each):
                        total += load(work, (sites + fast) * WIDTH)
                        slope = _advection(work, sites, size - sites, fast, -1) + drive
                        store(work, (size + sites + fast) * WIDTH, slope * fast_rate)
                    slope = _advection(work, 0, sites, site, 1) + forcing
                    store(work, (size + site) * WIDTH, fma(total, to_slow / each, slope))
                _take_stage(stage, dt, state, work)
            if (step + 1) % stride == 0:
                copy_rows(state, out[group, step // stride], sites)


@kernel("f3! f1 f1 f1 f i u2 f4!")
def run_continuous(
    states: Array,
    drift: Array,
    memory: Array,
    constants: Array,
    dt: float,
    stride: int,
    keys: Keys,
    out: Array,
) -> None:
    """Advance x' = advection + drift(x) + w and h' = memory(x) - rate·h - stiffness·w.

    A state holds x and then h, which is w itself, or x, w and h = w'. Each h gets a shock of size
    `before` ahead of a step. After the step, it is multiplied by `kept` and gets one of size
    `after`.
    """
    rate, stiffness, before, kept, after = constants
    size, sites = states.shape[1], out.shape[2]
    last = size - sites
    work, later = np.empty((3, size, WIDTH)), np.empty((sites, WIDTH))
    first, second = np.empty(BLOCK * WIDTH), np.empty(BLOCK * WIDTH)
    for group in range(len(states)):
        state, own = states[group], load(keys, group * WIDTH)
        for step in range(out.shape[1] * stride):
            for site in range(sites):
                drawn, at = _draw(own, step, site, sites, first, second), (last + site) * WIDTH
                store(state, at, fma(load(first, drawn), before, load(state, at)))
                store(later, site * WIDTH, load(second, drawn) * after)
            copy_rows(state, work, size)
            for stage in range(4):
                for site in range(sites):
                    x, w = load(work, site * WIDTH), load(work, (sites + site) * WIDTH)
                    h = load(work, (last + site) * WIDTH)
                    slope = _advection(work, 0, sites, site, 1) + horner(drift, x) + w
                    store(work, (size + site) * WIDTH, slope)
                    store(work, (size + sites + site) * WIDTH, h)  # overwritten if h is w
                    slope = horner(memory, x) - h * rate - w * stiffness
                    store(work, (size + last + site) * WIDTH, slope)
                _take_stage(stage, dt, state, work)
            for site in range(sites):
                at = (last + site) * WIDTH
                store(state, at, fma(load(state, at), kept, load(later, site * WIDTH)))
            if (step + 1) % stride == 0:
                copy_rows(state, out[group, step // stride], sites)


@kernel("f3! f1 f1 f1 f i u2 f4!")
def run_discrete(
    states: Array,
    of_last: Array,
    of_earlier: Array,
    constants: Array,
    dt: float,
    stride: int,
    keys: Keys,
    out: Array,
) -> None:
    """Advance x by dt·(R + z), where R is the mean slope of a step without z, and z is a NARMAX.

    A state holds x at lags 1 and 2, z at lags 1 and 2, and the last shock. z has a polynomial in x
    at each lag, and a weight on R and on each of the others.
    """
    forcing, on_z1, on_z2, on_slope, on_shock, sigma = constants
    sites = out.shape[2]
    block = sites * WIDTH
    work, moved = np.empty((3, sites, WIDTH)), np.empty((sites, WIDTH))
    first, second = np.empty(BLOCK * WIDTH), np.empty(BLOCK * WIDTH)
    for group in range(len(states)):
        state, own = states[group], load(keys, group * WIDTH)
        for step in range(out.shape[1] * stride):
            copy_rows(state, moved, sites)
            copy_rows(state, work, sites)
            for stage in range(4):
                for site in range(sites):
                    store(work, block + site * WIDTH, _advection(work, 0, sites, site, 1) + forcing)
                _take_stage(stage, dt, moved, work)
            for site in range(sites):
                at = site * WIDTH
                shock = load(first, _draw(own, step, site, sites, first, second)) * sigma
                x, z1 = load(state, at), load(state, 2 * block + at)
                z = horner(of_last, x) + horner(of_earlier, load(state, block + at))
                z += z1 * on_z1 + load(state, 3 * block + at) * on_z2
                z += (load(moved, at) - x) * (on_slope / dt)
                z += load(state, 4 * block + at) * on_shock + shock
                store(state, at, fma(z, dt, load(moved, at)))
                store(state, block + at, x)
                store(state, 2 * block + at, z)
                store(state, 3 * block + at, z1)
                store(state, 4 * block + at, shock)
            if (step + 1) % stride == 0:
                copy_rows(state, out[group, step // stride], sites)
