"""A Gaussian filter for the Langevin equation, with a set of parameters in each lane.

The state is the mean (x, y) and the covariance (a, b, c) = (Var x, Cov(x, y), Var y). Between
observations it follows the moment equations, closed as if it were Gaussian:

    x′ = y,  y′ = E F − γy,  a′ = 2b,  b′ = c + a·E F′ − γb,  c′ = 2b·E F′ − 2γc + σ²

For a linear force these are exact, and are solved exactly. Otherwise Runge-Kutta steps solve them.
`parameters` has the rows γ, σ², the noise's variance and then the force's coefficients.
"""

import math
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.kernels.elementary import log
from hypo.kernels.jit import inline, kernel
from hypo.kernels.lanes import WIDTH, Lanes, absolute, below, fma, lane, load, spread, store

State = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
FORCE = 3  # the first row of the force
_SERIES_TERMS = 16


@inline
def _rates(parameters: Array, state: State) -> State:
    x, y, a, b, c = state
    # E xᵖ = x·E xᵖ⁻¹ + (p − 1)·a·E xᵖ⁻² for a Gaussian.
    earlier, moment = spread(1.0), x
    slope = load(parameters, (FORCE + 1) * WIDTH)
    force = fma(slope, x, load(parameters, FORCE * WIDTH))
    derivative = earlier
    for power in range(2, len(parameters) - FORCE):
        coefficient = load(parameters, (FORCE + power) * WIDTH)
        earlier, moment = moment, fma(x, moment, a * derivative)
        derivative = power * earlier
        force, slope = fma(coefficient, moment, force), fma(coefficient, derivative, slope)
    drag = 0.0 - load(parameters, 0)
    heating = fma(fma(slope, b, drag * c), 2.0, load(parameters, WIDTH))
    return y, fma(drag, y, force), b + b, fma(slope, a, fma(drag, b, c)), heating


@inline
def _moved(state: State, rates: State, dt: float) -> State:
    x, y, a, b, c = state
    dx, dy, da, db, dc = rates
    return fma(dx, dt, x), fma(dy, dt, y), fma(da, dt, a), fma(db, dt, b), fma(dc, dt, c)


@inline
def _runge_kutta(parameters: Array, state: State, dt: float) -> State:
    result = probe = state
    for reach, weight in ((0.5, 1 / 6), (0.5, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6)):
        rates = _rates(parameters, probe)
        result, probe = _moved(result, rates, weight * dt), _moved(state, rates, reach * dt)
    return result


@inline
def _carried(flow: Any, gain: State, state: State) -> State:
    """The state after a linear flow (p, q, r, s), which also adds `gain`."""
    p, q, r, s = flow
    x, y, a, b, c = state
    left, right = fma(p, a, q * b), fma(p, b, q * c)
    return (
        fma(p, x, fma(q, y, gain[0])),
        fma(r, x, fma(s, y, gain[1])),
        fma(left, p, fma(right, q, gain[2])),
        fma(left, r, fma(right, s, gain[3])),
        fma(fma(r, a, s * b), r, fma(fma(r, b, s * c), s, gain[4])),
    )


@inline
def _transition(parameters: Array, dt: float, doublings: int) -> Any:
    """A linear force's flow, and what a state at zero gains: a short step's series, doubled."""
    gamma, slope = load(parameters, 0), load(parameters, (FORCE + 1) * WIDTH)
    step, zero = dt / (1 << doublings), spread(0.0)
    gain = (zero, zero, zero, zero, zero)
    q, s = zero, spread(1.0)
    for order in range(_SERIES_TERMS, 0, -1):  # Horner's rule
        gain = _moved((zero, zero, zero, zero, zero), _rates(parameters, gain), step / order)
        q, s = s * (step / order), fma(slope * q - gamma * s, step / order, 1.0)
    for _ in range(doublings):
        gain = _carried((fma(gamma, q, s), q, slope * q, s), gain, gain)
        q, s = q * (fma(gamma, q, s) + s), fma(slope * q, q, s * s)
    return (fma(gamma, q, s), q, slope * q, s), gain


@inline
def _add_outer(matrix: Array, weight: float, vector: Lanes) -> None:
    for row in range(1, len(matrix)):
        at = row * WIDTH
        store(matrix, at, fma(vector, weight * lane(vector, row), load(matrix, at)))


