"""Hum: tones that the sensor picks up, and that the body does not feel."""

import math
from collections.abc import Iterator

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Move, price
from hypo.sde.search.features.drives import are_plausible_tones
from hypo.sde.search.features.sensor import NEGLIGIBLE, SensorFeature
from hypo.sde.search.notation import Notation

_MOST = 4


class Hum(SensorFeature):
    """For each tone, whether it is faint. On a linear motion a louder one is taken for a drive."""

    key = "hum"
    default = ()
    fullest = ((),)
    names = ("hum_",)
    has_sharp_test = True

    def detail(self) -> str:
        return f"{len(self.variant)} tones" if len(self.variant) > 1 else ""

    def shown(self, text: Notation, signal: str) -> str:
        tones = (
            f"hum_{wave}{n}*{wave}(2*pi*hum_f{n}*t)"
            for n in range(1, len(self.variant) + 1)
            for wave in ("cos", "sin")
        )
        return " + ".join([signal, *tones])

    def cost(self, count: int) -> float:
        drive = price(2, count) + math.log(count)
        return sum(drive + (-2 if is_faint else 2) for is_faint in self.variant)

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        if (n := len(self.variant) + 1) > _MOST:
            return
        tone, drives = fit.misfits[0].tone, self.form["drives"]
        if tone.significance > 2:
            frequency = tone.frequency / (2 * math.pi)
            yield self._with_tone(fit, n, frequency, drives)
        if drives:
            yield self._with_tone(fit, n, fit.values[f"f{drives}"], drives - 1)

    def _with_tone(self, fit: Diagnostics, n: int, frequency: float, drives: int) -> Move:
        column = fit.columns[0]
        cosine, sine = column.amplitudes(2 * math.pi * frequency)
        is_faint = fit.is_faint_tone(2 * math.pi * frequency)
        start = {f"hum_f{n}": frequency, f"hum_cos{n}": cosine, f"hum_sin{n}": sine}
        return self.move((*self.variant, is_faint), [start], drives=drives)

    def removals(self, fit: Diagnostics) -> list[Move]:
        return [self.move(self.variant[:-1])]

    def is_faint(self, fit: Diagnostics) -> bool:
        cosine, sine = (fit.values[f"hum_{wave}{len(self.variant)}"] for wave in ("cos", "sin"))
        return (cosine**2 + sine**2) / 2 < NEGLIGIBLE * fit.columns[0].spread ** 2

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        frequencies = [fit.values[f"hum_f{n + 1}"] for n in range(len(self.variant))]
        return are_plausible_tones(frequencies, fit.values, recording)
