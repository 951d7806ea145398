"""Does the data's distance from zero spoil any estimate?"""

from collections.abc import Iterator

from hypo.core.display import in_a_list
from hypo.core.levels import FAR
from hypo.core.parsing import TIME
from hypo.errors import Caution
from hypo.sde.checks.inspection import Inspection
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.optimiser import Uncertainty
from hypo.sde.fitting.starts import waves_of
from hypo.sde.origins import spreads_of, word_shifts

_ROUNDED = 1e8  # spreads from zero, past which rounding upsets the filter's differences
_VAGUER = 10  # times the centred error, past which a note says why an error is large


def check_origin(inspection: Inspection) -> Iterator[Caution]:
    """Warn of written values that lack digits, and of far levels that stayed in the data."""
    found, centring = inspection.found, inspection.found.problem.centring
    system, recording, parameters = found.model.system, found.recording, found.parameters
    if centring.origin:
        yield from found.centred.rounding_cautions(centring.advise(centring.shift.formulas))
    if not (left := {name: x for name, x in centring.far.items() if name not in centring.origin}):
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
            f"small. Give the drive a free phase. Or write {word_shifts({TIME: left[TIME]})}.",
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
            f"If the zero has no meaning, write {word_shifts(left)}.",
        )


def note_vague_values(found: EquationEstimates) -> Iterator[str]:
    """Explain the errors that are large only because the written origin is far from the data."""
    centring, written = found.problem.centring, found.written_estimates
    if vague := [
        name
        for name in centring.shift.formulas
        if written[name].se > _VAGUER * found.estimates[name].se
        and written[name].se > centring.shift.periods.get(name, abs(written[name].value)) / 4
    ]:
        yield (
            f"The data lie far from zero, so they determine {in_a_list(vague)} poorly. The other "
            f"results and the forecasts are not affected. {centring.advise(vague)}"
        )
