"""Build an equation from features, by adding or dropping one at a time.

Each candidate is fitted to three quarters of the values, in blocks, and scores all of them. A move
must gain more log-likelihood than it costs, and must not clearly lose on the held-out quarter.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Mask
from hypo.discovery.forms import PERIODIC, POLYNOMIAL, Form, Setting
from hypo.discovery.misfit import excused, misfits_of
from hypo.discovery.moves import Moves
from hypo.discovery.spikes import suspected_spikes
from hypo.errors import HypoError
from hypo.estimation.summaries import ColumnSummary
from hypo.estimation.trials import Trial, trial_fit
from hypo.estimation.unknowns import Constraints, Noise, WarmStart
from hypo.models.inputs import Between
from hypo.models.observations import Observations
from hypo.models.recording import Recording
from hypo.progress import announce

MOST_ROWS = 2**16
_BLOCKS, _MOST_STEPS = 32, 12
# Half of the χ² that one needless parameter, or two and so on, reaches once in 600 times.
_CHANCE = (0.0, 4.9, 6.4, 7.6, 8.7, 9.7, 10.6)
_UNIT_ROOT = 8.0  # the same for a spring and its centre, by Dickey and Fuller's Φ₁
_ALIKE = 2.0  # in log-likelihood
_POINTS_PER_PARAMETER = 12


class Step(NamedTuple):
    """A candidate's gain on the best so far, that on held-out data, and the gain it needed."""

    change: str
    gain: float
    held_out: float
    needed: float
    taken: bool


@dataclass(frozen=True)
class Found:
    """The chosen form, a start for its fit, the path to it, and the causes that fit as well."""

    form: Form
    setting: Setting
    start: WarmStart
    path: list[Step]
    rivals: list[str]


def setting_for(
    recording: Recording, inputs: Sequence[str], periods: tuple[float, ...], exposure: float | None
) -> Setting:
    centres = []
    for column, period in zip(recording.observed.T, periods, strict=True):
        mean, spread = float(np.nanmean(column)), float(np.nanstd(column))
        digits = 1 - math.floor(math.log10(spread or 1))
        centres.append(round(mean, digits) if abs(mean) > spread and not period else 0.0)
    return Setting(tuple(centres), periods, tuple(inputs), exposure)


def constraints_for(form: Form, setting: Setting, noise: Noise) -> Constraints:
    clean = form.exposure == "clean" and noise == "auto"
    exposure = None if form.exposure else setting.exposure or 0.0
    return Constraints(noise="none" if clean else noise, exposure=exposure)


def without(recording: Recording, spikes: Mask) -> Recording:
    cleaned = replace(recording, values=recording.values.copy())
    cleaned.observed[spikes] = np.nan
    return cleaned


