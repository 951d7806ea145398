"""Test the models: forecasts of the held-out data, long runs, and spectra."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hypo.analysis.protocol import apart, split
from hypo.analysis.replay import Replay
from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.evaluation.baselines import Climatology, Persistence
from hypo.evaluation.climate import Climate
from hypo.evaluation.contest import Contest
from hypo.evaluation.longrun import Grid, measure, run_long, sampling_floor, stayed_bounded
from hypo.evaluation.skill import Windows, score_forecasts
from hypo.evaluation.spectra import spectrum
from hypo.models.model import Model
from hypo.models.narma import Narma
from hypo.models.recording import Recording
from hypo.models.state_space import EquationModel
from hypo.models.streams import stream_keys
from hypo.models.trace import Trace

SDE, NARMA, PERSISTENCE, CLIMATOLOGY = "SDE", "NARMA", "persistence", "climatology"
_LONGEST_RUN = 2**18


@dataclass(frozen=True)
class Assessment:
    """`contest` is None if the data allow no test of forecasts: too few, or at uneven times."""

    climate: Climate
    frequencies: Array
    spectra: Mapping[str, Array]
    contest: Contest | None

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        contest = Contest.from_dict(fields["contest"]) if "contest" in fields else None
        return cls(
            Climate.from_dict(fields["climate"]), fields["frequencies"], fields["spectra"], contest
        )


def assess(
    trace: Trace,
    tested: Mapping[str, Model | EquationModel],
    final: Mapping[str, Model | EquationModel],
    seed: int,
    recording: Recording | None = None,
) -> Assessment:
    """The `tested` models saw no held-out data. The `final` ones were fitted to all.

    An equation needs the `recording` whose first column is the trace.
    """
    x, boundary, protocol = split(trace, seed)
    lags = max([2, *(model.structure.p for model in tested.values() if isinstance(model, Narma))])
    history, h = max(protocol.history, lags), trace.spacing
    numbered = replace(trace, values=(recording or Recording.of(trace)).rows_of(0).astype(float))

    def histories_of(series: Trace) -> tuple[Windows | None, Array]:
        grid = series.gridded(apart(protocol))
        try:
            windows = Windows.spread(
                grid, boundary, protocol.origins, history, protocol.steps, lags
            )
        except HypoError:
            return None, series.values[-history:]
        return windows, windows.histories[-1]

    def ready(model: Model | EquationModel) -> tuple[Model, Windows | None, Array]:
        """The model, with the windows to test it on and the history that its long runs follow."""
        if not isinstance(model, EquationModel):
            return model, windows, start
        assert recording
        rows, last = histories_of(numbered)
        origins = rows.histories[:, -1] if rows else last[-1:]
        own = replace(windows, histories=rows.histories) if windows and rows else None
        return Replay(model, recording, origins.astype(np.int64)), own, last

    windows, start = histories_of(trace)
    contest = None
    if windows is not None and trace.is_even:
        baselines: dict[str, Model] = {
            PERSISTENCE: Persistence(h),
            CLIMATOLOGY: Climatology.of(x[:boundary], h),
        }
        keys, skills = stream_keys(seed, "held out", count=protocol.origins), {}
        for name, rival in {**tested, **baselines}.items():
            model, own, _ = ready(rival)
            skills[name] = score_forecasts(model, own or windows, 2 * protocol.members, keys)
        contest = Contest.of(skills, windows, h)

    grid = Grid.around(x, protocol.bins, protocol.lags)
    keys = stream_keys(seed, "long runs", count=protocol.runs)
    shown = x[:_LONGEST_RUN]
    length = 2 * max(4, min(4 * protocol.lags, len(shown) // 8))
    frequencies, density = spectrum(shown, length, h)
    spectra, gaps = {"data": density}, 0 * np.tile(shown, max(1, 2**16 // len(shown)))
    runs = {}
    for name, fitted in final.items():
        model, _, past = ready(fitted)
        runs[name] = run_long(model, past, protocol.run_steps, keys, grid)
        (run,) = model.forecast(past[None], len(gaps), keys[None, :1])[0]
        if stayed_bounded(run, grid.low, grid.high):
            spectra[name] = spectrum(run + gaps, length, h)[1]
    climate = Climate(h, grid, measure(x, grid), sampling_floor(x, grid), runs)
    return Assessment(climate, frequencies, spectra, contest)
