"""What a large NARMA model does where the data were, for a picture in place of its terms."""

from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.angles import wrapped
from hypo.core.timeline import Timeline
from hypo.narma.model import LONGEST_GAP, DiscreteModel

_MOST_POINTS, _RESPONSE_STEPS = 2**16, 40


class NarmaMap(NamedTuple):
    """The predicted change of step and the shock's size, at each last value and step.

    `response` is to one shock, by lag from 0, for the model's mean slopes.
    """

    values: Array
    steps: Array
    changes: Array
    spreads: Array
    response: Array

    @classmethod
    def of(cls, model: DiscreteModel, data: Timeline) -> Self:
        series, period = model.on_grid(data)[0].part(0, _MOST_POINTS), model.periods[0]
        found = model.filtered(series, np.empty(0, np.int64), LONGEST_GAP)
        misses = found.misses[2:, 0] * model.scales[0]
        spreads = found.deviations[2:, 0] * model.scales[0]
        steps = wrapped(np.diff(series.x), period)
        points = np.array([series.x[1:-1], steps[:-1], np.diff(steps) - misses, spreads])
        (response, *_), _ = model.responses(model.standardised(series), _RESPONSE_STEPS)
        values, last_steps, changes, spreads = points[:, np.isfinite(points).all(axis=0)]
        return cls(values, last_steps, changes, spreads, response)
