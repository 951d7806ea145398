"""The SDE of an analysis: fitted without the held-out data for its test, and with them for use."""

import copy
import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from hypo.analysis.auto import find_form, fit_form
from hypo.analysis.centred_fits import fit_recording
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
from hypo.sde.fitting.fit import on_the_best_clock
from hypo.sde.langevin.forces import ForceChoice, Pilot, choose_force
from hypo.sde.parameters import Noise, check_noise

FEWEST_POINTS = 40
Force = Sequence[int] | ForceChoice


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
            return _fit_whole(*_choose(self.trace, self.powers, self.noise), self.noise)[1]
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
    check_noise(noise)
    _require_enough(recording.column(0))
    if system is None:
        announce("Fitting the Langevin equation")
        trace, force = _choose(recording.column(0), powers, noise)
        _, tested = fit_trace(training_part(trace), force, noise)
        trace, final = _fit_whole(trace, force, noise)
        return SdeFits(trace, tested, final)
    part = recording.part(0, training_rows(recording))
    if request.searches:
        found = find_form(system, part, options, noise)
        training = fit_form(found, part, options, noise)
        recording = recording.on_clock_of(training.recording or part)
        found = found.started_at(training.dynamics) if training.converged else found
        whole = fit_form(found, recording, options, noise)
    else:
        announce("Fitting your equation")
        training = fit_recording(system, part, options, noise)
        recording = recording.on_clock_of(training.recording or part)
        whole = fit_recording(system, recording, options, noise)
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


def _choose(trace: Trace, powers: Sequence[int] | None, noise: Noise) -> tuple[Trace, Force]:
    """The trace on its clock and the Langevin equation's force, as the training part suggests."""
    part, pilot = on_the_best_clock(training_part(trace), lambda data: Pilot(data, noise))
    return trace.on_clock_of(part), choose_force(pilot) if powers is None else powers


def _fit_whole(trace: Trace, force: Force, noise: Noise) -> tuple[Trace, LangevinFit]:
    """Fit all the data, which may show a spring where the training part shows none."""
    is_free = isinstance(force, ForceChoice) and bool(force.zeros)
    return fit_trace(trace, None if is_free else force, noise)
