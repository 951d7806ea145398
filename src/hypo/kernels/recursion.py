"""Filter and run any NARMA model, whose prediction and spread are on a tape.

Each of the observed columns has p lags of its value and then q of its shock, which make the state.
The tape's registers begin with that state, lags 0 to p of each input, the time, and the state's
covariance. Its results are the predictions, then the spreads, then the variances that curvature
adds, and then the predictions' slopes in the state. `sizes` are the columns, p and q.
"""

import numpy as np

from hypo.arrays import Array, Indices, Keys, Mask
from hypo.kernels.elementary import copy_rows, log, push_lag, total
from hypo.kernels.inlining import inline
from hypo.kernels.jit import kernel
from hypo.kernels.lanes import WIDTH, Lanes, absolute, choose, fma, load, spread, store
from hypo.kernels.random import PAIRS, draw_normal, gather
from hypo.kernels.tape import play

SKIP, STEP = -1, 0  # what to do at a row. At j > 0, it is lag j of the state at a start.
SHAPE_REACH = 4.0  # the normal deviates at which a table of the shocks' quantiles ends
_CERTAIN = 1e-14  # of a shock's variance


@inline
def _condition(
    mean: Array, covariance: Array, size: int, at: int, miss: Lanes, scratch: Array
) -> Lanes:
    """On one component of the state. Returns the squared miss and log variance, summed."""
    variance = load(covariance, (at * size + at) * WIDTH)
    for i in range(size):
        store(scratch, i * WIDTH, load(covariance, (at * size + i) * WIDTH))
    for i in range(size):
        gain = load(scratch, i * WIDTH) / variance
        store(mean, i * WIDTH, fma(gain, miss, load(mean, i * WIDTH)))
        for j in range(size):
            place = (i * size + j) * WIDTH
            store(covariance, place, load(covariance, place) - gain * load(scratch, j * WIDTH))
    return miss * miss / variance + log(variance)


@inline
def _predict_covariance(
    covariance: Array,
    registers: Array,
    results: Indices,
    sizes: Indices,
    correlation: Array,
    crossed: Array,
) -> None:
    columns, p, q = sizes[0], sizes[1], sizes[2]
    size, slopes = columns * (p + q), 3 * columns
    for c in range(columns):
        for i in range(size):
            value = spread(0.0)
            for j in range(size):
                slope = load(registers, results[slopes + c * size + j])
                value = fma(slope, load(covariance, (i * size + j) * WIDTH), value)
            store(crossed, (c * size + i) * WIDTH, value)
    for i in range(size - 1, 0, -1):
        for j in range(size - 1, 0, -1):
            older = load(covariance, ((i - 1) * size + j - 1) * WIDTH)
            store(covariance, (i * size + j) * WIDTH, older)
    for c in range(columns):
        x = c * (p + q)
        for j in range(1, size):
            value = load(crossed, (c * size + j - 1) * WIDTH)
            store(covariance, (x * size + j) * WIDTH, value)
            store(covariance, (j * size + x) * WIDTH, value)
    for c in range(columns if q else 0):
        e = c * (p + q) + p
        for j in range(size):
            store(covariance, (e * size + j) * WIDTH, spread(0.0))
            store(covariance, (j * size + e) * WIDTH, spread(0.0))
    for c in range(columns):
        for k in range(columns):
            x, y = c * (p + q), k * (p + q)
            own, other = (
                load(registers, results[columns + c]),
                load(registers, results[columns + k]),
            )
            value = own * other * correlation[c, k]
            if q:
                store(covariance, ((x + p) * size + y + p) * WIDTH, value)
                store(covariance, ((x + p) * size + y) * WIDTH, value)
                store(covariance, (x * size + y + p) * WIDTH, value)
            if c == k:
                value += load(registers, results[2 * columns + c])
            for j in range(size):
                slope = load(registers, results[slopes + k * size + j])
                value = fma(slope, load(crossed, (c * size + j) * WIDTH), value)
            store(covariance, (x * size + y) * WIDTH, value)


@inline
def _nearest(value: float, last: float, period: float) -> float:
    return value + period * np.rint((last - value) / period) if period else value


