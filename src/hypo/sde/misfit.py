"""Score tests: what a fit's residuals say that its equation lacks.

Under the right equation, a residual cannot be foretold from the past, and nor can its square. Each
test regresses one of them on what the missing term would add, with errors that hold for any law.
"""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from hypo.arrays import Array
from hypo.core.recording import Recording
from hypo.evaluation.residuals import CLIP, Peak, ResidualCheck, excuse_misfit, normalise_chi_square
from hypo.sde.equations.system import System

# The rows of the tests' basis, after a constant: shapes of the position, and then the velocity.
_POSITION, _MIXED = [1, 2, 3, 4, 5], [6, 7]
_VELOCITY, _SQUARE, _DRAG, _CUBE, _SIGN, _TERMS = range(8, 14)


@dataclass(frozen=True, eq=False)
class Misfit(ResidualCheck):
    """The tests of an SDE's residuals, with score tests against its filtered states.

    The `position` and any `velocity` are those of the first rows, which the score tests read.
    """

    _: KW_ONLY
    position: Array
    velocity: Array | None
    period: float = 0.0

    @cached_property
    def _regression(self) -> "_ScoreSums":
        """The residuals, against shapes of the position and of the velocity before each."""
        velocity = np.zeros_like(self.position) if self.velocity is None else self.velocity
        z = self.residuals[1 : len(velocity)].clip(-CLIP, CLIP)
        x, v = self.position[:-1], velocity[:-1]
        if not (used := np.isfinite(z + x + v)).all():
            z, x, v = z[used], x[used], v[used]
        basis = np.empty((_TERMS, len(z)))
        if len(z) < 2:
            return _ScoreSums(z, basis)
        basis[0] = 1
        if self.period:
            angle = 2 * math.pi * x / self.period
            basis[1:6] = [*(f(n * angle) for n in (1, 2) for f in (np.sin, np.cos)), 0 * angle]
        else:
            basis[1] = (x - x.mean()) / (x.std() or 1)
            for power in _POSITION[1:]:
                np.multiply(basis[power - 1], basis[1], out=basis[power])
        v = np.divide(v, v.std() or 1, out=basis[_VELOCITY])
        np.sign(v, out=basis[_SIGN])
        factors = {_SQUARE: v, _DRAG: abs(v), _CUBE: basis[_SQUARE]}
        for term, factor in (factors | dict(zip(_MIXED, basis[1:3], strict=True))).items():
            np.multiply(factor, v, out=basis[term])
        return _ScoreSums(z, basis)

    @cached_property
    def friction(self) -> float:
        if self.velocity is None:
            return -math.inf
        known = [*_POSITION, _VELOCITY]
        return max(self._test(1, added, known) for added in ([_DRAG], [_CUBE], _MIXED))

    @cached_property
    def dry_friction(self) -> float:
        known = [*_POSITION, _VELOCITY]
        return -math.inf if self.velocity is None else self._test(1, [_SIGN], known)

    @cached_property
    def noise(self) -> float:
        choices = [_POSITION[:2]] if self.velocity is None else [_POSITION[:2], [_SQUARE]]
        return max(self._test(2, added, known=[]) for added in choices)

    @property
    def gain_in_noise(self) -> float:
        """Roughly, the log-likelihood that a noise which depends on the state would gain."""
        terms = _POSITION[:2] + [_SQUARE] * (self.velocity is not None)
        return self._regression.statistic(2, terms, [0]) / 2

    @cached_property
    def force(self) -> float:
        if self.period:
            return self._test(1, _POSITION[:4], known=[_VELOCITY])
        return self._test(1, _POSITION[1:], known=[_POSITION[0], _VELOCITY])

    @cached_property
    def offsets(self) -> float:
        if self.trace.tracks < 2:
            return -math.inf
        z = np.nan_to_num(self.residuals).clip(-CLIP, CLIP)
        sums = np.add.reduceat(z, self.trace.starts)
        counts = np.add.reduceat(np.isfinite(self.residuals).astype(float), self.trace.starts)
        used = counts > 0
        if used.sum() < 2:
            return -math.inf
        apart = sums[used] - counts[used] * sums.sum() / counts.sum()
        return normalise_chi_square(float(np.sum(apart**2 / counts[used])), used.sum() - 1)

    def reshapes_resonance(self, peak: Peak) -> bool:
        """Whether a peak is broad and lies by the motion's own, as one that memory leaves does."""
        if self.velocity is None:
            return False
        own = np.nanstd(self.velocity) / (np.nanstd(self.position) or 1)
        return bool(peak.width > peak.frequency / 12 and 0.6 * own < peak.frequency < 1.7 * own)

    def _test(self, power: int, added: list[int], known: list[int]) -> float:
        """The test of whether the `added` terms foretell this power of the residuals."""
        count = len(self._regression.residuals)
        if count < 8 * (len(added) + len(known)):
            return -math.inf
        statistic = self._regression.statistic(power, added, [0, *known])
        return normalise_chi_square(
            statistic - count * excuse_misfit(self.nonlinearity), len(added)
        )


class _ScoreSums:
    """Score tests of residuals, or of their squares, on the rows of a basis."""

    def __init__(self, residuals: Array, basis: Array) -> None:
        self.residuals, self._basis = residuals, basis
        self._sums: dict[int, tuple[Array, Array, float]] = {}

    @cached_property
    def _gram(self) -> Array:
        return self._basis @ self._basis.T

    def statistic(self, power: int, added: list[int], known: list[int]) -> float:
        """The χ² of the `added` terms, once the `known` ones are taken out of them."""
        if power not in self._sums:
            target = self.residuals if power == 1 else self.residuals * self.residuals
            scores = self._basis * (target := target - target.mean())
            self._sums[power] = scores.sum(axis=1), scores @ scores.T, target @ target / len(target)
        totals, robust, variance = self._sums[power]
        gram = self._gram
        contrasts = np.eye(len(gram))[added]
        contrasts[:, known] = -_solved(gram[known][:, known], gram[known][:, added]).T
        total = contrasts @ totals
        # Each of the two ways to the errors has its own false alarms, so both must agree.
        covariances = contrasts @ np.array([robust, gram * variance]) @ contrasts.T
        return float((total @ _solved(covariances, total[:, None])).min())


def _solved(gram: Array, right: Array) -> Array:
    """The solution, with a slight ridge for terms that vanish or repeat others."""
    ridge = 1e-11 * abs(gram).max() + 1e-300
    return np.linalg.solve(gram + ridge * np.eye(gram.shape[-1]), right)


def misfits_of(
    system: System, recording: Recording, residuals: Array, path: Array, nonlinearity: float
) -> list[Misfit]:
    """Return the tests of each column, against the first state that it shows."""
    states, found = dict(zip(system.states, path.T, strict=True)), []
    for column, node in enumerate(system.observations):
        shown = (name for name in (*system.equation.coordinates, *states) if name in node.symbols)
        name, rows = next(shown), recording.rows_of(column)
        first, velocity = rows[rows < len(path)], states.get(f"{name}'")
        misfit = Misfit(
            recording.column(column),
            residuals[rows, column],
            nonlinearity,
            position=states[name][first],
            velocity=None if velocity is None else velocity[first],
            period=system.periods[column],
        )
        found.append(misfit)
    return found
