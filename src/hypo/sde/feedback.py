"""Inputs that answer to the output, as a controller's do.

Such an input's next sample holds news of the next reading. An interpolated course passes that news
to the filter, and the fit then takes the controller for the plant. A held course cannot.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.core.display import in_a_list
from hypo.core.recording import Recording, Role
from hypo.errors import Caution, HypoError
from hypo.sde.equations.system import System
from hypo.sde.fitting.trials import Trial, trial_fit
from hypo.sde.inputs import Between
from hypo.sde.parameters import Constraints, WarmStart

_SAMPLE = 2**13  # rows
_LAGS, _LEADS = 12, 4
_STRONG = 0.05  # of log-likelihood for each row, from which a leak is worth a warning by itself


class CourseChoice(NamedTuple):
    """The courses that a fit may take for its inputs, and any warning of feedback.

    If the choice took a fit, `starts` has its values.
    """

    betweens: Sequence[Between]
    starts: Sequence[WarmStart] = ()
    cautions: tuple[Caution, ...] = ()


def choose_interpolation(
    rivals: Sequence[System],
    recording: Recording,
    constraints: Constraints,
    betweens: Sequence[Between],
) -> CourseChoice:
    """Return the `betweens`, or the held course alone if the others gain only by feedback.

    The best of the `rivals` judges that. A course that the user chose stays, with the warning.
    """
    sample = recording.part(0, _SAMPLE)
    if not sample.inputs or not (news := _news_in_inputs(sample)):
        return CourseChoice(betweens)
    fits = []
    for system in rivals:
        with contextlib.suppress(HypoError):  # the fit itself will say what is wrong
            fits.append(trial_fit(system, sample, constraints, ["hold"]))
    if not fits:
        return CourseChoice(betweens)
    held = max(fits, key=lambda fit: np.nanmean(fit.densities))
    ahead = np.hstack([_shifted(each, -lead) for each in news.values() for lead in range(_LEADS)])
    leak = sum(_gain(column, ahead[:, :0], ahead) for column in held.residuals.T)
    starts = [WarmStart(held.values, held.start_laws)]
    gain = _gain_of_interpolation(held, sample, constraints, starts) if leak else 0.0
    if not leak or gain > leak:
        return CourseChoice(betweens, starts if held.converged else ())
    is_safe = "hold" in betweens
    if is_safe and gain <= 0 and leak < _STRONG * len(sample.times):
        return CourseChoice(["hold"], starts)
    names = in_a_list([held.model.system.inputs[column] for column in news])
    advice = (
        "The input is held constant between its samples, since interpolation would leak the next "
        "reading into the fit."
        if is_safe
        else "Interpolation leaks the next reading into the fit, which can make every estimate "
        "wrong. Give --between hold."
    )
    cause = f"The input {names} depends on the output, as in a feedback loop."
    return CourseChoice(
        ["hold"] if is_safe else betweens, starts, (Caution("feedback", f"{cause} {advice}"),)
    )


def noisy_input_cautions(system: System, recording: Recording) -> Iterator[Caution]:
    """The warning on each input that looks like a smoother course plus white noise."""
    sample = recording.part(0, _SAMPLE)
    for name, values in zip(system.inputs, sample.values_of(Role.INPUT).T, strict=False):
        steps = np.diff(values)
        pairs = steps[1:] * steps[:-1]
        pairs = pairs[np.isfinite(pairs)]
        if len(pairs) < 100 or not (variance := np.nanvar(values)):
            continue
        # Noise makes one step undo the last, and a course that relaxes hardly does.
        beyond = np.nanmean(steps[2:] * steps[:-2])
        noise, error = beyond - pairs.mean(), 2 * pairs.std() / math.sqrt(len(pairs))
        if noise > 4 * error and 0.02 < noise / variance < 0.6 and abs(beyond) < noise / 4:
            yield Caution(
                "noisy-input",
                f"About {noise / variance:.0%} of the variance of the input {name} looks like "
                "white noise. If that is measurement noise, it biases the fitted gain towards "
                "zero and can mimic inertia. Write the input as an observed state, as the "
                "equation noisy-input does.",
            )


def _news_in_inputs(data: Recording) -> dict[int, Array]:
    """What its own past does not foretell of each input that the output's past helps to foretell.

    This is Granger's test. The inputs are keyed by their number.
    """
    inputs = data.values_of(Role.INPUT)
    is_early = data.places_in_tracks() < (lags := min(_LAGS, len(inputs) // data.tracks // 8))
    if not lags:
        return {}
    own, outputs = (
        np.hstack([_shifted(values, lag) for lag in range(1, lags + 1)])
        for values in (inputs, data.observed)
    )
    own[is_early] = np.nan
    return {
        number: _residuals(column, own)[:, None]
        for number, column in enumerate(inputs.T)
        if _gain(column, own, outputs)
    }


def _gain_of_interpolation(
    held: Trial, data: Recording, constraints: Constraints, starts: Sequence[WarmStart]
) -> float:
    try:
        other = trial_fit(held.model.system, data, constraints, ["linear", "smooth"], starts)
    except HypoError:
        return -math.inf
    return float(np.nansum(other.densities - held.densities))


def _gain(target: Array, known: Array, added: Array) -> float:
    """The log-likelihood that a regression gains from the `added` columns, or 0 if chance might."""
    target = np.where(np.isnan(added).any(axis=1), np.nan, target)
    before, after = _residuals(target, known), _residuals(target, np.hstack([known, added]))
    count, extra = np.count_nonzero(~np.isnan(after)), added.shape[1]
    if count < 4 * (known.shape[1] + extra) or not np.nanvar(before) > 1e-20 * np.nanvar(target):
        return 0.0
    gain = count / 2 * math.log(np.nanvar(before) / (np.nanvar(after) + 1e-300))
    return gain if 2 * gain > extra + 5 * math.sqrt(2 * extra) + 5 else 0.0


def _residuals(target: Array, columns: Array) -> Array:
    """What a least-squares fit with a constant leaves, and NaN in rows that lack a value."""
    rows = ~np.isnan(target + columns.sum(axis=1))
    residuals = np.full(len(target), np.nan)
    if rows.any():
        left, design = (part[rows] - part[rows].mean(axis=0) for part in (target, columns))
        design /= np.where(design.any(axis=0), design.std(axis=0), 1)
        residuals[rows] = left - design @ np.linalg.lstsq(design, left, rcond=1e-10)[0]
    return residuals


def _shifted(values: Array, lag: int) -> Array:
    """The values by [row, column] as they were `lag` rows earlier, and NaN past either end."""
    padded = np.pad(values, ((abs(lag), abs(lag)), (0, 0)), constant_values=np.nan)
    return padded[abs(lag) - lag :][: len(values)]
