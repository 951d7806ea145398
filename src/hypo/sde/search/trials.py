"""The forms that one search has fitted, within its limit of work."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.sde.filtering import work_done
from hypo.sde.fitting.trials import Trial, trial_fit
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.parameters import Noise, WarmStart
from hypo.sde.search import library
from hypo.sde.search.features import Diagnostics, Move
from hypo.sde.search.forms import Form
from hypo.sde.search.steps import SearchStep, step_between

PLAINLY = 5.0  # standard errors of the residuals' correlation
# Vector operations of the filter, after which the search tries no more.
_WORK_PER_ROW = 7e6
_MOST_WORK = 4e10
_RESERVE = 1.4  # times that, for the moves that are seldom wasted
_LINEAR = 0.4  # of the time that an operation takes, if the gain can settle
_BLOCKS = 32  # of rows, of which every fourth is held out
_POINTS_PER_PARAMETER = 12


class VisitedForm(NamedTuple):
    """A form as the search fitted it, and the start that this gives a final fit."""

    form: Form
    model: EquationModel
    start: WarmStart


class Trials:
    """The plausible `fitted` forms. Each is fitted to three quarters of the rows, in blocks."""

    def __init__(self, recording: Recording, noise: Noise, betweens: Sequence[Between]) -> None:
        self.recording = recording
        self.betweens = betweens
        self.fitted: dict[Form, Trial] = {}
        self.is_cut_short = False
        self._noise = noise
        rows = len(recording.times)
        self._withheld = np.arange(rows) * _BLOCKS // rows % 4 == 2
        self._attempted: set[Form] = set()
        self._diagnostics: dict[Form, Diagnostics] = {}
        self._spent = 0.0
        self._allowed_work = float(np.clip(_WORK_PER_ROW * rows, _MOST_WORK / 2, _MOST_WORK))

    def renew_allowance(self, share: float) -> None:
        """Allow this share of the first allowance from now on, whatever has been spent."""
        self._spent = (1 - share) * self._allowed_work

    def step(self, form: Form, other: Form) -> SearchStep:
        misfits = any(misfit.correlation > PLAINLY for misfit in self.diagnosed(form).misfits)
        return step_between(form, other, self.fitted, self._withheld, misfits)

    def visited(self, form: Form) -> VisitedForm:
        start = library.warm_start(form, self.diagnosed(form), {})
        return VisitedForm(form, self.fitted[form].model, start)

    def diagnosed(self, form: Form) -> Diagnostics:
        if form not in self._diagnostics:
            self._diagnostics[form] = self._diagnose(self.fitted[form])
        return self._diagnostics[form]

    def try_moves(
        self, moves: Iterable[Move], fit: Diagnostics, has_priority: bool = False
    ) -> None:
        for form, changes in moves:
            with contextlib.suppress(HypoError):  # it has too many states
                starts = [library.warm_start(form, fit, change) for change in changes]
                self.try_form(form, starts, has_priority)

    def try_form(self, form: Form, starts: Sequence[WarmStart], has_priority: bool = False) -> None:
        if form in self.fitted or (starts and form in self._attempted):
            return
        allowed = self._allowed_work * (_RESERVE if has_priority else 1)
        if starts and self._spent > allowed:
            self.is_cut_short = True
            return
        self._attempted.add(form)
        with contextlib.suppress(HypoError):  # too many states, or a filter that breaks down
            affordable = max(4, len(self.recording.times) / _POINTS_PER_PARAMETER)
            if starts and len(library.system_of(form).parameters) > affordable:
                return
            trial = self._relabelled(form, self.fit(form, starts))
            features = library.present_in(form)
            implausible = [f for f in features if not f.is_plausible(trial, self.recording)]
            if not implausible:
                self.fitted[form] = trial
            for feature in implausible:
                if feature.retries_if_implausible:
                    fit = self._diagnose(trial)
                    self.try_moves(feature.additions(fit), fit, has_priority=True)

    def fit(self, form: Form, starts: Sequence[WarmStart], to_all_rows: bool = False) -> Trial:
        system, constraints = library.system_of(form), library.constraints_of(form, self._noise)
        withheld = None if to_all_rows else self._withheld
        began = work_done()
        try:
            trial = trial_fit(system, self.recording, constraints, self.betweens, starts, withheld)
        finally:
            self._spent += (work_done() - began) * (_LINEAR if system.is_linear else 1)
        is_rough = any(feature.is_rough() for feature in library.present_in(form))
        return trial._replace(converged=True) if is_rough else trial

    def _relabelled(self, form: Form, trial: Trial) -> Trial:
        for feature in library.present_in(form):
            if feature.can_be_relabelled and (change := feature.relabelling(trial.values)):
                trial = self.fit(form, [library.warm_start(form, self._diagnose(trial), change)])
        return trial

    def _diagnose(self, trial: Trial) -> Diagnostics:
        force_stems = [stem for kind in library.FEATURES for stem in kind.force_stems]
        return Diagnostics(trial, self.recording, force_stems)
