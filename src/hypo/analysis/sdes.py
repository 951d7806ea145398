"""The SDE of an analysis: fitted without the held-out data for its test, and with them for use."""

import copy
import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.langevin_fit import LangevinFit, fit_trace
from hypo.analysis.requests import Request
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import HypoError
from hypo.evaluation.horizon import Horizon
from hypo.evaluation.protocol import training_part, training_rows
from hypo.evaluation.suitability import require_usable
from hypo.progress import announce
from hypo.sde.parameters import Noise

FEWEST_POINTS = 40


@dataclass(frozen=True)
class DeferredLangevin:
    """The Langevin fit that goes beside an equation's. It is made only once it is asked for."""

    trace: Trace
    powers: Sequence[int] | None
    noise: Noise

    @functools.cached_property
    def fit(self) -> LangevinFit | None:
        """The fit, or None if the Langevin equation cannot be fitted to these data."""
        announce("Fitting the Langevin equation too, for sde.json")
        try:
            return fit_trace(self.trace, self.powers, self.noise)
        except HypoError:
            return None


@dataclass(frozen=True)
class SdeFits:
    """The SDE under test, fitted to the `training` part of the data and to all of them.

    The SDE is the `equation` if there is one, and otherwise the Langevin equation, whose fit to
    all the data is `whole`. `trace` is the first column, on the clock that every fit used. With a
    `horizon`, the fits are to runs.
    """

    trace: Trace
    training: LangevinFit | EquationFit
    whole: LangevinFit | DeferredLangevin | None
    equation: EquationFit | None = None
    horizon: Horizon | None = None

    @property
    def langevin(self) -> LangevinFit | None:
        return self.whole.fit if isinstance(self.whole, DeferredLangevin) else self.whole

    @property
    def recording(self) -> Recording:
        """All the columns that the SDE saw, which its NARMA rival sees too."""
        data = self.equation.recording if self.equation else None
        return self.training.dynamics.view(data or self.trace)

    def to_dict(self) -> dict[str, Any]:
        training = "blind_equation" if self.equation else "blind"  # as artifacts call them
        fits = {"whole": self.langevin, training: self.training, "equation": self.equation}
        stored = {name: json.dumps(fit.to_dict()) for name, fit in fits.items() if fit}
        recording = {"recording": self.recording.to_dict()} if self.equation else {}
        horizon = {"horizon": self.horizon} if self.horizon else {}
        return {"trace": self.trace, **stored, **recording, **horizon}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        trace = Trace.from_dict(fields["trace"])
        whole = LangevinFit.from_dict(json.loads(fields["whole"])) if "whole" in fields else None
        if "equation" not in fields:
            return cls(trace, LangevinFit.from_dict(json.loads(fields["blind"])), whole)
        equation, training = (
            EquationFit.from_dict(json.loads(fields[key])) for key in ("equation", "blind_equation")
        )
        equation = replace(equation, recording=Recording.from_dict(fields["recording"]))
        return cls(trace, training, whole, equation, fields.get("horizon"))


def fit_both_ways(request: Request, powers: Sequence[int] | None, noise: Noise) -> SdeFits:
    """Fit the SDE to the training part, which makes every choice, and then to all the data."""
    system, recording, options = request.system, request.recording, request.options
    _require_enough(recording.column(0))
    request.check(noise)
    if system is None:
        announce("Fitting the Langevin equation")
        tested = fit_trace(training_part(recording.column(0)), powers, noise)
        trace = recording.column(0).on_clock_of(tested.recording or recording)
        return SdeFits(trace, tested, fit_trace(trace, powers, noise))
    part = request._replace(recording=recording.part(0, training_rows(recording)))
    part.check(noise)
    if not (search := part.search(noise) if request.searches else None):
        announce("Fitting your equation")
    training = part.fit(noise, search)
    if search and training.converged:
        search = search.started_at(training.dynamics)
    recording = recording.on_clock_of(training.recording or recording)
    whole = request._replace(recording=recording).fit(noise, search)
    assert whole.recording
    with_spikes = replace(whole.recording, values=recording.values)
    # No model is to be tested on spikes, but the held-out data must not decide what is tested.
    if "outliers" not in (training.features or ()):
        whole = replace(whole, recording=with_spikes)
    trace, raw = (
        training.dynamics.view(data or recording).wrapped().column(0)
        for data in (whole.recording, with_spikes)
    )
    raw = copy.deepcopy(raw)  # the caller may change its array before the fit is asked for
    # No polynomial suits an angle, and none is worth the wait.
    langevin = DeferredLangevin(raw, powers or ([0, 1] if system.periods[0] else None), noise)
    return SdeFits(trace, training, langevin, whole, options.run_steps)


def _require_enough(trace: Trace) -> None:
    if len(trace.values) < FEWEST_POINTS:
        raise HypoError(
            f"The data are too short: {len(trace.values)} points, and a comparison needs "
            f"{FEWEST_POINTS}. `hypo fit` needs fewer."
        )
    require_usable(trace)
    try:
        require_usable(training_part(trace))
    except HypoError as error:
        raise HypoError(f"In the first three quarters of the data, {error}") from None
