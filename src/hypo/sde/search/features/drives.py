"""Drives: forces that are sines in time."""

import math
from collections.abc import Iterator

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Counted, Diagnostics, Move, Values, price, track_duration
from hypo.sde.search.notation import Notation


class Drives(Counted):
    """The number of drives."""

    key = "drives"
    title = "drive"
    force_stems = ("A1", "A2", "B1", "B2")
    has_sharp_test = True

    def terms(self, text: Notation, axis: str) -> list[str]:
        return [
            f"{text.name(f'{amplitude}{n}', axis)}*{wave}(2*pi*f{n}*{text.given('t')})"
            for n in range(1, self.variant + 1)
            for amplitude, wave in (("A", "cos"), ("B", "sin"))
        ]

    def cost(self, count: int) -> float:
        return self.variant * (price(2 * self.dimension, count) + math.log(count))

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        tone, n = max(misfit.tone for misfit in fit.misfits), self.variant + 1
        is_hum = self.dimension == 1 and not any(self.scope.periods)
        is_hum = is_hum and self.form["force"] == "linear" and fit.is_faint_tone(tone.frequency)
        if tone.significance > 2 and n <= self.most and not is_hum:
            yield self.move(n, [{f"f{n}": tone.frequency / (2 * math.pi)}])

    def omissions(self, fit: Diagnostics) -> list[Move]:
        """A tone may hardly help the next forecast, and yet hold much of the variance."""
        is_faint = fit.is_faint_tone(2 * math.pi * fit.values[f"f{self.variant}"])
        return self.removals(fit) if is_faint or fit.is_predictable else []

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        frequencies = [fit.values[f"f{n + 1}"] for n in range(self.variant)]
        return are_plausible_tones(frequencies, fit.values, recording)


def are_plausible_tones(frequencies: list[float], values: Values, recording: Recording) -> bool:
    """Whether each repeats within a track, and none lies on an unresolved resonance."""
    duration = track_duration(recording)
    cycles = np.array(frequencies) * duration
    own_cycles = math.sqrt(abs(values.get("k", 0))) / (2 * math.pi) * duration
    rings = 0 < abs(values.get("gamma", 0)) * duration < 30
    return all(cycles > 2) and not (rings and any(abs(cycles - own_cycles) < 3))
