"""Measurement noise that is coloured, or that has heavy tails."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.equations.measurement import DEGREES, Measurement
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Move, price, track_duration
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.features.sensor import SensorFeature
from hypo.sde.search.notation import Notation

_WILD, _FEWEST_WILD = 4.5, 5  # standard deviations of a residual, and how many reach that


class ColouredNoise(SensorFeature):
    """Whether a noise that relaxes adds to the motion. Without inertia it is a `memory`."""

    key = "colour"
    title = "coloured-noise"
    names = ("colour", "tau_colour", "strength_colour")
    is_of_noise = True

    def prepare(self, text: Notation) -> None:
        if not text.is_core:
            text.strengths.append("strength_colour")

    def lines(self, text: Notation) -> list[str]:
        noise = f"strength_colour*xi{text.first_noise('strength_colour')}"
        return [f"colour' = -colour/tau_colour + {noise}"]

    def shown(self, text: Notation, signal: str) -> str:
        return f"{signal} + colour"

    def cost(self, count: int) -> float:
        return price(2, count)

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        swings = self.form["inertia"] or self.form["memory"] == "delayed"
        is_open = swings and not (self.variant or self.form["force"] in UNBOUND)
        is_hinted = fit.hints_at("correlation") or self.form["memory"] or self.form["modes"]
        if is_open and is_hinted:
            column, starts = fit.columns[0], []
            for tau in (2 * fit.spacing, 10 * column.memory):
                spread = column.spread / 3
                starts.append(
                    {
                        "tau_colour": tau,
                        "strength_colour": spread * math.sqrt(2 / tau),
                        "colour": spread,
                    }
                    | self._oscillator(fit)
                )
            yield self.move(True, starts, inertia=True, memory="", modes=0, filter=False)

    def _oscillator(self, fit: Diagnostics) -> dict[str, float]:
        """The friction and the white noise that take the place of any memory."""
        if not self.form["inertia"]:
            column = fit.columns[0]
            omega = 1.3 / column.memory
            rates = {"gamma": omega / 2, "k": omega**2, "sigma": column.spread * omega**1.5}
            return rates | {"c0": omega**2 * (column.mean - self.scope.centres[0])}
        tau = fit.values.get("tau", 0)
        return {
            "gamma": fit.values.get("gamma", fit.values.get("kernel", 0) * tau),
            "sigma": fit.values.get("sigma", fit.values.get("eta", 0) * tau),
        }

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """It must outlast a spacing and fade within a track, beside a motion that swings."""
        swings = self.form["inertia"] and fit.values.get("gamma", 0) ** 2 < 4 * fit.values.get(
            "k", math.inf
        )
        return bool(
            swings
            and 0.3 * recording.spacing < fit.values["tau_colour"] < track_duration(recording) / 8
        )


class HeavyTails(SensorFeature):
    """Whether the measurement noise is Student's t, which explains bursts of wild values."""

    key = "tails"
    title = "heavy-tails"
    names = (DEGREES,)
    has_sharp_test = True
    is_of_noise = True

    def measured(self, measurement: Measurement) -> Measurement:
        return replace(measurement, degrees=None)

    def cost(self, count: int) -> float:
        return price(1, count) + 2

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        wild = np.count_nonzero(abs(fit.trial.residuals) > _WILD)
        if not self.variant and self.scope.measurement.is_gaussian and wild >= _FEWEST_WILD:
            (name,) = fit.trial.model.system.measurement.noise_names
            # Wild values have raised the fitted noises, and may have passed for a varying one.
            start = {DEGREES: 1.5, name: fit.columns[0].step / 20}
            calm = {n: value / 3 for n, value in fit.named("sigma").items()}
            yield self.move(True, [start, start | calm], noise=frozenset())
