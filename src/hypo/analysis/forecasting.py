"""Forecast from a fitted model and a recent history."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hypo.arrays import Array, Keys
from hypo.errors import Caution, HypoError
from hypo.evaluation.longrun import stayed_bounded
from hypo.io.models import FittedModel
from hypo.io.traces import as_trace
from hypo.models.filtering import LONGEST_GAP
from hypo.models.narma import Narma
from hypo.models.streams import stream_keys
from hypo.models.trace import Trace

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_HISTORY = 2000  # points that a forecast looks back on
_MOST_VALUES = 10**8
_SAME_SPACING = 0.01


@dataclass(frozen=True)
class Forecast:
    """What will be measured, noise included, at each lead after the end of `history`."""

    history: Trace
    leads: Array
    mean: Array
    quantiles: Mapping[float, Array]
    warnings: tuple[Caution, ...]

    @property
    def times(self) -> Array:
        return self.history.times[-1] + self.leads


def forecast(
    model: FittedModel,
    history: Any,
    steps: int,
    dt: float | None = None,
    *,
    quantiles: Sequence[float] = QUANTILES,
    members: int = 2000,
    seed: int = 0,
) -> Forecast:
    """Continue a history, or the last of its tracks, without refitting.

    The history is as for `fit_langevin`, and has the model's spacing if it has none of its own.
    A model of the logarithm takes and gives the original values.
    """
    if not isinstance(model, FittedModel):
        raise HypoError("Give the `.model` of a fit or of an analysis, or one from `load_model`.")
    if not (steps >= 1 and members >= 2 and steps * members <= _MOST_VALUES):
        raise HypoError(
            f"Give at least 1 step and 2 members, and at most {_MOST_VALUES:,} of both multiplied."
        )
    if not len(quantiles) or not all(0 < level < 1 for level in quantiles):
        raise HypoError("Give quantiles between 0 and 1, such as 0.05, 0.5, 0.95.")
    whole = as_trace(history, dt, assumed_dt=model.dynamics.spacing)
    trace = model.on_its_scale(
        whole.part(max(whole.starts[-1], len(whole.values) - _HISTORY), len(whole.values))
    )
    paths = _continue(
        model, trace, int(steps), stream_keys(seed, "forecast", count=int(members))[None]
    )
    low, high = min(model.low, trace.values.min()), max(model.high, trace.values.max())
    alive = stayed_bounded(paths, low, high)
    if alive.sum() < 2:
        raise HypoError(
            "The forecast diverged. Ask for fewer steps, "
            "and check that the history has the model's units."
        )
    cautions = [*model.warnings, *whole.cautions, *_history_cautions(model, trace, whole.tracks)]
    if not alive.all():
        advice = (
            f"{np.sum(~alive):,} of {members:,} members diverged and are left out, "
            "so the intervals are too narrow."
        )
        cautions.append(Caution("diverged", advice))
    paths = paths[alive]
    if model.log:
        with np.errstate(over="ignore"):
            paths, trace = (
                np.exp(paths),
                replace(
                    trace,
                    values=np.exp(trace.values),
                    name=trace.name.removeprefix("log "),
                    log=False,
                ),
            )
    levels = sorted(set(map(float, quantiles)))
    bands = dict(zip(levels, np.quantile(paths, levels, axis=0, method="weibull"), strict=True))
    leads: Array = trace.spacing * np.arange(1.0, steps + 1)
    return Forecast(trace, leads, paths.mean(axis=0), bands, tuple(dict.fromkeys(cautions)))


def _continue(model: FittedModel, trace: Trace, steps: int, keys: Keys) -> Array:
    dynamics = model.dynamics
    if not isinstance(dynamics, Narma):
        if len(trace.values) < 2 or trace.intervals()[-1] > LONGEST_GAP:
            raise HypoError("The history needs two points at its end, to tell the velocity.")
        return dynamics.seen_every(trace.spacing).continued(trace, steps, keys)[0]
    if not trace.is_even or not math.isclose(
        trace.spacing, dynamics.spacing, rel_tol=_SAME_SPACING
    ):
        raise HypoError(
            f"This NARMA model needs the even spacing {dynamics.spacing:g}, and the history has "
            f"{trace.describe()}. Convert it, or use the SDE."
        )
    x, p = trace.gridded(_HISTORY)[-_HISTORY:], dynamics.structure.p
    if (
        len(x) < p
        or not np.isfinite(np.lib.stride_tricks.sliding_window_view(x, p)).all(axis=1).any()
    ):
        raise HypoError(f"This NARMA model needs {p} points in a row in the history.")
    return dynamics.forecast(x[None], steps, keys)[0]


def _history_cautions(model: FittedModel, trace: Trace, tracks: int) -> list[Caution]:
    cautions, margin = [], (model.high - model.low) / 4
    if tracks > 1:
        cautions.append(
            Caution("last-track", f"The history has {tracks} tracks, and the last was continued.")
        )
    recent = trace.values[-8:]
    if recent.min() < model.low - margin or recent.max() > model.high + margin:
        advice = (
            "The history ends outside the range that the model was fitted on, "
            f"{model.low:.4g} to {model.high:.4g}. Check its column and units."
        )
        cautions.append(Caution("out-of-range", advice))
    if not math.isclose(trace.spacing, model.dynamics.spacing, rel_tol=_SAME_SPACING):
        advice = (
            f"The history's spacing is {trace.spacing:g} and the model's "
            f"{model.dynamics.spacing:g}. Check that both are in one unit."
        )
        cautions.append(Caution("other-spacing", advice))
    return cautions
