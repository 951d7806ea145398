"""Whether a model's residuals are the white noise that it takes them for.

Each test gives a number of standard errors, which is about normal if the model is right. Every kind
of fit warns by these tests, and the search for an equation is guided by them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.model import Model
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import Caution
from hypo.evaluation.spectra import fast_length
from hypo.kernels.statistics import add_lagged_products

SURE = 3.5  # standard errors, from which a test warns
CLIP = 5.0  # standard deviations, so that no spike decides
_CHANCE = 1e-3  # of a false alarm of a tone, or of outliers
_LEAST_SHARE = 5e-5  # of the variance, below which a finding is harmless however sure
_MOST_LAGS = 40
_LONGEST_SERIES = 2**19  # points, in the search for a tone or a peak


class Peak(NamedTuple):
    """A peak of the residuals' spectrum: how sure it is, and its angular frequency and width."""

    significance: float
    frequency: float
    width: float


@dataclass(frozen=True, eq=False)
class ResidualCheck:
    """The tests of residuals in standard deviations, with one or NaN for each point of a trace.

    The `nonlinearity` of an SDE's drift excuses the misfit that its filter itself leaves.
    """

    trace: Trace
    residuals: Array
    nonlinearity: float = 0.0

    def cautions(self, model: str, column: str = "", law: str = "Gaussian") -> Iterator[Caution]:
        """Warn of residuals that are correlated, hold a tone, or are too large for their `law`."""
        residuals = f"{model}'s residuals in {column}" if column else f"{model}'s residuals"
        findings = []
        if self.correlation > SURE:
            lag = int(np.argmax(abs(self.correlations)))
            findings.append(f"are correlated, by {self.correlations[lag]:.2f} at lag {lag + 1}")
        if self.has_tone:
            cycles = self.tone.frequency / (2 * math.pi)
            findings.append(
                f"hold a tone of {cycles:.5g} cycles per unit of time, such as a drive leaves"
            )
        if findings:
            yield Caution(
                "correlated-residuals",
                f"The {residuals} {' and '.join(findings)}. It misses part of the dynamics, so its "
                "parameters may be biased beyond their errors.",
            )
        sizes = abs(self._known)
        far = 1 - NormalDist().inv_cdf(_CHANCE / 2 / max(1, len(sizes)))
        if outliers := np.count_nonzero(sizes > far):
            yield Caution(
                "outliers",
                f"{outliers:,} of the {residuals} are too large for {law} noise, up to "
                f"{np.rint(sizes.max()):g} standard deviations. Look for spikes, jumps, or a code "
                "to give as --missing.",
            )

    @cached_property
    def correlation(self) -> float:
        """A portmanteau test of the first lags, whose errors hold if the variance changes too."""
        products, variances = self._lagged[:, 1 : self._lags + 1]
        chi_squares = np.cumsum(products**2 / np.maximum(variances, 1e-300))
        chi_squares -= len(self._known) * excuse_misfit(self.nonlinearity)
        reaches = {min(self._lags, n) for n in (3, 10, _MOST_LAGS)}
        return max(normalise_chi_square(chi_squares[n - 1], n) for n in reaches)

    @property
    def correlations(self) -> Array:
        """The autocorrelation from lag 1."""
        return self._lagged[0, 1 : self._lags + 1] / (self._lagged[0, 0] or 1)

    @property
    def errors(self) -> Array:
        """The standard errors of the `correlations`."""
        return np.sqrt(self._lagged[1, 1 : self._lags + 1]) / (self._lagged[0, 0] or 1)

    @cached_property
    def gain_in_correlation(self) -> float:
        """Roughly, the log-likelihood that a model which whitened the residuals would gain."""
        correlations = self._lagged[0, 1:] / (self._lagged[0, 0] or 1)
        return float(len(self._known) * (correlations @ correlations) / 2)

    @property
    def has_tone(self) -> bool:
        """Whether the spectrum has a line that white noise would not reach."""
        is_resolved = self.trace.is_even and len(self._known) >= 256
        return is_resolved and self.tone.significance > -math.log(_CHANCE)

    @cached_property
    def tone(self) -> Peak:
        """The sharpest line. Its significance is minus the log of the chance of one so high."""
        r = self._series[:_LONGEST_SERIES]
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
            scores = _score_bands((sums[edges + band] - sums[edges]) / band, band)
            for place in np.argpartition(-scores, 3)[:3]:
                middle = edges[place] + band / 2 + 0.5
                found.append(Peak(scores[place], bin_width * middle, bin_width * band))
            band *= 2
        kept: list[Peak] = []
        for peak in sorted(found, reverse=True):
            if all(abs(peak.frequency - k.frequency) > max(peak.width, k.width) for k in kept):
                kept.append(peak)
        return kept[:3]

    def pair_quantiles(self) -> tuple[Array, Array]:
        """Return quantiles of the normal law, and the same quantiles of the residuals."""
        levels = np.linspace(-1, 1, 61) * NormalDist().inv_cdf(1 - 1 / (len(self._known) + 1))
        return levels, np.quantile(self._known, [NormalDist().cdf(x) for x in levels.tolist()])

    @cached_property
    def _known(self) -> Array:
        return self.residuals[np.isfinite(self.residuals)]

    @property
    def _lags(self) -> int:
        return min(max(len(self._known) // 10, 1), _MOST_LAGS)

    @cached_property
    def _series(self) -> Array:
        """The clipped residuals about their mean, on an even grid with zeros in its gaps."""
        r = self.trace.on_grid(self.residuals.clip(-CLIP, CLIP), _MOST_LAGS)
        is_known = np.isfinite(r)
        return np.where(is_known, r - (r[is_known].mean() if is_known.any() else 0), 0)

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
        r = self._series[:_LONGEST_SERIES]
        return np.fft.rfft(r, fast_length(2 * len(r)))


def residual_checks(model: Model, data: Recording) -> list[ResidualCheck]:
    """Return a check of each column that the model observes."""
    return [
        ResidualCheck(data.column(column), residuals[data.rows_of(column)])
        for column, residuals in enumerate(model.residuals(data).T)
    ]


def excuse_misfit(nonlinearity: float) -> float:
    """Return the share of the residuals' variance that a right equation may leave predictable."""
    return _LEAST_SHARE + min(0.02, (0.15 * nonlinearity) ** 2)


def normalise_chi_square(chi_square: float, degrees: int) -> float:
    """Return the normal quantile of the same chance, by Wilson and Hilferty's approximation."""
    spread = 2 / (9 * degrees)
    return float((np.cbrt(max(chi_square, 0) / degrees) - 1 + spread) / math.sqrt(spread))


def measure_clustering(residuals: Array) -> Array:
    """Return each value's gain in log-density from a variance that follows recent residuals.

    The gains are zero unless their sum is far beyond chance, as it is when the noise's strength
    changes in time.
    """
    known = np.isfinite(residuals)
    squares = residuals[known].clip(-CLIP, CLIP) ** 2
    gains = np.zeros(len(residuals))
    if len(squares) < 200 or np.mean(
        (squares[:-8] - 1) * (squares[8:] - 1)
    ) < 2 * squares.var() / math.sqrt(len(squares)):
        return gains
    for memory in (8, 32, 128):
        recent = 1 + 0.9 / memory * _discount_past(squares - 1, 1 - 1 / memory)
        own = (squares - squares / recent - np.log(recent)) / 2
        if own.sum() > max(gains.sum(), 15 + 0.002 * len(squares)):
            gains[known] = own
    return gains


def _score_bands(means: Array, band: int) -> Array:
    """Return the standard errors by which each band's power exceeds one and its neighbours'."""
    # The cube root is nearly normal. Under the taper, half of a band's bins are independent.
    level = np.cbrt(means) * 3 * math.sqrt(band / 2)
    padded = np.concatenate([[level[0]] * 6, level, [level[-1]] * 6])

    def shifted(places: int) -> Array:
        return padded[6 + places : 6 + places + len(level)]

    below = (shifted(-6) + shifted(-4)) / 2
    above = (shifted(4) + shifted(6)) / 2
    scores = np.minimum(level - np.maximum(below, above), level - 3 * math.sqrt(band / 2))
    return scores - max(0, math.sqrt(2 * math.log(len(level))) - 3)  # the highest of many


def _discount_past(x: Array, discount: float) -> Array:
    """Return the sums Σ discountᵏ·x[n − 1 − k], without scipy, which is slow to import."""
    sums, reach = np.append(0, x[:-1]), 1
    while reach < len(x):
        sums[reach:] += discount**reach * sums[:-reach]
        reach *= 2
    return sums
