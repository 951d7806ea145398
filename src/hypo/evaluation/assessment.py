"""The results of testing models on a user's data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from hypo.arrays import Array
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.longrun_comparison import LongRunComparison

PERSISTENCE, CLIMATOLOGY = "persistence", "climatology"


@dataclass(frozen=True)
class Assessment:
    """Long runs, spectra and held-out `forecasts`, which are None if the data are too few."""

    long_runs: LongRunComparison
    frequencies: Array
    spectra: Mapping[str, Array]
    forecasts: ForecastComparison | None

    # The names in stored artifacts, which programs may use too.
    climate = property(lambda self: self.long_runs)
    contest = property(lambda self: self.forecasts)

    def to_dict(self) -> dict[str, Any]:
        stored = {
            "climate": self.long_runs,
            "frequencies": self.frequencies,
            "spectra": self.spectra,
            "contest": self.forecasts,
        }
        return {name: value for name, value in stored.items() if value is not None}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        forecasts = ForecastComparison.from_dict(fields["contest"]) if "contest" in fields else None
        long_runs = LongRunComparison.from_dict(fields["climate"])
        return cls(long_runs, fields["frequencies"], fields["spectra"], forecasts)
