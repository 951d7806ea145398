"""A baseline that wanders, and one that steps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.parameters import Constraints
from hypo.sde.search.features import FAINT, Diagnostics, Move, price, track_duration
from hypo.sde.search.features.force import PERIODIC, UNBOUND
from hypo.sde.search.features.sensor import SensorFeature
from hypo.sde.search.notation import Notation

_JUMP = 4.5  # standard deviations of a residual
_MOST_STEPS, _SHORTEST_LEVEL = 3, 30  # the latter in rows


class Baseline(SensorFeature):
    """Whether a random walk adds to the motion. It takes the place of the constant force."""

    key = "baseline"
    names = ("baseline", "wander")

    def prepare(self, text: Notation) -> None:
        if not text.is_core:
            text.strengths.append("wander")

    def lines(self, text: Notation) -> list[str]:
        return [f"baseline' = wander*xi{text.first_noise('wander')}"]

    def shown(self, text: Notation, signal: str) -> str:
        return f"{signal} + baseline"

    def cost(self, count: int) -> float:
        return price(1, count) + 1

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """A baseline that hardly moves within a track is that track's offset."""
        wandered = fit.values["wander"] ** 2 * track_duration(recording)
        steps = np.nanvar(np.diff(recording.observed[:, 0]))
        return recording.tracks == 1 or bool(
            wandered > 0.05 * np.nanvar(recording.observed) + steps
        )

    def is_faint(self, fit: Diagnostics) -> bool:
        column = fit.columns[0]
        return fit.values["wander"] ** 2 * column.longest_lag < FAINT / 10 * column.spread**2

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        force, column = self.form["force"], fit.columns[0]
        if self.variant or self.form["offsets"] or force in (*UNBOUND, *PERIODIC):
            return
        if self.has_plain_motion or fit.hints_at("correlation"):
            wander = column.spread / math.sqrt(8 * column.longest_lag)
            yield self.move(True, [{"wander": wander}])

    def removals(self, fit: Diagnostics) -> list[Move]:
        return [self.move(False)]


class Steps(SensorFeature):
    """The times at which the baseline jumps, and stays."""

    key = "steps"
    title = "step"
    default = ()
    fullest = ((),)
    names = ("step",)
    has_sharp_test = True

    def detail(self) -> str:
        return ", ".join(f"{time:g}" for time in self.variant)

    def shown(self, text: Notation, signal: str) -> str:
        times = self._times if self.scope.has_far_times else map(repr, self.variant)
        steps = (f"step{n}*sign(t - {time})/2" for n, time in enumerate(times, 1))
        return " + ".join([signal, *steps]).replace("- -", "+ ")

    @property
    def _times(self) -> dict[str, float]:
        """The times as fixed parameters, which can follow a shift of the clock's origin."""
        return {f"step_time{n}": time for n, time in enumerate(self.variant, 1)}

    def constrained(self, constraints: Constraints) -> Constraints:
        fix = self._times if self.scope.has_far_times else {}
        return replace(constraints, fix={**constraints.fix, **fix})

    def cost(self, count: int) -> float:
        return len(self.variant) * (price(1, count) + 2 * math.log(count))

    def candidates(self, fit: Diagnostics) -> Iterator[Move]:
        """A step lies at a large residual, after which the values' mean has moved as far."""
        trace, residuals = fit.misfits[0].trace, np.nan_to_num(fit.misfits[0].residuals)
        if trace.tracks > 1 or len(self.variant) == _MOST_STEPS or self.form["force"] in UNBOUND:
            return
        reach = max(_SHORTEST_LEVEL, len(residuals) // 10)
        for row in np.argsort(-abs(residuals))[:3].tolist():
            if (
                abs(residuals[row]) < _JUMP
                or not _SHORTEST_LEVEL < row < len(residuals) - _SHORTEST_LEVEL
            ):
                continue
            jump = trace.values[row] - trace.values[row - 1]
            shift = np.median(trace.values[row : row + reach]) - np.median(
                trace.values[max(0, row - reach) : row]
            )
            if 0.5 * jump**2 < shift * jump < 2 * jump**2:
                time = float(f"{trace.times[row - 1 : row + 1].mean():.15g}")
                yield self.move(
                    (*self.variant, time), [{f"step{len(self.variant) + 1}": float(shift)}]
                )

    def removals(self, fit: Diagnostics) -> list[Move]:
        return [self.move(self.variant[:-1])]
