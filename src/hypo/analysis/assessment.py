"""Test the models: forecasts of the held-out data, long runs, and spectra."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hypo.analysis.protocol import split
from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.evaluation.baselines import Climatology, Persistence
from hypo.evaluation.climate import Climate, compare_climates
from hypo.evaluation.contest import Contest, compare_forecasts
from hypo.evaluation.longrun import Grid, stayed_bounded
from hypo.evaluation.skill import Windows
from hypo.evaluation.spectra import spectrum
from hypo.models.model import Model
from hypo.models.narma import Narma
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
    trace: Trace, tested: Mapping[str, Model], final: Mapping[str, Model], seed: int
) -> Assessment:
    """The `tested` models saw no held-out data. The `final` ones were fitted to all."""
    x, boundary, protocol = split(trace, seed)
    lags = max([2, *(model.structure.p for model in tested.values() if isinstance(model, Narma))])
    history, h = max(protocol.history, lags), trace.spacing
    try:
        windows = Windows.spread(x, boundary, protocol.origins, history, protocol.steps, lags)
        start = windows.histories[-1]
    except HypoError:
        windows, start = None, trace.values[-history:]
    contest = None
    if windows is not None and trace.is_even:
        baselines: dict[str, Model] = {
            PERSISTENCE: Persistence(h),
            CLIMATOLOGY: Climatology.of(x[:boundary], h),
        }
        keys = stream_keys(seed, "held out", count=protocol.origins)
        contest = compare_forecasts({**tested, **baselines}, windows, h, 2 * protocol.members, keys)

    grid, keys = (
        Grid.around(x, protocol.bins, protocol.lags),
        stream_keys(seed, "long runs", count=protocol.runs),
    )
    climate = compare_climates(final, x, h, grid, start, protocol.run_steps, keys)
    shown = x[:_LONGEST_RUN]
    length = 2 * max(4, min(4 * protocol.lags, len(shown) // 8))
    frequencies, density = spectrum(shown, length, h)
    spectra, gaps = {"data": density}, 0 * np.tile(shown, max(1, 2**16 // len(shown)))
    for name, model in final.items():
        (run,) = model.forecast(start[None], len(gaps), keys[None, :1])[0]
        if stayed_bounded(run, grid.low, grid.high):
            spectra[name] = spectrum(run + gaps, length, h)[1]
    return Assessment(climate, frequencies, spectra, contest)
