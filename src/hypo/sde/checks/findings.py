"""All the checks of a fit."""

from collections.abc import Collection, Sequence

from hypo.core.codes import drop_superseded
from hypo.errors import Caution
from hypo.sde.checks.confinement import check_damping, check_force, check_spring
from hypo.sde.checks.data import check_data
from hypo.sde.checks.estimates import check_length, check_maximum, check_tracks
from hypo.sde.checks.inertia import check_blur, check_inertia
from hypo.sde.checks.inspection import Inspection
from hypo.sde.checks.origin import check_origin
from hypo.sde.checks.residuals import check_residuals

CHECKS = (
    check_maximum,
    check_inertia,
    check_blur,
    check_spring,
    check_damping,
    check_force,
    check_data,
    check_length,
    check_tracks,
    lambda inspection: inspection.stability.cautions(),
    check_residuals,
    check_origin,
)


def check_fit(
    inspection: Inspection, known: Sequence[Caution] = (), ruled_out: Collection[str] = ()
) -> tuple[Caution, ...]:
    """Run every check, and return the fit's warnings.

    The choice of the equation may have led to `known` warnings, and `ruled_out` some codes.
    """
    found = inspection.found
    findings = (
        each for check in CHECKS for each in check(inspection) if each.code not in ruled_out
    )
    known = [*found.recording.cautions, *found.problem.cautions, *known]
    return drop_superseded(findings, known, found.is_predictable)
