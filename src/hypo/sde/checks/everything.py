"""What to distrust in the fit of any SDE."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.parsing import TIME
from hypo.errors import Caution, HypoError, codes_of
from hypo.evaluation.residuals import ResidualCheck
from hypo.evaluation.suitability import (
    CLEAR,
    FEWEST_POINTS,
    MOST_DAMPING,
    data_cautions,
    noise_cautions,
)
from hypo.kernels.graph import derivatives, evaluate, ordered, substituted
from hypo.sde.checks.misfit import Misfit, clustering_gains, misfits_of
from hypo.sde.checks.stability import Stability
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import EXPOSURE, NOISE, Measurement
from hypo.sde.equations.symmetries import shapes_noise_only
from hypo.sde.equations.system import System, affine_nodes
from hypo.sde.feedback import noisy_input_cautions
from hypo.sde.fitting.fit import EquationEstimates
from hypo.sde.fitting.population import MOST_VARIED
from hypo.sde.fitting.trials import trial_fit
from hypo.sde.langevin.forces import Pilot
from hypo.sde.parameters import Constraints, WarmStart

_STATES_SAMPLE, _BLUR_SAMPLE = 2**12, 2**13
_FASTEST = 2.5  # ω·spacing past which a period has under 2.5 points
_SURE, _SURE_OF_PEAK = 3.5, 5.0  # standard errors. A peak is the highest of many bands
_TRY_AUTO = "Run `hypo fit` with --equation auto."
_ADD_A_TERM = (
    "The search found no term that accounts for this. Add a term yourself, and give the text as "
    "--equation."
)
_POLYNOMIAL = ("symbol", "add", "subtract", "negative", "multiply", "divide", "power")
_MOST_ROWS = 2**15
# The tests of the residuals, by how much their causes could change an estimate.
_OF_RESIDUALS = (
    "nonlinear-friction",
    "nonlinear-force",
    "correlated-residuals",
    "extra-mode",
    "memory",
    "outliers",
    "varying-noise",
)
_VAGUE = 0.2  # a relative error
_FEW_RELAXATIONS, _FEW_OF_OSCILLATOR = 40, 20  # whose energy relaxes twice as fast


class Provenance(Enum):
    """The origin of an equation, which decides the advice and the rivals that remain to fit."""

    WRITTEN = auto()
    SEARCHED = auto()
    LANGEVIN = auto()


class Motion(NamedTuple):
    """A line of second order, with its typical damping and stiffness in units of the spacing.

    `noise` is that of the first column. A motion `is_plain` if its position is observed, and its
    friction is constant and has no memory.
    """

    name: str
    damping: Estimate
    stiffness: Estimate
    noise: float
    is_observed: bool
    is_plain: bool

    @property
    def frequency(self) -> float:
        return math.sqrt(max(self.stiffness.value, 0))


def equation_cautions(
    found: EquationEstimates,
    provenance: Provenance,
    stability: Stability,
    pilot: Pilot | None = None,
) -> list[Caution]:
    """All warnings for a fit. A `pilot` of the same data spares the fits that it has made."""
    system, recording = found.model.system, found.recording
    is_searched = provenance is Provenance.SEARCHED
    motions = motions_of(found)
    is_alone = len(system.observed) == 1 and not system.inputs
    main = next((motion for motion in motions if motion.is_plain and is_alone), None)
    # Linear rivals speak only for a lone motion, and the search has compared its own already.
    is_bare = system.is_autonomous and not (system.hidden or system.is_deterministic)
    measurement = system.measurement
    is_direct = measurement.is_gaussian and not (
        system.periods[0] or measurement.exposed or measurement.error_bars
    )
    is_long = found.count >= FEWEST_POINTS
    has_rivals = is_bare and is_direct and is_long and found.is_by_likelihood and not is_searched
    if not pilot and main and has_rivals:
        pilot = Pilot(recording.column(0), found.parameters.noise_rule)

    doubts = [doubt for each in motions for doubt in inertia_cautions(each, pilot, is_searched)]
    if main and pilot:
        doubts += _blur_cautions(found, main, pilot)
    elif main and is_searched and system.is_restored(main.name):
        doubts += _filter_cautions(main, recording.spacing)
    cautions = [*_fit_cautions(found, provenance), *doubts]
    if main and pilot and system.is_linear and system.is_restored(main.name):
        cautions += _spring_cautions(main, pilot)
    is_free = "no-restoring-force" in codes_of(cautions)
    for motion in motions:
        if motion.is_plain:
            confines = is_free or not (main and is_bare) or _may_confine(found, motion.name)
            cautions += stability_cautions(motion.damping, confines, recording.spacing)
    if "not-confining" not in codes_of(cautions) and not is_free:
        cautions += _repulsion_cautions(found)
    for column in range(len(system.observed)):
        cautions += _column_cautions(found, column, provenance, is_free)
    if not {"short", "no-inertia", "no-restoring-force"} & set(codes_of(cautions)):
        cautions += _length_cautions(found, stability)
    cautions += _track_cautions(found)
    if found.run_misses:  # the tests below hold only at a maximum of the likelihood
        return list(dict.fromkeys(cautions))
    if found.converged and not found.population:
        cautions += stability.cautions()
    bent = found.correction.nonlinearity
    for misfit in misfits_of(system, recording, found.residuals, found.path, bent):
        trusted = replace(misfit, velocity=None) if doubts and pilot else misfit
        explained: tuple[str, ...] = (
            ("varying-noise",) if any(shapes_noise_only(system, n) for n in found.unequal) else ()
        )
        explained += ("track-offsets",) if system.wanders else ()
        cautions += (c for c in _misfit_cautions(trusted, is_searched) if c.code not in explained)
    codes = set(codes_of(cautions))
    # The search has tried a noise that depends on the state, which would also come in clusters.
    is_open = is_searched or "varying-noise" not in codes
    is_open = is_open and not codes & {"changing", "unequal-tracks"}
    switching = list(_clustering_cautions(found)) if is_open else []
    cautions = [c for c in cautions if not switching or c.code != "varying-noise"]
    if found.is_predictable and provenance is not Provenance.LANGEVIN:
        cautions = _of_predictable_motion([*cautions, *switching], switching, is_searched)
    else:
        cautions += switching
    if is_searched and "correlated-residuals" in codes:  # and the search has tried a memory
        cautions = [caution for caution in cautions if caution.code != "memory"]
    cautions += noisy_input_cautions(system, recording)
    return list(dict.fromkeys(cautions))


def _of_predictable_motion(
    cautions: list[Caution], switching: list[Caution], is_searched: bool
) -> list[Caution]:
    """The warnings on a motion that follows its start or its inputs, and not its noise.

    Its residuals are tiny, and no real instrument leaves those white. So one warning stands for
    all the tests of them. A transient is what such a fit is for.
    """
    order = _OF_RESIDUALS[2:] + _OF_RESIDUALS[:2] if is_searched else _OF_RESIDUALS
    of_residuals = [each for code in order for each in cautions if each.code == code]
    others = [c for c in cautions if c not in (*of_residuals, *switching) and c.code != "trend"]
    return others + of_residuals[:1]


def _clustering_cautions(found: EquationEstimates) -> Iterator[Caution]:
    if any(clustering_gains(column[:_MOST_ROWS]).any() for column in found.residuals.T):
        yield Caution(
            "changing",
            "The strength of the noise changes in time, as it does when a body switches between "
            "states. The fit gives the average strength, and forecast intervals are right only on "
            "average.",
        )


def motions_of(found: EquationEstimates) -> list[Motion]:
    """A motion for each line of second order whose velocity is not observed."""
    model, system, h = found.model, found.model.system, found.model.spacing
    names = [line.name for line in system.equation.lines if line.order == 2]
    names = [name for name in names if system.column_of(f"{name}'") is None]
    visited: dict[str, Any] = {}
    if names and not system.is_linear:
        sample = found.recording.part(0, _STATES_SAMPLE)
        visited = dict(zip(system.states, found.path[:_STATES_SAMPLE].T, strict=True))
        visited |= {TIME: sample.times, **dict.fromkeys(system.inputs, 0.0)}

    def motion(name: str) -> Motion:
        velocity = f"{name}'"
        force = [system.drift[system.states.index(velocity)]]
        slopes = [*derivatives(force, velocity), *derivatives(force, name)]

        def rates(parameters: Mapping[str, float]) -> dict[str, float]:
            by_velocity, by_position = evaluate(slopes, {**parameters, **visited})
            damping, stiffness = -np.median(by_velocity) * h, -np.mean(by_position) * h**2
            return {"damping": float(damping), "stiffness": float(stiffness)}

        is_observed = system.column_of(name) is not None
        remembers = any(
            velocity in system.drift[system.states.index(s)].symbols for s in system.hidden
        )
        is_plain = is_observed and slopes[0].symbols.issubset(system.parameters) and not remembers
        return Motion(
            name,
            **found.derived(rates),
            noise=model.noise[0],
            is_observed=is_observed,
            is_plain=is_plain,
        )

    return [motion(name) for name in names]


def inertia_cautions(
    motion: Motion, pilot: Pilot | None, is_searched: bool = False
) -> Iterator[Caution]:
    damping, reach = motion.damping.value, motion.damping.value + 2 * motion.damping.se
    swings = pilot and pilot.plainly_swings(motion.damping, motion.stiffness, motion.noise)
    if damping > MOST_DAMPING:
        cause = f"its damping times the spacing is {damping:.3g}"
    elif motion.is_observed and MOST_DAMPING < reach < math.inf:
        cause = f"its damping times the spacing is {damping:.3g}, and may be {reach:.2g}"
    elif pilot and not (swings or pilot.has_inertia):
        cause = "an overdamped equation fits as well"
    elif motion.is_observed and motion.frequency > _FASTEST:
        cause = f"a period holds only {2 * math.pi / motion.frequency:.1f} points"
    else:
        return
    yield Caution(
        "no-inertia",
        f"No inertia is resolved in {motion.name}: {cause}. The system is overdamped or sampled "
        "too coarsely, so only the force and the noise divided by the damping are meaningful. "
        f"Sample faster, or fit a first-order equation.{'' if is_searched else ' ' + _TRY_AUTO}",
    )


def stability_cautions(damping: Estimate, confines: bool, spacing: float) -> Iterator[Caution]:
    """The warnings on a motion's long runs, whose `damping` is in units of the spacing."""
    value, se = damping
    is_unresolved = abs(value) < 2.5 * se < math.inf and (se < 0.004 or value <= 0)
    if is_unresolved:
        yield Caution(
            "not-identified",
            "The damping is not resolved: it lies below "
            f"{(max(value, 0) + 2 * se) / spacing:.2g}. The record is too short to show the "
            "oscillation losing its phase. Record for longer.",
        )
    is_driving = value < 0 and not is_unresolved
    if is_driving or not confines:
        cause = "damping is not positive" if is_driving else "force does not confine"
        yield Caution(
            "not-confining",
            f"The fitted {cause}, so long runs of the equation may diverge. Use the equation only "
            "within the range of the data, or try another force.",
        )


