"""What one value tells the filter, under each law of the measurement noise.

Before the value is seen, what its column shows is Gaussian with the variance `spread`. The
`innovation` is the value less that mean, and `noise` is the square of the noise's scale.
"""

import math
from typing import NamedTuple

from hypo.kernels.formulas import scaled_erfc
from hypo.kernels.graph import ZERO, Node, apply, at_least, at_most, if_less, total
from hypo.sde.equations.measurement import DEGREES_OF_FREEDOM

_NODES = 16  # of the quadrature over the noise's precision
_DEPTH = 10.0  # by which the logarithm of its integrand has fallen at either end
_LEAST_NOISE = 1e-12  # of the spread


class Update(NamedTuple):
    """The first derivative of a value's log-density in the predicted mean, and minus the second.

    With C the covariance of the states and the column, the mean gains C·pull, and the covariance
    loses C·Cᵀ·sharpness. `kept` is 1 − spread·sharpness, in a form that loses no digits. A law that
    is not Gaussian has its log-density, and the probability of a value that lies further out.
    """

    pull: Node
    sharpness: Node
    kept: Node
    variance: Node
    density: Node = ZERO
    tail: Node = ZERO


def gaussian(innovation: Node, spread: Node, noise: Node) -> Update:
    precision = 1 / (spread + noise)
    return Update(innovation * precision, precision, noise * precision, spread + noise)


def gaussian_in_full(innovation: Node, spread: Node, noise: Node, gives_tail: bool) -> Update:
    """Gaussian noise with its density and its tail, to stand in for another law."""
    law = gaussian(innovation, spread, noise)
    density = -0.5 * (innovation * law.pull + apply("log", 2 * math.pi * law.variance))
    side = if_less(innovation, 0, -1, 1)
    tail = censored(innovation, spread, noise, side).tail if gives_tail else ZERO
    return law._replace(density=density, tail=tail)


def censored(innovation: Node, spread: Node, noise: Node, side: Node) -> Update:
    """A value that is only known to lie above the given one, or below it if `side` is −1."""
    variance = spread + noise
    root = _root_of(variance)
    distance = side * innovation / root
    scaled = 0.5 * scaled_erfc(apply("abs", distance) * math.sqrt(0.5))
    exponent = -0.5 * distance * distance
    bell = apply("exp", exponent)
    # Far in the tail the probability underflows, so its exponent is kept apart there.
    factor = if_less(0, distance, scaled, 1 - scaled * bell)
    hazard = if_less(0, distance, 1, bell) / factor / math.sqrt(2 * math.pi)
    sharpness = at_most(hazard * (hazard - distance), 1) / variance
    return Update(
        pull=side * hazard / root,
        sharpness=sharpness,
        kept=1 - spread * sharpness,
        variance=variance,
        density=apply("log", factor) + if_less(0, distance, exponent, 0),
        tail=side * if_less(0, distance, scaled * bell, factor),
    )


def student(innovation: Node, spread: Node, noise: Node, gives_tail: bool) -> Update:
    """Student-t noise, which is Gaussian noise whose precision λ has a gamma law.

    The mixture is summed by the trapezoid rule in log λ.
    """
    shape, square = DEGREES_OF_FREEDOM * 0.5, innovation * innovation
    noise = noise + _LEAST_NOISE * spread

    def exponent(log_precision: Node, precision: Node, inverse: Node) -> Node:
        prior = (shape + 0.5) * log_precision - shape * precision
        return prior - 0.5 * square * (precision * inverse)

    # The integrand peaks at λ = 1 if the state explains the value, and at `wild` if the noise does.
    wild = (shape + 0.5) / (shape + 0.5 * square / noise)
    log_wild = apply("log", wild)
    of_wild = exponent(log_wild, wild, 1 / (spread * wild + noise))
    of_usual = -shape - 0.5 * square / (spread + noise)
    low, high = _span(shape)
    below, above = _span(shape + 0.5)
    odds, peak = of_wild - of_usual, at_least(of_wild, of_usual)
    low += _ramp(odds, -18) * at_most(log_wild + below - low, 0)
    high += _ramp(odds, 10) * at_most(log_wild + above + 1 - high, 0)

    step = (high - low) * (1 / (_NODES - 1))
    precision, ratio = apply("exp", low), apply("exp", step)
    weights, inverses, precisions, tails = [], [], [], []
    for node in range(_NODES):
        root = 1 / apply("sqrt", spread * precision + noise)
        inverse = root * root
        bell = apply("exp", exponent(low + node * step, precision, inverse) - peak)
        weights.append(bell * root)
        inverses.append(inverse)
        precisions.append(precision * inverse)
        if gives_tail:
            half = apply("sqrt", precision)
            tails.append(
                bell / half * scaled_erfc(apply("abs", innovation) * half * root * 0.5**0.5)
            )
        precision = precision * ratio

    def mean(values: list[Node]) -> Node:
        return total(w * value for w, value in zip(weights, values, strict=True)) / total(weights)

    first = mean(precisions)
    doubt = square * at_least(mean([each * each for each in precisions]) - first * first, 0)
    level = peak + shape * apply("log", shape) - _log_gamma(shape)
    # A spread that is not positive shows that the filter broke down.
    mass = if_less(spread + noise, 0, math.nan, total(weights) * step)
    return Update(
        pull=innovation * first,
        sharpness=first - doubt,
        kept=noise * mean(inverses) + spread * doubt,
        variance=1 / first,
        density=apply("log", mass) + level - 0.5 * math.log(2 * math.pi),
        tail=if_less(innovation, 0, -1, 1) * total(tails) * apply("exp", level) * step * 0.5,
    )


def _root_of(variance: Node) -> Node:
    return if_less(0, variance, apply("sqrt", variance), math.nan)


def _span(shape: Node) -> tuple[Node, Node]:
    """Roughly, the ends of the range of log λ about its mode in which a gamma law has its mass."""
    depth = _DEPTH / shape
    low = -0.5 * depth - apply("sqrt", 0.25 * depth * depth + 2 * depth)
    return low, apply("log", 1 + depth + apply("sqrt", 2 * depth))


def _ramp(x: Node, start: float) -> Node:
    return at_most(at_least((x - start) * 0.25, 0), 1)


def _log_gamma(x: Node) -> Node:
    """Stirling's series for x + 4, and the recurrence back to x."""
    z = x + 4
    series = (1 / 12 - (1 / 360 - 1 / 1260 / (z * z)) / (z * z)) / z
    stirling = (z - 0.5) * apply("log", z) - z + 0.5 * math.log(2 * math.pi) + series
    return stirling - apply("log", x * (x + 1) * (x + 2) * (x + 3))
