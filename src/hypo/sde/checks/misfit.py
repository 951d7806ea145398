"""Score tests: what a fit's residuals say that its equation lacks.

Under the right equation, a residual cannot be foretold from the past, and nor can its square. Each
test regresses one of them on what the missing term would add, with errors that hold for any law.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.evaluation.spectra import fast_length
from hypo.kernels.statistics import add_lagged_products
from hypo.sde.equations.system import System

_LONGEST_SERIES = 2**19  # points of the residuals' grid
_CLIP = 5.0  # standard deviations, so that no spike decides
_LEAST_SHARE = 5e-5  # of the variance, below which a finding is harmless however sure
_MOST_LAGS = 40  # of the residuals' correlation
# The rows of the tests' basis, after a constant: shapes of the position, and then the velocity.
_POSITION, _MIXED = [1, 2, 3, 4, 5], [6, 7]
_VELOCITY, _SQUARE, _DRAG, _CUBE, _SIGN, _TERMS = range(8, 14)


class Peak(NamedTuple):
    """A peak of the residuals' spectrum: how sure it is, and its angular frequency and width."""

    significance: float
    frequency: float
    width: float


@dataclass(frozen=True, eq=False)
class Misfit:
    """The score tests of a trace's residuals against its filtered position and velocity.

    Each finding is a number of standard errors, which is about normal if nothing is missing.
    The `nonlinearity` of the drift excuses the misfit that the filter's closure itself leaves.
    """

    trace: Trace
    residuals: Array
    position: Array
    velocity: Array | None
    nonlinearity: float = 0.0
    period: float = 0.0

    @cached_property
    def _regression(self) -> "_ScoreSums":
        """The residuals, against shapes of the position and of the velocity before each."""
        velocity = np.zeros_like(self.position) if self.velocity is None else self.velocity
        z, x, v = self.residuals[1:].clip(-_CLIP, _CLIP), self.position[:-1], velocity[:-1]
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

    @cached_property
    def force(self) -> float:
        if self.period:
            return self._test(1, _POSITION[:4], known=[_VELOCITY])
        return self._test(1, _POSITION[1:], known=[_POSITION[0], _VELOCITY])

    @cached_property
    def offsets(self) -> float:
        if self.trace.tracks < 2:
            return -math.inf
        z = np.nan_to_num(self.residuals).clip(-_CLIP, _CLIP)
        sums = np.add.reduceat(z, self.trace.starts)
        counts = np.add.reduceat(np.isfinite(self.residuals).astype(float), self.trace.starts)
        used = counts > 0
        if used.sum() < 2:
            return -math.inf
        apart = sums[used] - counts[used] * sums.sum() / counts.sum()
        return z_score(float(np.sum(apart**2 / counts[used])), used.sum() - 1)

    @cached_property
    def correlation(self) -> float:
        count = np.isfinite(self.residuals).sum()
        lags = int(np.clip(count // 10, 1, _MOST_LAGS))
        products, variances = self._lagged[:, 1 : lags + 1]
        chi_squares = np.cumsum(products**2 / np.maximum(variances, 1e-300))
        chi_squares -= count * excused(self.nonlinearity)
        reaches = {min(lags, n) for n in (3, 10, _MOST_LAGS)}
        return max(z_score(chi_squares[n - 1], n) for n in reaches)

    @cached_property
    def gain_in_correlation(self) -> float:
        """Roughly, the log-likelihood that a model which whitened the residuals would gain."""
        correlations = self._lagged[0, 1:] / (self._lagged[0, 0] or 1)
        return float(np.isfinite(self.residuals).sum() * (correlations @ correlations) / 2)

    @cached_property
    def _lagged(self) -> Array:
        """The sums of lagged products of the residuals, and those of their squares."""
        r, sums = self._series, np.zeros((2, _MOST_LAGS + 1))
        add_lagged_products(r, 1, sums[0])
        add_lagged_products(r * r, 1, sums[1])
        return sums

    @cached_property
    def _spectrum(self) -> Any:
        """The residuals' Fourier transform, with at least two bins for each of the record's."""
        return np.fft.rfft(self._series, fast_length(2 * len(self._series)))

    @cached_property
    def tone(self) -> Peak:
        """The sharpest line. Its significance is minus the log of the chance of one so high."""
        r = self._series
        length = 2 * (len(self._spectrum) - 1)
        power = (self._spectrum.real**2 + self._spectrum.imag**2) / (r @ r or 1)
        power[: 2 * length // len(r)] = 0
        # Against the level around it, so that the top of a broad peak is no tone.
        width = len(power) // max(1, len(r) // 256)
        bands = np.sort(power[: len(power) // width * width].reshape(-1, width)[:, ::2])
        levels = np.maximum(bands[:, bands.shape[1] // 2] / math.log(2), 1).repeat(width)
        power /= np.pad(levels, (0, len(power) - len(levels)), "edge")
        # The line lies between the bins, at the top of a parabola through three amplitudes.
        top = int(np.argmax(power[1:-1])) + 1
        below, middle, above = np.sqrt(power[top - 1 : top + 2]).tolist()
        offset = min(max((above - below) / (4 * middle - 2 * (below + above) or 1), -0.5), 0.5)
        sampling = 2 * math.pi / self.trace.spacing  # as an angular frequency
        return Peak(
            significance=(middle + offset * (above - below) / 4) ** 2 - math.log(len(r)),
            frequency=sampling * (top + offset) / length,
            width=sampling / len(r),
        )

    @cached_property
    def peaks(self) -> list[Peak]:
        """Bands that stand above the spectrum on both sides of them, the surest first."""
        bins = self._spectrum[::2]
        power = abs(bins[1:-1] - (bins[:-2] + bins[2:]) / 2) ** 2  # as with Hann's taper
        bin_width = 2 * math.pi / self.trace.spacing / (len(self._spectrum) - 1)
        if self.tone.significance > 3:
            top = round(self.tone.frequency / bin_width) - 1
            power[max(0, top - 3) : top + 4] = np.median(power)
        sums = np.append(0, np.cumsum(power / (power.mean() or 1)))
        found = []
        band = 8  # bins
        while 8 * band <= len(power):
            edges = np.arange(0, len(power) - band, band // 2)
            scores = _band_scores((sums[edges + band] - sums[edges]) / band, band)
            for place in np.argpartition(-scores, 3)[:3]:
                middle = edges[place] + band / 2 + 0.5
                found.append(Peak(scores[place], bin_width * middle, bin_width * band))
            band *= 2
        kept: list[Peak] = []
        for peak in sorted(found, reverse=True):
            if all(abs(peak.frequency - k.frequency) > max(peak.width, k.width) for k in kept):
                kept.append(peak)
        return kept[:3]

    def reshapes_resonance(self, peak: Peak) -> bool:
        """Whether a peak is broad and lies by the motion's own, as one that memory leaves does."""
        if self.velocity is None:
            return False
        own = np.nanstd(self.velocity) / (np.nanstd(self.position) or 1)
        return bool(peak.width > peak.frequency / 12 and 0.6 * own < peak.frequency < 1.7 * own)

    @cached_property
    def _series(self) -> Array:
        r = replace(self.trace, values=self.residuals.clip(-_CLIP, _CLIP)).gridded(40)[
            :_LONGEST_SERIES
        ]
        known = r[np.isfinite(r)]
        return np.where(np.isfinite(r), r - (known.mean() if len(known) else 0), 0)

    def _test(self, power: int, added: list[int], known: list[int]) -> float:
        """The test of whether the `added` terms foretell this power of the residuals."""
        count = len(self._regression.residuals)
        if count < 8 * (len(added) + len(known)):
            return -math.inf
        statistic = self._regression.statistic(power, added, [0, *known])
        return z_score(statistic - count * excused(self.nonlinearity), len(added))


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


def _band_scores(means: Array, band: int) -> Array:
    """The standard errors by which each band's mean power is above one, and above its sides'."""
    # The cube root is nearly normal. Under the taper, half of a band's bins are independent.
    level = np.cbrt(means) * 3 * math.sqrt(band / 2)
    padded = np.concatenate([[level[0]] * 6, level, [level[-1]] * 6])

    def shifted(places: int) -> Array:
        return padded[6 + places : 6 + places + len(level)]

    below = (shifted(-6) + shifted(-4)) / 2
    above = (shifted(4) + shifted(6)) / 2
    scores = np.minimum(level - np.maximum(below, above), level - 3 * math.sqrt(band / 2))
    return scores - max(0, math.sqrt(2 * math.log(len(level))) - 3)  # the highest of many


def misfits_of(
    system: System, recording: Recording, residuals: Array, path: Array, nonlinearity: float
) -> list[Misfit]:
    """The tests for each column, against the first state that it shows."""
    recording = recording.part(0, len(path))
    states = dict(zip(system.states, path.T, strict=True))
    found = []
    for column, node in enumerate(system.observations):
        name = node.name or next((s for s in system.equation.coordinates if s in node.symbols), "")
        if not name:
            continue
        rows = recording.rows_of(column)
        if len(rows) < 2:
            continue
        velocity = states.get(f"{name}'")
        misfit = Misfit(
            trace=recording.column(column),
            residuals=residuals[rows, column],
            position=states[name][rows],
            velocity=None if velocity is None else velocity[rows],
            nonlinearity=nonlinearity,
            period=system.periods[column],
        )
        found.append(misfit)
    return found


def excused(nonlinearity: float) -> float:
    """The share of the residuals' variance that can be foretold without a fault of the equation."""
    return _LEAST_SHARE + min(0.02, (0.15 * nonlinearity) ** 2)


def z_score(chi_square: float, degrees: int) -> float:
    """The normal quantile of the same chance, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * degrees)
    return float((np.cbrt(max(chi_square, 0) / degrees) - 1 + spread) / math.sqrt(spread))


def clustering_gains(residuals: Array) -> Array:
    """What each value's log-density gains if its variance follows the recent squared residuals.

    The gains are zero unless their sum is far beyond chance, as it is when the noise's strength
    changes in time.
    """
    known = np.isfinite(residuals)
    squares = residuals[known].clip(-_CLIP, _CLIP) ** 2
    gains = np.zeros(len(residuals))
    if len(squares) < 200 or np.mean(
        (squares[:-8] - 1) * (squares[8:] - 1)
    ) < 2 * squares.var() / math.sqrt(len(squares)):
        return gains
    for memory in (8, 32, 128):
        recent = 1 + 0.9 / memory * _discounted_past(squares - 1, 1 - 1 / memory)
        own = (squares - squares / recent - np.log(recent)) / 2
        if own.sum() > max(gains.sum(), 15 + 0.002 * len(squares)):
            gains[known] = own
    return gains


def _discounted_past(x: Array, discount: float) -> Array:
    """The sums Σ discountᵏ·x[n − 1 − k], by doubling their reach, since scipy is slow to import."""
    sums, reach = np.append(0, x[:-1]), 1
    while reach < len(x):
        sums[reach:] += discount**reach * sums[:-reach]
        reach *= 2
    return sums
