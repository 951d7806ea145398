"""One step of the search: what it changes, what it gains, and what it must gain."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hypo.arrays import Mask
from hypo.core.display import in_a_list
from hypo.evaluation.residuals import excuse_misfit
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features.force import UNBOUND
from hypo.sde.search.forms import Form
from hypo.sde.search.library import features_of, present_in

_FEWEST_TRACKS = 5
_LEAST_SHARE = 2e-3  # of log-likelihood, for each value


class SearchStep(NamedTuple):
    """A candidate's gain on the best so far, that on held-out data, and the gain it needed."""

    change: str
    gain: float
    held_out: float
    needed: float
    taken: bool


def step_between(
    old_form: Form, new_form: Form, trials: Mapping[Form, Trial], withheld: Mask, misfits: bool
) -> SearchStep:
    """The step from the present form to another, and whether it is worth taking.

    If the present form plainly `misfits`, almost any term gains a little, and must gain more.
    """
    old, new = trials[old_form], trials[new_form]
    gains = np.nansum(new.densities - old.densities, axis=1)
    if new_form["force"] in UNBOUND and new.clustering.any() and old.clustering.any():
        # A free body is in each place only for a while, so a noise that changes in time would pass
        # for one that depends on the place.
        gains += new.clustering - old.clustering
    count = int(np.isfinite(old.densities).sum())
    gain = float(gains.sum())
    held_out = float(gains[withheld].sum())
    # The sign matters below, so equal costs must not differ by a rounding error.
    needed = round(cost(new_form, count) - cost(old_form, count), 12)
    changed = [each for each in features_of(new_form) if each.variant != old_form[each.key]]
    if needed > 0 and gain > 0:
        # Under a right model, the gains' variance is twice their sum. Heavy tails add to it.
        scatter = gains.var() * len(gains)
        if len(new.starts) >= _FEWEST_TRACKS:  # and so do tracks that differ
            scatter = max(scatter, np.add.reduceat(gains, new.starts).var() * len(new.starts))
        needed *= np.clip(scatter / (2 * gain), 1, 10) ** 0.75
    needed += _surcharge(new_form, new) - _surcharge(old_form, old)
    if any(feature.is_mimicked_by_closure for feature in changed):
        needed += (
            np.sign(needed) * count * excuse_misfit(min(new.nonlinearity, old.nonlinearity)) / 2
        )
    if misfits and needed > 0 and not any(feature.has_sharp_test for feature in changed):
        needed = max(needed, _LEAST_SHARE * count)
    margin = max(1.0, 1.5 * math.sqrt(gains.var() * withheld.sum()))
    holds = needed < 0 or held_out > -margin
    stays_converged = new.converged or not old.converged
    taken = bool(gain > needed and holds and stays_converged)
    added, dropped = list_changes(old_form, new_form)
    change = ", ".join([*(f"+ {label}" for label in added), *(f"− {label}" for label in dropped)])
    return SearchStep(change, gain, held_out, float(needed), taken)


def cost(form: Form, count: int) -> float:
    """The log-likelihood that a form must bring on `count` values."""
    return sum(feature.cost(count) for feature in present_in(form))


def _surcharge(form: Form, trial: Trial) -> float:
    return sum(feature.surcharge(trial.values) for feature in present_in(form))


def list_changes(old: Form, new: Form) -> tuple[list[str], list[str]]:
    """List the labels of the features that the new form adds, and of those that it drops."""
    before, after = _labels(old), _labels(new)
    added = [text for key, text in after.items() if before.get(key) != text]
    return added, [text for key, text in before.items() if key not in after]


def word_change(old: Form, new: Form) -> str:
    """Word a change as a clause, such as "includes hum and omits memory"."""
    clauses = zip(("includes", "omits"), list_changes(old, new), strict=True)
    return " and ".join(f"{verb} {in_a_list(labels)}" for verb, labels in clauses if labels)


def _labels(form: Form) -> dict[str, str]:
    return {each.name() or each.key: each.label() for each in features_of(form) if each.label()}
