"""One measured quantity: one track or several, with gaps, at even or uneven times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.timeline import Timeline
from hypo.errors import HypoError

Rails = tuple[float, float]
NO_RAILS: Rails = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Timeline):
    """A time series of one measured quantity, in one or more tracks.

    Attributes:
        times: The time of each value. Times increase within each track.
        values: The measured values, which are all finite.
        starts: The index at which each track begins.
        spacing: The typical sampling interval.
        name: The name of the measured column.
        time_name: The name of the time column.
        notes: Remarks on how the data were read.
        cautions: Warnings about steps in the reading that may mislead a fit.
        log: Whether the values are logarithms of the values in the file.
        period: The period with which the values wrap, if the file states one, and otherwise 0.
        labels: The file's label for each track, if it has labels.
        rails: The lowest and highest values that the sensor can give, if a fit found saturation.
    """

    period: float = 0.0
    labels: tuple[str, ...] = ()
    rails: Rails = NO_RAILS

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        rails = tuple(map(float, fields.get("rails", NO_RAILS)))
        return super().from_dict({**fields, "rails": rails})

    @classmethod
    def from_rows(cls, rows: Array, spacing: float) -> Self:
        """Make a trace from an array with a track in each row, and NaN for missing values."""
        rows = np.atleast_2d(rows)
        known = ~np.isnan(rows)
        if not (counts := known.sum(axis=1)).all():
            raise HypoError("A track holds no values. Remove it.")
        times = np.broadcast_to(spacing * np.arange(rows.shape[1]), rows.shape)[known]
        return cls(times, rows[known], np.cumsum(counts) - counts, spacing)

    def gridded(self, apart: int = 1) -> Array:
        """Return one evenly spaced series with NaN in the gaps, and `apart` NaN between tracks.

        A longer gap is shortened to `apart`. An interval that is off the grid counts as a break. If
        the times are uneven throughout, each value goes to the nearest grid point instead.
        """
        return self.on_grid(self.values, apart)

    def _plot_on(self, axes: Any, kind: str | None) -> None:
        from hypo.core.drawing import draw_tracks

        draw_tracks(axes, self)
