"""The long-run statistics of several models, beside those of the data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from hypo.arrays import Array
from hypo.evaluation.longrun import Errors, Grid, LongRun, Statistics, measure, sampling_floor
from hypo.evaluation.measures import MATCH


@dataclass(frozen=True)
class LongRunComparison:
    spacing: float
    grid: Grid
    data: Statistics
    floor: Errors
    models: Mapping[str, LongRun]

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        runs = {
            name: LongRun(Statistics(**run["statistics"]), run["runs"], run["diverged"])
            for name, run in fields.get("models", {}).items()
        }
        data, floor = Statistics(**fields["data"]), Errors(**fields["floor"])
        return cls(fields["spacing"], Grid(**fields["grid"]), data, floor, runs)

    @classmethod
    def of_data(cls, x: Array, spacing: float, bins: int, lags: int) -> Self:
        """Measure the data's statistics and their sampling floor, with no model yet."""
        grid = Grid.around(x, bins, lags)
        return cls(spacing, grid, measure(x, grid), sampling_floor(x, grid), {})

    def renamed(self, names: Mapping[str, str]) -> Self:
        """The comparison with only the models that `names` has as values, under its keys."""
        kept = {new: self.models[old] for new, old in names.items() if old in self.models}
        return replace(self, models=kept)

    def is_stable(self, name: str) -> bool:
        return name in self.models and not self.models[name].diverged

    def errors(self, name: str) -> Errors:
        """A model's errors, which are NaN if it is absent or if all of its runs diverged."""
        if name not in self.models:
            return Errors(float("nan"), float("nan"))
        return self.models[name].statistics.errors(self.data)

    def floors_away(self, name: str) -> float:
        """The larger of the two errors, each in units of its floor."""
        errors = self.errors(name)
        return max(errors.acf / self.floor.acf, errors.pdf / self.floor.pdf)

    def matches(self, name: str) -> bool:
        """Return whether the data cannot tell a model's statistics from their own."""
        return self.floors_away(name) <= MATCH
