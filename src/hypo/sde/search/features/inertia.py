"""Inertia: a second derivative, with linear friction."""

import math
from collections.abc import Iterator
from typing import Any

from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.resolution import resolves_inertia
from hypo.sde.search.features import Diagnostics, Feature, Move, Values, price
from hypo.sde.search.features.filter import LONGEST_LAG, SHORTEST_LAG, can_filter
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.notation import Notation, first_axis


class Inertia(Feature):
    """Whether the motion has inertia. Without it the motion is overdamped."""

    key = "inertia"
    is_disturbance = False
    retries_if_implausible = True

    def prepare(self, text: Notation) -> None:
        text.primes = "''"

    def terms(self, text: Notation, axis: str) -> list[str]:
        if self.form["memory"] == "bath":  # all of the friction is remembered
            return []
        return [f"-{name}*{text.velocity(other)}" for name, other in text.rates("gamma", axis)]

    def cost(self, count: int) -> float:
        return price(1, count) + 1  # of inertia and blur that fit alike, blur is the simpler

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        """Inertia is dropped here too, since an exposure or a filter may take its place."""
        if not self.variant:
            dampings = [0.5 / fit.spacing, 2.5 / fit.spacing]
            dampings = [1 / fit.values["lag"]] if self.form["filter"] else dampings
            starts = [_scaled(fit, gamma) | {"gamma": gamma} for gamma in dampings]
            yield self.move(True, starts, exposure="", memory="", filter=False, store=False)
            return
        damping, stiffness = first_axis(fit.values, "gamma"), first_axis(fit.values, "k")
        is_damped = damping * fit.spacing > 0.3 or damping > 1.4 * math.sqrt(abs(stiffness))
        if is_damped and self.form["memory"] in ("", "added"):
            for exposure in ("", "clean") if self.scope.exposure is None else ("",):
                yield self._overdamped(fit, exposure=exposure)
            if self._is_lag(fit.values, fit.spacing) and can_filter(self.scope):
                yield self._overdamped(fit, {"lag": 1 / damping}, exposure="", filter=True)

    def _overdamped(self, fit: Diagnostics, start: Values | None = None, **others: Any) -> Move:
        starts = [_scaled(fit, 1 / first_axis(fit.values, "gamma")) | dict(start or {})]
        noise = self.form["noise"] - {"speed"}
        return self.move(False, starts, friction=frozenset(), noise=noise, **others)

    def removals(self, fit: Diagnostics) -> list[Move]:
        return []

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """Inertia that may be lost within one spacing is blur, or nothing.

        One that lasts about a spacing has the same law as a detector's filter, and nearly that of
        means over a day or a month. Those leave the simpler motion.
        """
        has_rival = self.scope.may_be_means or can_filter(self.scope)
        if has_rival and self._is_lag(fit.values, recording.spacing):
            return False
        damping = (
            first_axis(each, "gamma") * recording.spacing for each in (fit.values, fit.errors)
        )
        return resolves_inertia(Estimate(*damping))

    @property
    def _is_plain(self) -> bool:
        """Whether nothing depends on the velocity but a linear friction."""
        form = self.form
        return not (
            form["friction"] or "speed" in form["noise"] or form["memory"] or form["colour"]
        )

    def _is_lag(self, values: Values, spacing: float) -> bool:
        is_linear = self._is_plain and self.form["force"] in ("linear", *UNBOUND)
        is_brief = 1 / LONGEST_LAG < first_axis(values, "gamma") * spacing < 1 / SHORTEST_LAG
        return is_linear and is_brief and _is_overdamped(values)


def _is_overdamped(values: Values) -> bool:
    damping = first_axis(values, "gamma")
    return damping > 0 and damping**2 > 4 * first_axis(values, "k")


def _scaled(fit: Diagnostics, factor: float) -> dict[str, float]:
    return {name: value * factor for name, value in fit.forces.items()}
