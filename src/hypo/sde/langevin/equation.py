"""The Langevin equation with a polynomial force."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.errors import HypoError


@dataclass(frozen=True)
class Langevin:
    """The equation dx = y dt, dy = (F(x) − γy) dt + σ dB, with F = Σ force[p]·(x − center)ᵖ.

    `center` keeps the coefficients accurate for data that lie far from zero.
    """

    gamma: float
    force: Sequence[float]
    sigma: float
    center: float = 0.0

    def __post_init__(self) -> None:
        force = [float(c) for c in self.force] or [0.0]
        while len(force) > 1 and force[-1] == 0:
            force.pop()
        object.__setattr__(self, "force", tuple(force))
        for name in ("gamma", "sigma", "center"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not np.isfinite([self.gamma, self.sigma, self.center, *force]).all() or self.sigma < 0:
            raise HypoError(f"{self} needs finite coefficients, and sigma must not be negative.")

    @classmethod
    def linear(cls, gamma: float, alpha: float, sigma: float) -> Self:
        """The damped harmonic oscillator, F(x) = −αx."""
        return cls(gamma, (0, -alpha), sigma)

    @classmethod
    def kramers(cls, gamma: float, beta: float, sigma: float) -> Self:
        """The double well with minima at ±β, F(x) = x − x³/β²."""
        return cls(gamma, (0, 1, 0, -(beta**-2)), sigma)

    @property
    def degree(self) -> int:
        return len(self.force) - 1

    @property
    def confines(self) -> bool:
        """Whether the force pulls back from both directions."""
        return self.degree % 2 == 1 and self.force[-1] < 0

    @property
    def is_stationary(self) -> bool:
        """Whether the equation has a stationary density."""
        return self.confines and self.gamma > 0 and self.sigma > 0

    @property
    def temperature(self) -> float:
        """σ²/2γ, which is also the stationary variance of the velocity."""
        return self.sigma**2 / (2 * self.gamma)

    def about(self, center: float) -> "Langevin":
        """The same equation, with its force expanded about another position."""
        shifted = Polynomial(self.force)(Polynomial([center - self.center, 1]))
        return Langevin(self.gamma, list(map(float, shifted.coef)), self.sigma, center)

    def potential(self, x: ArrayLike) -> Array:
        """V with V′ = −F and V(center) = 0."""
        return -Polynomial(self.force).integ()(np.asarray(x, float) - self.center)

    def support(self, energy: float = 40.0) -> tuple[float, float]:
        """The range in which V stays within `energy` temperatures of its minimum."""
        if not self.is_stationary:
            raise HypoError(
                f"{self} has no stationary density. That needs positive gamma and sigma, and a "
                "force whose highest power is odd, with a negative coefficient."
            )
        # In this unit the top term of V equals the temperature, so the roots are well scaled.
        unit = (self.temperature / -self.force[-1]) ** (1 / (self.degree + 1))
        scaled = -Polynomial(self.force).integ()(Polynomial([0, unit])) / self.temperature
        floor = scaled(scaled.deriv().roots().real).min()
        roots = (scaled - floor - energy).roots()
        crossings = roots.real[np.abs(roots.imag) <= 1e-7 * np.abs(roots)] * unit + self.center
        return float(crossings.min()), float(crossings.max())

    def density(self, x: ArrayLike) -> Array:
        """The stationary density of the position, proportional to exp(−V/temperature)."""
        # The trapezoid rule converges geometrically for a smooth integrand with vanishing tails.
        grid = np.linspace(*self.support(), 2**14)
        floor = self.potential(grid).min()
        mass = np.trapezoid(np.exp((floor - self.potential(grid)) / self.temperature), grid)
        return np.exp((floor - self.potential(x)) / self.temperature) / mass

    def frequency(self, low: float, high: float) -> float:
        """The largest √|F′| between two positions."""
        slope = Polynomial(self.force).deriv()(np.linspace(low, high, 65) - self.center)
        return math.sqrt(np.abs(slope).max())

    def typical_frequency(self, x: Array) -> float:
        """√(−F′), with F′ averaged over these positions."""
        return math.sqrt(max(0, -np.mean(Polynomial(self.force).deriv()(x - self.center))))

    def longest_step(self, low: float, high: float) -> float:
        """The Itô-Taylor step that errs by about 1% between these positions."""
        omega, gamma = self.frequency(low, high), abs(self.gamma)
        # The last term holds the energy that the scheme adds, (ω dt)⁴/4 a step, to 1% of the loss.
        heating = omega * min(25 * omega / (gamma or 1e-300), 1e6) ** (1 / 3)
        return 1 / max(5 * gamma, 5 * omega, heating, 1e-300)

    def wells(self, low: float, high: float) -> list[tuple[float, float]]:
        """Each minimum of V between two positions, with its undamped angular frequency."""
        force = Polynomial(self.force)(Polynomial([low - self.center, high - low]))
        roots = [u for u in _find_real_roots(force) if 0 <= u <= 1]
        slopes = {low + (high - low) * u: force.deriv()(u) / (high - low) for u in roots}
        return [(float(x), math.sqrt(-slope)) for x, slope in sorted(slopes.items()) if slope < 0]

    def turning_points(self, x: float, y: float) -> list[float]:
        """The position x, and those at which V equals the energy of the state (x, y)."""
        excess = -Polynomial(self.force).integ() - float(self.potential(x)) - y * y / 2
        return [x, *(self.center + root for root in _find_real_roots(excess))]


@dataclass(frozen=True)
class LangevinEstimates:
    """Parameters of dy = (Σ force[p]·xᵖ − γy) dt + σ dB, and the equation that they make."""

    system: Langevin
    gamma: Estimate
    force: Mapping[int, Estimate]
    sigma: Estimate


def expand_about_zero(degree: int, center: float) -> Array:
    """Return the matrix that turns coefficients about a center into those about zero."""
    powers = range(degree + 1)
    return np.array(
        [[math.comb(q, p) * (-center) ** max(q - p, 0) for q in powers] for p in powers]
    )


def _find_real_roots(polynomial: Polynomial) -> list[float]:
    """Return a polynomial's roots that have no imaginary part."""
    return [root.real for root in map(complex, polynomial.roots()) if not root.imag]
