"""Ten systems with known parameters, and a simulator that shares no code with hypo's.

Each drift and noise is written a second time, in Python. The scheme is Heun's for the drift and
Euler's for the noise, with a thousand steps or more in each system's fastest period.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numba
import numpy as np


@dataclass(frozen=True)
class Known:
    """`rates(t, state)` gives the drift, and the strength of each state's own noise."""

    text: str
    truth: dict
    rates: Callable
    start: tuple
    spacing: float
    noise: float
    steps: int = 100  # in a spacing
    points: int = 20_000
    shown: tuple = (0,)
    options: dict = field(default_factory=dict)

    def draw(self, seed, points=None):
        """Observed values, by [row, column], at the times 0, spacing and so on."""
        generator, points = np.random.default_rng(seed), points or self.points
        start = np.array(self.start, float)
        states = _integrate(self.rates, start, self.spacing, self.steps, points, generator)
        seen = states[:, list(self.shown)]
        return seen + self.noise * generator.normal(size=seen.shape)


@numba.njit
def _integrate(rates, state, spacing, steps, points, generator):
    burn_in, dt = 500, spacing / steps
    out, kicks, probe = np.empty((points, len(state))), state.copy(), state.copy()
    for n in range(-burn_in, points):
        out[max(n, 0)] = state
        for step in range(steps):
            t = n * spacing + step * dt
            drift, strength = rates(t, state)
            for i in range(len(state)):
                kicks[i] = strength[i] * np.sqrt(dt) * generator.normal() if strength[i] else 0.0
                probe[i] = state[i] + drift[i] * dt + kicks[i]
            later, _ = rates(t + dt, probe)
            for i in range(len(state)):
                state[i] += (drift[i] + later[i]) * dt / 2 + kicks[i]
    return out


@numba.njit
def _van_der_pol(t, s):
    return (s[1], s[1] - s[0] ** 2 * s[1] - s[0]), (0.0, 0.5)


@numba.njit
def _pendulum(t, s):
    return (s[1], 0.3 - 0.5 * s[1] - 4 * np.sin(s[0])), (0.0, 1.5)


@numba.njit
def _drag(t, s):
    return (s[1], -0.2 * s[1] - 0.5 * abs(s[1]) * s[1] - 4 * s[0]), (0.0, 1.0)


@numba.njit
def _varying(t, s):
    return (s[1], -0.5 * s[1] + s[0] - 10 * s[0] ** 3), (0.0, np.sqrt(0.5 + 1.5 * s[0] ** 2))


@numba.njit
def _neuron(t, s):
    return ((s[0] - s[0] ** 3 - s[1]) / 0.1, 1.5 * s[0] - s[1] + 0.8), (0.0, 0.3)


@numba.njit
def _memory(t, s):
    return (s[1], s[0] - 2 * s[0] ** 3 + s[2], -s[2] / 0.5 - 2 * s[1]), (0.0, 0.0, 2.0)


@numba.njit
def _driven(t, s):
    return (s[1], -0.3 * s[1] + s[0] - s[0] ** 3 + 0.5 * np.cos(1.2 * t)), (0.0, 0.05)


@numba.njit
def _plane(t, s):
    x, u, y, v = s[0], s[1], s[2], s[3]
    along_x = -0.5 * u - 2 * x - 0.5 * y + 0.7 * v - x * (x * x + y * y)
    along_y = -0.5 * v - 4 * y - 0.5 * x - 0.7 * u - y * (x * x + y * y)
    return (u, along_x, v, along_y), (0.0, 1.0, 0.0, 1.0)


@numba.njit
def _lorenz(t, s):
    x, y, z = s[0], s[1], s[2]
    return (10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z), (0.0, 2.0, 2.0)


@numba.njit
def _wells(t, s):
    return (2 * s[0] - 2 * s[0] ** 3,), (1.0,)


SYSTEMS = {
    "Van der Pol": Known(
        "x'' = mu*x' - b*x^2*x' - k*x + s*xi",
        {"mu": 1, "b": 1, "k": 1, "s": 0.5},
        _van_der_pol, (2, 0), 1 / 4, 0.02,
    ),
    "Pendulum": Known(
        "x'' = c - g*x' - k*sin(x) + s*xi",
        {"c": 0.3, "g": 0.5, "k": 4, "s": 1.5},
        _pendulum, (0, 0), 1 / 2, 0.02, steps=200,
    ),
    "Quadratic drag": Known(
        "x'' = -g*x' - q*abs(x')*x' - k*x + s*xi",
        {"g": 0.2, "q": 0.5, "k": 4, "s": 1},
        _drag, (0, 0), 1 / 8, 0.01,
    ),
    "Varying noise": Known(
        "x'' = -g*x' + a*x - b*x^3 + sqrt(s0 + s2*x^2)*xi",
        {"g": 0.5, "a": 1, "b": 10, "s0": 0.5, "s2": 1.5},
        _varying, (0.3, 0), 1 / 8, 0.01, steps=200,
    ),
    "FitzHugh-Nagumo": Known(
        "v' = (v - v^3 - w)/eps; w' = g*v - w + b + s*xi",
        {"eps": 0.1, "g": 1.5, "b": 0.8, "s": 0.3},
        _neuron, (0, 0), 0.02, 0, options={"noise": "none"},
    ),
    "Memory": Known(
        "x'' = a*x - b*x^3 + z; z' = -z/tau - c*x' + s*xi",
        {"a": 1, "b": 2, "tau": 0.5, "c": 2, "s": 2},
        _memory, (0.7, 0, 0), 1 / 8, 0.005,
    ),
    "Driven Duffing": Known(
        "x'' = -g*x' + a*x - b*x^3 + A*cos(1.2*t) + s*xi",
        {"g": 0.3, "a": 1, "b": 1, "A": 0.5, "s": 0.05},
        _driven, (1, 0), 1 / 2, 0.01, steps=500, points=10_000,
    ),
    "Two coordinates": Known(
        "x'' = -g*x' - kx*x - c*y + w*y' - b*x*(x^2 + y^2) + s*xi1;"
        "y'' = -g*y' - ky*y - c*x - w*x' - b*y*(x^2 + y^2) + s*xi2",
        {"g": 0.5, "kx": 2, "ky": 4, "c": 0.5, "w": 0.7, "b": 1, "s": 1},
        _plane, (0, 0, 0, 0), 1 / 8, 0.02, shown=(0, 2),
    ),
    "Lorenz-63": Known(
        "x' = a*(y - x); y' = x*(r - z) - y + s*xi1; z' = x*y - b*z + s*xi2",
        {"a": 10, "r": 28, "b": 8 / 3, "s": 2},
        _lorenz, (1, 1, 20), 0.05, 0.1, steps=200, points=10_000,
    ),
    "Overdamped wells": Known(
        "x' = a*x - b*x^3 + s*xi", {"a": 2, "b": 2, "s": 1}, _wells, (1,), 0.1, 0.05
    ),
}  # fmt: skip
