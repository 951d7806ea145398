"""Normal random numbers as a pure function of (key, position in the stream).

Word n of a stream is SplitMix64's output for the state key + (n + 1)·STRIDE. Words 2k and
2k + 1 give pair k by the Box-Muller transform. With no state to carry, lanes can run across
streams or along one, and give the same numbers either way.
"""

import math

import numpy as np

from hypo.arrays import Array, Keys
from hypo.kernels.elementary import ONE_BITS, log, sine_cosine
from hypo.kernels.inlining import inline
from hypo.kernels.jit import kernel
from hypo.kernels.lanes import WIDTH, Lanes, fma, load, reinterpret, sqrt, store

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_PAIR_STRIDE = np.uint64(2 * int(STRIDE) % 2**64)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)
_ALONG_STREAM = np.arange(WIDTH, dtype=np.uint64) * _PAIR_STRIDE

# Pairs of lanes made at a time: few enough to stay in the first-level cache.
BLOCK = 32
PAIRS = (2, BLOCK * WIDTH)


def mix(state: Lanes) -> Lanes:
    """SplitMix64's output function, for numpy arrays as well as lanes."""
    state = (state ^ (state >> 30)) * _MIX_FIRST
    state = (state ^ (state >> 27)) * _MIX_SECOND
    return state ^ (state >> 31)


_mix = inline(mix)


@inline
def _one_to_two(word: Lanes) -> Lanes:
    return reinterpret((word >> 12) | ONE_BITS)


@inline
def _fill(states: Lanes, stride: np.uint64, first: Array, second: Array) -> None:
    # Short loops, because one long chain of dependent operations would leave the processor idle.
    for row in range(BLOCK):
        state = states + np.uint64(row) * stride
        store(first, row * WIDTH, 2.0 - _one_to_two(_mix(state + STRIDE)))
        store(second, row * WIDTH, reinterpret(_mix(state + _PAIR_STRIDE)))
    for at in range(0, BLOCK * WIDTH, WIDTH):
        store(first, at, -2.0 * log(load(first, at)))
    for at in range(0, BLOCK * WIDTH, WIDTH):
        word = reinterpret(load(second, at))
        # The doubled angle covers half the circle, and the radius's sign gives the other half.
        radius = reinterpret(reinterpret(sqrt(load(first, at))) ^ (word << 63))
        sine, cosine = sine_cosine((_one_to_two(word) - 1.5) * (math.pi / 2))
        twice_sine = sine + sine
        store(first, at, radius * fma(twice_sine, 0.0 - sine, 1.0))
        store(second, at, radius * (twice_sine * cosine))


@inline
def fill_across(keys: Lanes, start: int, first: Array, second: Array) -> None:
    """BLOCK pairs from pair `start` on, with a stream in each lane."""
    _fill(keys + np.uint64(start) * _PAIR_STRIDE, _PAIR_STRIDE, first, second)


@inline
def fill_along(key: np.uint64, start: int, first: Array, second: Array) -> None:
    """BLOCK·WIDTH pairs of one stream, from pair `start` on."""
    states = load(_ALONG_STREAM, 0) + (key + np.uint64(start) * _PAIR_STRIDE)
    _fill(states, np.uint64(WIDTH) * _PAIR_STRIDE, first, second)


@inline
def draw_normal(keys: Lanes, number: int, pairs: Array) -> Lanes:
    """Return normal `number` of each lane's stream. Ask for each number in turn, from 0.

    `pairs` is scratch space of the shape PAIRS, which keeps a block from one call to the next.
    """
    if number & (2 * BLOCK - 1) == 0:
        fill_across(keys, number >> 1, pairs[0], pairs[1])
    return load(pairs, ((number & 1) * BLOCK + (number >> 1 & (BLOCK - 1))) * WIDTH)


@inline
def gather(values: Array | Keys, start: int, scratch: Array | Keys) -> Lanes:
    """Lanes from `start` on, repeating the last value where the array runs out."""
    for i in range(WIDTH):
        scratch[i] = values[min(start + i, len(values) - 1)]
    return load(scratch, 0)


@inline
def scatter(value: Lanes, tile: Array, out: Array, row: int, column: int) -> None:
    """Write lanes down each column in turn, by way of a `tile` that holds BLOCK columns.

    Rows that lie a power of two apart compete for the cache, so each is written in stretches.
    """
    place = column & (BLOCK - 1)
    store(tile, place * WIDTH, value)
    if place == BLOCK - 1 or column == out.shape[1] - 1:
        for i in range(min(WIDTH, len(out) - row)):
            for n in range(place + 1):
                # An unsigned index needs no test for counting from the end.
                at = np.uint64(row + i), np.uint64(column - place + n)
                out[at] = tile[np.uint64(n * WIDTH + i)]


@kernel("u1 f2!")
def fill_normals(keys: Keys, out: Array) -> None:
    """The start of each key's stream, one to a row."""
    pairs, scratch, tile = np.empty(PAIRS), np.empty(WIDTH, np.uint64), np.empty(BLOCK * WIDTH)
    for row in range(0, len(keys), WIDTH):
        lane_keys = gather(keys, row, scratch)
        for n in range(out.shape[1]):
            scatter(draw_normal(lane_keys, n, pairs), tile, out, row, n)
