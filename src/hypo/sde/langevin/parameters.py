"""The parameters of a Langevin equation, in coordinates that suit strong damping.

With the spacing h, the damping is γ = sinh(u)/h, and σ and the force are stretched by cosh u.
Strong damping shows only in σ/γ and F/γ, and this unbends that ridge. The force is expanded on a
basis that is orthonormal over the data.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.sde.fitting.prepare import Problem
from hypo.sde.langevin.model import LangevinModel, measure_speed
from hypo.sde.parameters import SystemParameters, WarmStart
from hypo.sde.resolution import NOISY

# Bounds on γh. Past them there is no inertia to see, and Runge-Kutta steps grow too many.
_MOST_DAMPING_LINEAR, _MOST_DAMPING = 1000.0, 16.0


class LangevinParameters(SystemParameters):
    """γ, σ, the noise, and the coefficients of a polynomial force about a problem's origin."""

    has_plain_coordinates = False

    def __init__(self, problem: Problem) -> None:
        trace, constraints = problem.data.column(0), problem.constraints
        super().__init__(problem.centring.system, constraints, trace.spacing)
        degree = len(self.system.parameters) - 3
        free = [power for power in range(degree + 1) if f"c{power}" not in constraints.fix]
        self._held_force = [constraints.fix.get(f"c{power}", 0.0) for power in range(degree + 1)]
        self._center = problem.centring.origin.get("x", 0.0)
        self._spread = float(trace.values.std()) or 1.0
        self._positions = trace.values[:: max(1, len(trace.values) // 4096)]

        h, place = self.spacing, self.names.index
        self._gamma, self._sigma = place("gamma"), place("sigma")
        self._forces = [place(f"c{power}") for power in free]
        self._basis, self._projection = _orthonormalise(self._positions, free, self._spread)
        self._inverse_basis = np.linalg.inv(self._basis)

        step = min(self._spread, measure_speed(trace) * h)
        most = _MOST_DAMPING if degree > 1 else _MOST_DAMPING_LINEAR
        self.lower[self._gamma], self.upper[self._gamma] = -2, math.asinh(most)
        self.lower[self._sigma] = (1e-6 * step) ** 2 / h**3
        self.scales = np.full(self.size, step**2 / self._spread / h**2)  # that of a force
        self.scales[[self._gamma, self._sigma]] = step / self._spread, step**2 / h**3
        self.scales[self.layout.noises] = step**4 / self._spread**2

    def values(self, points: Array) -> Array:
        values, stretch = super().values(points), self._stretch(points)
        values[..., self._forces] = stretch[..., None] * points[..., self._forces] @ self._basis.T
        if self.free[self._sigma]:
            values[..., self._sigma] *= stretch
        if self.free[self._gamma]:
            values[..., self._gamma] = np.sinh(points[..., self._gamma]) / self.spacing
        return values

    def point(self, values: Array) -> Array:
        points = super().point(values)
        if self.free[self._gamma]:
            points[..., self._gamma] = np.arcsinh(values[..., self._gamma] * self.spacing)
        stretch = self._stretch(points)
        forces = values[..., self._forces] @ self._inverse_basis.T
        points[..., self._forces] = forces / stretch[..., None]
        if self.free[self._sigma]:
            points[..., self._sigma] /= stretch**2
        return points

    def slopes(self, point: Array, errors: Array) -> Array:
        slopes, values = super().slopes(point, errors), self.values(point)
        gamma, sigma, stretch = self._gamma, self._sigma, self._stretch(point)
        slopes[np.ix_(self._forces, self._forces)] = stretch * self._basis
        slopes[sigma, sigma] = values[sigma] / point[sigma] / 2
        stretched = [place for place in (sigma, *self._forces) if self.free[place]]
        slopes[stretched, gamma] = math.tanh(point[gamma]) * values[stretched]
        slopes[gamma, gamma] = stretch / self.spacing
        return slopes

    def start_from(self, model: LangevinModel) -> WarmStart:
        """The values closest to a model of any degree. If γ must change, σ/γ and F/γ are kept."""
        system, h = model.system, self.spacing
        gamma = self.fix.get(self._gamma, min(system.gamma, math.sinh(self.upper[self._gamma]) / h))
        ratio = math.hypot(1, gamma * h) / math.hypot(1, system.gamma * h)
        wanted = ratio * polyval(self._positions + (self._center - system.center), system.force)
        force = self._projection @ (wanted - polyval(self._positions, self._held_force))
        values = np.zeros(self.size)
        values[[self._gamma, self._sigma, *self._forces]] = gamma, ratio * system.sigma, *force
        values[self.layout.noises] = model.noise
        return WarmStart(self.named(values), {})

    def least_rows(self, values: Mapping[str, float]) -> int:
        """The smallest sample that holds a fit, which grows with the damping and the noise."""
        # In those, a small sample can end where more data find no way back.
        damping = values["gamma"] * self.spacing
        if 2 < damping < _MOST_DAMPING:
            return 2**17
        return 2**14 if damping > 1 or values["noise[x]"] ** 2 > NOISY * self._spread**2 else 2**11

    def _stretch(self, points: Array) -> Array:
        return np.cosh(points[..., self._gamma] * self.free[self._gamma])


def _orthonormalise(positions: Array, powers: list[int], unit: float) -> tuple[Array, Array]:
    """Return a basis's coefficients by [power, function], and the matrix that projects on it."""
    columns = np.vander(positions / unit, max(powers, default=0) + 1, increasing=True)[:, powers]
    root = math.sqrt(len(positions))
    functions, triangle = np.linalg.qr(columns / root)
    norms = np.linalg.norm(triangle, axis=0)
    if len(triangle) < len(powers) or np.any(abs(np.diag(triangle)) <= 1e-9 * norms):
        raise HypoError(
            f"The powers {powers} cannot be told apart on these data, "
            "which take too few values or lie far from zero. "
            "Give fewer powers, or all from 0 up."
        )
    basis = np.linalg.inv(triangle) / unit ** np.array(powers)[:, None]
    return basis, basis @ functions.T / root
