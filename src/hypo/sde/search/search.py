"""Build an equation from features, by adding or dropping one at a time.

Each candidate is fitted to three quarters of the values, in blocks, and scores all of them. A move
must gain more log-likelihood than it costs, and must not clearly lose on the held-out quarter.
"""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hypo.core.clock import DAY
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.progress import announce
from hypo.sde.equations.system import System
from hypo.sde.fitting.trials import Trial
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.parameters import Noise
from hypo.sde.resolution import PLAIN_SPRING, choose_restoring_force, warn_of_free_motion
from hypo.sde.search import library
from hypo.sde.search.features import ALIKE, Move
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.features.memory import Memory
from hypo.sde.search.forms import Form, SearchScope
from hypo.sde.search.minor import Simplified, Simplifier
from hypo.sde.search.notation import first_axis
from hypo.sde.search.spikes import lone_misses, suspected_spikes, without_spikes
from hypo.sde.search.steps import SearchStep, cost, list_changes, word_change
from hypo.sde.search.trials import PLAINLY, Trials, VisitedForm
from hypo.sde.search.unexpressed import rivals_of

MOST_ROWS = 2**15
_MOST_STEPS = 12
_NEARLY, _PLAINLY_WORSE = 0.005, 0.2  # losses of log-likelihood, for each row
_TO_SIMPLIFY = 0.3  # of the search's work


@dataclass(frozen=True)
class SearchResult:
    """The forms to fit, each in case the one before does not converge, with the search's path.

    The forms are for data that are measured from the `origin`. If the data turn out to be a mixture
    of unlike tracks or stretches, the form `for_mixtures` is fitted in place of the first.
    """

    forms: list[Simplified]
    path: list[SearchStep]
    notes: list[str]
    between: Between
    origin: Mapping[str, float] = field(default_factory=dict)
    cautions: tuple[Caution, ...] = ()
    feedback: tuple[Caution, ...] = ()
    for_mixtures: Simplified | None = None

    def started_at(self, model: EquationModel) -> "SearchResult":
        """The same result, in which the form of this model starts at the model's values."""
        model = model.centred
        rights = [line.right for line in model.system.equation.lines]

        def started(visited: VisitedForm) -> VisitedForm:
            own = visited.model.system
            if [line.right for line in own.equation.lines] != rights:
                return visited
            values = {**visited.start.values, **model.parameters}
            return visited._replace(start=visited.start._replace(values=values))

        return replace(self, forms=[f._replace(visited=started(f.visited)) for f in self.forms])


def scope_for(recording: Recording, system: System, exposure: float | None) -> SearchScope:
    inputs, periods, measurement, centres = system.inputs, system.periods, system.measurement, []
    for column, period in zip(recording.observed.T, periods, strict=True):
        # Quantiles, which no spike moves.
        low, median, high = np.nanquantile(column, [0.16, 0.5, 0.84]).tolist()
        spread = (high - low) / 2
        digits = 1 - math.floor(math.log10(spread or 1))
        centres.append(round(median, digits) if abs(median) > spread and not period else 0.0)
    scope = SearchScope(
        tuple(centres),
        periods,
        inputs,
        exposure,
        degrees=measurement.degrees,
        error_bars=measurement.error_bars,
        may_be_means=bool(recording.clock.epoch)
        and recording.spacing * recording.clock.unit >= DAY,
        is_clocked=recording.is_even and not recording.jitters,
    )
    for name in inputs:
        if name in library.reserved_names(scope):
            raise HypoError(
                f"An input cannot be called {name!r}, which the search uses in its equations. "
                "Write --input u=COLUMN."
            )
    return scope


