"""The warning codes, which every release keeps, and which of them supersedes which."""

import re
from collections.abc import Iterable, Sequence

from hypo.errors import Caution, codes_of, merged

# Each entry is a code, one sentence for its cause, and one for the next step.
_TABLE = """
no-inertia: The damping times the spacing may exceed 3, an overdamped equation fits as well, or a
    period has under 2.5 points. Use only σ/γ and the force divided by γ, or sample faster.
blur: A camera's exposure or a detector's filter would explain the inertia as well.
    If the instrument has one, fit an overdamped equation with `--exposure`, or ignore the inertia.
no-restoring-force: No restoring force is resolved, so no potential well is reported.
    Record for longer if you expect a weak spring.
nonlinear-force: A score test finds that the force depends on the position in a way that the
    equation lacks. Add a term in the position, or use `--equation auto`.
nonlinear-friction: A score test finds that the friction depends on the speed or the position in a
    way that the equation lacks. Add such a term, or use `--equation auto`.
varying-noise: A score test finds that the strength of the noise varies with the state.
    Let the factor of `xi` depend on the state, or use `--equation auto`.
extra-mode: A score test finds a further resonance in the residuals.
    Add a hidden oscillator, or use `--equation auto`.
memory: A score test finds memory, such as coloured noise, that the equation lacks.
    Add a hidden state that relaxes, or use `--equation auto`.
track-offsets: A score test finds that each track has its own offset.
    Subtract each track's offset, or use `--equation auto`.
delay: The force follows the position with a lag, which a chain of hidden states approximates.
    Take `tau` as the delay, and use the diffusion coefficient but none of the rates.
jumps: The data jump between levels, which no SDE can express.
    Use a hidden Markov model or a step finder.
anomalous-diffusion: The mean squared displacement grows as a power of time whose exponent is not 1.
    Fit fractional Brownian motion, and do not extrapolate the diffusion.
wrapped-angle: Steps jump between the ends of the data's range. Give `--period`, or unwrap the data.
trend: The level or the spread drifts, or the first or last stretch stands out.
    Remove the drift, or choose a stationary part with `--window`.
correlated-residuals: The residuals are correlated, or contain a tone such as that of a periodic
    drive.
    Extend the model, since its estimates may be biased beyond their standard errors.
outliers: Residuals are too large for Gaussian noise, or the search left spikes out.
    Look for jumps or a code to give as `--missing`, or give `--tails student`.
filled-gaps: Values lie on exactly straight lines, as interpolated gaps do, and were left out.
    If they are true readings, give `--screen none`.
frozen: Values repeat the previous reading while the system kept moving, and were left out.
    If they are true readings, give `--screen none`.
dropouts: Values jump to a constant and back, and were left out.
    If they are true readings, give `--screen none`.
saturation: Values pile up at an extreme, and an SDE treats them as censored.
    If the motion itself stops there, give `--screen none` and write the limit with `min` or `max`.
error-bars: Some values have a zero or missing error bar, or a forecast's history lacks the error
    bars that the fit had.
    Give each value its standard error.
feedback: An input depends on the output, so interpolating it would leak the next reading into the
    fit.
    Keep the input held, as `--between auto` does.
noisy-input: An input looks like a smooth signal plus white noise, which biases its gain low.
    Write the input as an observed state, as the equation `noisy-input` does.
not-modelled: A NARMA model cannot use the error bars, Student-t noise or a sensor's saturation.
    Use the SDE where those matter.
scale-dependent: A main estimate changes by over 5% when the data are subsampled.
    Model what the instrument does at short times, or use the value at which the estimate settles.
changing: A main estimate differs between the record's halves, or the noise comes in bursts.
    Choose a stationary part with `--window`, or write the change into the equation.
unequal-tracks: A parameter differs between the tracks by more than chance.
    Give the parameter's name to `--vary`, to fit its distribution over the tracks.
not-confining: The fitted force or damping lets long simulations diverge.
    Use the equation only within the range of the data, or try other `--powers`.
other-degree: A force that does not confine fits about as well as the chosen force.
    Give the `--powers` that the message names to see that fit.
not-converged: The fit did not reach a maximum of the likelihood, so it has no standard errors.
    Give a `--guess`, `--fix` a parameter, or fit a simpler model.
not-identified: The data cannot tell the named parameters apart, do not determine one, or do not
    resolve the damping. Hold a parameter with `--fix`, or record for longer.
far-origin: The times or the values lie far from zero, and the equation's form depends on where
    zero is, or its parameters need more digits than double precision has.
    Measure the variable from the level that the message names.
unit-root: A NARMA model's moving average has a root on the unit circle, so its standard errors are
    only approximate.
    Check whether the data are differences of a stationary series, or mostly noise.
at-bound: A parameter ended on one of its bounds. Widen the `--bounds`, or `--fix` the parameter.
noisy: Over half the variance is measurement noise. Measure with less noise, or record for longer.
short: There are under 200 points, under 10 per track, or under 30 relaxation times.
    Use the confidence intervals in place of the standard errors, or record longer tracks.
missing-code: A value such as −99.99 lies far from all the others, and was taken as missing.
    Confirm it with `--missing`, or keep the value with `--missing none`.
smoothed: Values at repeated times were averaged, which can create inertia.
    Compare the result with that of `--repeats first`.
biased: The contrast estimator was asked for, or the filter's bias could not be corrected.
    Use the likelihood, and sample faster or with less noise.
diverged: Long simulations of the model, or members of its forecast ensemble, diverged.
    Use the model for short forecasts only.
long-run: The density or the autocorrelation of long simulations differs from the data's.
    Do not rely on the model's long-run statistics.
miscalibrated: The forecast intervals cover too few or too many of the held-out points.
    Check whether the data change over time, and do not rely on the intervals.
no-skill: Even one step ahead, forecasts do not clearly beat a random draw from past values.
    Sample faster, or try another model.
untested: The held-out points are too few to test forecasts. Record longer tracks.
out-of-range: A forecast's history ends outside the range of the fitted data.
    Check the history's column and units.
other-spacing: A forecast's history has a different sampling interval from the fitted data.
    Check that both use the same unit of time.
other-clock: Only one of the model and the new data has dates or a time zone, so their times may
    not match. Give the times in the form that was fitted.
last-track: A forecast's history has several tracks, and the last was continued.
    To continue another track, give that track alone.
"""