@inline
def _start(parameters: Array, law: Array, x: float, following: float, dt: float) -> State:
    """The state at a first position x, where the `following` one comes dt later."""
    noise, zero = load(parameters, 2 * WIDTH), spread(0.0)
    mean, variance, speed, speed_variance = law[0], law[1], law[2], law[3]
    if np.isnan(speed) or dt == np.inf:
        return spread(x), spread((following - x) / dt), noise, zero, spread(speed_variance)
    # What was seen varies with the noise and the kicks too.
    own = speed_variance - noise * (2 / dt**2) - load(parameters, WIDTH) * (dt / 3)
    least, drag = speed_variance / 100, absolute(load(parameters, 0)) * dt
    own = fma(below(least, own), own - least, least) * (1.0 + drag)
    share = fma(below(noise, variance), noise / variance - 1.0, 1.0)
    # The mean speed is that of a whole step. Undo the force and the damping, to second order.
    width = fma(1.0 - share, variance, 1e-100)
    rates = _rates(parameters, (spread(mean), zero, width, zero, zero))
    force, bend = rates[1], rates[3] * dt**2 / width
    velocity = speed - force * (dt / 2) * (1.0 + bend / 12) / (1.0 + drag / 3)
    velocity *= 1.0 + drag / 2 - bend / 6
    return fma(share, mean - x, x), velocity, noise - share * noise, zero, own


@kernel("f1 f1 f2 f f1 i f2! f2! f2! f1! f2!")
def run_filter(
    values: Array,
    intervals: Array,
    parameters: Array,
    pace: float,
    law: Array,
    batch: int,
    sums: Array,
    fisher: Array,
    scatter: Array,
    residuals: Array,
    states: Array,
) -> int:
    """Filter `values`, each `intervals` after the last. An infinite interval starts afresh.

    A start scores neither of its first two points. `law` has the mean and variance of the first
    positions, and of the first speeds. With NaN means, a start has its own speed and is diffuse.
    `pace` is the number of Runge-Kutta steps in unit time, or a bound on a linear force's rates.

    `sums` receives the rows Σ log S, Σ v²/S and the score, for innovations v of variance S. The
    score, the Fisher information and the `scatter` of the score over batches of points are for
    the differences from lane 0. Unless they are empty, `residuals` receives v/√S and `states` the
    filtered state, both of lane 0. Returns the number of points scored.
    """
    linear, noise, zero = len(parameters) == FORCE + 2, load(parameters, 2 * WIDTH), spread(0.0)
    flow, gain, prepared = (zero, zero, zero, zero), (zero, zero, zero, zero, zero), -1.0
    state = gain
    logs = squares = score = batch_score = invalid = zero
    product, scored, age, in_batch = spread(1.0), 0, 0, 0
    for n in range(len(values)):
        dt = intervals[n]
        if dt == np.inf:
            after = min(n + 1, len(values) - 1)
            state, age = _start(parameters, law, values[n], values[after], intervals[after]), 0
        else:
            if not linear:
                steps = max(1, math.ceil(dt * pace - 0.01))
                for _ in range(steps):
                    state = _runge_kutta(parameters, state, dt / steps)
            else:
                if dt != prepared:
                    doublings = max(0, math.ceil(math.log2(4 * dt * pace)))
                    (flow, gain), prepared = _transition(parameters, dt, doublings), dt
                state = _carried(flow, gain, state)
            x, y, a, b, c = state
            innovation, variance = values[n] - x, a + noise
            precision = 1.0 / variance
            kept, steer = noise * precision, b * precision
            state = (
                values[n] - kept * innovation,
                fma(steer, innovation, y),
                a * kept,
                b * kept,
                c - steer * b,
            )
            age += 1
            if age > 1:
                scored, in_batch = scored + 1, in_batch + 1
                invalid += below(variance, 1e-36)
                squares = fma(innovation * precision, innovation, squares)
                product *= variance
                if scored & 7 == 0:  # one logarithm serves eight points
                    logs, product = logs + log(product), spread(1.0)
                v, weight = lane(innovation, 0), lane(precision, 0)
                shift, stretch = innovation - v, (variance - lane(variance, 0)) * weight
                batch_score += fma(stretch, 0.5 * (v * v * weight - 1), shift * (-v * weight))
                _add_outer(fisher, weight, shift)
                _add_outer(fisher, 0.5, stretch)
                if in_batch == batch:
                    _add_outer(scatter, 1.0, batch_score)
                    score, batch_score, in_batch = score + batch_score, zero, 0
                if len(residuals):
                    residuals[n] = v * math.sqrt(weight)
        if len(states):
            for part in range(5):
                states[n, part] = lane(state[part], 0)
    _add_outer(scatter, 1.0, batch_score)
    store(sums, 0, logs + log(product) + 0.0 / below(invalid, 0.5))  # NaN after a bad variance
    store(sums, WIDTH, squares)
    store(sums, 2 * WIDTH, score + batch_score)
    return scored
