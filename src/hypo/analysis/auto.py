"""Fit the equation that the search finds."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hypo.analysis.centred_fits import as_written
from hypo.analysis.equation_fit import EquationFit, described
from hypo.analysis.options import EquationOptions
from hypo.core.estimate import Estimate
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError, codes_of
from hypo.evaluation.suitability import require_usable
from hypo.progress import announce
from hypo.sde.equations.system import System
from hypo.sde.feedback import noisy_input_cautions, safe_courses
from hypo.sde.fitting.fit import EquationEstimates, estimate_equation, on_the_best_clock
from hypo.sde.origins import centring_of, far_origin, measured_from
from hypo.sde.parameters import Constraints, Noise
from hypo.sde.search.forms import Form
from hypo.sde.search.library import (
    constraints_of,
    form_with,
    names_of,
    present_in,
    system_of,
    voided,
)
from hypo.sde.search.minor import Simplified
from hypo.sde.search.search import FormSearch, SearchResult, scope_for
from hypo.sde.search.spikes import confirmed_spikes, wild_stretches, without_spikes
from hypo.sde.search.standard import ready_made_for

_SCREENED = ("saturation", "filled-gaps", "frozen", "dropouts")
# Pooling unlike tracks or stretches makes weak features of its own, whatever they change.
_OF_MIXTURES = {"unequal-tracks", "changing"}
# A cause that no equation expresses shows in every test of the residuals, and in the spacing.
_UNEXPRESSED = {"jumps", "anomalous-diffusion"}
_OF_THE_DATA = {*_SCREENED, "not-converged", "missing-code", "smoothed", "error-bars", "short"}


def find_form(
    system: System, recording: Recording, options: EquationOptions, noise: Noise
) -> SearchResult:
    """Search for an equation with the coordinates, periods and inputs of this system."""
    options.constraints(noise)
    for column in range(len(system.observed)):
        require_usable(recording.column(column))
    exposure = None if options.exposure in (None, "fit") else options.share_exposed
    origin = far_origin(system, recording)
    recording = measured_from(origin, system, recording)
    scope = scope_for(recording, system, exposure)
    even = recording.snapped() if recording.jitters else recording
    rivals = [
        system_of(form_with(scope, inertia=inertia)) for inertia in (False, True) if system.inputs
    ]
    betweens, _, feedback = safe_courses(rivals, even, Constraints(noise=noise), options.betweens)
    scope = replace(scope, has_feedback=bool(feedback), has_far_times=TIME in origin)
    scope = replace(
        scope,
        has_noisy_input=any(noisy_input_cautions(system, even)),
        has_far_values=bool(origin.keys() - {TIME}),
    )
    found = FormSearch(even, scope, noise, betweens).run()
    return replace(found, origin=origin, feedback=feedback)


def fit_form(
    found: SearchResult, recording: Recording, options: EquationOptions, noise: Noise
) -> EquationFit:
    """Fit the chosen form, or if that does not converge, the last form before it that does."""
    announce(f"Fitting the chosen equation to {len(recording.times):,} rows")
    for chosen in found.forms[:-1]:
        with contextlib.suppress(HypoError):
            fit = _fit(chosen, found, recording, options, noise)
            if found.for_mixtures and _OF_MIXTURES.intersection(codes_of(fit.warnings)):
                fit = _fit(found.for_mixtures, found, recording, options, noise)
            if fit.converged:
                return fit
        note = "The last step of the search did not converge on all the data, and is left out."
        found = replace(found, notes=[note], for_mixtures=None)
    return _fit(found.forms[-1], found, recording, options, noise)


def _fit(
    chosen: Simplified,
    found: SearchResult,
    recording: Recording,
    options: EquationOptions,
    noise: Noise,
) -> EquationFit:
    form, model, start = chosen.visited
    system, constraints = system_of(form), constraints_of(form, noise)
    shown = dict(zip(form.scope.axes, system.observed, strict=True))
    levels = {name: x for name, x in found.origin.items() if name != TIME or system.uses_time}
    # Behind an `observe` line, the parameters and the baseline take up the level of the values.
    in_text = {name: x for name, x in levels.items() if shown.get(name, name) == name}
    origin = {shown.get(name, name): x for name, x in levels.items()}
    centred = measured_from(origin, system, recording)
    had_tails = system.measurement.is_gaussian and not model.system.measurement.is_gaussian
    spikes = (wild_stretches if had_tails else confirmed_spikes)(model, centred)

    def estimated(data: Recording) -> EquationEstimates:
        try:
            return estimate_equation(system, data, constraints, [found.between], [start])
        except HypoError:  # a start with no noise at all breaks down on further rows
            return estimate_equation(system, data, constraints, [found.between])

    used, estimates = on_the_best_clock(without_spikes(centred, spikes), estimated)
    core = system_of(form, is_core=True)
    fit = described(estimates, used, options, core, voided(form), found.feedback)
    fit = _with_findings(fit, chosen, found, int(spikes.sum()))
    if origin:
        written = system_of(replace(form, scope=replace(form.scope, origin=tuple(in_text.items()))))
        centring = centring_of(written, origin)
        assert centring  # its text takes each level from its variable
        fit = as_written(fit, written, centring, recording, Constraints())
    # The noise of x keeps that name, whatever else the sensor was found to show.
    fit = replace(fit, noise=dict(zip(form.scope.axes, fit.noise.values(), strict=True)))
    return _with_fixed(fit, chosen.fixed)


def _with_findings(
    fit: EquationFit, chosen: Simplified, found: SearchResult, spikes: int
) -> EquationFit:
    """The fit with the search's features, path, notes and warnings."""
    form = chosen.visited.form
    features = [name for name in names_of(form, of_measurement=False) if name not in chosen.faults]
    faults = [*names_of(form, of_measurement=True), *chosen.faults.values()]
    screened = [code for code in codes_of(fit.warnings) if code in _SCREENED]
    cautions = [c for c in found.cautions if c.code != "no-restoring-force" or c.code in features]
    # A test of the residuals finds a minor feature again, which is known to change no number.
    kept = [caution for caution in fit.warnings if caution.code not in chosen.minor]
    if _UNEXPRESSED.intersection(codes_of(cautions)):
        kept = [caution for caution in kept if caution.code in _OF_THE_DATA]
    fit = replace(fit, model=replace(fit.model, warnings=tuple(kept)))
    cautions += [c for each in present_in(form) for c in each.cautions(fit.dynamics.parameters)]
    if spikes:
        advice = (
            f"Spikes ({spikes:,} in all) were left out, since they lie far from their neighbours."
        )
        cautions.append(Caution("outliers", advice))
        features.append("outliers")
    return replace(
        fit.warned(*cautions),
        features=features,
        measurement=list(dict.fromkeys([*faults, *screened])),
        minor=chosen.minor,
        search=found.path,
        notes=[*_notes_on(form, fit, found), *found.notes, *fit.notes],
    )


def _notes_on(form: Form, fit: EquationFit, found: SearchResult) -> Iterator[str]:
    placed = replace(form, scope=replace(form.scope, origin=tuple(found.origin.items())))
    if (name := ready_made_for(placed)) and _UNEXPRESSED.isdisjoint(codes_of(found.cautions)):
        yield f"The ready-made equation `{name}` fits as well."
    for feature in present_in(form):
        yield from feature.notes()
        for name, response in feature.responses().items() if fit.converged else ():
            yield f"In the steady state, a unit of {name} raises x by {fit.evaluate(response)}."


def _with_fixed(fit: EquationFit, fixed: Mapping[str, float]) -> EquationFit:
    """The fit, with a fixed value for each parameter that its text no longer has."""
    added = {name: Estimate(x, 0.0) for name, x in fixed.items() if name not in fit.parameters}
    centred = fit.centred_covariance
    return replace(
        fit,
        parameters={**fit.parameters, **added},
        covariance=np.pad(fit.covariance, (0, len(added))),
        centred_covariance=None if centred is None else np.pad(centred, (0, len(added))),
    )
