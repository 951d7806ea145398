"""Do the data resolve a fit's inertia, and could the instrument have made it?"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from hypo.errors import Caution, HypoError
from hypo.sde.checks.inspection import Inspection, Motion
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import EXPOSURE, Measurement
from hypo.sde.equations.system import System
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.trials import trial_fit
from hypo.sde.parameters import Constraints, WarmStart
from hypo.sde.resolution import CLEAR, MOST_DAMPING, is_underdamped, resolves_inertia

_BLUR_SAMPLE = 2**13
_FASTEST = 2.5  # ω·spacing past which a period has under 2.5 points


def check_inertia(inspection: Inspection) -> Iterator[Caution]:
    """Warn of each motion that is overdamped, or sampled too coarsely."""
    share = inspection.found.model.noise[0] ** 2 / np.nanvar(
        inspection.found.recording.values[:, 0]
    )
    for motion in inspection.motions:
        damping, se = motion.damping
        swings = is_underdamped(motion.damping, motion.stiffness, share)
        if damping > MOST_DAMPING:
            cause = f"its damping times the spacing is {damping:.3g}"
        elif motion.is_observed and not resolves_inertia(motion.damping):
            cause = (
                f"its damping times the spacing is {damping:.3g}, and may be {damping + 2 * se:.2g}"
            )
        elif not swings and inspection.is_overdamped_as_good:
            cause = "an overdamped equation fits as well"
        elif motion.is_observed and motion.frequency > _FASTEST:
            cause = f"a period holds only {2 * math.pi / motion.frequency:.1f} points"
        else:
            continue
        yield Caution(
            "no-inertia",
            f"No inertia is resolved in {motion.name}: {cause}. The system is overdamped or "
            "sampled too coarsely, so only the force and the noise divided by the damping are "
            "meaningful. Sample faster, or give an --equation of first order.",
        )


def check_blur(inspection: Inspection) -> Iterator[Caution]:
    """Warn of an inertia that lasts about a spacing, as that of a camera or a filter would."""
    for motion in inspection.motions:
        damping, frequency = motion.damping.value, motion.frequency
        is_brief = motion.is_alone and 0.3 < damping < 10 and frequency <= 1.5 * damping
        if not is_brief or inspection.is_overdamped_as_good:
            continue
        exposure = 0.0
        with contextlib.suppress(HypoError):
            exposure = _fit_exposure(inspection.found, motion) if inspection.linear else 0.0
        if exposure:
            yield Caution(
                "blur",
                f"An overdamped motion fits as well, if a camera averages it over {exposure:.0%} "
                "of each sampling interval. In that case the damping and the resonance are "
                "artefacts of motion blur. Give a first-order --equation with that --exposure.",
            )
        elif damping > max(0.4, 2 * frequency):  # a filter of first order gives the same equation
            lag = inspection.found.model.spacing / (
                damping / 2 + math.sqrt(damping**2 / 4 - frequency**2)
            )
            yield Caution(
                "blur",
                "The data cannot tell this inertia from a detector's low-pass filter with the time "
                f"constant {lag:.3g}. If there is such a filter, only the slow relaxation rate and "
                "the diffusion coefficient are meaningful.",
            )


def _fit_exposure(found: EquationEstimates, motion: Motion) -> float:
    """Return the exposure with which an equation of first order fits as well, or else 0."""
    model, sample = found.model, found.recording.part(0, _BLUR_SAMPLE)
    count = len(model.parameters)
    degree = 1 if model.system.is_linear else int(np.clip(count - 3, 3, 5))
    force = " + ".join(f"c{power}*x^{power}" for power in range(degree + 1))
    system = System(Equation(f"x' = sigma*xi + {force}"), Measurement(("x",), exposure=None))
    start = {f"c{power}": 0.0 for power in range(degree + 1)} | {EXPOSURE: 0.9}
    start["c1"] = -(motion.frequency**2) / motion.damping.value / model.spacing
    centred = sample.less(np.nanmean(sample.values))
    warm = [WarmStart(start, {})]
    rival = trial_fit(system, centred, Constraints(noise="none"), ["linear"], warm).model
    # The rival alone was fitted to this very sample, which is worth a half for each parameter.
    handicap = count / 2 * (1 - len(sample.times) / len(found.recording.times))
    gain = model.log_likelihood(sample, given=2) - rival.log_likelihood(centred, given=2)
    return rival.exposure if gain + handicap < CLEAR else 0.0