class FormSearch:
    """One search of a recording."""

    def __init__(
        self, recording: Recording, scope: SearchScope, noise: Noise, betweens: Sequence[Between]
    ) -> None:
        sample = recording.part(0, MOST_ROWS)
        cleaned = without_spikes(sample, suspected_spikes(sample, scope.measurement))
        self._scope, self._noise = scope, noise
        self._trials = Trials(cleaned, noise, betweens)

    def run(self) -> SearchResult:
        announce("Fitting linear equations")
        form, path = self._first_form()
        trials = self._trials
        if (missed := lone_misses(trials.fitted[form].model, trials.recording)).any():
            cleaned = without_spikes(trials.recording, missed)
            trials = self._trials = Trials(cleaned, self._noise, trials.betweens)
            form, path = self._first_form()
        visited = [form]
        for _ in range(_MOST_STEPS):
            features = ", ".join(library.names_of(form))
            plain = f"equation with {features}" if features else "overdamped trap"
            announce(f"Testing extensions of the {plain}")
            if (best := self._next(form, visited)) is None:
                break
            path.append(trials.step(form, best))
            visited.append(form := best)
        others = {other: trials.step(form, other) for other in trials.fitted if other != form}
        notes = [f"The data fit about as well if the equation {r}." for r in _rivals(form, others)]
        if trials.is_cut_short:
            notes.append(
                "The search reached its limit on computation, and may have missed a further "
                "feature."
            )
        rejected = _rejected(form, others)
        trials.renew_allowance(_TO_SIMPLIFY)
        if unexpressed := self._unexpressed(form):
            form, cautions = unexpressed
            forms = [Simplified(trials.visited(form), {}, {})]
            return SearchResult(forms, path + rejected, [], trials.betweens[0], cautions=cautions)
        of_rivals = tuple(
            caution
            for other, step in others.items()
            if step.needed - step.gain < 3 * ALIKE and other["memory"] != form["memory"]
            for feature in library.present_in(other)
            for caution in feature.cautions(trials.fitted[other].values)
        )
        before, (form, cautions) = form, self._test_spring(form)
        if form != before:
            path.append(trials.step(before, form)._replace(taken=True))
        simplifier = Simplifier(trials, form)
        simplest = simplifier.simplest()
        weakest = (
            simplest if simplifier.is_predictable else simplifier.simplest(heeds_numbers=False)
        )
        chosen, rows = simplest.visited.form, len(trials.recording.times)
        # Without a term that a predictable motion plainly has, its other terms would be wrong.
        least = -_PLAINLY_WORSE * rows if simplifier.is_predictable else -math.inf
        earlier = [
            each
            for each in reversed(visited)
            if cost(each, rows) < cost(chosen, rows) and trials.step(chosen, each).gain > least
        ]
        return SearchResult(
            [
                simplest,
                *self._without_tails(simplest),
                *(Simplified(trials.visited(each), {}, {}) for each in earlier),
            ],
            path + rejected,
            notes,
            trials.betweens[0],
            cautions=(*cautions, *of_rivals[:1]),
            for_mixtures=None if weakest.visited.form == simplest.visited.form else weakest,
        )

    def _without_tails(self, chosen: Simplified) -> list[Simplified]:
        """The Gaussian form that keeps a heavy-tailed model, which says what to leave out.

        Long bursts can keep a Student-t fit from converging.
        """
        form, model, _ = chosen.visited
        if not form["tails"]:
            return []
        plain = form.changed(tails=False)
        start = library.warm_start(plain, self._trials.diagnosed(form), {})
        return [chosen._replace(visited=VisitedForm(plain, model, start))]

    def _unexpressed(self, form: Form) -> tuple[Form, tuple[Caution, ...]] | None:
        """A plain form and a warning, if a cause that no equation expresses beats this form."""
        trials, scope = self._trials, self._scope
        if len(scope.axes) > 1 or scope.inputs or any(scope.periods) or scope.error_bars:
            return None
        if np.isfinite(trials.recording.rails_by_column).any():  # the rivals cannot censor a value
            return None
        own = trials.fitted[form].densities[trials.recording.rows_of(0), 0]
        allowed = cost(form, int(np.isfinite(own).sum()))
        gains = [
            (float(np.nansum(rival.densities - own)) + allowed - rival.cost, rival)
            for rival in rivals_of(trials.recording.column(0))
        ]
        gain, rival = max(gains, key=lambda each: each[0], default=(0.0, None))
        if not rival or gain < ALIKE:
            return None
        plain = library.form_with(scope, **rival.variants)
        if not plain["memory"]:
            trials.try_form(plain, [])
        elif plain not in trials.fitted:  # it needs a start
            move = Memory(form).delay(fit := trials.diagnosed(form))
            trials.try_moves([move._replace(form=plain)], fit, has_priority=True)
        if plain not in trials.fitted:
            return None
        # The regression on a delay can mimic an oscillator, which the delay's equation cannot.
        if plain["memory"] and trials.step(form, plain).gain < -_NEARLY * len(own):
            return None
        return plain, (rival.caution,) if rival.caution else ()

    def _test_spring(self, form: Form) -> tuple[Form, tuple[Caution, ...]]:
        """Return the form with a spring if all the rows resolve one, and otherwise with a warning.

        A fit to three quarters of the rows places a wide well too badly to show its full gain.
        """
        trials, fit, scope = self._trials, self._trials.diagnosed(form), self._scope
        forms = {force: form.changed(force=force) for force in ("linear", "constant", "none")}
        if form not in forms.values() or any(scope.periods):
            return form, ()
        # The test needs one track with white residuals. It can drop only a plain, doubtful spring.
        is_white = all(misfit.correlation < PLAINLY for misfit in fit.misfits)
        is_valid, stiffness = (
            is_white and trials.recording.tracks == 1,
            _measure_stiffness(fit.trial),
        )
        is_plain = not (scope.has_feedback or form["offsets"] or form["baseline"])
        is_doubtful = form["memory"] != "delayed" and stiffness.value < PLAIN_SPRING * stiffness.se
        if form["force"] == "linear" and not (is_valid and is_plain and is_doubtful):
            return form, ()
        damping = 1.0
        with contextlib.suppress(HypoError):
            fits = {
                force: trials.fit(each, [library.warm_start(each, fit, {})], to_all_rows=True)
                for force, each in forms.items()
            }
            sprung, drifting, still = (float(np.nansum(each.densities)) for each in fits.values())
            count = int(np.isfinite(fits["linear"].densities).sum())
            force = choose_restoring_force(sprung, drifting, still, count, len(scope.axes))
            stiffness, damping = (
                _measure_stiffness(fits["linear"]),
                first_axis(fits["linear"].values, "gamma"),
            )
            is_sound = fits[force].converged and (force != "linear" or stiffness.value > 0)
            if is_valid and is_sound and (force == "linear") != (form["force"] == "linear"):
                form = forms[force]
                trials.fitted[form] = fits[force]
        is_free = form["force"] in UNBOUND
        return form, (warn_of_free_motion(stiffness, damping or 1.0),) if is_free else ()

    def _next(self, form: Form, visited: Sequence[Form]) -> Form | None:
        """The next form, if any pays. Costly moves can mimic cheap ones, so they come last."""
        trials = self._trials
        if trials.fitted[form].is_exact:
            return None
        fit = trials.diagnosed(form)
        trials.try_moves(library.additions(form, fit, sharp=True), fit, has_priority=True)
        trials.try_moves(library.additions(form, fit, sharp=False), fit)
        best = self._best_move(form, visited)
        if best is None:
            trials.try_moves(library.removals(form, fit), fit, has_priority=True)
            best = self._best_move(form, visited)
        promise = sum(m.gain_in_correlation for m in fit.misfits if m.correlation > PLAINLY)
        promise *= not fit.is_predictable  # whose residuals no model makes white
        if best is None or trials.step(form, best).gain < promise / 2:
            trials.try_moves(library.costly_additions(form, fit), fit)
            return self._best_move(form, visited)
        return best

    def _first_form(self) -> tuple[Form, list[SearchStep]]:
        """The best linear equation, which for an angle has a constant force."""
        scope, trials = self._scope, self._trials
        simplest = library.form_with(scope, force="constant" if any(scope.periods) else "linear")
        trials.try_form(simplest.changed(inertia=True), [])
        trials.try_form(simplest, [])
        if not trials.fitted:
            raise HypoError(
                "No equation could be fitted to these data. Check that the values vary."
            )
        first = next(iter(trials.fitted))
        trials.betweens = [trials.fitted[first].model.between]
        if simplest not in trials.fitted:
            return first, []
        if trials.fitted[first].is_exact and not trials.fitted[simplest].is_exact:
            return first, [trials.step(simplest, first)]
        blurred = [Move(simplest.changed(exposure="clean"), [{}])] if scope.exposure is None else []
        fit = trials.diagnosed(simplest)
        # A strong drive on an overdamped motion passes for inertia, which would then hide it.
        trials.try_moves([*blurred, *library.additions(simplest, fit, sharp=True)], fit)
        best = self._best_move(simplest, visited=[simplest])
        return (best, [trials.step(simplest, best)]) if best else (simplest, [])

    def _best_move(self, form: Form, visited: Sequence[Form]) -> Form | None:
        """The best of all the forms tried so far, in this round or an earlier one, if any pays."""
        trials = self._trials
        steps = {other: trials.step(form, other) for other in trials.fitted if other not in visited}
        passed = [other for other, step in steps.items() if step.taken]
        return max(passed, key=lambda f: steps[f].gain - steps[f].needed, default=None)


