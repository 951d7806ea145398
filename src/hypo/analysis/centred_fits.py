"""Fit an equation about an origin amid the data, and give the fit as it was written."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from hypo.analysis.equation_fit import EquationFit, described
from hypo.analysis.fits import CentredEstimates
from hypo.analysis.options import EquationOptions
from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.levels import FAR, difference
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.evaluation.suitability import require_usable
from hypo.io.models import FittedModel
from hypo.sde.equations.system import System
from hypo.sde.feedback import safe_courses
from hypo.sde.fitting.fit import EquationEstimates, estimate_equation, on_the_best_clock
from hypo.sde.fitting.optimiser import Uncertainty
from hypo.sde.fitting.starts import waves_of
from hypo.sde.origins import (
    Centring,
    Origin,
    centrings,
    far_origin,
    measured_from,
    spreads_of,
)
from hypo.sde.parameters import Constraints, Noise, SystemParameters

_ROUNDED = 1e8  # spreads from zero, past which rounding upsets the filter's differences
_VAGUER = 10  # times the centred error, past which a note says why an error is large


def fit_recording(
    system: System, recording: Recording, options: EquationOptions, noise: Noise
) -> EquationFit:
    """Fit a written equation, which is centred as far as its form and its constraints allow."""
    for column in range(len(system.observed)):
        require_usable(recording.column(column))
    constraints, far = options.constraints(noise), far_origin(system, recording)
    if not system.uses_time:
        far.pop(TIME, None)

    def fit_of(own: System, origin: Origin, known: Constraints) -> EquationFit:
        centred = measured_from(origin, system, recording)
        betweens, starts, feedback = safe_courses([own], centred, known, options.betweens)
        used, found = on_the_best_clock(
            centred, lambda data: estimate_equation(own, data, known, betweens, starts)
        )
        left = {name: level for name, level in far.items() if name not in origin}
        return described(found, used, options, feedback=feedback).warned(
            *_uncentred_cautions(found, left)
        )

    if far:
        SystemParameters(system, constraints, recording.spacing)  # to refuse in the written terms
        for centring in centrings(system, recording, far):
            # A varied parameter must not be mixed with others, which would then vary too.
            mixed = (f.symbols & set(system.parameters) for f in centring.shift.formulas.values())
            if any(len(names) > 1 and names & set(options.varied) for names in mixed):
                continue
            if known := centring.constraints(constraints):
                centred = fit_of(centring.system, centring.origin, known)
                fit = as_written(centred, system, centring, recording, constraints)
                values = fit.dynamics.parameters
                left_out = set(constraints.bounds) - set(known.bounds)
                if all(_is_within(values[name], constraints.bounds[name]) for name in left_out):
                    return fit
                break
    return fit_of(system, {}, constraints)


def as_written(
    fit: EquationFit,
    system: System,
    centring: Centring,
    recording: Recording,
    constraints: Constraints,
) -> EquationFit:
    """The fit of the written `system` to the `recording`, from that of the centred ones."""
    shift, origin, model = centring.shift, centring.origin, fit.dynamics
    centred = {name: estimate.value for name, estimate in fit.parameters.items()}
    middles = {name: (low + high) / 2 for name, (low, high) in constraints.bounds.items()}
    found = CentredEstimates(shift, centred, fit.covariance)
    parameters, covariance = found.as_written(
        {n: x for n, x in middles.items() if math.isfinite(x)}
    )
    parameters |= {n: Estimate(x, 0.0) for n, x in constraints.fix.items() if n in shift.formulas}
    values = {name: estimate.value for name, estimate in parameters.items()}
    is_known = np.isfinite(fit.covariance.diagonal()).all()
    overflows = is_known and not np.isfinite(covariance).all()
    if overflows or not np.isfinite([*values.values(), *shift.centred(values).values()]).all():
        raise HypoError(
            "The data lie so far from zero that double precision cannot hold the values of "
            f"{in_a_list(list(shift.formulas))}. {_remedy(_causes(centring, shift.formulas))}"
        )
    offsets = shift.offsets_at(centred)
    written = replace(
        model,
        system=replace(model.system, equation=system.equation),
        parameters={name: values[name] for name in system.parameters},
        centres=tuple(np.add(model.centres, [offsets[s] for s in system.states]).tolist()),
        origin=dict(origin),
        centred_parameters=model.parameters,
    )
    remedy = _remedy(_causes(centring, shift.formulas))
    cautions, notes = (*fit.warnings, *found.rounding_cautions(remedy)), list(fit.notes)
    if vague := [
        name
        for name in shift.formulas
        if parameters[name].se > _VAGUER * fit.parameters[name].se
        and parameters[name].se > shift.periods.get(name, abs(values[name])) / 4
    ]:
        notes.append(
            f"The data lie far from zero, so they determine {in_a_list(vague)} poorly. The other "
            f"results and the forecasts are not affected. {_remedy(_causes(centring, vague))}"
        )
    assert fit.recording
    recording = recording.on_clock_of(fit.recording)
    kept = np.where(np.isnan(fit.recording.values), np.nan, recording.values)  # without spikes
    recording = replace(recording, values=kept)
    return replace(
        fit,
        equation=system.equation,
        parameters=parameters,
        covariance=covariance,
        model=FittedModel.of(written, recording, cautions, fit.model.covariance),
        recording=recording,
        notes=notes,
        centred_covariance=fit.covariance,
    )


def _causes(centring: Centring, names: Iterable[str]) -> Origin:
    """The part of the origin that moves these parameters."""
    shift, origin = centring.shift, centring.origin
    symbols = {symbol for name in names for symbol in shift.formulas[name].symbols}
    used = {level for symbol, level in shift.levels.items() if symbol in symbols}
    return {name: level for name, level in origin.items() if level in used} or origin


def _uncentred_cautions(found: EquationEstimates, left: Origin) -> Iterator[Caution]:
    """The warnings on the far levels that were `left` in the data."""
    system, recording, parameters = found.model.system, found.recording, found.parameters
    if not left:
        return
    spreads = spreads_of(system, recording)
    spreads[TIME] = recording.times.std()
    distances = {name: abs(level) / spreads[name] for name, level in left.items()}
    waves = [wave.parameter for wave in waves_of(system) if wave.variable == TIME]
    free = [name for name in waves if parameters.free[parameters.names.index(name)]]
    if free and distances.get(TIME, 0) > FAR:
        yield Caution(
            "far-origin",
            "The equation ties the phase of its drive to t = 0, far from the data. Many values of "
            f"{in_a_list(free)} then fit as well as this one, and the standard errors are far too "
            f"small. Give the drive a free phase. {_remedy({TIME: left[TIME]}, 'Or write')}",
        )
    elif max(distances.values()) > FAR**2 and (
        not found.converged
        or found.unidentified
        or Uncertainty.of(found.optimum.gradient).singular.any()
        or max(distances.values()) > _ROUNDED
    ):
        yield Caution(
            "far-origin",
            "The data lie far from zero, and the equation with its constraints cannot be shifted "
            "to an origin near the data. The estimates and their standard errors may be wrong. "
            + _remedy(left, "If the zero has no meaning, write"),
        )


def _remedy(origin: Origin, verb: str = "Write") -> str:
    changes = [f"{difference(name, level)} for {name}" for name, level in origin.items()]
    return f"{verb} {in_a_list(changes)} in the equation."


def _is_within(value: float, bounds: tuple[float, float]) -> bool:
    return bounds[0] <= value <= bounds[1]