def _blur_cautions(found: EquationEstimates, motion: Motion, pilot: Pilot) -> Iterator[Caution]:
    damping = motion.damping.value
    if not 0.3 < damping < 10 or motion.frequency > 1.5 * damping or not pilot.has_inertia:
        return
    with contextlib.suppress(HypoError):
        if exposure := _rival_exposure(found, motion):
            yield Caution(
                "blur",
                f"An overdamped motion fits as well, if a camera averages it over {exposure:.0%} "
                "of each sampling interval. In that case the damping and the resonance are "
                f"artefacts of motion blur. {_TRY_AUTO}",
            )
            return
    yield from _filter_cautions(motion, found.model.spacing)


def _rival_exposure(found: EquationEstimates, motion: Motion) -> float:
    """The exposure with which an equation of first order fits as well, or 0 if none does."""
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


def _filter_cautions(motion: Motion, spacing: float) -> Iterator[Caution]:
    """A motion without inertia, seen through a filter of first order, obeys the same equation."""
    damping, frequency = motion.damping.value, motion.frequency
    if 0.4 < damping < 10 and damping > 2 * frequency:
        lag = spacing / (damping / 2 + math.sqrt(damping**2 / 4 - frequency**2))
        yield Caution(
            "blur",
            "The data cannot tell this inertia from a detector's low-pass filter with the time "
            f"constant {lag:.3g}. If there is such a filter, only the slow relaxation rate and "
            "the diffusion coefficient are meaningful.",
        )


