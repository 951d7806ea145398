"""Elementary operations on lanes. Functions come from series, good to a few units of rounding."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from hypo.arrays import Array
from hypo.kernels.inlining import inline
from hypo.kernels.lanes import WIDTH, Lanes, fma, lane, like, load, reinterpret, store

ONE_BITS = np.float64(1).view(np.uint64)
_ROOT_HALF_BITS = np.sqrt(np.float64(0.5)).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)
_TWO_52_BITS = np.float64(2**52).view(np.uint64)
_LOG_2 = math.log(2)


def _economise(series: list[float], reach: float, terms: int) -> tuple[float, ...]:
    """Shorten a power series on [0, reach], trading its top terms for Chebyshev polynomials."""
    shortened = np.array(series)
    while len(shortened) > terms:
        chebyshev = Chebyshev.basis(len(shortened) - 1, [0, reach]).convert(kind=Polynomial).coef
        shortened = (shortened - shortened[-1] / chebyshev[-1] * chebyshev)[:-1]
    return tuple(shortened.tolist())


# Series in the square of the argument.
_TWICE_ARTANH = _economise([2 / (2 * k + 1) for k in range(11)], (3 - math.sqrt(8)) ** 2, 8)
_SINE, _COSINE = (
    _economise([(-1) ** k / math.factorial(2 * k + odd) for k in range(9)], (math.pi / 4) ** 2, 7)
    for odd in (1, 0)
)


@inline
def horner(coefficients: Any, x: Lanes) -> Lanes:
    """The polynomial with these coefficients, lowest power first."""
    value = like(x, coefficients[len(coefficients) - 1] if len(coefficients) else 0.0)
    for power in range(len(coefficients) - 2, -1, -1):
        value = fma(value, x, coefficients[power])
    return value


@inline
def log(x: Lanes) -> Lanes:
    """The logarithm of a positive, normal x = 2ᵉ·m, with m between √½ and √2."""
    bits = reinterpret(x) + (ONE_BITS - _ROOT_HALF_BITS)
    exponent = reinterpret((bits >> 52) | _TWO_52_BITS) - (2.0**52 + 1023)
    mantissa = reinterpret((bits & _MANTISSA) + _ROOT_HALF_BITS)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(ratio, horner(_TWICE_ARTANH, ratio * ratio), exponent * _LOG_2)


@inline
def sine_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """For an angle within π/4 of zero."""
    square = angle * angle
    return angle * horner(_SINE, square), horner(_COSINE, square)


@inline
def total(value: Lanes) -> float:
    """The sum over the lanes."""
    a = b = c = d = 0.0
    for i in range(0, WIDTH, 4):
        a, b = a + lane(value, i), b + lane(value, i + 1)
        c, d = c + lane(value, i + 2), d + lane(value, i + 3)
    return (a + b) + (c + d)


@inline
def copy_rows(source: Array, target: Array, count: int) -> None:
    """Copy the first `count` rows of lanes."""
    for at in range(0, count * WIDTH, WIDTH):
        store(target, at, load(source, at))


@inline
def push_lag(rows: Array, first: int, count: int, newest: Lanes) -> None:
    """Move `count` rows of lanes one lag back, and put the `newest` in the `first` row."""
    for at in range(first + count - 1, first, -1):
        store(rows, at * WIDTH, load(rows, (at - 1) * WIDTH))
    if count:
        store(rows, first * WIDTH, newest)