@inline
def _deviance(miss: Lanes, news: Array, column: int, whitener: Array) -> Lanes:
    """From a certain state. The columns' standardised misses replace their predictions."""
    deviation, white = load(news, (len(whitener) + column) * WIDTH), spread(0.0)
    store(news, column * WIDTH, miss / deviation)
    for k in range(column + 1):
        white = fma(load(news, k * WIDTH), whitener[column, k], white)
    own = deviation / whitener[column, column]
    return white * white + log(own * own)


@inline
def _forget_if_certain(covariance: Array, size: int, deviation: Lanes) -> bool:
    doubt = spread(0.0)
    for i in range(size):
        doubt += absolute(load(covariance, (i * size + i) * WIDTH))
    if not total(doubt) < _CERTAIN * total(deviation * deviation):
        return False
    for i in range(size * size):
        store(covariance, i * WIDTH, spread(0.0))
    return True


@kernel("i2 f2! i1 i1 i1 f2 f1 f1 i1 f2 f2 f2 f3 i1 f2! f3! f3! f2!")
def filter_lags(
    instructions: Indices,
    registers: Array,
    results: Indices,
    lengths: Indices,
    sizes: Indices,
    values: Array,
    times: Array,
    periods: Array,
    actions: Indices,
    correlation: Array,
    whitener: Array,
    start_mean: Array,
    start_covariance: Array,
    origins: Indices,
    means: Array,
    covariances: Array,
    predictions: Array,
    deviances: Array,
) -> None:
    """A Kalman filter with a set of parameters in each lane, which idles once the state is certain.

    `deviances` gets −2 log-likelihood without its constant, of the steps and then of the starts.
    Of the first lane, `means` and `covariances` get the state after each of the rising `origins`,
    and `predictions`, unless empty, the [miss, standard deviation] by row and column.
    """
    columns, p, q = sizes[0], sizes[1], sizes[2]
    size, inputs = columns * (p + q), values.shape[1] - columns
    clock = size + inputs * (p + 1)
    covariance = registers[clock + 1 : clock + 1 + size * size]
    crossed, scratch = np.empty(columns * size * WIDTH), np.empty(size * WIDTH)
    news = np.empty(2 * columns * WIDTH)  # the predictions, and the spreads
    of_steps, of_starts, is_certain, origin = spread(0.0), spread(0.0), False, 0
    for row in range(len(values)):
        action = actions[row]
        if action == p:
            copy_rows(start_mean, registers, size)
            copy_rows(start_covariance, covariance, size * size)
            is_certain = False
        if action == STEP:
            for i in range(inputs * (p + 1)):
                lagged = values[row - i % (p + 1), columns + i // (p + 1)]
                store(registers, (size + i) * WIDTH, spread(lagged))
            store(registers, clock * WIDTH, spread(times[row]))
            for c in range(columns):
                is_certain &= not np.isnan(values[row, c])
            play(instructions, lengths[2 * columns - 1 if is_certain else -1], registers)
            for c in range(2 * columns):
                store(news, c * WIDTH, load(registers, results[c]))
            if not is_certain:
                _predict_covariance(covariance, registers, results, sizes, correlation, crossed)
            for c in range(columns):
                x = c * (p + q)
                if len(predictions):
                    seen = _nearest(values[row, c], registers[x, 0], periods[c])
                    predictions[row, c, 0] = seen - news[c * WIDTH]
                    predictions[row, c, 1] = (
                        news[(columns + c) * WIDTH]
                        if is_certain
                        else np.sqrt(covariance[x * size + x, 0])
                    )
                push_lag(registers, x, p, load(news, c * WIDTH))
                push_lag(registers, x + p, q, spread(0.0))
        if action != SKIP:
            for c in range(columns):
                # An angle is unwrapped to lie near the value before it.
                at = c * (p + q) + max(action - 1, 0)
                before = min(at + 1, c * (p + q) + p - 1)
                seen = _nearest(values[row, c], registers[before, 0], periods[c])
                miss = seen - load(registers, at * WIDTH)
                if is_certain:
                    store(registers, at * WIDTH, spread(seen))
                    if q:
                        store(registers, (at + p) * WIDTH, miss)
                    of_steps += _deviance(miss, news, c, whitener)
                elif not np.isnan(seen):
                    deviance = _condition(registers, covariance, size, at, miss, scratch)
                    of_steps += deviance * (1.0 if action == STEP else 0.0)
                    of_starts += deviance * (0.0 if action == STEP else 1.0)
        if action == STEP and not is_certain:
            is_certain = _forget_if_certain(covariance, size, load(news, columns * WIDTH))
        while origin < len(origins) and origins[origin] == row:
            for i in range(size):
                means[origin, i] = registers[i, 0] if STEP <= action <= 1 else np.nan
                for j in range(size):
                    covariances[origin, i, j] = covariance[i * size + j, 0]
            origin += 1
    store(deviances, 0, of_steps)
    store(deviances, WIDTH, of_starts)


@kernel("i2 f2! i1 i1 i1 f2 f2 i1 f1 f f2 f2 f1 u1 f3!")
def run_lags(
    instructions: Indices,
    registers: Array,
    results: Indices,
    lengths: Indices,
    sizes: Indices,
    states: Array,
    inputs: Array,
    rows: Indices,
    times: Array,
    spacing: float,
    mixer: Array,
    shapes: Array,
    largest: Array,
    keys: Keys,
    out: Array,
) -> None:
    """A run in each lane, into out[run, step, column], from states[variable, run].

    A run's first step takes its inputs from one of `rows`, and they start again after their end.
    The shocks are normals, correlated by `mixer`, and mapped by `shapes` unless that is empty.
    After they are scaled by their spread, they stop at the `largest` size.
    """
    columns, p, q = sizes[0], sizes[1], sizes[2]
    size, count = columns * (p + q), inputs.shape[1]
    pairs, key_scratch, scratch = np.empty(PAIRS), np.empty(WIDTH, np.uint64), np.empty(WIDTH)
    normals, news = np.empty(columns * WIDTH), np.empty(2 * columns * WIDTH)
    for run in range(0, len(keys), WIDTH):
        lane_keys, began = gather(keys, run, key_scratch), gather(times, run, scratch)
        for i in range(size):
            store(registers, i * WIDTH, gather(states[i], run, scratch))
        for step in range(-p, out.shape[1]):
            for i in range(count):
                for n in range(WIDTH):
                    scratch[n] = inputs[(rows[min(run + n, len(keys) - 1)] + step) % len(inputs), i]
                push_lag(registers, size + i * (p + 1), p + 1, load(scratch, 0))
            if step < 0:
                continue
            store(registers, (size + count * (p + 1)) * WIDTH, began + spacing * step)
            play(instructions, lengths[2 * columns - 1], registers)
            for c in range(columns):
                store(normals, c * WIDTH, draw_normal(lane_keys, step * columns + c, pairs))
                shock = spread(0.0)
                for k in range(c + 1):
                    shock = fma(load(normals, k * WIDTH), mixer[c, k], shock)
                if shapes.shape[1]:
                    store(scratch, 0, shock)
                    _reshape(scratch, shapes, c)
                    shock = load(scratch, 0)
                shock *= load(registers, results[columns + c])
                shock = choose(largest[c], shock, largest[c], shock)
                shock = choose(shock, -largest[c], -largest[c], shock)
                store(news, 2 * c * WIDTH, load(registers, results[c]) + shock)
                store(news, (2 * c + 1) * WIDTH, shock)
            for c in range(columns):
                push_lag(registers, c * (p + q), p, load(news, 2 * c * WIDTH))
                push_lag(registers, c * (p + q) + p, q, load(news, (2 * c + 1) * WIDTH))
                for n in range(min(WIDTH, len(keys) - run)):
                    out[run + n, step, c] = news[2 * c * WIDTH + n]


@inline
def _reshape(normals: Array, shapes: Array, column: int) -> None:
    last = shapes.shape[1] - 1
    for n in range(WIDTH):
        place = min(max((normals[n] / SHAPE_REACH + 1) * (last / 2), 0.0), last)
        knot = min(int(place), last - 1)
        below = shapes[column, knot]
        normals[n] = below + (place - knot) * (shapes[column, knot + 1] - below)


@kernel("f2! f1 b1 f2!")
def undo_average(block: Array, average: Array, fresh: Mask, carried: Array) -> None:
    """Divide each row by 1 + Σ average[j]·lagʲ⁺¹, starting from zero wherever `fresh` is set.

    `carried` holds each row's latest results, the newest first, from one block to the next.
    """
    for n in range(block.shape[1]):
        if fresh[n]:
            carried[:] = 0.0
        for k in range(len(block)):
            value = block[k, n]
            for j in range(len(average) - 1, -1, -1):
                value -= average[j] * carried[k, j]
                carried[k, j] = carried[k, j - 1] if j else value
            block[k, n] = value
