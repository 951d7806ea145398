"""The contest of any named models on one held-out path: their forecasts, and their long runs.

Every model gets the same random numbers, so that their scores can be compared in pairs.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import Forecaster, Predictor
from hypo.core.trace import Trace
from hypo.evaluation.longrun import run_long
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.skill import Skill, Windows, score_forecasts


class ForecastRound(NamedTuple):
    """An ensemble of `members` forecasts for each of the `windows`, which each have a key."""

    windows: Windows
    spacing: float
    members: int
    keys: Keys


class LongRunRound(NamedTuple):
    """A run of `steps` for each key, to compare with the statistics of the `data`.

    Any model that `data` already holds keeps its runs, and is not run again.
    """

    data: LongRunComparison
    steps: int
    keys: Keys


@dataclass(frozen=True)
class ForecastComparison:
    """The forecast skill of several models on the same windows."""

    spacing: float
    leads: Array
    variance: float  # of what was forecast
    models: Mapping[str, Skill]

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        skills = {name: Skill(**skill) for name, skill in fields.get("models", {}).items()}
        return cls(fields["spacing"], fields["leads"], fields["variance"], skills)


class Contest(NamedTuple):
    """The result of each round. That of a round which was not held is None."""

    forecasts: ForecastComparison | None
    long_runs: LongRunComparison | None


def hold_contest(
    models: Mapping[str, Forecaster],
    forecasts: ForecastRound | None = None,
    long_runs: LongRunRound | None = None,
    baselines: Collection[str] = (),
) -> Contest:
    """Score the models in one round or in both.

    Each model's origins are those of the windows, and its long runs start from the last origin.
    The `baselines` get no long runs, and nor does a model whose forecasts diverged.
    """
    scores, statistics, left_out = None, None, set(baselines)
    if forecasts:
        windows, spacing, members, keys = forecasts
        skills = {
            name: score_forecasts(model, windows, members, keys) for name, model in models.items()
        }
        leads = spacing * np.arange(1, windows.futures.shape[1] + 1)
        scores = ForecastComparison(spacing, leads, float(np.nanvar(windows.futures)), skills)
        left_out |= {name for name, skill in skills.items() if skill.diverged}
    if long_runs:
        data, steps, keys = long_runs
        runs = {
            name: run_long(model, steps, keys, data.grid)
            for name, model in models.items()
            if name not in left_out and name not in data.models
        }
        statistics = replace(data, models={**data.models, **runs})
    return Contest(scores, statistics)


def condition_on_history(
    models: Mapping[str, Predictor], x: Array, spacing: float, origins: Indices, history: int
) -> dict[str, Forecaster]:
    """Show each model only the `history` points up to each origin, in a series without gaps."""
    data = Trace.from_rows(x[origins[:, None] + np.arange(1 - history, 1)], spacing)
    ends = data.starts + history - 1
    return {name: model.forecaster(data, ends) for name, model in models.items()}
