"""Score tests: what a fit's residuals say that its equation lacks.

Under the right equation, a residual cannot be foretold from the past, and nor can its square. Each
test regresses one of them on what the missing term would add, with errors that hold for any law.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.models.recording import Recording
from hypo.models.state_space import EquationModel
from hypo.models.trace import Trace

SAMPLE = 2**17  # points that the tests look at
_CLIP = 5.0  # standard deviations, so that no spike decides
_LEAST_SHARE = 5e-5  # of the variance, below which a finding is harmless however sure


class Peak(NamedTuple):
    """In the residuals' spectrum: how sure it is, and its angular frequency and width."""

    sureness: float
    frequency: float
    width: float


@dataclass(frozen=True, eq=False)
class Misfit:
    """From the residuals of a trace, and the filtered position and velocity at each of its points.

    Each finding is a number of standard errors, which is about normal if nothing is missing.
    `bending` is that of `hypo.estimation.correction`, and excuses what the filter itself leaves.
    """

    trace: Trace
    residuals: Array
    position: Array
    velocity: Array | None
    bending: float = 0.0
    period: float = 0.0

    @cached_property
    def _columns(self) -> tuple[Array, list[Array], Array]:
        """The residuals, powers or harmonics of the position before each, and the velocity."""
        velocity = np.zeros_like(self.position) if self.velocity is None else self.velocity
        used = np.flatnonzero(np.isfinite(self.residuals[1:] + self.position[:-1] + velocity[:-1]))
        z, x, v = self.residuals[used + 1].clip(-_CLIP, _CLIP), self.position[used], velocity[used]
        if not len(used):
            return z, [x] * 5, v
        if self.period:
            angle = 2 * math.pi * x / self.period
            shapes = [f(n * angle) for n in (1, 2) for f in (np.sin, np.cos)]
        else:
            x = (x - x.mean()) / (x.std() or 1)
            shapes = list(np.cumprod([x] * 5, axis=0))
        return z, shapes, v / (v.std() or 1)

    @cached_property
    def friction(self) -> float:
        z, shapes, v = self._columns
        if self.velocity is None:
            return -math.inf
        known = [*shapes, v]
        by_speed, by_place = [abs(v) * v, v * v * v], [shapes[0] * v, shapes[1] * v]
        return max(self._test(z, added, known) for added in (by_speed[:1], by_speed[1:], by_place))

    @cached_property
    def noise(self) -> float:
        z, shapes, v = self._columns
        choices = [shapes[:2]] if self.velocity is None else [shapes[:2], [v * v]]
        return max(self._test(z * z, added, []) for added in choices)

    @cached_property
    def force(self) -> float:
        z, shapes, v = self._columns
        known = [] if self.period else [shapes[0]]
        return self._test(z, shapes[len(known) :][:4], [*known, v])

    @cached_property
    def offsets(self) -> float:
        known, z = np.isfinite(self.residuals), np.nan_to_num(self.residuals).clip(-_CLIP, _CLIP)
        sums, counts = (np.add.reduceat(each, self.trace.starts) for each in (z, known * 1.0))
        if (used := counts > 0).sum() < 2:
            return -math.inf
        apart = sums[used] - counts[used] * sums.sum() / counts.sum()
        return sureness(float(np.sum(apart**2 / counts[used])), used.sum() - 1)

    @cached_property
    def correlation(self) -> float:
        r, count = self._series, np.isfinite(self.residuals).sum()
        lags = int(np.clip(count // 10, 1, 40))
        products = np.array([r[lag:] @ r[:-lag] for lag in range(1, lags + 1)])
        doubts = np.array([r[lag:] ** 2 @ r[:-lag] ** 2 for lag in range(1, lags + 1)])
        scores = np.cumsum(products**2 / np.maximum(doubts, 1e-300)) - count * excused(self.bending)
        return max(sureness(scores[n - 1], n) for n in {min(lags, n) for n in (3, 10, 40)})

    @cached_property
    def gain_in_correlation(self) -> float:
        """Roughly, the log-likelihood that a model which whitened the residuals would gain."""
        r = self._series
        products = np.array([r[lag:] @ r[:-lag] for lag in range(1, min(41, len(r)))])
        return float(np.isfinite(self.residuals).sum() * np.sum((products / (r @ r or 1)) ** 2) / 2)

    @cached_property
    def tone(self) -> Peak:
        """The sharpest line. Its sureness is minus the logarithm of the chance of one so high."""
        r = self._series
        length = 2 ** math.ceil(math.log2(8 * len(r)))
        power = abs(np.fft.rfft(r, length)) ** 2 / (r @ r or 1)
        power[: 2 * length // len(r)] = 0
        # Against the level around it, so that the top of a broad peak is no tone.
        bands = np.array_split(power, max(1, len(r) // 256))
        levels = [np.median(band) / math.log(2) for band in bands]
        power /= np.maximum(np.repeat(levels, list(map(len, bands))), 1)
        top, cycle = int(np.argmax(power)), 2 * math.pi / self.trace.spacing
        return Peak(power[top] - math.log(len(r)), cycle * top / length, cycle / len(r))

    @cached_property
    def peaks(self) -> list[Peak]:
        """Bands that stand above the spectrum on both sides of them, the surest first."""
        r, found = self._series, []
        power = abs(np.fft.rfft(r * np.hanning(len(r)))[1:]) ** 2
        cycle, band = 2 * math.pi / self.trace.spacing / len(r), 8
        if self.tone.sureness > 3:
            top = round(self.tone.frequency / cycle) - 1
            power[max(0, top - 3) : top + 4] = np.median(power)
        sums = np.append(0, np.cumsum(power / (power.mean() or 1)))
        while 8 * band <= len(power):
            edges = np.arange(0, len(power) - band, band // 2)
            # Under the taper, a band has half as many independent values as bins.
            level = np.cbrt((sums[edges + band] - sums[edges]) / band) * 3 * math.sqrt(band / 2)
            padded = np.pad(level, 6, mode="edge")
            sides = [
                (padded[s : s + len(level)] + padded[s + 2 : s + 2 + len(level)]) / 2
                for s in (0, 10)
            ]
            above = np.minimum(level - np.maximum(*sides), level - 3 * math.sqrt(band / 2))
            above -= max(0, math.sqrt(2 * math.log(len(edges))) - 3)  # the highest of many
            for place in np.argsort(-above)[:3]:
                found.append(
                    Peak(above[place], cycle * (edges[place] + band / 2 + 0.5), cycle * band)
                )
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
        r = replace(self.trace, values=self.residuals.clip(-_CLIP, _CLIP)).gridded(40)[: 4 * SAMPLE]
        known = r[np.isfinite(r)]
        return np.nan_to_num(r - (known.mean() if len(known) else 0))

    def _test(self, target: Array, added: list[Array], known: list[Array]) -> float:
        if len(target) < 8 * (len(added) + len(known)):
            return -math.inf
        base, rest = np.array([np.ones(len(target)), *known]), np.array([target, *added])
        rest -= np.linalg.lstsq(base @ base.T, base @ rest.T, rcond=1e-12)[0].T @ base
        scores = rest[1:] * rest[0]
        total = scores.sum(axis=1)
        # Each of the two ways to the errors has its own false alarms, so both must agree.
        doubts = scores @ scores.T, rest[1:] @ rest[1:].T * rest[0].var()
        statistic = min(total @ np.linalg.lstsq(doubt, total, rcond=1e-10)[0] for doubt in doubts)
        return sureness(statistic - len(target) * excused(self.bending), len(added))


def misfits_of(
    model: EquationModel, recording: Recording, residuals: Array, bending: float
) -> list[Misfit]:
    """One for each column that shows a state as it is."""
    system, found = model.system, []
    means = model.filtered(recording, np.arange(len(recording.times))).means
    states = dict(zip(system.states, means.T, strict=True))
    for column, node in enumerate(system.observations):
        if node.name and len(rows := recording.rows_of(column)) > 1:
            velocity, trace = states.get(f"{node.name}'"), recording.column(column)
            own = states[node.name][rows], None if velocity is None else velocity[rows]
            found.append(
                Misfit(trace, residuals[rows, column], *own, bending, system.periods[column])
            )
    return found


def excused(bending: float) -> float:
    """The share of the residuals' variance that can be foretold without a fault of the equation."""
    return _LEAST_SHARE + min(0.02, (0.15 * bending) ** 2)


def sureness(chi_square: float, degrees: int) -> float:
    """The normal quantile of the same chance, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * degrees)
    return float((np.cbrt(max(chi_square, 0) / degrees) - 1 + spread) / math.sqrt(spread))
