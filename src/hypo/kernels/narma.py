"""Run a NARMA model, and reduce its least-squares problem, for any polynomial terms.

The variables are the p lags of X and then the q lags of ξ. Monomials form a tree, so that each
costs one product: node 0 is the constant 1, and node i is node `tree[i, 0]` times variable
`tree[i, 1]`. A polynomial is a vector of weights on the nodes.
"""

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.kernels.elementary import push_lag, total
from hypo.kernels.inlining import inline
from hypo.kernels.jit import kernel
from hypo.kernels.lanes import WIDTH, fma, load, spread, store
from hypo.kernels.random import BLOCK, PAIRS, draw_normal, gather, scatter

_ROWS = 256  # of the regression at a time, so that they stay in cache


@kernel("i2 f1 f i f2 u1 f2!")
def advance(
    tree: Indices, weights: Array, sigma: float, p: int, states: Array, keys: Keys, out: Array
) -> None:
    """A run in each lane. `states` has a row for each variable and a column for each run."""
    pairs = np.empty(PAIRS)
    key_scratch, tile = np.empty(WIDTH, np.uint64), np.empty(BLOCK * WIDTH)
    nodes, lags = np.ones(len(tree) * WIDTH), np.empty(len(states) * WIDTH)
    for row in range(0, len(keys), WIDTH):
        lane_keys = gather(keys, row, key_scratch)
        for variable in range(len(states)):
            store(lags, variable * WIDTH, gather(states[variable], row, tile))
        for step in range(out.shape[1]):
            shock = sigma * draw_normal(lane_keys, step, pairs)
            x = shock + weights[0]
            for i in range(1, len(tree)):
                node = load(nodes, tree[i, 0] * WIDTH) * load(lags, tree[i, 1] * WIDTH)
                store(nodes, i * WIDTH, node)
                x = fma(node, weights[i], x)
            push_lag(lags, 0, p, x)
            push_lag(lags, p, len(states) - p, shock)
            scatter(x, tile, out, row, step)


@kernel("i2 f1 i f2 f2!")
def condition(tree: Indices, weights: Array, p: int, histories: Array, out: Array) -> None:
    """The state after each history, from ξ = 0 at its first p values, or those after a gap."""
    nodes, lags = np.ones(len(tree)), np.empty(len(out))
    for run in range(out.shape[1]):
        lags[:p], lags[p:] = np.nan, 0.0
        streak = 0
        for x in histories[run]:
            predicted = weights[0]
            for i in range(1, len(tree)):
                nodes[i] = nodes[tree[i, 0]] * lags[tree[i, 1]]
                predicted += weights[i] * nodes[i]
            streak = 0 if np.isnan(x) else streak + 1
            for variable in range(len(lags) - 1, 0, -1):
                lags[variable] = lags[variable - 1]
            lags[0] = x
            if len(lags) > p:
                lags[p] = x - predicted
                if streak == p:
                    lags[p:] = 0.0
        for variable in range(len(lags)):
            out[variable, run] = lags[variable]


@inline
def _grow(tree: Indices, start: int, stop: int, series: Array, at: Indices, nodes: Array) -> None:
    for i in range(start, stop):
        parent, lagged = tree[i, 0] * _ROWS, at[tree[i, 1]]
        for n in range(0, _ROWS, WIDTH):
            store(nodes, i * _ROWS + n, load(nodes, parent + n) * load(series, lagged + n))


@inline
def _combine(weights: Array, nodes: Array, out: Array) -> None:
    """Each row of `weights`, as a polynomial, into the end of the same row of `out`."""
    for row in range(len(weights)):
        start = (row + 1) * out.shape[1] - _ROWS
        for n in range(0, _ROWS, WIDTH):
            store(out, start + n, spread(0.0))
        for i in range(weights.shape[1]):
            if weights[row, i] != 0:
                for n in range(0, _ROWS, WIDTH):
                    node = load(nodes, i * _ROWS + n)
                    store(out, start + n, fma(node, weights[row, i], load(out, start + n)))


@inline
def _dot(block: Array, left: int, right: int) -> float:
    partial = spread(0.0)
    for n in range(0, _ROWS, WIDTH):
        partial = fma(load(block, left + n), load(block, right + n), partial)
    return total(partial)


@inline
def _absorb(block: Array, triangle: Array) -> None:
    """Householder reflections fold the block's columns (its rows, in memory) into `triangle`."""
    width = block.shape[1]
    for j in range(len(triangle)):
        pivot = (j + 1) * width - _ROWS
        below = _dot(block, pivot, pivot)
        if below == 0:
            continue
        diagonal = -np.copysign(np.sqrt(triangle[j, j] ** 2 + below), triangle[j, j])
        head = triangle[j, j] - diagonal
        triangle[j, j] = diagonal
        for k in range(j + 1, len(triangle)):
            other = (k + 1) * width - _ROWS
            factor = (head * triangle[j, k] + _dot(block, pivot, other)) / (diagonal * head)
            triangle[j, k] += factor * head
            for n in range(0, _ROWS, WIDTH):
                store(block, other + n, fma(load(block, pivot + n), factor, load(block, other + n)))


