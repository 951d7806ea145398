"""Further oscillators, which add to the main motion of a single coordinate."""

import math
from collections.abc import Iterator

from hypo.core.recording import Recording
from hypo.sde.fitting.summaries import ColumnSummary
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import CHANCE, FAINT, Counted, Diagnostics, Move, Values, price
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.features.sensor import PLAIN_MOTION
from hypo.sde.search.notation import Notation

_SHARP = 30  # a quality


class ExtraModes(Counted):
    """The number of further modes."""

    key = "modes"
    title = "extra-mode"
    most = 5
    is_in_core = False
    can_be_relabelled = True

    @property
    def modes(self) -> list[str]:
        return [f"m{n + 1}" for n in range(self.variant)]

    def prepare(self, text: Notation) -> None:
        if not text.is_core:
            text.strengths += [f"sigma_{mode}" for mode in self.modes]

    def lines(self, text: Notation) -> list[str]:
        return [
            f"{m}'' = -gamma_{m}*{m}' - k_{m}*{m} + sigma_{m}*xi{text.first_noise(f'sigma_{m}')}"
            for m in self.modes
        ]

    def shown(self, text: Notation, signal: str) -> str:
        return " + ".join([signal, *self.modes])

    def cost(self, count: int) -> float:
        return self.variant * (price(3, count) + 3)

    def surcharge(self, values: Values) -> float:
        """A mode on a free body without inertia is better called an oscillator on a baseline."""
        return 2 * CHANCE[1] if self.form["force"] in UNBOUND and not self.form["inertia"] else 0.0

    def additions(self, fit: Diagnostics) -> list[Move]:
        return []

    def costly_additions(self, fit: Diagnostics) -> Iterator[Move]:
        if self.dimension > 1 or self.variant == self.most:
            return
        misfit, column, mode = fit.misfits[0], fit.columns[0], f"m{self.variant + 1}"
        peaks = [(p.frequency, p.width / 2) for p in misfit.peaks if p.significance > 3.5]
        if misfit.tone.significance > 2:
            peaks.append((misfit.tone.frequency, 4 * misfit.tone.width))
        if misfit.correlation > 3:
            yield from self._all_at_once(fit)
            in_data = column.modes()
            explained = 1 if self.form["inertia"] else 0
            if len(in_data) > explained + self.variant:
                peaks += [(omega, omega / 10) for omega in in_data[:3]]
        if starts := [_mode_at(column, omega, width, mode) for omega, width in peaks]:
            yield self.move(self.variant + 1, starts)

    def _all_at_once(self, fit: Diagnostics) -> Iterator[Move]:
        """The move to a linear mode for each peak of the data's spectrum, if there are several."""
        column = fit.columns[0]
        peaks = column.modes(self.most + 1)
        variances = {
            omega: column.density(omega, omega / 4) * omega / 4 / math.pi for omega in peaks
        }
        omegas = [omega for omega in peaks if variances[omega] > FAINT * column.spread**2]
        omegas.sort(key=variances.__getitem__, reverse=True)
        if len(omegas) < self.variant + 3 or any(self.scope.periods) or self.form["store"]:
            return
        start = {"c0": omegas[0] ** 2 * (column.mean - self.scope.centres[0])}
        for n, omega in enumerate(omegas):
            nearest = min(abs(omega - other) for other in (0, *omegas) if other != omega)
            start |= _mode_at(column, omega, nearest / 8, f"m{n}" if n else "")
        plain = {**PLAIN_MOTION, "inertia": True, "exposure": "", "filter": False, "colour": False}
        yield Move(self.form.changed(**plain | {self.key: len(omegas) - 1}), [start])

    def is_faint(self, fit: Diagnostics) -> bool:
        return _is_faint(fit, self.modes[-1])

    def as_fault(self, fit: Diagnostics) -> str:
        """Faint and sharp modes are tones whose phase wanders."""
        values = fit.values
        are_sharp = all(values[f"k_{m}"] > (_SHARP * values[f"gamma_{m}"]) ** 2 for m in self.modes)
        return "hum" if are_sharp and all(_is_faint(fit, mode) for mode in self.modes) else ""

    def relabelling(self, values: Values) -> Values | None:
        """A start in which the linear oscillator with the most variance is the main motion."""
        if not self.form["inertia"] or self.form["force"] != "linear" or self.form["memory"]:
            return None

        def variance(suffix: str) -> float:
            holding = 2 * values[f"gamma{suffix}"] * values[f"k{suffix}"]
            return values[f"sigma{suffix}"] ** 2 / holding if holding > 0 else math.inf

        # The main motion's names have no suffix.
        suffix = max(["", *(f"_{mode}" for mode in self.modes)], key=variance)
        if not suffix or variance(suffix) == math.inf:
            return None
        start = {}
        for name in ("gamma", "k", "sigma"):
            start[name], start[name + suffix] = values[name + suffix], values[name]
        start["c0"] = values.get("c0", 0) * start["k"] / values["k"]
        mode, spread = suffix.removeprefix("_"), 2 * math.sqrt(variance(""))
        return start | {mode: spread, f"{mode}'": spread * math.sqrt(abs(values["k"]))}

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """A mode that never swings is a memory."""
        return all(
            fit.values[f"k_{mode}"] > fit.values[f"gamma_{mode}"] ** 2 for mode in self.modes
        )


def _is_faint(fit: Diagnostics, mode: str) -> bool:
    gamma, k, sigma = (fit.values[f"{name}_{mode}"] for name in ("gamma", "k", "sigma"))
    return sigma**2 < FAINT * fit.columns[0].spread ** 2 * 2 * gamma * k


def _mode_at(column: ColumnSummary, omega: float, width: float, mode: str) -> dict[str, float]:
    """A start for a mode, or for the main motion if it has no name, at a peak of the spectrum."""
    # The mode starts with half of the data's power at the peak.
    strength = math.sqrt(column.density(omega, width) / 2) * width * omega
    if not mode:
        return {"k": omega**2, "gamma": width, "sigma": strength}
    spread = strength / math.sqrt(2 * width) / omega
    own = {f"k_{mode}": omega**2, f"gamma_{mode}": width, f"sigma_{mode}": strength}
    return own | {mode: 2 * spread, f"{mode}'": 2 * spread * omega}
