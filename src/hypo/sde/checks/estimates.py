"""Did the fit reach a maximum that the data determine, and do its errors hold?"""

from collections.abc import Iterator, Sequence

from hypo.core.display import in_a_list
from hypo.errors import Caution
from hypo.sde.checks.inspection import Inspection
from hypo.sde.equations.measurement import EXPOSURE, NOISE
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.population import MOST_VARIED

_VAGUE = 0.2  # a relative error
_FEW_RELAXATIONS, _FEW_OF_OSCILLATOR = 40, 20  # whose energy relaxes twice as fast


def check_maximum(inspection: Inspection) -> Iterator[Caution]:
    """Warn of a fit that did not converge, is biased, is not unique, or ends on a bound."""
    found = inspection.found
    if not found.converged:
        advice = "Try fewer terms, or give an --equation with a --guess or a --fix."
        if found.too_stiff:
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
            cause = f"cannot tell {_list_in_words(found, names)} apart"
        else:
            cause = f"do not determine {_list_in_words(found, names)}"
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
            f"The fit ends on the --bounds of {_list_in_words(found, found.at_bounds)}. The "
            "likelihood may be higher outside the bounds, and the standard errors ignore them.",
        )


def check_tracks(inspection: Inspection) -> Iterator[Caution]:
    """Warn of parameters that differ between the tracks that were pooled."""
    found = inspection.found
    if names := found.unequal:
        flags = dict.fromkeys(_name_for_flag(found, name) for name in names[:MOST_VARIED])
        yield Caution(
            "unequal-tracks",
            f"The tracks differ in {_list_in_words(found, names)} by more than chance. The "
            "standard errors allow for the scatter between tracks, but a pooled estimate is not "
            "the mean over tracks. To fit the distribution over tracks, give "
            f"--vary {','.join(flags)} with the --equation.",
        )


def check_length(inspection: Inspection) -> Iterator[Caution]:
    """Warn of vague estimates from a record of few relaxation times."""
    found, numbers = inspection.found, inspection.stability.numbers
    is_vague = any(each.se > _VAGUE * abs(each.value) for each in numbers.values())
    few = _FEW_OF_OSCILLATOR if numbers.get("quality", (0,))[0] > 0.5 else _FEW_RELAXATIONS
    is_random = not (found.model.system.is_deterministic or found.is_predictable)
    if (
        is_vague
        and is_random
        and 0 < found.relaxation_times < few
        and not inspection.is_free_as_good
    ):
        yield Caution(
            "short",
            f"The record spans only about {found.relaxation_times:.2g} of its slowest relaxation "
            "times, however many points it has. Rates are then biased high, and their "
            "uncertainties are asymmetric. Use the confidence intervals, or record for longer.",
        )


def _list_in_words(found: EquationEstimates, names: Sequence[str]) -> str:
    """List parameters for a message, with words in place of a name such as noise[x + b]."""
    noises = found.model.system.measurement.noise_names
    words = {
        name: "the measurement noise" + f" of {found.name_column(column)}" * (len(noises) > 1)
        for column, name in enumerate(noises)
    }
    return in_a_list([words.get(name, name) for name in names])


def _name_for_flag(found: EquationEstimates, name: str) -> str:
    """Name a parameter as a flag takes it. `noise` stands for the noise of every column."""
    system = found.model.system
    shown = dict(zip(system.measurement.noise_names, system.observed, strict=True))
    if name not in shown or NOISE in system.parameters:
        return name
    return name if len(shown) > 1 and shown[name] in system.states else NOISE
