"""Exposure: each value is a mean over part of the spacing."""

from collections.abc import Iterator
from dataclasses import replace

from hypo.sde.equations.measurement import Measurement
from hypo.sde.parameters import Constraints
from hypo.sde.search.features import Diagnostics, Feature, Move, price


class Exposure(Feature):
    """A fitted exposure, which is "clean" of measurement noise or "noisy".

    Without inertia, blur and measurement noise nearly cancel, so the clean variant comes first.
    """

    key = "exposure"
    default = ""

    def name(self) -> str:
        return "exposure" if self.variant or self.scope.exposure else ""

    def detail(self) -> str:
        return "with noise" if self.variant == "noisy" and not self.form["inertia"] else ""

    def omissions(self, fit: Diagnostics) -> list[Move]:
        return []

    def notes(self) -> list[str]:
        note = (
            "The data cannot tell a longer exposure with measurement noise from the fitted "
            "exposure without noise."
        )
        return [note] if self.variant == "clean" else []

    def measured(self, measurement: Measurement) -> Measurement:
        return replace(measurement, exposure=None)

    def constrained(self, constraints: Constraints) -> Constraints:
        is_clean = self.variant == "clean" and constraints.noise == "auto"
        return replace(constraints, noise="none" if is_clean else constraints.noise)

    def cost(self, count: int) -> float:
        if self.variant == "clean":
            return 2.0 if self.scope.may_be_means else price(1, count) - 1
        return price(1, count) * (1 if self.form["inertia"] else 2)

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        if self.scope.exposure is None and not self.form["inertia"] and self.variant != "noisy":
            yield self.move("noisy" if self.variant else "clean")

    def costly_additions(self, fit: Diagnostics) -> Iterator[Move]:
        """The move to an exposure with inertia, which shows only if it hides all of the noise."""
        is_open = self.scope.exposure is None and self.form["inertia"] and not self.variant
        if is_open and not all(fit.trial.model.noise):
            yield self.move("noisy")
