"""Values on exactly straight lines, with which gaps were filled."""

import math

import numpy as np

from hypo.arrays import Array, Mask
from hypo.evaluation.screen.chance import (
    is_improbable,
    median_beside,
    runs_of,
    smallest_step,
    within_runs,
)

_SAMPLE = 256
_EXACT = 1e-3  # of the mean miss, which single precision and six digits stay under


def filled_values(x: Array, intervals: Array) -> Mask:
    """The values inside straight runs, whose lines may be drawn over time or over rows."""
    is_joined = intervals[1:] < np.inf
    steps = np.where(is_joined, np.diff(x), np.nan)
    filled = _inside_lines(x, steps, np.ones(len(steps)))
    if np.any(intervals[1:] != 1, where=is_joined):
        filled |= _inside_lines(x, steps, np.where(is_joined, intervals[1:], 1))
    return filled


def _inside_lines(x: Array, steps: Array, spans: Array) -> Mask:
    # misses[n] is the distance of x[n + 1] from the line through its two neighbours.
    misses = abs(steps[:-1] * spans[1:] - steps[1:] * spans[:-1]) / (spans[:-1] + spans[1:])
    usual = misses[:: max(1, len(misses) // 4096) | 1]
    tolerance = max(_resolution(x), _EXACT * np.nansum(usual) / len(usual))
    is_straight = misses <= tolerance
    firsts, stops = runs_of(is_straight)
    is_sloped = abs(x[stops + 1] - x[firsts]) > 4 * tolerance
    firsts, stops = firsts[is_sloped], stops[is_sloped]
    # A few lone values are straight in any trace, and could never be flagged.
    if len(firsts) < len(x) * _EXACT * 3 and not np.any(stops - firsts > 1):
        return np.zeros(len(x), bool)

    bent = np.flatnonzero(misses > tolerance)
    if not len(bent):
        return np.zeros(len(x), bool)
    sizes, after = misses[bent], np.searchsorted(bent, firsts)
    # The kink at either end of a run says nothing of the roughness around it.
    scales = np.fmin(median_beside(sizes, after - 2, -1), median_beside(sizes, after + 1, 1))
    quantum = smallest_step(np.append(steps[bent[:-1] + 1][np.diff(bent) == 1], np.nan))
    quantum = quantum if quantum < np.inf else smallest_step(sizes)
    found = is_improbable((tolerance + quantum) / scales, stops - firsts, len(x))
    firsts, stops = firsts[found], stops[found] + 1  # now the rows at both ends

    # A gentle curve is straight from point to point, but not from end to end.
    times = np.append(0, np.cumsum(spans))
    inner = np.flatnonzero(within_runs(len(x), firsts + 1, stops))
    run = np.searchsorted(firsts, inner) - 1
    start, end = firsts[run], stops[run]
    shares = (times[inner] - times[start]) / (times[end] - times[start])
    is_off = abs(x[inner] - x[start] - shares * (x[end] - x[start])) > 2 * tolerance
    filled = np.zeros(len(x), bool)
    filled[inner] = np.bincount(run, is_off, len(firsts))[run] <= (end - start) / 4
    return filled


def _resolution(x: Array) -> float:
    """The last decimal place of the largest values, or else their rounding error."""
    sample = np.sort(abs(x[:: max(1, len(x) // _SAMPLE) | 1]))
    if not (largest := float(sample[-1])):
        return 0.0
    decade = 10.0 ** math.floor(math.log10(largest))
    places = decade * 10.0 ** -np.arange(13)
    top_tenth = sample[math.ceil(0.9 * (len(sample) - 1))]
    multiples = sample[sample >= min(decade, top_tenth), None] / places
    fits = np.all(abs(multiples - np.rint(multiples)) < 1e-14 * multiples, axis=0)
    return 1.01 * places[fits].max(initial=0) + 8 * float(np.spacing(largest))