@kernel("f1 i i2 i2 f2 f2 f2 f2! f1!")
def reduce_regression(
    x: Array,
    p: int,
    tree: Indices,
    shock_lags: Indices,
    factors: Array,
    slopes: Array,
    terms: Array,
    triangle: Array,
    residuals: Array,
) -> int:
    """The R of a QR factorisation of [−∂ξ/∂θ | ξ], without ever holding that matrix.

    The prediction is Σ_g factors[g](X) · Π ξ(shock_lags[g]), where a lag of 0 is padding, row 0
    has no shocks, and `factors` covers the leading nodes, which hold X alone. `slopes[j]` is the
    prediction's derivative in the shock at lag j + 1, and `terms` has a row for each coefficient.
    Rows that involve a NaN are left out, and restart ξ at 0. Returns the number of rows used,
    and fills `residuals` unless it is empty.
    """
    q, count, plain = len(slopes), len(terms), factors.shape[1]
    # X and then ξ for one block, each after the lags that it inherits.
    series, shocks = np.zeros(p + q + 2 * _ROWS), p + _ROWS + q
    at = np.empty(p + q, np.int64)
    for variable in range(p + q):
        at[variable] = p - 1 - variable if variable < p else shocks - 1 - (variable - p)
    nodes = np.zeros(len(tree) * _ROWS)
    factor, slope = np.empty((len(factors), _ROWS)), np.empty((q, _ROWS))
    block, carried = np.empty((count + 1, q + _ROWS)), np.zeros((count, q))
    used = streak = 0
    for start in range(0, len(x), _ROWS):
        if streak >= p and start + _ROWS <= len(x) and _copy_if_whole(x, start, series, p, nodes):
            used += _ROWS
        else:
            for n in range(_ROWS):
                known = start + n < len(x) and not np.isnan(x[start + n])
                streak = streak + 1 if known else 0
                series[p + n] = x[start + n] if known else 0.0
                nodes[n] = streak > p  # zeroes the whole row of a point that lacks its lags
                used += streak > p
        _grow(tree, 1, plain, series, at, nodes)
        _combine(factors, nodes, factor)
        for n in range(0, _ROWS, WIDTH):
            store(series, shocks + n, load(nodes, n) * load(series, p + n) - load(factor, n))
        if q:
            _recur_shocks(shock_lags, factor, series, shocks)
            _grow(tree, plain, len(tree), series, at, nodes)
        _combine(terms, nodes, block)
        if q:
            _combine(slopes, nodes, slope)
            _recur_derivatives(slope, carried, block)
        for n in range(0, _ROWS, WIDTH):
            store(block, count * (q + _ROWS) + q + n, load(series, shocks + n))
        for n in range(min(_ROWS, len(residuals) - start)):
            residuals[start + n] = series[shocks + n] if nodes[n] else np.nan
        _absorb(block, triangle)
        for j in range(p):
            series[j] = series[_ROWS + j]
        for j in range(shocks - q, shocks):
            series[j] = series[_ROWS + j]
    return used


@inline
def _copy_if_whole(x: Array, start: int, series: Array, p: int, nodes: Array) -> bool:
    """The quick way to fill a block, which holds if it has no gap."""
    running = spread(0.0)
    for n in range(0, _ROWS, WIDTH):
        running += load(x, start + n)
        store(series, p + n, load(x, start + n))
        store(nodes, n, spread(1.0))
    return not np.isnan(total(running))


@inline
def _recur_shocks(shock_lags: Indices, factor: Array, series: Array, shocks: int) -> None:
    if shock_lags.shape == (2, 1) and shock_lags[1, 0] == 1:  # the usual case stays in a register
        shock = series[shocks - 1]
        for n in range(_ROWS):
            series[shocks + n] = shock = fma(-factor[1, n], shock, series[shocks + n])
        return
    for n in range(_ROWS):
        shock = series[shocks + n]
        for group in range(1, len(factor)):
            product = factor[group, n]
            for j in range(shock_lags.shape[1]):
                if shock_lags[group, j]:
                    product *= series[shocks + n - shock_lags[group, j]]
            shock -= product
        series[shocks + n] = shock


@inline
def _recur_derivatives(slope: Array, carried: Array, block: Array) -> None:
    count, q = carried.shape
    for k in range(count):
        for j in range(q):
            block[k, j] = carried[k, j]
    if q == 1:
        _recur_with_one_lag(slope, block, count)
    else:
        for n in range(_ROWS):
            now = np.uint64(q + n)  # an unsigned index needs no test for counting from the end
            for j in range(q):
                damping, before = slope[j, n], np.uint64(q + n - 1 - j)
                for k in range(count):
                    block[np.uint64(k), now] -= damping * block[np.uint64(k), before]
    for k in range(count):
        for j in range(q):
            carried[k, j] = block[k, _ROWS + j]


@inline
def _recur_with_one_lag(slope: Array, block: Array, count: int) -> None:
    """Three rows at a time stay in registers, and hide one another's latency."""
    for first in range(0, count, 3):
        second, third = min(first + 1, count - 1), min(first + 2, count - 1)  # a repeat is harmless
        a, b, c = block[first, 0], block[second, 0], block[third, 0]
        for n in range(1, _ROWS + 1):
            damping = -slope[0, n - 1]
            a, b = fma(damping, a, block[first, n]), fma(damping, b, block[second, n])
            c = fma(damping, c, block[third, n])
            block[first, n], block[second, n], block[third, n] = a, b, c
