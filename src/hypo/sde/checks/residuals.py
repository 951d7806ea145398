"""What do the residuals say that the equation lacks?"""

import math
from collections.abc import Iterator
from dataclasses import replace

from hypo.errors import Caution
from hypo.evaluation.residuals import SURE, measure_clustering
from hypo.sde.checks.inspection import Inspection
from hypo.sde.equations.symmetries import shapes_noise_only
from hypo.sde.misfit import Misfit, misfits_of
from hypo.sde.resolution import resolves_inertia

_SURE_OF_PEAK = 5.0  # standard errors, since a peak is the highest of many bands
_ADVICE = (
    "This may bias the estimates. Add a term for it to the --equation, if --equation auto finds "
    "none."
)


def check_residuals(inspection: Inspection) -> Iterator[Caution]:
    """Warn of what each column's residuals show. A fit to runs does not aim at the next step."""
    found, system = inspection.found, inspection.found.model.system
    if found.run_misses:
        return
    bent, law = (
        found.correction.nonlinearity,
        "Gaussian" if system.measurement.is_gaussian else "Student-t",
    )
    misfits = misfits_of(system, found.recording, found.residuals, found.path, bent)
    # Without inertia, the filtered velocity is an artefact.
    unresolved = [m.name for m in inspection.motions if not resolves_inertia(m.damping)]
    # Tracks whose noises differ would pass for a noise that varies.
    has_one_noise = not any(shapes_noise_only(system, name) for name in found.unequal)
    for column, misfit in enumerate(misfits):
        if system.observed[column] in unresolved:
            misfit = replace(misfit, velocity=None)
        yield from misfit.cautions("SDE", found.name_column(column) * (len(misfits) > 1), law)
        yield from _find_missing_terms(misfit, has_level=not system.wanders)
        if has_one_noise:
            yield from _explain_noise(misfit, may_burst=not (found.unequal or found.is_predictable))


def _find_missing_terms(misfit: Misfit, has_level: bool) -> Iterator[Caution]:
    """Warn of each term of the drift that a score test finds missing."""
    if has_level and misfit.offsets > SURE:
        cause = "Each track has its own offset, which a single force mistakes for several wells."
        yield Caution("track-offsets", f"{cause} {_ADVICE}")
    if misfit.force > SURE:
        cause = "The force depends on the position in a way that the equation lacks."
        yield Caution("nonlinear-force", f"{cause} {_ADVICE}")
    if misfit.friction > SURE:
        cause = (
            "The friction depends on the speed or the position in a way that the equation lacks."
        )
        yield Caution("nonlinear-friction", f"{cause} {_ADVICE}")
    peaks = misfit.peaks if misfit.trace.is_even else []
    if peaks and peaks[0].significance > _SURE_OF_PEAK and not misfit.reshapes_resonance(peaks[0]):
        cycles = peaks[0].frequency / (2 * math.pi)
        cause = f"The residuals show a further resonance near {cycles:.3g} cycles per unit of time."
        yield Caution("extra-mode", f"{cause} {_ADVICE}")
    if misfit.correlation > SURE and not misfit.has_tone:
        cause = "The motion has memory that the equation lacks, such as coloured noise."
        yield Caution("memory", f"{cause} {_ADVICE}")


def _explain_noise(misfit: Misfit, may_burst: bool) -> Iterator[Caution]:
    """Warn of a noise whose strength varies with the state or in time, whichever explains more.

    Each of the two looks somewhat like the other, and unequal tracks look like bursts.
    """
    in_time = measure_clustering(misfit.residuals[: len(misfit.position)]).sum() if may_burst else 0
    if misfit.noise > SURE and misfit.gain_in_noise >= in_time:
        cause = "The noise's strength varies with the state in a way that the equation lacks."
        yield Caution("varying-noise", f"{cause} {_ADVICE}")
    elif in_time:
        yield Caution(
            "changing",
            "The strength of the noise changes in time, as it does when a body switches between "
            "states. The fit gives the average strength, and forecast intervals are right only on "
            "average.",
        )
