"""The few numbers that sum up a fitted motion, in words and with their units."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.langevin_fit import LangevinFit
from hypo.analysis.units import Units
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.core.timeline import Timeline
from hypo.core.trace import Trace
from hypo.core.units import SECONDS, length_unit_in
from hypo.errors import HypoError, codes_of
from hypo.kernels.graph import evaluate, jacobian
from hypo.sde.equations.layout import LineLayout

_TITLES = {
    "omega0": "Natural angular frequency",
    "quality": "Quality factor",
    "rate": "Relaxation rate",
    "diffusion": "Diffusion coefficient",
    "barrier": "Barrier height",
    "hopping_rate": "Hopping rate",
    "stiffness": "Stiffness",
    "drag": "Drag coefficient",
}
_MOST_MODES = 6
_VAGUE = 0.1  # the relative error from which an interval is given


class Number(NamedTuple):
    """A quantity's title, its estimate, its unit, and a sentence that puts it another way."""

    title: str
    estimate: Estimate
    unit: str = ""
    remark: str = ""


def find_column_units(fit: EquationFit | None, recording: Recording) -> list[str]:
    """Return each column's unit, or "" where neither its title nor a flag states it."""
    units = ["" if recording.log else length_unit_in(name) for name in recording.names]
    return [(fit and fit._units.length) or units[0], *units[1:]]


def list_equation_numbers(fit: EquationFit, trace: Trace) -> list[Number]:
    """Return the derived quantities, and the time scales of coupled lines."""
    numbers = [_describe_derived(fit, name, trace) for name in fit.derived]
    with contextlib.suppress(HypoError, np.linalg.LinAlgError):  # errors cannot always be given
        numbers += _describe_modes(fit, trace.time_unit)
    return numbers


def _describe_derived(fit: EquationFit, name: str, trace: Trace) -> Number:
    """Return a derived quantity with its title, its unit and any remarks."""
    estimate, title, remarks = fit.derived[name], _TITLES.get(name, name), []
    units = fit._units._replace(length=fit._units.length or f"[{trace.name}]", time=trace.time_unit)
    _, time = units.printed
    if _VAGUE * abs(estimate.value) < estimate.se < math.inf and name not in fit.parameters:
        ends = [f"{end:.3g}" if math.isfinite(end) else "no limit" for end in fit.interval(name)]
        remarks.append(f"The 95% interval is {ends[0]} to {ends[1]}.")
    if name == "omega0":
        remarks.append(_word_period(estimate.value, time))
    elif name in ("rate", "hopping_rate") and estimate.value > 0:
        what = "mean time between hops" if name == "hopping_rate" else "relaxation time"
        if name == "rate" and "quality" in fit.derived and fit.derived["quality"].value > 0.5:
            title, what = "Decay rate of the amplitude", "decay time"
        elif name == "rate" and "omega0" not in fit.derived and fit.equation.lines[0].order == 2:
            title = "Relaxation rate of the velocity"
        remarks.append(f"The {what} is {_word_duration(1 / estimate.value, time)}.")
    return Number(title, estimate, units.label(name), " ".join(remarks))


def list_langevin_numbers(fit: LangevinFit, trace: Timeline) -> Iterator[Number]:
    """Return each well's frequency, and the damping, unless the inertia is not resolved."""
    time, codes = trace.time_unit, codes_of(fit.warnings)
    units = Units("", time, 0.0)
    if "no-inertia" in codes:
        return
    wells = [] if "no-restoring-force" in codes else fit.system.wells(fit.model.low, fit.model.high)
    for place, omega in wells:

        def frequency(values: Mapping[str, float], near: float = place) -> float:
            force = np.polynomial.Polynomial(
                [values.get(f"c{power}", 0) for power in range(max(fit.force) + 1)]
            )
            slope = force.deriv()
            return math.sqrt(abs(slope(near - force(near) / slope(near))))

        with contextlib.suppress(HypoError):  # a stored fit has no covariance
            title = _TITLES["omega0"] + f" at {place:.4g}" * (len(wells) > 1)
            estimate = Estimate(omega, fit.evaluate(frequency).se)
            yield Number(title, estimate, units.label("omega0"), _word_period(omega, time))
    yield Number("Damping", fit.gamma, units.label("rate"))


def _describe_modes(fit: EquationFit, time: str) -> list[Number]:
    """Return the period and decay time of each mode of several linear lines, from the slowest."""
    system = fit.dynamics.system
    lines = LineLayout(system).motion
    names = {line.name for line in lines}
    rows = [n for n, state in enumerate(system.states) if state.rstrip("'") in names]
    slopes = list(jacobian([system.drift[n] for n in rows], [system.states[n] for n in rows]).flat)
    if len(lines) < 2 or not all(slope.symbols.issubset(system.parameters) for slope in slopes):
        return []

    def roots(values: Mapping[str, float]) -> np.ndarray:
        return np.linalg.eigvals(np.reshape(evaluate(slopes, values), (len(rows), -1)))

    # Axes that share their rates have the same modes, and the first line's may be given already.
    known = [fit.derived[name].value for name in ("rate",) if name in fit.derived]
    found, numbers, unit = roots(fit.dynamics.parameters), [], time or "units of time"
    distinct = []
    for root in sorted(found, key=abs):
        is_damped = root.real < -1e-9 * abs(found).max()
        if is_damped and not np.isclose(known, -root.real, rtol=1e-4, atol=0).any():
            known.append(-root.real)
            distinct.append(root)
    for n, root in enumerate(distinct[:_MOST_MODES], 1 + ("rate" in fit.derived)):

        def near(values: Mapping[str, float], root: complex = root) -> complex:
            return complex(min(roots(values), key=lambda each: abs(each - root)))

        of_mode = f" of mode {n}" * (len(known) > 1)
        if abs(root.imag) > -root.real / 2:  # or it dies out long before it has swung once
            period = fit.evaluate(lambda at: 2 * math.pi / (abs(near(at).imag) or math.nan))
            numbers.append(
                Number(f"Period{of_mode}", period, unit, _restate_duration(period, time))
            )
        decay = fit.evaluate(lambda at: -1 / near(at).real)
        numbers.append(Number(f"Decay time{of_mode}", decay, unit, _restate_duration(decay, time)))
    return numbers


def _word_period(omega: float, time: str) -> str:
    """Restate an angular frequency as a frequency and a period."""
    cycles = "Hz" if time == "s" else f"cycles per {time or 'unit of time'}"
    frequency = omega / (2 * math.pi)
    return (
        f"That is {frequency:.4g} {cycles}, or a period of {_word_duration(1 / frequency, time)}."
    )


def _restate_duration(duration: Estimate, time: str) -> str:
    """Restate a duration in a longer unit, or return "" if none suits it better."""
    is_long = _find_longer_unit(duration.value, time)
    return f"That is {_word_duration(duration.value, time)}." if is_long else ""


def _word_duration(value: float, time: str) -> str:
    """Return a length of time, in a longer unit if it is hundreds of its own."""
    if longer := _find_longer_unit(value, time):
        return f"{value * SECONDS[time] / SECONDS[longer]:.3g} {longer}"
    return f"{value:.4g} {time or 'units of time'}"


def _find_longer_unit(value: float, time: str) -> str:
    """Return the longest unit that hundreds of the unit `time` fill, or "" if there is none."""
    own = SECONDS.get(time, math.inf)
    filled = (unit for unit in ("yr", "d", "h", "min") if own < SECONDS[unit] <= value * own)
    return next(filled, "") if value > 365 else ""
