"""Forecasts that any model should beat."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hypo.arrays import Array, Keys

_QUANTILES = 4096


@dataclass(frozen=True)
class Persistence:
    """The last observation, with no spread. Its CRPS is its mean absolute error."""

    spacing: float

    def forecast(self, histories: Array, steps: int, keys: Keys) -> Array:
        back = np.argmax(np.isfinite(histories[:, ::-1]), axis=1)
        last = histories[np.arange(len(histories)), -1 - back]
        return np.broadcast_to(last[:, None, None], (*keys.shape, steps))


@dataclass(frozen=True, eq=False)
class Climatology:
    """A draw from the past distribution, whatever the history. It serves for every lead."""

    spacing: float
    quantiles: Array

    @classmethod
    def of(cls, x: Array, spacing: float) -> Self:
        ordered = np.sort(x[np.isfinite(x)])
        middles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        return cls(spacing, ordered[(middles * len(ordered)).astype(int)])

    def forecast(self, histories: Array, steps: int, keys: Keys) -> Array:
        draws = self.quantiles[keys % np.uint64(len(self.quantiles))]
        return np.broadcast_to(draws[..., None], (*keys.shape, steps))