class FormSearch:
    def __init__(
        self, recording: Recording, setting: Setting, noise: Noise, betweens: Sequence[Between]
    ) -> None:
        sample = recording.part(0, MOST_ROWS)
        self._recording = without(sample, suspected_spikes(sample, setting.periods))
        self._setting, self._noise, self._betweens = setting, noise, betweens
        rows = len(sample.times)
        self._withheld = np.arange(rows) * _BLOCKS // rows % 4 == 2
        self._count = int(np.isfinite(self._recording.observed).sum())
        self._trials: dict[Form, Trial | None] = {}

    def run(self) -> Found:
        form, path = self._first_form()
        visited = {form}
        for _ in range(_MOST_STEPS):
            announce(f"Looking for what {_described(form, self._setting)} lacks")
            moves = self._moves(form)
            for other, starts in moves.each():
                if other not in visited and self._is_affordable(other):
                    self._try(other, starts)
            # A form that was tried in an earlier round may be the best move now.
            steps = {
                f: self.compare(f, form) for f, t in self._trials.items() if t and f not in visited
            }
            passed = [f for f, step in steps.items() if step.taken]
            if not passed:
                break
            best = max(passed, key=lambda f: steps[f].gain - steps[f].needed)
            path.append(steps[best])
            visited.add(form := best)
        others = {f: self.compare(f, form) for f, t in self._trials.items() if t and f != form}
        additions = [
            s._replace(taken=False)
            for s in others.values()
            if s.change.startswith("+") and "−" not in s.change
        ]
        best_of = {s.change: s for s in sorted(additions, key=lambda s: s.gain - s.needed)}
        path += sorted(best_of.values(), key=lambda s: s.needed - s.gain)
        own = set(form.features(self._setting))
        rivals = []
        for other, step in others.items():
            theirs = set(other.features(self._setting))
            is_another_cause = bool(own - theirs and theirs - own)
            is_another_memory = theirs == own and other.memory != form.memory
            is_alike = step.gain > -_ALIKE and step.needed - step.gain < 3 * _ALIKE
            rivals += [step.change] if is_alike and (is_another_cause or is_another_memory) else []
        start = self._moves(form).start(form, {})
        return Found(form, self._setting, start, path, list(dict.fromkeys(rivals)))

    def _first_form(self) -> tuple[Form, list[Step]]:
        """The best linear equation, or for an angle the best with a sine."""
        announce("Fitting linear equations")
        force = "periodic" if any(self._setting.periods) else "linear"
        simplest = Form(inertia=False, force=force)
        with_inertia = replace(simplest, inertia=True)
        if self._try(with_inertia, []) and len(self._betweens) > 1:
            self._betweens = [self._trial(with_inertia).model.between]
        if not self._try(simplest, []):
            if not self._trials[with_inertia]:
                raise HypoError("No equation could be fitted to these data. Check that they vary.")
            return with_inertia, []
        if self._trials[with_inertia] and (step := self.compare(with_inertia, simplest)).taken:
            return with_inertia, [step]
        return simplest, []

    def _trial(self, form: Form) -> Trial:
        trial = self._trials[form]
        assert trial
        return trial

    def _try(self, form: Form, starts: Sequence[WarmStart]) -> Trial | None:
        """A form that fared badly from an earlier start gets no second try, unless it failed."""
        if self._trials.get(form) is None:
            self._trials[form] = None
            system, known = (
                form.system(self._setting),
                constraints_for(form, self._setting, self._noise),
            )
            with contextlib.suppress(HypoError):
                self._trials[form] = trial_fit(
                    system, self._recording, known, self._betweens, starts, self._withheld
                )
        return self._trials[form]

    def _moves(self, form: Form) -> Moves:
        trial = self._trial(form)
        data = Observations.of(trial.model.system, self._recording)
        columns = [ColumnSummary(data, c) for c in range(len(self._setting.axes))]
        return Moves(
            form,
            self._setting,
            trial,
            misfits_of(trial.model, self._recording, trial.residuals, trial.bending),
            columns,
        )

    def _is_affordable(self, form: Form) -> bool:
        try:
            count = len(form.system(self._setting).parameters)
        except HypoError:  # too many states
            return False
        return count <= max(4, self._count / _POINTS_PER_PARAMETER)

    def compare(self, form: Form, present: Form) -> Step:
        new, old = self._trial(form), self._trial(present)
        gains = np.nansum(new.densities - old.densities, axis=1)
        gain, held_out = float(gains.sum()), float(gains[self._withheld].sum())
        needed = self._cost(form) - self._cost(present)
        if needed > 0 and gain > 0:
            # Under a right model, the gains' variance is twice their sum. Heavy tails add to it.
            needed *= np.clip(gains.var() * len(gains) / (2 * gain), 1, 10) ** 0.75
        if replace(form, force=present.force) != present:
            needed += np.sign(needed) * self._count * excused(max(new.bending, old.bending)) / 2
        doubt = max(1.0, 1.5 * math.sqrt(gains.var() * self._withheld.sum()))
        holds = needed < 0 or held_out > -doubt
        taken = bool(gain > needed and holds and new.converged >= old.converged)
        change = _change(present, form, self._setting)
        return Step(change, gain, held_out, float(needed), taken)

    def _cost(self, form: Form) -> float:
        """The log-likelihood that a form must bring: BIC's, or more where chance can reach that."""
        d, log_count = len(self._setting.axes), math.log(self._count)

        def of(parameters: int) -> float:
            chance = _CHANCE[min(parameters, 6)] + 0.85 * max(0, parameters - 6)
            return max(chance, 0.4 * parameters * log_count)

        spring = _UNIT_ROOT + 2 * (d - 1)
        scan = 0 if any(self._setting.periods) else spring + 2  # for the wavenumber
        force = {
            "none": 0,
            "constant": of(d),
            "linear": spring,
            "radial": spring + of(1),
            "cubic": spring + of(d * (d + 1)),
            "quintic": spring + of(d * (d + 1)) + of(2 * d),
            "periodic": max(of(d), scan) + of(2 * d),
            "harmonics": max(of(d), scan) + 2 * of(2 * d),
        }
        matrices = (form.force in ("linear", *POLYNOMIAL)) + form.inertia
        coupling = {"shared": 0, "own": d - 1, "full": d * d - 1}[form.coupling] * matrices
        costs = [
            force[form.force],
            of(coupling) + (form.coupling != "shared"),
            form.inertia * (of(1) + 1),  # of inertia and blur that fit alike, blur is the simpler
            {"": 0, "clean": of(1) - 1, "noisy": of(1) + (0 if form.inertia else of(1))}[
                form.exposure
            ],
            {"": 0, "bath": of(1) + 1.5, "coloured": of(1) + 2}.get(
                form.memory, of(2 + d) + (form.memory == "mixed")
            ),
            *(
                of(2 * d if term == "position" else 1) + 0.5
                for term in (*form.friction, *form.noise)
            ),
            form.drives * (of(2 * d) + log_count),
            form.modes * (of(3) + 3),
            form.offsets * (of(d) + 2),
        ]
        return float(sum(costs))


def _described(form: Form, setting: Setting) -> str:
    features = form.features(setting)
    return f"the equation with {', '.join(features)}" if features else "the overdamped trap"


def _change(old: Form, new: Form, setting: Setting) -> str:
    before, after = _parts(old, setting), _parts(new, setting)
    added = [f"+ {text}" for key, text in after.items() if before.get(key) != text]
    return ", ".join([*added, *(f"− {text}" for key, text in before.items() if key not in after)])


def _parts(form: Form, setting: Setting) -> Mapping[str, str]:
    """Each feature, with its variant."""
    variants = {
        "exposure": "with noise" if form.exposure == "noisy" and not form.inertia else "",
        "nonlinear-force": form.force,
        "periodic-force": "two harmonics" if form.force == PERIODIC[1] else "",
        "no-restoring-force": "with a drift" if form.force == "constant" else "",
        "nonlinear-friction": ", ".join(sorted(form.friction)),
        "varying-noise": ", ".join(sorted(form.noise)),
        "drive": "two" if form.drives > 1 else "",
        "extra-mode": "two" if form.modes > 1 else "",
        "memory": form.memory,
    }
    parts = {f: f"{f} ({variants[f]})" if variants.get(f) else f for f in form.features(setting)}
    named = {"own": "rates for each axis", "full": "coupled axes"}
    return parts | ({"coupling": named[form.coupling]} if form.coupling in named else {})