def _spring_cautions(motion: Motion, pilot: Pilot) -> list[Caution]:
    stiffness, se = motion.stiffness
    is_doubtful = se != 0 and not stiffness > 10 * se
    return pilot.free_motion.cautions if is_doubtful and pilot.free_motion else []


def _repulsion_cautions(found: EquationEstimates) -> Iterator[Caution]:
    """The warning on any line whose force is a polynomial that drives its position away."""
    system = found.model.system
    for line in system.equation.lines:
        force = [system.drift[system.states.index(line.name) + line.order - 1]]
        (at_rest,) = substituted(
            force, dict.fromkeys({*system.states, *system.inputs, TIME} - {line.name}, 0.0)
        )
        if at_rest not in affine_nodes([at_rest], frozenset([line.name])) and not _may_confine(
            found, line.name
        ):
            yield from stability_cautions(Estimate(1.0, 0.0), confines=False, spacing=1.0)


def _length_cautions(found: EquationEstimates, stability: Stability) -> Iterator[Caution]:
    is_vague = any(each.se > _VAGUE * abs(each.value) for each in stability.numbers.values())
    few = (
        _FEW_OF_OSCILLATOR if stability.numbers.get("quality", (0,))[0] > 0.5 else _FEW_RELAXATIONS
    )
    is_random = not (found.model.system.is_deterministic or found.is_predictable)
    if is_vague and is_random and 0 < found.relaxation_times < few:
        yield Caution(
            "short",
            f"The record spans only about {found.relaxation_times:.2g} of its slowest relaxation "
            "times, however many points it has. Rates are then biased high, and their "
            "uncertainties are asymmetric. Use the confidence intervals, or record for longer.",
        )


