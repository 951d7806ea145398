"""Estimates that were found about an origin amid the data, and their values as written."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.shifts import Shift
from hypo.errors import Caution

Function = Callable[[Mapping[str, float]], float]


class CentredEstimates(NamedTuple):
    """The values and the covariance that a fit found about an origin amid its data."""

    shift: Shift
    values: Mapping[str, float]
    covariance: Array

    def as_written(
        self, near: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Estimate], Array]:
        """The written estimates and their covariance. A phase is brought `near` a value, or 0."""
        values = self.shift.written(self.values, near)
        covariance = self.covariance
        if self.shift.formulas:
            covariance = self.shift.written_covariance(self.values, covariance)
        errors = np.sqrt(covariance.diagonal().clip(0)).tolist()
        return dict(zip(values, map(Estimate, values.values(), errors), strict=True)), covariance

    def rounding_cautions(self, remedy: str) -> Iterator[Caution]:
        if lost := self.shift.lost_to_rounding(self.values, self.covariance):
            yield Caution(
                "far-origin",
                "The data lie so far from zero that double precision has too few digits for "
                f"{in_a_list(lost)}, so do not compute with them. The other results and the "
                f"forecasts are not affected. {remedy}",
            )

    def spreads(self, function: Function, written: Mapping[str, float], share: float) -> Array:
        """The change in a function of the written values for one error in each centred value."""
        spreads = np.sqrt(self.covariance.diagonal())
        for place, (name, value) in enumerate(self.values.items()):
            if error := spreads[place]:
                size = 1.0 if name in self.shift.formulas else abs(value) / error
                step = share * error * min(size or 1, 1) if math.isfinite(error) else share
                above, below = (
                    function({**written, **self.shift.written({**self.values, name: x}, written)})
                    for x in (value + step, value - step)
                )
                spreads[place] = (above - below) / (2 * step) * error if above != below else 0
        return spreads
