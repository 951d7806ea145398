"""Friction that is not linear in the velocity."""

from collections.abc import Iterator

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Move, TermSet
from hypo.sde.search.notation import Notation, sum_of

_KINDS = frozenset({"drag", "cubic", "position"})
_SURE = 3.0  # standard errors of the score test for dry friction, whose fit is slow


class NonlinearFriction(TermSet):
    """A set of terms: "drag" is |v|v, "cubic" is v³, and "position" is a quadratic times v.

    "dry" is Coulomb's friction, which depends only on the sign of v. It goes with no other of
    these terms, since a narrow range of speeds cannot tell them apart.
    """

    key = "friction"
    title = "nonlinear-friction"
    fullest = (_KINDS,)
    quadratic = "g"
    is_disturbance = False

    def terms(self, text: Notation, axis: str) -> list[str]:
        v, square, is_alone = text.velocity(axis), text.squared_speed(), self.dimension == 1
        terms = {
            "dry": f"-dry*sign({v})",
            "drag": f"-drag2*abs({v})*{v}" if is_alone else f"-drag2*sqrt({square})*{v}",
            "cubic": f"-drag3*{v}^3" if is_alone else f"-drag3*({square})*{v}",
            "position": f"-({sum_of(text.quadratic(self.quadratic))})*{v}",
        }
        return [term for kind, term in terms.items() if kind in self.variant]

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        has_friction = self.form["inertia"] and self.form["memory"] != "bath"
        has_friction = has_friction and "dry" not in self.variant
        if has_friction and (fit.hints_at("friction") or _is_faint(fit)):
            yield from (self.move(self.variant | {kind}) for kind in sorted(_KINDS - self.variant))
        is_open = self.dimension == 1 and "dry" not in self.scope.inputs
        if has_friction and is_open and fit.misfits[0].dry_friction > _SURE:
            yield self.move(frozenset({"dry"}))

    def omissions(self, fit: Diagnostics) -> list[Move]:
        """Dry friction ends a motion in a finite time, which no linear friction does."""
        return [] if "dry" in self.variant else self.removals(fit)

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """Dry friction opposes the motion, and so does the viscous friction beside it."""
        return "dry" not in self.variant or min(fit.values["dry"], fit.values.get("gamma", 1)) > 0

    def is_rough(self) -> bool:
        return "dry" in self.variant

    def is_another_kind(self, variant: frozenset[str]) -> bool:
        return bool(self.variant - variant and variant - self.variant)


def _is_faint(fit: Diagnostics) -> bool:
    """Whether noise makes most of a residual. Friction then shows late, and its test is weak."""
    variances = np.exp(-2 * fit.trial.densities - fit.trial.residuals**2)
    return bool(fit.trial.model.noise[0] ** 2 > 0.6 * np.nanmedian(variances[:, 0]))