def _track_cautions(found: EquationEstimates) -> Iterator[Caution]:
    if names := found.unequal:
        flags = dict.fromkeys(_flag_name(found, name) for name in names[:MOST_VARIED])
        yield Caution(
            "unequal-tracks",
            f"The tracks differ in {_in_words(found, names)} by more than chance. The standard "
            "errors allow for the scatter between tracks, but a pooled estimate is not the mean "
            f"over tracks. To fit the distribution over tracks, give --vary {','.join(flags)} "
            "with the --equation.",
        )


def _column_name(found: EquationEstimates, column: int) -> str:
    """Name a column by the state that it shows, or by its title if it shows an expression."""
    system = found.model.system
    shown = system.observed[column]
    return shown if shown in system.states else found.recording.names[column]


def _in_words(found: EquationEstimates, names: Sequence[str]) -> str:
    """List parameters for a message, with words in place of a name such as noise[x + b]."""
    noises = found.model.system.measurement.noise_names
    words = {
        name: "the measurement noise" + f" of {_column_name(found, column)}" * (len(noises) > 1)
        for column, name in enumerate(noises)
    }
    return in_a_list([words.get(name, name) for name in names])


def _flag_name(found: EquationEstimates, name: str) -> str:
    """Name a parameter as a flag takes it. `noise` stands for the noise of every column."""
    system = found.model.system
    shown = dict(zip(system.measurement.noise_names, system.observed, strict=True))
    if name not in shown or NOISE in system.parameters:
        return name
    return name if len(shown) > 1 and shown[name] in system.states else NOISE


def _may_confine(found: EquationEstimates, name: str) -> bool:
    """Whether the force pulls back from far away on both sides, or is no polynomial."""
    system, x = found.model.system, found.recording.observed
    line = next(line for line in system.equation.lines if line.name == name)
    others = dict.fromkeys({*system.states, *system.inputs, TIME} - {name}, 0.0)
    (force,) = substituted([system.drift[system.states.index(name) + line.order - 1]], others)
    operations = {node.operation for node in ordered([force]) if name in node.symbols}
    divisors = [node.arguments[1] for node in ordered([force]) if node.operation == "divide"]
    if not (operations and operations.issubset(_POLYNOMIAL)) or any(
        name in d.symbols for d in divisors
    ):
        return True
    far = np.array([-1e6, 1e6]) * max(np.nanmax(x), -np.nanmin(x))
    with np.errstate(all="ignore"):
        (pull,) = evaluate([force], {**found.model.parameters, name: far})
        return not np.any(pull * far >= 0)