# The cause and the next step, by code.
CODES: dict[str, tuple[str, str]] = {
    code: (cause, step)
    for code, cause, step in re.findall(r"(\S+): (.+?\.) (.+)", _TABLE.replace("\n    ", " "))
}


# What the tests of the residuals can find, by how much each cause could change an estimate.
_OF_RESIDUALS = (
    "nonlinear-friction",
    "nonlinear-force",
    "correlated-residuals",
    "extra-mode",
    "memory",
    "outliers",
    "varying-noise",
)
_OF_THE_EQUATION = (
    *_OF_RESIDUALS,
    *("no-inertia", "blur", "not-confining", "not-identified", "biased", "noisy", "trend"),
    *("scale-dependent", "changing", "unequal-tracks", "track-offsets"),
)
# Each of these codes names a cause, of which the codes beside it are only the symptoms.
SUPERSEDES = {
    # A cause that no equation expresses shows in every test of the equation.
    "jumps": _OF_THE_EQUATION,
    "anomalous-diffusion": _OF_THE_EQUATION,
    "no-restoring-force": ("trend",),
    # A controller passes on the readings' noise, and leaks the values that thinning leaves out.
    "feedback": ("noisy-input", "scale-dependent"),
    # Any missing term correlates the residuals, so memory is the last resort.
    **dict.fromkeys(
        ("nonlinear-force", "nonlinear-friction", "varying-noise", "extra-mode", "track-offsets"),
        ("memory",),
    ),
}


def drop_superseded(
    findings: Iterable[Caution], known: Sequence[Caution] = (), is_predictable: bool = False
) -> tuple[Caution, ...]:
    """Return the warnings: all that was `known` before the checks, and the findings that prevail.

    A motion `is_predictable` if it follows its start or its inputs. Its residuals are then tiny,
    and no real instrument leaves those white, so one of their tests speaks for the rest.
    """
    findings = list(findings)
    codes = codes_of([*known, *findings])
    symptoms: set[str] = set()
    for cause, own in SUPERSEDES.items():
        if cause in codes and cause not in symptoms:
            symptoms.update(own)
    if is_predictable:
        symptoms.update(
            [code for code in _OF_RESIDUALS if code in codes and code not in symptoms][1:]
        )
    return merged([*known, *(each for each in findings if each.code not in symptoms)])
