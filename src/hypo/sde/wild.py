"""Wild values under Student-t noise, and the jumps of the motion that could pass for them."""

import numpy as np

from hypo.arrays import Array, Mask
from hypo.sde.equations.system import System

_SAMPLE = 2**14  # steps that give their usual size
_WILD, _LONG = 4.0, 4.5  # times the 80% quantile of the steps, and times their median
_FEWEST_JUMPS = 3


def tamed(system: System, values: Array) -> Array:
    """The values, in which the median of five stands for each wild one if the noise has tails."""
    if system.measurement.is_gaussian:
        return values
    from scipy.ndimage import median_filter

    values = values.copy()
    for column, period in zip(values.T, system.periods, strict=True):
        known = column[(rows := ~np.isnan(column))]
        if len(known) > 5 and not period:
            middle = median_filter(known, 5, mode="mirror")
            reach = _WILD * np.quantile(abs(np.diff(known[:_SAMPLE])), 0.8)
            column[rows] = np.where(abs(known - middle) > (reach or np.inf), middle, known)
    return values


def jumps_in(system: System, values: Array, intervals: Array) -> Mask:
    """The ends of long steps that the next values confirm, by [row, column], if such steps abound.

    A heavy tail would explain a jump of the motion as a run of wild values, and so lower the
    diffusion. Independent wild values seldom agree, so these few keep Gaussian noise. Only a state
    without inertia or inputs is taken to jump.
    """
    jumps = np.zeros(values.shape, bool)
    has_inertia = any(line.order == 2 for line in system.equation.lines)
    if system.measurement.is_gaussian or has_inertia or not system.is_autonomous:
        return jumps
    tracks = np.cumsum(intervals == np.inf)
    for column, period in enumerate(system.periods):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        if len(rows) < 16 or period:
            continue
        x = values[rows, column]
        steps = np.diff(x)
        step, sizes = steps[1:-2], abs(steps)
        is_long = sizes[1:-2] > _LONG * np.median(sizes[:_SAMPLE])
        is_long &= tracks[rows[4:]] == tracks[rows[:-4]]
        # The two values before the step lie short of its middle, and the two after it beyond.
        middle, sign = (x[1:-3] + x[2:-2]) / 2, np.sign(step)
        sides = [(other - middle) * sign for other in (x[:-4], x[3:-1], x[4:])]
        confirmed = is_long & (sides[0] < 0) & (sides[1] > 0) & (sides[2] > 0)
        if confirmed.sum() >= max(_FEWEST_JUMPS, is_long.sum() / 2):
            jumps[rows[2:-2][confirmed], column] = True
    return jumps
