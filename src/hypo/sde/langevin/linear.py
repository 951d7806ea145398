"""Exact theory of the linear Langevin equation and of ARMA processes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.sde.langevin.equation import Langevin


class Arma21(NamedTuple):
    """Xₙ = a₁Xₙ₋₁ + a₂Xₙ₋₂ + Wₙ + θ₁Wₙ₋₁, where W has standard deviation σ_W."""

    a1: float
    a2: float
    theta1: float
    sigma_w: float


def compute_transition(gamma: float, alpha: float, spacing: float) -> tuple[Array, Array]:
    """Return the flow exp(Ah), and the covariance that (x, y) gains in time h when σ = 1.

    Both come from their power series on a short step, which is then doubled. Unlike the closed
    forms, this has no special case at critical damping, and does not cancel for small h.
    """
    reach = (abs(gamma) + math.sqrt(abs(alpha))) * spacing
    doublings = max(0, math.ceil(math.log2(4 * reach))) if reach else 0
    step = spacing / 2**doublings
    drift = np.array([[0, 1], [-alpha, -gamma]]) * step
    flow = flow_term = np.eye(2)
    covariance = covariance_term = np.diag([0, step])
    for order in range(1, 20):
        flow_term = drift @ flow_term / order
        covariance_term = (drift @ covariance_term + covariance_term @ drift.T) / (order + 1)
        flow, covariance = flow + flow_term, covariance + covariance_term
    for _ in range(doublings):
        flow, covariance = flow @ flow, flow @ covariance @ flow.T + covariance
    return flow, covariance


def get_stiffness(system: Langevin) -> float:
    """Return the stiffness α of a linear system."""
    if system.degree > 1:
        raise HypoError(
            f"The exact theory needs a linear force, not one of degree {system.degree}."
        )
    return -system.force[1] if system.degree else 0.0


def compute_autocovariance(system: Langevin, lags: ArrayLike) -> Array:
    """Return Cov(x(0), x(t)) of the stationary linear equation, at any damping."""
    alpha, half, t = get_stiffness(system), system.gamma / 2, np.abs(np.asarray(lags, float))
    excess = half**2 - alpha
    rate = math.sqrt(abs(excess))
    if excess <= 0:  # sinc covers critical damping
        shape = np.exp(-half * t) * (np.cos(rate * t) + half * t * np.sinc(rate * t / np.pi))
    else:  # the slow exponential is factored out, so nothing overflows
        fast = np.expm1(-2 * rate * t)
        shape = np.exp(-alpha / (half + rate) * t) * (1 + fast * (1 - half / rate) / 2)
    return system.temperature / alpha * shape


def derive_exact_arma(system: Langevin, spacing: float) -> Arma21:
    """Return the invertible ARMA(2,1) with the law of the linear equation's positions.

    Eliminating y leaves the noise w′ₓ − a₂₂wₓ + a₁₂w_y, where w and w′ are the kicks of two
    successive steps. Its two autocovariances fix θ₁ and σ_W without the cancellation that the
    route through the autocovariances of x suffers.
    """
    flow, kick = compute_transition(system.gamma, get_stiffness(system), spacing)
    earlier = np.array([-flow[1, 1], flow[0, 1]])
    variance, covariance = kick[0, 0] + earlier @ kick @ earlier, earlier @ kick[0]
    correlation = covariance / variance
    theta = 2 * correlation / (1 + math.sqrt(max(0, 1 - 4 * correlation**2)))
    sigma_w = system.sigma * math.sqrt(variance / (1 + theta**2))
    return Arma21(float(np.trace(flow)), -math.exp(-system.gamma * spacing), float(theta), sigma_w)


def compute_arma_autocovariance(
    ar: Sequence[float], ma: Sequence[float], sigma: float, count: int
) -> Array:
    """Return lags 0 to count − 1 for Xₙ = Σ ar[j]Xₙ₋₁₋ⱼ + Wₙ + Σ ma[j]Wₙ₋₁₋ⱼ."""
    p, theta = len(ar), np.array([1.0, *ma])
    if p and np.abs(np.roots([1, *(-a for a in ar)])).max() >= 1:
        raise HypoError(f"The autoregression {tuple(ar)} is not stationary.")
    psi = theta.copy()
    for j in range(len(psi)):
        psi[j] += sum(ar[k] * psi[j - 1 - k] for k in range(min(j, p)))
    out = np.zeros(max(count, p + 1, len(theta)))
    out[: len(theta)] = [sigma**2 * theta[k:] @ psi[: len(psi) - k] for k in range(len(theta))]
    equations = np.eye(p + 1)
    for k in range(p + 1):
        for j in range(p):
            equations[k, abs(k - 1 - j)] -= ar[j]
    out[: p + 1] = np.linalg.solve(equations, out[: p + 1])
    for k in range(p + 1, len(out)):
        out[k] += sum(ar[j] * out[k - 1 - j] for j in range(p))
    return out[:count]
