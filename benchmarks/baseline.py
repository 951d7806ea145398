"""The plain loop: a scalar Itô-Taylor step of the Kramers oscillator, on numpy's generator."""

import math

import numba
import numpy as np
from timing import race

from hypo import Langevin

GAMMA, STIFFNESS, SIGMA, DT, START = 0.5, 10.0, 1.0, 1 / 1024, 0.5
KRAMERS = Langevin(GAMMA, (0, 1, 0, -STIFFNESS), SIGMA)


@numba.njit(inline="always")
def step(x, y, xi, eta):
    w = SIGMA * math.sqrt(DT) * xi
    z = 0.5 * SIGMA * DT**1.5 * (xi + eta * (1 / math.sqrt(3)))
    pull = x - STIFFNESS * x * x * x - GAMMA * y
    jerk = (1 - 3 * STIFFNESS * x * x) * y - GAMMA * pull
    half = DT * DT / 2
    return x + DT * y + half * pull + z, y + DT * pull + half * jerk + w - GAMMA * z


@numba.njit
def plain_loop(generator, paths, points, substeps):
    out = np.empty((paths, points))
    for path in range(paths):
        x = y = START
        for point in range(points):
            for _ in range(substeps):
                x, y = step(x, y, generator.standard_normal(), generator.standard_normal())
            out[path, point] = x
    return out


def measure_p():
    """P: the seconds of 10⁹ plain steps, from a twentieth as many."""
    runner = {"plain": lambda: plain_loop(np.random.default_rng(0), 1, 50_000, 1000)}
    return 20 * race(runner, 5)["plain"].warm
