"""The coordinates in which a Langevin equation is fitted, and the way back to the user's units.

Time is in spacings, and position in standard deviations about the mean. A point is
(u, log σ̃, noise variance, the force on an orthonormal basis), with γ = sinh u, and with σ and the
force stretched by cosh u. Strong damping shows only in σ/γ and F/γ, and this unbends that ridge.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.estimation.optimiser import Likelihood
from hypo.models.filtering import FORCE, Standardised, polynomial_system
from hypo.models.langevin import Langevin
from hypo.models.observations import Observations

# Bounds on γ·spacing. Past them there is no inertia to see, and Runge-Kutta steps grow too many.
_MOST_DAMPING_LINEAR, _MOST_DAMPING = 1000.0, 16.0
_FAR = 10  # standard deviations from zero, past which a force keeps its own center


class Coordinates:
    """`fixed` holds "gamma", "sigma", "noise" or a power's coefficient, in the user's units."""

    def __init__(
        self, data: Standardised, powers: Sequence[int], fixed: Mapping[str | int, float]
    ) -> None:
        self.data, self.fixed = data, fixed
        self.powers = [p for p in powers if p not in fixed]
        held = {p: value for p, value in fixed.items() if isinstance(p, int)}
        self.degree = max([1, *powers, *held])
        self.complete = self.powers == list(range(self.degree + 1))
        held_force = [held.get(p, 0.0) for p in range(self.degree + 1)]
        equation = Langevin(fixed.get("gamma", 0), held_force, fixed.get("sigma", 0))
        self.held = self._padded(data.scaled(equation, fixed.get("noise", 0)), FORCE)
        self.sample = polyvander(data.values[:: max(1, len(data.values) // 4096)], self.degree)
        self.basis, self.to_user = self._orthonormal_basis()

        self.free = np.array(
            [
                *(name not in fixed for name in ("gamma", "sigma", "noise")),
                *[True] * len(self.powers),
            ]
        )
        most = math.asinh(_MOST_DAMPING if self.degree > 1 else _MOST_DAMPING_LINEAR)
        step = min(1.0, math.sqrt(data.speed_variance) / 2)
        forces = np.ones(len(self.powers))
        self.lower = np.array([-2, math.log(1e-6 * step), 0, *-np.inf * forces])
        self.upper = np.array([most, 5, np.inf, *np.inf * forces])
        self.scales = np.array([step, 1, step**4, *step**2 * forces])

    def likelihood(self, observations: Observations, held: Array) -> Likelihood:
        """Of the free coordinates. The others stay as in the point `held`."""
        system, free = polynomial_system(self.degree), self.free

        def settings_of(points: Array) -> Array:
            whole = np.tile(held, (len(points), 1))
            whole[:, free] = points
            return self.data.settings(np.array([self.parameters(point) for point in whole]))

        if observations.system is not system:
            observations = replace(observations, system=system)
        bounds, is_variance = (self.lower[free], self.upper[free]), np.arange(len(free)) == 2
        return Likelihood(observations, settings_of, *bounds, self.scales[free], is_variance[free])

    def parameters(self, point: Array) -> Array:
        """The row that `Standardised` describes."""
        stretch = self._stretch(point)
        values = [math.sinh(point[0]), (math.exp(point[1]) * stretch) ** 2, point[2]]
        force = self.held[FORCE:] + stretch * self.basis @ point[FORCE:]
        return np.concatenate([np.where(self.free[:FORCE], values, self.held[:FORCE]), force])

    def point(self, parameters: Array) -> Array:
        """The point closest to a row of any degree."""
        u = float(np.clip(math.asinh(parameters[0]), self.lower[0], self.upper[0]))
        stretch = math.hypot(1, parameters[0])  # so σ/γ and F/γ survive the bound
        wanted = polyvander(self.sample[:, 1], len(parameters) - FORCE - 1) @ parameters[FORCE:]
        if not self.free[0]:
            u, stretch = 0.0, stretch / math.hypot(1, self.held[0])
        held = self.sample @ self.held[FORCE:] / math.cosh(u)
        force = (self.sample @ self.basis).T @ (wanted / stretch - held) / len(self.sample)
        point = [u, math.log(math.sqrt(parameters[1]) / stretch), parameters[2], *force]
        return np.clip(point, self.lower, self.upper)

    def in_user_units(self, point: Array) -> Array:
        """γ, σ, the noise's variance, and the coefficient of each free power."""
        gamma, heat, noise = self.parameters(point)[:FORCE]
        h, scale = self.data.spacing, self.data.scale
        force = self._stretch(point) * self.to_user @ point[FORCE:]
        return np.array([gamma / h, math.sqrt(heat) * scale / h**1.5, noise * scale**2, *force])

    def system(self, point: Array) -> Langevin:
        gamma, sigma, _, *free = self.in_user_units(point)
        data = self.data
        if self.complete and abs(data.center) > _FAR * data.scale:
            units = data.scale ** np.arange(1.0, -self.degree, -1) / data.spacing**2
            return Langevin(
                gamma, (self.parameters(point)[FORCE:] * units).tolist(), sigma, data.center
            )
        known = dict([*self.fixed.items(), *zip(self.powers, free, strict=True)])
        return Langevin(gamma, [known.get(p, 0) for p in range(self.degree + 1)], sigma)

    def _stretch(self, point: Array) -> float:
        return math.cosh(point[0]) if self.free[0] else 1.0

    def _orthonormal_basis(self) -> tuple[Array, Array]:
        """Each basis function's coefficients in the scaled position, and in the user's."""
        data, count = self.data, len(self.powers)
        offset = data.center / data.scale
        # All powers together span the same functions about any center, so the mean serves.
        variable = Polynomial([0 if self.complete else offset, 1])
        raw = np.reshape(
            [self._padded((variable**p).coef) for p in self.powers], (count, self.degree + 1)
        ).T
        triangle = np.linalg.qr(self.sample @ raw / math.sqrt(len(self.sample)), "r")
        if len(triangle) < count or np.any(
            abs(np.diag(triangle)) <= 1e-9 * np.linalg.norm(triangle, axis=0)
        ):
            raise HypoError(
                f"The powers {self.powers} cannot be told apart on these data, which take too few "
                "values or lie far from zero. Give fewer powers, or all from 0 up."
            )
        to_user = mixing = np.linalg.inv(triangle)
        if self.complete:
            to_user = (
                np.transpose(
                    [self._padded((Polynomial([-offset, 1]) ** p).coef) for p in self.powers]
                )
                @ mixing
            )
        units = data.scale ** (1.0 - np.array(self.powers)) / data.spacing**2
        return raw @ mixing, units[:, None] * to_user

    def _padded(self, coefficients: ArrayLike, lead: int = 0) -> Array:
        return np.pad(
            np.asarray(coefficients, float), (0, lead + self.degree + 1 - np.size(coefficients))
        )
