"""A sensor whose response flattens towards the ends of its range."""

from collections.abc import Iterator

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Move, price
from hypo.sde.search.features.sensor import SensorFeature
from hypo.sde.search.notation import Notation


class NonlinearSensor(SensorFeature):
    """Whether the sensor shows a hyperbolic tangent. Only an oscillator tells that from a force."""

    key = "response"
    title = "nonlinear-sensor"
    names = ("midpoint", "halfrange")

    def shown(self, text: Notation, signal: str) -> str:
        origins = text.origins[text.axes[0]]
        moved = " - ".join([signal, *origins, "midpoint"]).replace("- -", "+ ")
        return " + ".join([*origins, f"midpoint + halfrange*tanh(({moved})/halfrange)"])

    def cost(self, count: int) -> float:
        return price(2, count)

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        is_hinted = any(map(fit.hints_at, ("force", "friction", "noise")))
        if self.form["inertia"] and self.has_plain_motion and is_hinted and not self.variant:
            low, high = np.quantile(fit.misfits[0].trace.values, [0.001, 0.999]).tolist()
            start = {"midpoint": (low + high) / 2 - self.scope.centres[0], "halfrange": high - low}
            yield self.move(True, [start])

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """The motion must swing, and the data must reach into the bend."""
        swings = self.form["inertia"] and fit.values.get("gamma", 0) ** 2 < 4 * fit.values.get(
            "k", 0
        )
        return bool(swings and abs(fit.values["halfrange"]) < 10 * np.nanstd(recording.observed))