def _column_cautions(
    found: EquationEstimates, column: int, provenance: Provenance, is_free: bool
) -> Iterator[Caution]:
    system, recording = found.model.system, found.recording
    trace, period = recording.column(column), system.periods[column]
    seen = system.observations[column].symbols.intersection(system.states)
    is_pushed = system.inputs or system.is_restored(TIME)  # by more than a periodic drive
    is_held = all(map(system.is_restored, seen)) and not (is_free or period)
    is_timed = TIME in system.observations[column].symbols  # as a drifting baseline is
    is_steady = is_held and not (is_pushed or is_timed or system.is_deterministic)
    expected = {"wrapped-angle": period, "trend": not is_steady}
    for code, message in data_cautions(trace):
        if code == "wrapped-angle" and not period and provenance is not Provenance.LANGEVIN:
            yield Caution(code, message.partition("Move")[0] + "Give the --period.")
        elif not expected.get(code):
            yield Caution(code, message)
    yield from noise_cautions(found.model.noise[column], trace)
    if found.run_misses:  # such a fit does not aim at the next step
        return
    check = ResidualCheck.of(found.residuals[recording.rows_of(column), column], trace)
    noun = "SDE" if provenance is Provenance.LANGEVIN else "equation"
    shown = _column_name(found, column) if len(system.observed) > 1 else ""
    law = "Gaussian" if system.measurement.is_gaussian else "Student-t"
    yield from check.cautions(noun, shown, law)


def _fit_cautions(found: EquationEstimates, provenance: Provenance) -> Iterator[Caution]:
    if not found.converged:
        advice = "Give a --guess, --fix a parameter, or try a simpler equation."
        if provenance is Provenance.LANGEVIN:
            advice = "Try fewer --powers, or --equation auto."
        elif found.too_stiff:
            advice = (
                "A state moves far faster than the data were sampled. Remove that state from the "
                "equation."
            )
        yield Caution(
            "not-converged",
            "The fit did not converge, so its estimates cannot be trusted and have no standard "
            "errors. " + advice,
        )
    if not found.correction.settled:
        yield Caution(
            "biased",
            "The force is so nonlinear over one sampling interval, or over the range of the "
            "measurement noise, that the Kalman filter is biased. Simulations of the fit could "
            "not correct the bias, so the estimates may be off by more than their standard "
            "errors. Sample faster, or with less noise.",
        )
    if names := found.unidentified:
        if len(names) > 1:
            cause = f"cannot tell {_in_words(found, names)} apart"
        else:
            cause = f"do not determine {_in_words(found, names)}"
        advice = "Hold a parameter with --fix, or write the equation with fewer parameters."
        if EXPOSURE in names:
            advice = "Give the --exposure as a number, or give --noise none."
        yield Caution("not-identified", f"The data {cause}. {advice}")
    if jumps := int(found.best.likelihood.data.jumps.sum()):
        yield Caution(
            "outliers",
            f"{jumps:,} long steps are confirmed by the values after them, so they count as jumps "
            "of the motion and not as outliers. The fitted process noise averages over these "
            "jumps.",
        )
    if found.at_bounds:
        yield Caution(
            "at-bound",
            f"The fit ends on the --bounds of {_in_words(found, found.at_bounds)}. The likelihood "
            "may be higher outside the bounds, and the standard errors ignore them.",
        )


def _misfit_cautions(misfit: Misfit, is_searched: bool) -> Iterator[Caution]:
    """What the equation lacks. Any fault correlates the residuals, so memory is the last resort."""
    advice = f"This may bias the estimates. {_ADD_A_TERM if is_searched else _TRY_AUTO}"
    found = []
    if misfit.offsets > _SURE:
        cause = "Each track has its own offset, which a single force mistakes for several wells."
        found.append(Caution("track-offsets", f"{cause} {advice}"))
    if misfit.force > _SURE:
        cause = "The force depends on the position in a way that the equation lacks."
        found.append(Caution("nonlinear-force", f"{cause} {advice}"))
    if misfit.friction > _SURE:
        cause = (
            "The friction depends on the speed or the position in a way that the equation lacks."
        )
        found.append(Caution("nonlinear-friction", f"{cause} {advice}"))
    if misfit.noise > _SURE:
        cause = "The noise's strength varies with the state in a way that the equation lacks."
        found.append(Caution("varying-noise", f"{cause} {advice}"))
    peaks = misfit.peaks if misfit.trace.is_even else []
    if peaks and peaks[0].significance > _SURE_OF_PEAK and not misfit.reshapes_resonance(peaks[0]):
        cycles = peaks[0].frequency / (2 * math.pi)
        cause = f"The residuals show a further resonance near {cycles:.3g} cycles per unit of time."
        found.append(Caution("extra-mode", f"{cause} {advice}"))
    if not found and misfit.correlation > _SURE and misfit.tone.significance < 7:
        cause = "The motion has memory that the equation lacks, such as coloured noise."
        found.append(Caution("memory", f"{cause} {advice}"))
    yield from found