def _measure_stiffness(trial: Trial) -> Estimate:
    """Return the first axis's stiffness, which has no error if the fit did not converge."""
    se = first_axis(trial.errors, "k") if trial.converged else math.inf
    return Estimate(first_axis(trial.values, "k"), se)


def _rivals(form: Form, others: Mapping[Form, SearchStep]) -> list[str]:
    """Word the changes to other causes that fit as well, and cost little more."""
    own, features = set(library.names_of(form)), library.present_in(form)
    rivals = []
    for other, step in others.items():
        theirs = set(library.names_of(other))
        is_another_cause = bool(own - theirs and theirs - own)
        is_another_kind = theirs == own and any(f.is_another_kind(other[f.key]) for f in features)
        is_alike = step.gain > -ALIKE and step.needed - step.gain < 3 * ALIKE
        if is_alike and (is_another_cause or is_another_kind):
            rivals.append(word_change(form, other))
    return list(dict.fromkeys(rivals))


def _rejected(form: Form, others: Mapping[Form, SearchStep]) -> list[SearchStep]:
    """The additions that were tried on the chosen form, the nearest miss first."""
    additions = (
        s for other, s in others.items() if s.needed > 0 and not list_changes(form, other)[1]
    )
    nearest: dict[str, SearchStep] = {}
    for step in sorted(additions, key=lambda step: step.needed - step.gain):
        nearest.setdefault(step.change, step._replace(taken=False))
    return list(nearest.values())
