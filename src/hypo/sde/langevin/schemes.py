"""Numerical schemes for the Langevin equation."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from hypo.arrays import Array, Keys
from hypo.errors import HypoError
from hypo.kernels import sde
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.linear import compute_transition, get_stiffness

_FEW_PATHS = 4  # fewer than this run faster one at a time than in mostly empty lanes
_X = Polynomial([0, 1])


class SchemeStep(NamedTuple):
    """The step x′ = a(x) + c_x·y, y′ = b(x) + c_y(x)·y, plus `noise` times two standard normals."""

    a: Polynomial
    c_x: float
    b: Polynomial
    c_y: Polynomial
    noise: Array


Scheme = Callable[[Langevin, float], SchemeStep]


def euler_maruyama(system: Langevin, dt: float) -> SchemeStep:
    """The Euler-Maruyama step, which has strong order 1 because the noise is additive."""
    noise = np.array([[0, 0], [system.sigma * math.sqrt(dt), 0]])
    return SchemeStep(
        _X, dt, dt * Polynomial(system.force), Polynomial([1 - system.gamma * dt]), noise
    )


def ito_taylor(system: Langevin, dt: float, z_factor: float = 0.5) -> SchemeStep:
    """The step of strong order 2. x gains Z = σ∫B dt and y gains W − γZ, where W = σB(dt).

    W = σ√dt·ξ and Z = z_factor·σ·dt^1.5·(ξ + η/√3), so that Var Z = σ²dt³/3.
    """
    force, drag = Polynomial(system.force), system.gamma * dt
    w = system.sigma * math.sqrt(dt) * np.array([1, 0])
    z = z_factor * system.sigma * dt**1.5 * np.array([1, 1 / math.sqrt(3)])
    return SchemeStep(
        a=_X + dt**2 / 2 * force,
        c_x=dt * (1 - drag / 2),
        b=dt * (1 - drag / 2) * force,
        c_y=1 - drag + drag**2 / 2 + dt**2 / 2 * force.deriv(),
        noise=np.array([z, w - system.gamma * z]),
    )


def exact_linear(system: Langevin, dt: float) -> SchemeStep:
    """Samples a linear equation without error, at any step."""
    alpha = get_stiffness(system)
    flow, kick = compute_transition(system.gamma, alpha, dt)
    push = system.force[0] * _integrate_response(system.gamma, alpha, dt)
    return SchemeStep(
        a=Polynomial([push, flow[0, 0]]),
        c_x=flow[0, 1],
        b=Polynomial([system.force[0] * flow[0, 1], flow[1, 0]]),
        c_y=Polynomial([flow[1, 1]]),
        noise=system.sigma * np.linalg.cholesky(kick),
    )


def _integrate_response(gamma: float, alpha: float, dt: float) -> float:
    """Return how far a unit force moves x from rest in time dt."""
    if (abs(gamma) + math.sqrt(abs(alpha))) * dt > 1:
        flow, _ = compute_transition(gamma, alpha, dt / 2)
        half = _integrate_response(gamma, alpha, dt / 2)
        return half * (1 + flow[0, 0]) + flow[0, 1] ** 2
    nodes, weights = np.polynomial.legendre.leggauss(8)
    return (
        dt
        / 2
        * weights
        @ [compute_transition(gamma, alpha, dt * (u + 1) / 2)[0][0, 1] for u in nodes]
    )


class _LinearStep(NamedTuple):
    """A step that multiplies (x, y, 1) by `flow`, and adds `noise` times two standard normals."""

    flow: Array
    noise: Array

    def then(self, later: "_LinearStep") -> "_LinearStep":
        # A QR factorisation adds the covariances without squaring them, and bears a singular one.
        upper = np.linalg.qr(np.hstack([later.flow[:2, :2] @ self.noise, later.noise]).T).R
        return _LinearStep(later.flow @ self.flow, upper.T * np.copysign(1, upper.diagonal()))


@np.errstate(over="ignore", invalid="ignore")  # an unstable scheme diverges here too
def compose(step: SchemeStep, count: int) -> SchemeStep:
    """Return the one Gaussian step that has the law of `count` steps, if the force is linear."""
    a, b = (np.append(polynomial.coef, 0) for polynomial in (step.a, step.b))
    flow = np.array([[a[1], step.c_x, a[0]], [b[1], step.c_y.coef[0], b[0]], [0, 0, 1]])
    whole = single = _LinearStep(flow, step.noise)
    for digit in f"{count:b}"[1:]:
        whole = whole.then(whole)
        if digit == "1":
            whole = whole.then(single)
    x, y, _ = whole.flow
    return SchemeStep(
        Polynomial(x[[2, 0]]), x[1], Polynomial(y[[2, 0]]), Polynomial(y[[1]]), whole.noise
    )


def count_steps(spacing: float, dt: float) -> int:
    """Return how many steps of at most dt make one spacing."""
    return max(1, math.ceil(spacing / dt - 1e-9))


def integrate(
    system: Langevin,
    keys: Keys,
    count: int,
    spacing: float,
    dt: float,
    start: tuple[ArrayLike, ArrayLike],
    scheme: Scheme = ito_taylor,
    composes: bool = True,
) -> Array:
    """Return the positions after each spacing, by key. A diverged path ends in inf or NaN.

    For a linear force, the steps within a spacing are composed into one, if it `composes`.
    """
    steps = count_steps(spacing, dt)
    at_once, substeps = (steps, 1) if composes and system.degree <= 1 else (1, steps)
    table, linear = _tabulate(scheme, system, spacing / steps, at_once)
    x, y = _spread_starts(system, keys, start)
    out = np.empty((len(keys), count))
    if len(keys) < _FEW_PATHS:
        for i, key in enumerate(keys):
            sde.advance_one(table, linear, substeps, key, x[i], y[i], out[i])
    else:
        sde.advance_many(table, linear, substeps, keys, x, y, out)
    return _add_center(system, out)


def integrate_implicitly(
    system: Langevin,
    keys: Keys,
    count: int,
    spacing: float,
    dt: float,
    start: tuple[ArrayLike, ArrayLike],
) -> Array:
    """Integrate by implicit Euler, which has strong order 1 and is stable at any step."""
    substeps, force = count_steps(spacing, dt), Polynomial(system.force)
    x, y = _spread_starts(system, keys, start)
    out = np.empty((len(keys), count))
    sde.advance_implicit(
        force=np.array(system.force),
        slope=np.array(force.deriv().coef, float),
        gamma=system.gamma,
        sigma=system.sigma,
        dt=spacing / substeps,
        substeps=substeps,
        keys=keys,
        x0=x,
        y0=y,
        out=out,
    )
    return _add_center(system, out)


def require_finite(paths: Array, dt: float) -> Array:
    """Refuse data from a simulation that diverged."""
    if not np.isfinite(paths[..., -1]).all():
        raise HypoError(f"The simulation diverged with a step of {dt:g}. Use a smaller one.")
    return paths


@functools.lru_cache(maxsize=16)
def _tabulate(scheme: Scheme, system: Langevin, dt: float, at_once: int) -> tuple[Array, Array]:
    """Return a scheme's polynomials and constants, as the kernels take them."""
    step = scheme(system, dt)
    if at_once > 1:
        step = compose(step, at_once)
    table = np.zeros((max(4, system.degree + 1), 3))
    for column, polynomial in enumerate((step.a, step.b, step.c_y)):
        table[: len(polynomial.coef), column] = polynomial.coef
    return table, np.array([step.c_x, *step.noise.ravel()])


def _spread_starts(
    system: Langevin, keys: Keys, start: tuple[ArrayLike, ArrayLike]
) -> tuple[Array, Array]:
    """Return a position about the system's center, and a velocity, for each key."""
    x, y = (np.full(keys.shape, value, float) for value in start)
    return x - system.center, y


def _add_center(system: Langevin, positions: Array) -> Array:
    """Return the positions about zero, by adding the system's center in place."""
    if system.center:
        positions += system.center
    return positions
