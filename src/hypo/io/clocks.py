"""The even grid behind recorded times."""

import math

import numpy as np

from hypo.arrays import Array, Indices
from hypo.models.trace import JITTER


def steps_within(times: Array, tracks: Indices) -> Array:
    return abs(np.diff(times))[tracks[1:] == tracks[:-1]]


def usual_step(steps: Array) -> float:
    """The step of the grid that the times lie on, or their median step if there is no such grid."""
    if not len(steps := steps[steps > 0]):
        return 0.0
    guesses = np.quantile(steps, [0.5, 0.25, 0.05], method="lower")
    for guess in guesses:
        guess = steps[abs(steps - guess) < 0.4 * guess].mean()
        counts = np.rint(steps / guess)
        if np.mean(on_grid := (abs(steps / guess - counts) <= JITTER) & (counts > 0)) >= 0.98:
            return float(steps[on_grid].sum() / counts[on_grid].sum())
    return float(guesses[0])


def unrounded(times: Array, tracks: Indices) -> Array | None:
    """The even times, if these are even ones cut to too few decimals, such as 0.02, 0.03, 0.05."""
    if len(steps := steps_within(times, tracks)) < 16 or steps.min() <= 0:
        return None
    digit, mean = float(np.ptp(steps)), float(steps.mean())
    if digit < mean / 10 or not math.isclose(digit, 10.0 ** round(math.log10(digit)), rel_tol=1e-3):
        return None
    long, short = (np.sum(abs(steps - edge) < digit / 100) for edge in (steps.max(), steps.min()))
    if long + short < len(steps) or min(long, short) < 8:
        return None
    first = np.searchsorted(tracks, tracks)
    even = times[first] + math.copysign(mean, times[-1] - times[first[-1]]) * (
        np.arange(len(times)) - first
    )
    return even if np.abs(even - times).max() <= 1.01 * digit else None
