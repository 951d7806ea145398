"""The settings of each round of the contest on the second half of a long path."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hypo.arrays import Array
from hypo.core.model import Predictor
from hypo.core.streams import stream_keys
from hypo.evaluation.contest import ForecastRound, LongRunRound, condition_on_history, hold_contest
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.skill import Windows
from hypo.io.artifacts import Tree
from hypo.studies.paper.sampling import Case


@dataclass(frozen=True)
class LongRuns(Case):
    seed: int
    history: int
    runs: int
    duration: Fraction
    max_lag: Fraction
    bins: int

    def measure(self, held_out: Array) -> LongRunComparison:
        """Measure the statistics that the long runs are compared with."""
        return LongRunComparison.of_data(held_out, self.h, self.bins, self.steps_in(self.max_lag))

    def run(self, models: Mapping[str, Predictor], past: Array, data: LongRunComparison) -> Tree:
        """Run the models on from the end of the `past`, and return the fields of the comparison."""
        started = condition_on_history(
            models, past, self.h, np.array([len(past) - 1]), self.history
        )
        keys = stream_keys(self.seed, "long runs", self.system, count=self.runs)
        long_runs = LongRunRound(data, self.steps_in(self.duration), keys)
        return vars(hold_contest(started, long_runs=long_runs).long_runs)


@dataclass(frozen=True)
class Forecasts(Case):
    seed: int
    history: int
    count: int
    members: int
    horizon: Fraction
    dt: float

    def score(self, models: Mapping[str, Predictor], held_out: Array, windows: Windows) -> Tree:
        """Forecast the windows with each model, and return the fields of the comparison."""
        started = condition_on_history(models, held_out, self.h, windows.origins, self.history)
        keys = stream_keys(self.seed, "forecasts", self.system, count=self.count)
        forecasts = ForecastRound(windows, self.h, self.members, keys)
        return vars(hold_contest(started, forecasts).forecasts)
