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
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.progress import announce
from hypo.sde.equations.system import System
from hypo.sde.fitting.trials import Trial
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.parameters import Noise
from hypo.sde.search import library
from hypo.sde.search.features import ALIKE, Move
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.features.memory import Memory
from hypo.sde.search.forms import Form, SearchScope
from hypo.sde.search.minor import Simplified, Simplifier
from hypo.sde.search.notation import first_axis
from hypo.sde.search.spikes import lone_misses, suspected_spikes, without_spikes
from hypo.sde.search.steps import SearchStep, cost, in_words
from hypo.sde.search.trials import PLAINLY, Trials, VisitedForm
from hypo.sde.search.unexpressed import rivals_of

MOST_ROWS = 2**15
_MOST_STEPS = 12
_UNIT_ROOT = 6.4  # a spring's gain that chance gives once in 100 times, by Dickey and Fuller's Φ₁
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
        notes = [
            f"The data fit about as well if the equation {in_words(rival)}."
            for rival in _rivals(form, others)
        ]
        if trials.is_cut_short:
            notes.append(
                "The search reached its limit on computation, and may have missed a further "
                "feature."
            )
        path += _rejected(others)
        trials.renew_allowance(_TO_SIMPLIFY)
        if unexpressed := self._unexpressed(form):
            form, cautions = unexpressed
            forms = [Simplified(trials.visited(form), {}, {})]
            return SearchResult(forms, path, [], trials.betweens[0], cautions=cautions)
        of_rivals = tuple(
            caution
            for other, step in others.items()
            if step.needed - step.gain < 3 * ALIKE and other["memory"] != form["memory"]
            for feature in library.present_in(other)
            for caution in feature.cautions(trials.fitted[other].values)
        )
        form, cautions = self._with_weak_spring(form)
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
            path,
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

    def _with_weak_spring(self, form: Form) -> tuple[Form, tuple[Caution, ...]]:
        """The form with a spring if all the rows show one, and otherwise a bound on its rate.

        A fit to three quarters of the rows places a wide well too badly to show its full gain.
        """
        trials, sprung = self._trials, form.changed(force="linear")
        if form["force"] not in UNBOUND or any(self._scope.periods):
            return form, ()
        fit, bound = trials.diagnosed(form), ""
        with contextlib.suppress(HypoError):
            free, held = (
                trials.fit(each, [library.warm_start(each, fit, {})], to_all_rows=True)
                for each in (form, sprung)
            )
            gain = np.nansum(held.densities - free.densities)
            is_open = trials.recording.tracks == 1 and all(
                m.correlation < PLAINLY for m in fit.misfits
            )
            needed = _UNIT_ROOT + 2 * (len(self._scope.axes) - 1) if is_open else math.inf
            if held.converged and first_axis(held.values, "k") > 0 and gain > needed:
                trials.fitted[sprung] = held
                return sprung, ()
            bound = _bound_on_rate(held)
        advice = (
            "No restoring force is resolved, which does not prove that there is none. "
            f"{bound}Record for longer to detect a weaker force."
        )
        return form, (Caution("no-restoring-force", advice),)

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


def _bound_on_rate(sprung: Trial) -> str:
    """A sentence with the fastest relaxation that the data allow, if they bound it."""
    damping = first_axis(sprung.values, "gamma") or 1.0
    stiffest = max(first_axis(sprung.values, "k"), 0) + 2 * first_axis(sprung.errors, "k")
    if not (sprung.converged and 0 < (rate := stiffest / damping) < math.inf):
        return ""
    return f"Any such force relaxes the position at a rate below about {rate:.2g}. "


def _rivals(form: Form, others: Mapping[Form, SearchStep]) -> list[str]:
    """The other causes that fit as well, and cost little more."""
    own, features = set(library.names_of(form)), library.present_in(form)
    rivals = []
    for other, step in others.items():
        theirs = set(library.names_of(other))
        is_another_cause = bool(own - theirs and theirs - own)
        is_another_kind = theirs == own and any(f.is_another_kind(other[f.key]) for f in features)
        is_alike = step.gain > -ALIKE and step.needed - step.gain < 3 * ALIKE
        if is_alike and (is_another_cause or is_another_kind):
            rivals.append(step.change)
    return list(dict.fromkeys(rivals))


def _rejected(others: Mapping[Form, SearchStep]) -> list[SearchStep]:
    """The additions that were tried on the chosen form, the nearest miss first."""
    additions = (step for step in others.values() if step.needed > 0 and "−" not in step.change)
    nearest: dict[str, SearchStep] = {}
    for step in sorted(additions, key=lambda step: step.needed - step.gain):
        nearest.setdefault(step.change, step._replace(taken=False))
    return list(nearest.values())
