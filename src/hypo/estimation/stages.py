"""From a small sample of the data to all of them, and from few steps to enough."""

import math
from dataclasses import replace

import numpy as np

from hypo.estimation.optimiser import MOST_SUBSTEPS, Gradient, Likelihood, invert
from hypo.models.observations import Observations

SMALLEST_PILOT = 2048
# In standard errors. Each step leaves about a hundredth of itself to do, and the last is taken.
TOLERANCE, PILOT_TOLERANCE = 0.05, 0.3
_SUBSTEP_TOLERANCE = 0.1
_GROWTH = 8


def sample_sizes(rows: int, pilot: int) -> list[int]:
    """Ever larger, from the pilot's to the whole."""
    sizes = [pilot if rows > 1.5 * pilot else rows]
    while sizes[-1] < rows:
        sizes.append(sizes[-1] * _GROWTH if rows > 3 * _GROWTH * sizes[-1] else rows)
    return sizes


def enough_substeps(pilot: Likelihood, near: Gradient, whole: Observations) -> int:
    """So many that more would move no estimate from the whole data by a tenth of its error."""
    if whole.system.is_linear:
        return 1
    substeps = max(near.stable_substeps, pilot.substeps)
    share = pilot.data.counts.sum() / whole.counts.sum()

    def gradient(steps: int) -> Gradient:
        return replace(pilot, substeps=steps).gradient(near.point, near)

    coarse = near if near.substeps == substeps else gradient(substeps)
    while coarse.substeps < MOST_SUBSTEPS:
        fine = gradient(2 * coarse.substeps)
        if fine.log_likelihood == -math.inf:
            break
        if coarse.log_likelihood > -math.inf:
            change = fine.score - coarse.score
            shift = math.sqrt(change @ invert(fine.fisher, 1e-6) @ change / share)
            # The error falls with the fourth power of the step, once the step is short.
            needed = coarse.substeps * (shift / _SUBSTEP_TOLERANCE) ** 0.25
            if needed <= 2 * fine.substeps:
                return math.ceil(np.clip(needed, coarse.substeps, MOST_SUBSTEPS))
        coarse = fine
    return min(coarse.substeps, MOST_SUBSTEPS)


def starts_are_many(data: Observations) -> bool:
    """Whether to fit the law of a start. A wide one biases each track a little, and all alike."""
    followed = np.count_nonzero(np.diff(data.starts, append=len(data.values)) > 1)
    return bool(followed >= 20 and 4 * followed**2 > len(data.values))
