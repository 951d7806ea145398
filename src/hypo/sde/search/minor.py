"""The simplest form whose headline numbers and forecasts agree with those of the fullest."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from hypo.sde.derived import OF_NOISE, Derivation
from hypo.sde.search import library
from hypo.sde.search.features import Feature, Move, Values, price
from hypo.sde.search.forms import Form
from hypo.sde.search.trials import Trials, VisitedForm

_SMALL = 0.05  # a relative change in a headline number
_MINOR = 0.005  # of the variance of a forecast
_ADDING_UP = (
    100  # times more that an error in the force weighs, along a run that noise leaves alone
)
_NEEDED = 3.0  # standard errors
_SLIGHT = 0.005  # of a sine's amplitude, under which a constant or a phase changes nothing


class Simplified(NamedTuple):
    """The form to report, a sentence on each `minor` feature, and the parameters that it fixes.

    Features that are listed as `faults` of the measurement map to the faults' names.
    """

    visited: VisitedForm
    minor: Mapping[str, str]
    fixed: Values
    faults: Mapping[str, str] = MappingProxyType({})


class _Omission(NamedTuple):
    """A move that drops a feature, with the share of a forecast's variance that this explained."""

    feature: Feature
    form: Form
    share: float
    is_faint: bool


class Simplifier:
    """The simplification of the `fullest` form of a search."""

    def __init__(self, trials: Trials, fullest: Form) -> None:
        self._trials, self._fullest = trials, fullest
        self._count = int(np.isfinite(trials.fitted[fullest].densities).sum())
        self.is_predictable = trials.diagnosed(fullest).is_predictable
        self._headline = self._numbers(fullest)

    def simplest(self, heeds_numbers: bool = True) -> Simplified:
        """Drop one feature after another, and then the terms that the data do not need."""
        form, lost = self._fullest, 0.0
        omitted: list[tuple[str, str, str]] = []  # a label, the feature that stayed, and a size
        while omission := next(self._harmless(form, lost, heeds_numbers), None):
            feature, simpler = omission.feature, omission.form
            name = feature.name() or "restoring-force"  # the one feature that is on by default
            stays = name in library.names_of(simpler)  # and only loses one of its parts
            if self._trials.step(simpler, form).taken:  # or it was never there
                label = feature.label() if stays else name
                omitted.append((label, name if stays else "", self._described(omission)))
            form, lost = simpler, lost + max(omission.share, 0) * (not omission.is_faint)
        form = self._pruned(form)
        kept = library.system_of(form).parameters
        fixed = {n: 0.0 for n in library.system_of(self._fullest).parameters if n not in kept}
        fixed |= dict.fromkeys(sorted(form.pruned), 0.0)
        for feature in library.present_in(form):
            fixed |= feature.implied()
        present = library.names_of(form)
        minor = {label: size for label, owner, size in omitted if owner in ("", *present)}
        fit = self._trials.diagnosed(form)
        faults = {f.name(): fault for f in library.present_in(form) if (fault := f.as_fault(fit))}
        return Simplified(self._trials.visited(form), minor, fixed, faults)

    def _harmless(self, form: Form, lost: float, heeds_numbers: bool) -> Iterator[_Omission]:
        fit = self._trials.diagnosed(form)
        # Disturbances go first, since each makes the other fits slower.
        for is_disturbance in (True, False):
            omissions = []
            for feature in library.present_in(form):
                for move in (
                    feature.omissions(fit) if feature.is_disturbance == is_disturbance else ()
                ):
                    self._trials.try_moves([move], fit, has_priority=True)
                    if (
                        move.form in self._trials.fitted
                        and self._trials.fitted[move.form].converged
                    ):
                        share = self._share(form, move.form, feature)
                        omissions.append(
                            _Omission(feature, move.form, share, feature.is_faint(fit))
                        )
            for each in sorted(omissions, key=lambda each: (not each.is_faint, each.share)):
                is_small = each.is_faint or lost + each.share < _MINOR
                if is_small and (self._agrees(each) or not heeds_numbers):
                    yield each

    def _share(self, form: Form, simpler: Form, feature: Feature) -> float:
        """The share of a forecast's variance that the feature explains.

        Where noise sustains little of the motion, the misses that the feature mends are little too.
        """
        share = -math.expm1(2 * self._trials.step(form, simpler).gain / self._count)
        weight = self._trials.diagnosed(simpler).noise_share if self.is_predictable else 1.0
        return share * min(1.0, weight * (1 if feature.is_disturbance else _ADDING_UP))

    def _changes(self, form: Form) -> dict[str, float]:
        own = self._numbers(form)
        return {
            name: abs(own[name] / full - 1) if name in own else math.inf
            for name, full in self._headline.items()
        }

    def _agrees(self, omission: _Omission) -> bool:
        """Whether no number moves by over 5%.

        A derived quantity may vanish with a slight term of a predictable motion, as the rate does
        with a weak spring.
        """
        return all(
            change <= _SMALL or (change == math.inf and self.is_predictable)
            for change in self._changes(omission.form).values()
        )

    def _described(self, omission: _Omission) -> str:
        share = max(omission.share, 0)
        size = f"{share:.2%}" if share >= 5e-5 else "under 0.01%"
        text = f"It explains {size} of the one-step prediction variance"
        if self.is_predictable:
            text = f"It explains {size} of the motion's variance"
        changes = {n: x for n, x in self._changes(omission.form).items() if math.isfinite(x)}
        if not changes:
            return f"{text}."
        most = max(changes, key=changes.__getitem__)
        return f"{text}, and changes the {most} by {changes[most]:.1%}."

    @np.errstate(all="ignore")
    def _numbers(self, form: Form) -> dict[str, float]:
        """The derived quantities, and the coefficients that the forces of any inputs balance."""
        trial, core = self._trials.fitted[form], library.system_of(form, is_core=True)
        void = library.voided(form) + (OF_NOISE if self.is_predictable else ())
        derived = Derivation(None, core, void).function(
            trial.model, self._trials.recording, trial.path
        )
        values, found = trial.values, derived(trial.values) if derived else {}
        numbers = {name: x for name, x in found.items() if x and math.isfinite(x)}
        has_balance = self.is_predictable and form.scope.inputs
        for name in core.parameters:
            is_wanted = name.startswith("gain_") or (has_balance and name in ("gamma", "dry"))
            # A coefficient that may be zero has no relative change.
            if is_wanted and abs(values[name]) > _NEEDED * trial.errors.get(name, math.inf):
                numbers[name] = values[name]
        return numbers

    def _pruned(self, form: Form) -> Form:
        trials = self._trials
        while True:
            trial, names = trials.fitted[form], library.system_of(form).parameters
            slight = _SLIGHT * abs(trial.values.get("a1", 0)) * self.is_predictable
            scores = {
                name: abs(trial.values[name]) / (trial.errors.get(name) or math.inf)
                for feature in library.present_in(form)
                for name in feature.prunable(names)
            }
            scores |= {name: 0.0 for name in scores if abs(trial.values[name]) < slight}
            if not scores or scores[name := min(scores, key=scores.__getitem__)] > _NEEDED:
                return form
            simpler = replace(form, pruned=form.pruned | {name})
            trials.try_moves([Move(simpler, [{}])], trials.diagnosed(form), has_priority=True)
            if simpler not in trials.fitted or not trials.fitted[simpler].converged:
                return form
            if scores[name] and trials.step(form, simpler).gain < -price(1, self._count):
                return form
            form = simpler
