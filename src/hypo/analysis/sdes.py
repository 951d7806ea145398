"""The SDE of an analysis: fitted without the held-out data for its test, and with them for use."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hypo.analysis.choices import Noise
from hypo.analysis.continuous import LangevinFit, fit_trace
from hypo.analysis.protocol import training_part
from hypo.analysis.suitability import require_usable
from hypo.errors import HypoError
from hypo.models.trace import Trace

FEWEST_POINTS = 40


@dataclass(frozen=True)
class SdeFits:
    """`trace` has the clock that was used."""

    trace: Trace
    whole: LangevinFit
    blind: LangevinFit

    def to_dict(self) -> dict[str, Any]:
        fits = {name: json.dumps(getattr(self, name).to_dict()) for name in ("whole", "blind")}
        return {"trace": self.trace, **fits}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        fits = (LangevinFit.from_dict(json.loads(fields[name])) for name in ("whole", "blind"))
        return cls(Trace.from_dict(fields["trace"]), *fits)


def fit_sdes(trace: Trace, powers: Sequence[int] | None, noise: Noise) -> SdeFits:
    """The degree is chosen without the held-out data, so the form in use is the one tested."""
    if len(trace.values) < FEWEST_POINTS:
        raise HypoError(
            f"The data are too short: {len(trace.values)} points, "
            f"and a comparison needs {FEWEST_POINTS}. "
            "`hypo fit` needs fewer."
        )
    require_usable(trace)
    try:
        require_usable(training := training_part(trace))
    except HypoError as error:
        raise HypoError(f"In the first three quarters of the data, {error}") from None
    _, blind = fit_trace(training, powers, noise, "likelihood", {})
    trace, whole = fit_trace(trace, list(blind.force), noise, "likelihood", {})
    warnings = (*whole.warnings, *(w for w in blind.warnings if w.code == "other-degree"))
    return SdeFits(trace, replace(whole, model=replace(whole.model, warnings=warnings)), blind)
