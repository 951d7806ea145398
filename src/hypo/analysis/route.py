"""The one route of an SDE's fit: prepare, estimate, check, and build the result once."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.options import EquationOptions
from hypo.analysis.units import Units
from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError, codes_of
from hypo.io.models import FittedModel
from hypo.progress import announce
from hypo.sde.checks.findings import check_fit
from hypo.sde.checks.inspection import Inspection
from hypo.sde.checks.origin import note_vague_values
from hypo.sde.derived import Derivation
from hypo.sde.equations.system import System
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.fit import estimate
from hypo.sde.fitting.horizon import fitted_to_runs
from hypo.sde.fitting.population import fitted_by_track
from hypo.sde.fitting.prepare import prepare
from hypo.sde.fitting.tracks import with_tracks_compared
from hypo.sde.parameters import Noise
from hypo.sde.search.discovery import Discovery, fit_form
from hypo.sde.search.library import system_of, voided
from hypo.sde.search.minor import Simplified
from hypo.sde.search.search import SearchResult

# Pooling unlike tracks or stretches makes weak features of its own, whatever they change.
_OF_MIXTURES = {"unequal-tracks", "changing"}


def fit_written(
    system: System, recording: Recording, options: EquationOptions, noise: Noise
) -> EquationFit:
    """Fit an equation that the user wrote."""
    problem = prepare(system, recording, options.constraints(noise), options.varied)
    problem = problem.choose_course(options.betweens)
    found = _refine(estimate(problem), options)
    values = found.written_estimates
    if not all(
        low <= values[name].value <= high for name, (low, high) in problem.unheld_bounds.items()
    ):
        found = _refine(estimate(problem.at_zero()), options)
    return build_result(found, options)


def fit_found(
    search: SearchResult, recording: Recording, options: EquationOptions, noise: Noise
) -> EquationFit:
    """Fit the chosen form, or if that does not converge, the last form before it that does."""
    announce(f"Fitting the chosen equation to {len(recording.times):,} rows")

    def fit(chosen: Simplified) -> EquationFit:
        discovery = fit_form(search, chosen, recording, noise)
        return build_result(_refine(discovery.found, options), options, discovery=discovery)

    for chosen in search.forms[:-1]:
        with contextlib.suppress(HypoError):
            result = fit(chosen)
            if search.for_mixtures and _OF_MIXTURES.intersection(codes_of(result.warnings)):
                result = fit(search.for_mixtures)
            if result.converged:
                return result
        note = "The last step of the search did not converge on all the data, and is left out."
        search = replace(search, notes=[note], for_mixtures=None)
    return fit(search.forms[-1])


def _refine(found: EquationEstimates, options: EquationOptions) -> EquationEstimates:
    """Remove the filter's bias, and refit to tracks or to runs if the options ask for that."""
    found = found.corrected()
    if options.varied:
        return fitted_by_track(found, options.varied)
    if options.run_steps:
        return fitted_to_runs(found, options.run_steps)
    return with_tracks_compared(found)


def build_result(
    found: EquationEstimates,
    options: EquationOptions,
    known: Sequence[Caution] = (),
    discovery: Discovery | None = None,
) -> EquationFit:
    """Run the checks on a fit, and return its public result.

    The choice of the equation may have led to `known` warnings, or to a whole `discovery`.
    """
    recording, estimates, model = (
        found.problem.recording,
        found.written_estimates,
        found.written_model,
    )
    units, parameters = Units.of(recording, options), found.parameters
    notes, columns = [*units.notes, *note_vague_values(found)], model.system.observed
    fields: dict[str, Any] = {}
    if discovery:
        # Derived quantities are those of the main motion, and the noise of x keeps that name.
        discovery, form = discovery._replace(found=found), discovery.chosen.visited.form
        derivation = Derivation(units.energy, system_of(form, is_core=True), voided(form))
        inspection = Inspection(found, derivation, units.factor)
        warnings = check_fit(inspection, discovery.cautions, discovery.ruled_out)
        notes, columns = [*discovery.write_notes(), *notes], form.scope.axes
        fields = {
            "features": discovery.list_features(warnings),
            "measurement": discovery.list_faults(),
            "minor": discovery.chosen.minor,
            "search": discovery.search.path,
        }
    else:
        inspection = Inspection(found, Derivation(units.energy), units.factor)
        warnings = check_fit(inspection, known)

    layout, is_listed = parameters.layout, np.ones(len(parameters.names), bool)
    is_listed[layout.noises], is_listed[layout.exposure] = False, parameters.free[layout.exposure]
    listed = {name: estimates[name] for name in itertools.compress(parameters.names, is_listed)}
    # A parameter that the search's text no longer has is given as fixed.
    fixed = {n: Estimate(x, 0.0) for n, x in discovery.chosen.fixed.items()} if discovery else {}
    listed |= {name: estimate for name, estimate in fixed.items() if name not in listed}

    def select(covariance: Array) -> Array:
        selected, count = np.zeros((len(listed), len(listed))), is_listed.sum()
        selected[:count, :count] = covariance[is_listed][:, is_listed]
        return selected

    noises = (estimates[name] for name in model.system.measurement.noise_names)
    derived, has_feedback = inspection.derived.estimates, "feedback" in codes_of(warnings)
    return EquationFit(
        model.system.equation,
        recording.spacing,
        observations=len(recording.observed_rows()),
        tracks=recording.tracks,
        converged=found.converged,
        log_likelihood=found.log_likelihood,
        parameters=listed,
        noise=dict(zip(columns, noises, strict=True)),
        derived={name: units.converted(name, each) for name, each in derived.items()},
        units={name: units.label(name) for name in derived},
        corrected=bool(found.correction.shift.any()),
        covariance=select(found.centred.as_written()[1]),
        centred_covariance=select(found.covariance) if model.origin else None,
        model=FittedModel.of(model, recording, warnings, found.covariance_to_draw_from),
        recording=recording,
        notes=notes,
        spread=found.population.spreads if found.population else {},
        by_spacing={} if has_feedback else inspection.stability.estimates_by_spacing(),
        run_error=dict(zip(model.system.observed, found.run_misses, strict=False)),
        _units=units,
        _inspection=inspection,
        **fields,
    )
