"""Test the models: forecasts of the held-out data, long runs, and spectra."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hypo.core.model import NARMA, Forecaster, Model
from hypo.core.recording import Recording
from hypo.core.streams import stream_keys
from hypo.errors import HypoError
from hypo.evaluation.assessment import CLIMATOLOGY, PERSISTENCE, Assessment
from hypo.evaluation.baselines import Climatology, Persistence
from hypo.evaluation.contest import ForecastComparison, ForecastRound, LongRunRound, hold_contest
from hypo.evaluation.longrun import long_paths, stayed_bounded
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.protocol import apart, split
from hypo.evaluation.skill import Windows
from hypo.evaluation.spectra import spectrum
from hypo.io.models import FittedModel, forecaster_of
from hypo.sde.observations import LONGEST_GAP

_LONGEST_RUN = 2**18


def assess(
    recording: Recording, tested: Mapping[str, FittedModel], final: Mapping[str, Model], seed: int
) -> Assessment:
    """Test the first column. The `tested` models saw no held-out data, and the `final` saw all."""
    forecasts = _test_forecasts(recording, tested, seed) if tested else None
    x, _, protocol = split(recording.wrapped().column(0), seed)
    data = LongRunComparison.of_data(x, recording.spacing, protocol.bins, protocol.lags)
    keys = stream_keys(seed, "long runs", count=protocol.runs)
    models = {name: _condition_at_the_end(model, recording) for name, model in final.items()}
    _, long_runs = hold_contest(models, long_runs=LongRunRound(data, protocol.run_steps, keys))
    assert long_runs

    shown = x[:_LONGEST_RUN]
    length = 2 * max(4, min(4 * protocol.lags, len(shown) // 8))
    frequencies, density = spectrum(shown, length, recording.spacing)
    gaps = 0 * np.tile(shown, max(1, 2**16 // len(shown)))  # NaN where the data have no value
    spectra = {"data": density}
    for name, model in models.items():
        (run,) = long_paths(model, len(gaps), keys[:1], data.grid)
        if stayed_bounded(run, data.grid.low, data.grid.high):
            _, spectra[name] = spectrum(run + gaps, length, recording.spacing)
    return Assessment(long_runs, frequencies, spectra, forecasts)


def _seen_by(model: Model, recording: Recording) -> Recording:
    """The data for a model. One that knows no period was fitted to an angle within one turn."""
    return recording if model.periods[0] else recording.wrapped()


def _condition_at_the_end(model: Model, recording: Recording) -> Forecaster:
    """Condition a model on the last unbroken lags that it needs, or else on the very last row."""
    rows = recording.rows_of(0)
    breaks = np.cumsum(recording.column(0).intervals() > 1.5)
    before = min(model.lags, len(rows)) - 1
    unbroken = rows[before:][breaks[before:] == breaks[: len(rows) - before]]
    origin = (unbroken if len(unbroken) else rows)[-1:]
    return model.forecaster(_seen_by(model, recording), origin).clipped(recording.rails_by_column)


def _test_forecasts(
    recording: Recording, tested: Mapping[str, FittedModel], seed: int
) -> ForecastComparison | None:
    """Score forecasts of the held-out data. At uneven times a lead is a number of values."""
    trace, rows, along = recording.wrapped().column(0), recording.rows_of(0), None
    if not trace.is_even:
        if recording.inputs and len(rows) < len(recording.times):
            return None
        along, breaks = rows, np.flatnonzero(trace.intervals() > LONGEST_GAP)
        trace = replace(
            trace, times=trace.spacing * np.arange(float(len(rows))), starts=breaks, labels=()
        )
    x, boundary, protocol = split(trace, seed)
    # An SDE's filter needs no unbroken lags.
    lags = max([2, *(m.dynamics.lags for m in tested.values() if m.dynamics.family == NARMA)])
    try:
        windows = Windows.spread(x, boundary, protocol.origins, protocol.steps, lags)
    except HypoError:
        return None
    origins = rows[trace.gridded_rows(apart(protocol))[windows.origins].astype(np.int64)]
    forecasters = {
        name: forecaster_of(model, _seen_by(model.dynamics, recording), origins, along, seed)
        for name, model in tested.items()
    }
    for name, baseline in ((PERSISTENCE, Persistence()), (CLIMATOLOGY, Climatology(x[:boundary]))):
        forecasters[name] = baseline.forecaster(recording.wrapped(), origins)
    keys = stream_keys(seed, "held out", count=protocol.origins)
    held_out = ForecastRound(windows, trace.spacing, 2 * protocol.members, keys)
    return hold_contest(forecasters, held_out).forecasts
