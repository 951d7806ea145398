"""Memory: a hidden force w that relaxes over a time tau."""

import itertools
import math
from collections.abc import Iterator

from hypo.core.recording import Recording
from hypo.errors import Caution
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Feature, Move, Values, price, track_duration
from hypo.sde.search.notation import Notation, first_axis, sum_of

_ONLY_COLOURED = ("bath", "coloured")
_STAGES = ("w2", "w3", "w4")  # lags in a row, which come near a pure delay


class Memory(Feature):
    """Remembered friction ("bath") or coloured noise ("coloured"), in place of the white noise.

    Beside white noise, the same two are "mixed" and "added". Without inertia, the restoring force
    may also come "delayed".
    """

    key = "memory"
    default = ""
    fullest = ("mixed",)
    force_stems = ("eta",)
    is_in_core = False
    is_of_noise = True

    def detail(self) -> str:
        return self.variant

    def cautions(self, values: Values) -> list[Caution]:
        advice = (
            "The data fit a force that follows the position with a delay of about "
            f"{values['tau']:.2g}, as in a feedback loop. No SDE expresses a delay exactly. If "
            "the delay is real, then any fitted inertia, resonance or rate is not the body's own."
        )
        return [Caution("delay", advice)] if self.variant == "delayed" else []

    def voided(self) -> tuple[str, ...]:
        of_noise = ("barrier", "hopping_rate", "stiffness", "drag")
        if not self.form["inertia"]:  # the white noise still gives the diffusion over short times
            return (*of_noise, "rate") if self.variant == "delayed" else of_noise
        of_friction = ("quality", "rate") if self.variant in ("bath", "mixed") else ()
        return ("diffusion", *of_noise, *of_friction)

    def prepare(self, text: Notation) -> None:
        text.strengths += [] if self.variant == "delayed" else ["eta"]
        text.has_white_noise = self.variant not in _ONLY_COLOURED

    def terms(self, text: Notation, axis: str) -> list[str]:
        return [text.name("w", axis)]

    def lines(self, text: Notation) -> list[str]:
        lines = []
        for axis in text.axes:
            w = text.name("w", axis)
            if self.variant == "delayed":
                stages = [w, *_STAGES, f"-kernel*{text.position(axis)}"]
                lines += [
                    f"{stage}' = {len(stages) - 1}*({source} - {stage})/tau"
                    for stage, source in itertools.pairwise(stages)
                ]
                continue
            drag = [f"-kernel*{text.velocity(axis)}"] if self.variant in ("bath", "mixed") else []
            lines.append(f"{w}' = {sum_of([f'-{w}/tau', *drag, *text.noise('eta', axis)])}")
        return lines

    def cost(self, count: int) -> float:
        parameters = 1 if self.variant in _ONLY_COLOURED else 2 + self.dimension
        parameters = 2 if self.variant == "delayed" else parameters
        # Of a delay and an oscillator with a noisy sensor that fit alike, the latter is simpler.
        surcharges = {"delayed": 9, "bath": 1.5, "coloured": 2, "added": 0, "mixed": 1}
        return price(parameters, count) + surcharges[self.variant]

    def additions(self, fit: Diagnostics) -> list[Move]:
        return []

    def costly_additions(self, fit: Diagnostics) -> Iterator[Move]:
        if self.form["store"]:  # which holds a memory already
            return
        yield from self._delays(fit)
        if not (self.variant or fit.hints_at("correlation")):
            return
        # These are the strengths of the white noise, or of a white noise that would do as much.
        strengths = {n.replace("sigma", "eta"): v for n, v in fit.named("sigma").items()}
        if not strengths:
            strengths = {n: v * fit.values["tau"] for n, v in fit.named("eta").items()}
        slow = min(fit.columns[0].memory, 200 * fit.spacing)
        taus = dict.fromkeys([1.5 * fit.spacing, max(slow, 5 * fit.spacing), 5 * slow])
        for kind in ("bath", "coloured", "added", "mixed") if self.form["inertia"] else ("added",):
            if kind == self.variant or (kind == "mixed" and self.dimension > 1):
                continue
            share = 1 if kind in _ONLY_COLOURED else 0.7
            starts = [_start(fit.values, strengths, tau, share) for tau in taus]
            friction = frozenset() if kind == "bath" else self.form["friction"]
            yield self.move(kind, starts, friction=friction)

    def _delays(self, fit: Diagnostics) -> Iterator[Move]:
        """A delay makes a motion swing as inertia does, but leaves its path rough."""
        is_single = self.dimension == 1 and not (self.scope.inputs or any(self.scope.periods))
        is_doubtful = fit.hints_at("correlation") or self.form["colour"]
        if is_single and is_doubtful and self.form["force"] == "linear" and not self.variant:
            yield self.delay(fit)

    def delay(self, fit: Diagnostics) -> Move:
        column = fit.columns[0]
        tau, sigma = column.memory, column.step / math.sqrt(fit.spacing)
        start = {"tau": tau, "kernel": 0.7 / tau, "k": 0, "c0": 0, "sigma": sigma}
        start |= dict.fromkeys(("w", *_STAGES), column.spread / tau)
        plain = {"friction": frozenset(), "noise": frozenset(), "colour": False, "filter": False}
        return self.move("delayed", [start], inertia=False, **plain)

    def removals(self, fit: Diagnostics) -> list[Move]:
        tau = abs(fit.values["tau"])
        white = {n.replace("eta", "sigma"): v * tau for n, v in fit.named("eta").items()}
        if self.variant == "bath":
            white["gamma"] = fit.values["kernel"] * tau
        return [self.move("", [{**white, **fit.values}])]

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """A memory that never fades is a level, and one that fades at once is white noise."""
        if self.variant == "delayed" and fit.values.get("k", 0) < -fit.values["kernel"] / 2:
            return False  # a force less its own delayed copy is a velocity, and mimics inertia
        longest = max(track_duration(recording) / 4, 2 * recording.spacing)
        return 0.2 * recording.spacing < fit.values["tau"] < longest

    def is_another_kind(self, variant: str) -> bool:
        return variant != self.variant


def _start(values: Values, strengths: Values, tau: float, share: float) -> Values:
    """A start where the memory and the main motion each have this share of noise and damping."""
    remembered = values.get("kernel", 0) * values.get("tau", 0)
    damping = abs(first_axis(values, "gamma")) or abs(remembered)
    start = {"tau": tau, "kernel": share * damping / tau, "gamma": share * damping}
    for name, strength in strengths.items():
        start[name] = share * strength / tau
        start[name.replace("eta", "sigma")] = share * strength
    spread = max(map(abs, strengths.values())) / math.sqrt(tau) or 1.0
    return start | dict.fromkeys(("w", "w_x", "w_y", "w_z"), spread)
