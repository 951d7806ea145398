"""The course of measured inputs between their samples."""

import functools
import math
from typing import Literal, NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.recording import Recording, Role
from hypo.kernels.clock import COURSE_DEGREE, COURSE_SIZE
from hypo.sde.equations.system import System

Between = Literal["hold", "linear", "smooth"]
_EDGE = 6  # samples at each end of a run, where no interpolation knows the course well
_MOST_KEPT = 2**18  # rows of a spline that is kept for the next fit


class Courses(NamedTuple):
    """The inputs over the interval before each row, as the `polynomials` of `hypo.kernels.clock`.

    `known` says whether every input covers the interval, and `inside` that it is away from an end.
    """

    polynomials: Array
    known: Mask
    inside: Mask


def input_courses(recording: Recording, between: Between) -> Courses:
    """The inputs' courses. An input may be sampled less often, and is unknown across its gaps.

    A smooth course is a spline of degree 7 on even times, which is band-limited interpolation to
    0.4% up to two thirds of the Nyquist frequency. On uneven times it is a cubic one.
    """
    count = len(recording.times)
    polynomials = np.zeros((count, recording.inputs, COURSE_SIZE))
    known, inside = np.ones((2, count), bool)
    for i, column in enumerate(range(-recording.inputs, 0)):
        values, covered = recording.values[:, column], np.zeros(count, bool)
        runs, is_even = _runs(recording, column)
        for run in runs:
            rows = slice(run[0], run[-1] + 1)
            times = (recording.times[rows] - recording.times[run[0]]) / recording.spacing
            degree = {"hold": 0, "linear": 1, "smooth": COURSE_DEGREE if is_even else 3}[between]
            polynomials[rows, i] = _interpolate(times, run - run[0], values[run], degree)
            covered[run[0] + 1 : run[-1] + 1] = True
            if len(run) > 10 * _EDGE:
                inside[run[0] : run[_EDGE] + 1] = inside[run[-_EDGE] : run[-1] + 1] = False
        known &= covered
    return Courses(polynomials.reshape(count, -1), known, inside)


def with_error_bars(courses: Array, recording: Recording, system: System) -> Array:
    """The courses, and then the error bars that the system takes. A missing one is typical."""
    typical, bars = system.measurement.error_bars, recording.values_of(Role.ERROR)
    if not typical:
        return courses
    if not bars.size:
        bars = np.full((len(courses), len(typical)), np.nan)
    return np.hstack([courses, np.where(np.isnan(bars), typical, bars)])


def _runs(recording: Recording, column: int) -> tuple[list[Indices], bool]:
    """The rows of each unbroken run of an input's samples, and whether those are evenly spaced."""
    rows = np.flatnonzero(~np.isnan(recording.values[:, column]))
    steps = np.diff(recording.times[rows])
    steps[np.diff(np.searchsorted(recording.starts, rows, "right")) > 0] = np.inf
    if not np.isfinite(steps).any():
        return list(rows[:, None]), False
    steps /= np.median(steps[np.isfinite(steps)])
    within = steps[np.isfinite(steps)]
    is_even = bool(np.mean(abs(within - np.maximum(1, np.rint(within))) > 0.2) <= 0.02)
    return np.split(rows, np.flatnonzero(steps > (1.5 if is_even else 10)) + 1), is_even


def _interpolate(times: Array, sampled: Indices, values: Array, degree: int) -> Array:
    courses = np.zeros((len(times), COURSE_SIZE))
    while degree > 1 and len(values) < 2 * degree:  # few samples would make a spline swing
        degree -= 2
    if degree == 0:
        ends = values[np.searchsorted(sampled, np.arange(len(times)), "right") - 1]
    elif degree == 1:
        ends = np.interp(times, times[sampled], values)
        courses[1:, 1] = np.diff(ends)
    else:
        spline = _spline if len(times) <= _MOST_KEPT else _spline.__wrapped__
        at, knots, known = (
            each.astype(float).tobytes() for each in (times, times[sampled], values)
        )
        ends, courses[1:, 1 : degree + 1] = spline(at, knots, known, degree)
    courses[:, 0], courses[:, -1] = np.append(ends[0], ends[:-1]), ends
    return courses


@functools.lru_cache(maxsize=3)
def _spline(at: bytes, knots: bytes, values: bytes, degree: int) -> tuple[Array, Array]:
    """A spline's values `at` some times, and its other coefficients over each interval.

    Every fit and forecast asks for the same spline, so the arrays come as bytes, which hash.
    """
    from scipy.interpolate import make_interp_spline

    spline = make_interp_spline(np.frombuffer(knots), np.frombuffer(values), degree)
    times = np.frombuffer(at)
    lengths, coefficients = np.diff(times), np.empty((degree, len(times) - 1))
    for power in range(1, degree + 1):
        coefficients[power - 1] = spline(times[:-1], power) * lengths**power / math.factorial(power)
    return spline(times), coefficients.T
