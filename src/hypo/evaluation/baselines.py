"""Forecasts that any model should beat."""

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import Forecaster
from hypo.core.recording import Recording
from hypo.core.timeline import Timeline

_QUANTILES = 4096


class Persistence:
    """The last observation, with no spread. Its CRPS is its mean absolute error."""

    def forecaster(self, data: Timeline, origins: Indices) -> Forecaster:
        last = Recording.of(data).values[origins, 0]

        def run(steps: int, keys: Keys, part: slice) -> Array:
            return np.broadcast_to(last[part, None, None, None], (*keys.shape, steps, 1))

        return Forecaster(run)


class Climatology:
    """A draw from the distribution of past values, whatever the history and the lead."""

    def __init__(self, past: Array) -> None:
        ordered = np.sort(past[np.isfinite(past)])
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        self._quantiles = ordered[(middles * len(ordered)).astype(int)]

    def forecaster(self, data: Timeline, origins: Indices) -> Forecaster:
        def run(steps: int, keys: Keys, part: slice) -> Array:
            draws = self._quantiles[keys % np.uint64(_QUANTILES)]
            return np.broadcast_to(draws[..., None, None], (*keys.shape, steps, 1))

        return Forecaster(run)
