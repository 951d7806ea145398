"""The even grid behind recorded times."""

import math
from collections.abc import Iterator

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.timeline import JITTER, measure_resolution

_ENDS = 1000  # times at either end, which show how many digits all of them have


def steps_within(times: Array, tracks: Indices) -> Array:
    return abs(np.diff(times))[tracks[1:] == tracks[:-1]]


def usual_step(steps: Array) -> float:
    """The step of the grid that the times lie on, or their median step if there is no such grid."""
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    median, *shorter = np.quantile(steps, [0.5, 0.25, 0.05], method="lower")
    for guess in (median, *shorter):
        guess = steps[abs(steps - guess) < 0.4 * guess].mean()
        counts = np.rint(steps / guess)
        on_grid = (abs(steps / guess - counts) <= JITTER) & (counts > 0)
        if on_grid.mean() >= 0.98:
            return float(steps[on_grid].sum() / counts[on_grid].sum())
    return float(median)


def spacing_of(times: Array, tracks: Indices) -> float:
    """The usual step, without the error that floating point gives it far from time 0."""
    steps = steps_within(times, tracks)
    if not (step := usual_step(steps)):
        return 0.0
    count = len(times) - len(steps)  # of tracks, since the errors within one cancel
    error = 2 * count * measure_resolution(times) * step / steps.sum()
    return next((own for own in _round_numbers(step) if abs(own - step) <= error), step)


def _round_numbers(step: float) -> Iterator[float]:
    """The step, and the step of its rate, rounded to ever more significant digits."""
    for digits in range(1, 10):
        yield float(f"{step:.{digits}g}")
        yield 1 / float(f"{1 / step:.{digits}g}")


def unrounded(times: Array, tracks: Indices) -> Array | None:
    """The even times, if these are even ones that were rounded, such as 0.02, 0.03, 0.05."""
    steps = steps_within(times, tracks)
    if len(steps) < 16 or steps.min() <= 0 or np.ptp(steps) <= 4 * measure_resolution(times):
        return None
    even = _from_fine_digits(times, tracks, steps)
    return _from_coarse_digits(times, tracks, steps) if even is None else even


def _from_fine_digits(times: Array, tracks: Indices, steps: Array) -> Array | None:
    """The even times, with any gaps, if some have digits enough to show the step."""
    digit, step = _last_digit(times), float(np.median(steps))
    is_fine = steps_within(np.cumsum(digit), tracks) <= step / 4
    if is_fine.sum() < 8:
        return None
    step = usual_step(steps[is_fine])
    multiples = np.maximum(1, np.rint(steps / step))
    errors = abs(steps - step * multiples)
    if errors.max() <= 4 * multiples.max() * measure_resolution(times):
        return None  # they are even already
    if errors.max() > (1 + multiples.max()) * digit.max():
        return None

    # A line for each track, with one slope, in which a time counts by its precision.
    is_first = np.append(True, tracks[1:] != tracks[:-1])
    track, firsts = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    counts = np.zeros(len(times))
    counts[~is_first] = multiples * np.sign(np.diff(times)[~is_first[1:]])
    counts = np.cumsum(counts)
    counts -= counts[firsts][track]
    slack = np.maximum(0.6 * digit, 0.01 * digit.max()) + 2 * measure_resolution(times)
    weights, elapsed = (slack.min() / slack) ** 2, times - times[firsts][track]

    def means(values: Array) -> Array:
        return (np.bincount(track, weights * values) / np.bincount(track, weights))[track]

    def fitting(slope: float, start: Array | float) -> Array | None:
        even = start + slope * counts
        return times[firsts][track] + even if np.all(abs(even - elapsed) <= slack) else None

    centred = counts - means(counts)
    slope = float(np.sum(weights * centred * elapsed) / np.sum(weights * centred**2))
    fitted = fitting(slope, means(elapsed - slope * counts))
    if fitted is None:
        return None
    starts = (
        (own, s) for own in _round_numbers(slope) for s in (0.0, means(elapsed - own * counts))
    )
    return next((even for line in starts if (even := fitting(*line)) is not None), fitted)


def _from_coarse_digits(times: Array, tracks: Indices, steps: Array) -> Array | None:
    """The even times, if there are no gaps and all have the same few decimals."""
    # Rounding leaves steps of two lengths, which differ by one unit of the last digit.
    digit = float(np.ptp(steps))
    mean = float(steps.mean())
    if digit < mean / 10 or not math.isclose(digit, 10.0 ** round(math.log10(digit)), rel_tol=1e-3):
        return None
    long = np.sum(steps.max() - steps < digit / 100)
    short = np.sum(steps - steps.min() < digit / 100)
    if long + short < len(steps) or min(long, short) < 8:
        return None
    track_start = np.searchsorted(tracks, tracks)
    step = math.copysign(mean, times[-1] - times[track_start[-1]])
    even = times[track_start] + step * (np.arange(len(times)) - track_start)
    return even if np.abs(even - times).max() <= 1.01 * digit else None


def unrepeated(times: Array, tracks: Indices, spacing: float | None) -> Array | None:
    """The even times, if these repeat only because they were written with too few digits.

    Times that all repeat alike may be interleaved tracks, so a given `spacing` must confirm those.
    """
    steps = np.diff(times)
    if len(times) < 16 or tracks[0] != tracks[-1] or steps.all() or steps.min() < 0 < steps.max():
        return None
    rows = np.arange(len(times))
    digit = _last_digit(times)
    slope, start = np.polyfit(rows, times, 1, w=1 / np.maximum(digit, 1e-3 * digit.max()))
    even = start + slope * rows
    run_lengths = np.diff(np.flatnonzero(steps))
    is_confirmed = spacing is not None and math.isclose(abs(slope), spacing, rel_tol=0.01)
    if len(run_lengths) < 4 or (np.ptp(run_lengths) == 0 and not is_confirmed):
        return None
    slack = np.maximum(0.55 * digit, 0.05 * abs(slope))
    return even if np.all(abs(even - times) <= slack) else None


def counted_step(steps: Array) -> float:
    """A count's step: the usual one if nearly all are multiples of it, or else their divisor."""
    if np.all(steps == 1):  # as for any plain array, so it is worth a short cut
        return 1.0
    usual = usual_step(steps)
    if not usual:
        return 1.0
    if np.mean(abs(steps / usual - np.rint(steps / usual)) < 1e-9) >= 0.98:
        return usual
    whole = np.rint(steps[steps < 2**53]).astype(np.int64)
    return float(np.gcd.reduce(whole)) or 1.0


def _last_digit(times: Array) -> Array:
    """The size of each time's last digit, for a fixed number of decimals or significant digits."""

    ends = np.unique(abs(np.append(times[:_ENDS], times[-_ENDS:])))

    def keeps(digit: Array | float) -> bool:
        rounded = digit * np.rint(ends / digit)
        is_near = abs(rounded - ends) < 1e-3 * digit + 2 * np.spacing(ends)
        return bool(is_near.all() and np.diff(rounded).all())

    def leading(values: Array) -> Array:
        return 10.0 ** np.floor(np.log10(np.maximum(abs(values), 1e-30)))

    shares = 10.0 ** -np.arange(16)
    fixed = next((digit for digit in leading(ends).max() * shares if keeps(digit)), 1e-30)
    share = next((share for share in shares if keeps(leading(ends) * share)), 0.0)
    digit = np.maximum(fixed, leading(times) * share)
    if ends[-1] < 1e38 and np.array_equal(ends, ends.astype(np.float32)):  # single precision
        return np.maximum(digit, np.spacing(abs(times).astype(np.float32)))
    return digit
