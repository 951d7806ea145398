"""Fit a Langevin equation to a trace, and say what to distrust."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from hypo.analysis.choices import Noise, Pilot, choose_degree, fit_chosen, run_pilot
from hypo.analysis.residuals import ResidualCheck
from hypo.analysis.suitability import (
    MOST_DAMPING,
    closure_cautions,
    data_cautions,
    noise_cautions,
    require_usable,
)
from hypo.analysis.wording import aligned, with_error
from hypo.arrays import Array
from hypo.errors import Caution, HypoError
from hypo.estimation.contrast import fit_contrast
from hypo.estimation.likelihood import LikelihoodFit, check_terms
from hypo.estimation.results import Estimate, LangevinEstimates
from hypo.io.models import FittedModel
from hypo.io.traces import as_trace
from hypo.models.filtering import FilteredLangevin
from hypo.models.langevin import Langevin
from hypo.models.trace import Trace

Method = Literal["likelihood", "contrast"]
_FASTEST = 2.5  # ω·spacing past which a period has under 2.5 points
_SCALARS = ("gamma", "sigma", "measurement_noise")


@dataclass(frozen=True)
class LangevinFit:
    """dy = (−γy + Σ force[p]·xᵖ) dt + σ dB, where x is seen through Gaussian measurement noise."""

    method: str
    spacing: float
    observations: int
    tracks: int
    converged: bool
    gamma: Estimate
    sigma: Estimate
    measurement_noise: Estimate
    force: Mapping[int, Estimate]
    model: FittedModel

    @property
    def warnings(self) -> tuple[Caution, ...]:
        return self.model.warnings

    @property
    def dynamics(self) -> FilteredLangevin:
        assert isinstance(self.model.dynamics, FilteredLangevin)
        return self.model.dynamics

    @property
    def system(self) -> Langevin:
        return self.dynamics.system

    def velocity(self, data: Any) -> tuple[Array, Array]:
        """The filtered velocity and its standard deviation, at each point that is not missing."""
        states = self.dynamics.states(
            self.model.on_its_scale(as_trace(data, assumed_dt=self.spacing))
        )
        return states.velocity, np.sqrt(np.maximum(states.velocity_variance, 0))

    def rows(self) -> list[tuple[str, str]]:
        """Each parameter, and then each well's place and undamped frequency, as text."""
        named = {
            "γ (damping)": self.gamma,
            **{f"c{p}": c for p, c in self.force.items()},
            "σ": self.sigma,
        }
        rows = [(name, with_error(estimate)) for name, estimate in named.items()]
        if overdamped := any(warning.code == "no-inertia" for warning in self.warnings):
            gamma = named.pop("γ (damping)")
            if not 0 < gamma.se < gamma.value:  # all run along one ridge, so no error means much
                rows = [(name, "not determined") for name, _ in rows]
            rows += [
                (f"{name}/γ", f"{c.value / gamma.value:.4g}")
                for name, c in named.items()
                if gamma.value > 0
            ]
        noise = self.measurement_noise
        rows.append(("measurement noise", with_error(noise) if any(noise) else "not modelled"))
        for place, omega in self.system.wells(self.model.low, self.model.high):
            pace = f"ω₀ = {omega:.5g}, or {omega / (2 * math.pi):.5g} cycles per unit of time"
            rows.append(("well", f"at x = {place:.4g}" + f", with {pace}" * (not overdamped)))
        return rows

    def equation(self) -> str:
        terms = "".join(f" + c{p}" + {0: "", 1: " x"}.get(p, f" x^{p}") for p in self.force)
        return f"dx = y dt,  dy = (−γ y{terms}) dt + σ dB"

    def __str__(self) -> str:
        warnings = [f"Warning ({code}): {message}" for code, message in self.warnings]
        return "\n".join([self.equation(), *aligned(self.rows()), *warnings])

    def to_dict(self) -> dict[str, Any]:
        """What `hypo fit --json` prints."""
        return {
            **vars(self),
            **{name: getattr(self, name).to_dict() for name in _SCALARS},
            "force": {str(power): estimate.to_dict() for power, estimate in self.force.items()},
            "warnings": [warning._asdict() for warning in self.warnings],
            "model": self.model.to_dict(),
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        own = {name: value for name, value in fields.items() if name != "warnings"}
        converged = fields["converged"]
        own |= {name: Estimate.from_dict(fields[name], converged) for name in _SCALARS}
        own["force"] = {
            int(p): Estimate.from_dict(c, converged) for p, c in fields["force"].items()
        }
        own["model"] = FittedModel.from_dict(fields["model"])
        return cls(**own)


def fit_langevin(
    data: Any,
    dt: float | None = None,
    *,
    powers: Sequence[int] | None = None,
    noise: Noise = "auto",
    method: Method = "likelihood",
    fixed: Mapping[Any, float] | None = None,
) -> LangevinFit:
    """Fit an array with NaN for gaps, a list of tracks, a pandas Series or a `Trace`.

    `powers` are the force's terms, chosen from the data by default. `fixed` holds "gamma",
    "sigma", "noise" or the coefficient of a power at a value. Read the result's `warnings`.
    """
    return fit_trace(as_trace(data, dt), powers, noise, method, fixed or {})[1]


def fit_trace(
    trace: Trace,
    powers: Sequence[int] | None,
    noise: Noise,
    method: Method,
    fixed: Mapping[Any, float],
) -> tuple[Trace, LangevinFit]:
    """Also returns the trace with the clock that was used."""
    if noise not in ("auto", "fit", "none") or method not in ("likelihood", "contrast"):
        raise HypoError("Give noise as auto, fit or none, and method as likelihood or contrast.")
    if method == "contrast" and (noise == "fit" or fixed.get("noise") or not trace.is_even):
        raise HypoError(
            "The contrast needs even times and no measurement noise. Use the likelihood."
        )
    check_terms([] if powers is None else powers, fixed)
    require_usable(trace)
    pilot = run_pilot(trace, noise != "none" or method == "contrast")
    trace, cautions = pilot.trace, list(data_cautions(pilot.trace))
    start = pilot.fit.model
    if powers is None:
        start, doubts = choose_degree(pilot, noise != "none" or method == "contrast")
        powers, cautions = range(max(1, start.system.degree) + 1), cautions + doubts
    fit: LangevinEstimates
    if method == "likelihood":
        fit = fit_chosen(pilot, start, powers, noise, fixed)
        at_maximum = fit.model
        if fit.corrected and not any(_inertia_cautions(fit, pilot)):
            fit = fit.corrected()
        dynamics, level, converged = fit.model, fit.measurement_noise, fit.converged
        cautions += _fit_cautions(fit, pilot)
        residuals = at_maximum.residuals(trace) if fit.residuals is None else fit.residuals
        cautions += ResidualCheck.of(residuals, trace).cautions("SDE")
    else:
        fit = fit_contrast(trace.gridded(), trace.spacing, powers, fixed)
        level, converged = Estimate(0.0, 0.0), True
        dynamics = FilteredLangevin.stepped_for(
            fit.system, trace.spacing, 0, trace.values.min(), trace.values.max()
        )
        advice = (
            "The contrast is biased by the spacing and by any measurement noise, "
            "and its errors leave that out. Prefer the likelihood."
        )
        cautions += [Caution("biased", advice), *_inertia_cautions(pilot.fit, pilot)]
    cautions += _stability_cautions(fit.system)
    model = FittedModel.of(dynamics, trace, tuple(cautions))
    counts = len(trace.values), trace.tracks

    def trusted(estimate: Estimate) -> Estimate:
        return estimate if converged or not estimate.se else Estimate(estimate.value, math.nan)

    scalars = trusted(fit.gamma), trusted(fit.sigma), trusted(level)
    force = {power: trusted(coefficient) for power, coefficient in fit.force.items()}
    return trace, LangevinFit(method, trace.spacing, *counts, converged, *scalars, force, model)


def _fit_cautions(fit: LikelihoodFit, pilot: Pilot) -> Iterator[Caution]:
    if not fit.converged:
        yield Caution(
            "not-converged",
            "The fit did not converge, so its values cannot be trusted and have no errors. "
            "Try fewer --powers.",
        )
    yield from closure_cautions(fit.correction)
    yield from _inertia_cautions(fit, pilot)
    yield from noise_cautions(fit.measurement_noise.value, pilot.trace)


def _inertia_cautions(fit: LikelihoodFit, pilot: Pilot) -> Iterator[Caution]:
    h, x = pilot.trace.spacing, pilot.trace.values
    damping, reach = fit.gamma.value * h, (fit.gamma.value + 2 * fit.gamma.se) * h
    omega = fit.system.typical_frequency(x[:: max(1, len(x) // 4096)]) * h
    if fit.at_limit or reach > MOST_DAMPING:
        cause = (
            f"γ times the spacing is {'over ' * fit.at_limit}{damping:.{3 + (damping > 999)}g}"
            + f", and may be {reach:.2g}" * (damping < MOST_DAMPING)
        )
    elif not pilot.has_inertia:
        cause = "an overdamped equation fits as well"
    elif omega > _FASTEST:
        cause = f"a period holds only {2 * math.pi / omega:.1f} points"
    else:
        return
    yield Caution(
        "no-inertia",
        f"No inertia is resolved: {cause}. The system is overdamped or sampled too coarsely, "
        "so only "
        "σ/γ and the force over γ have meaning. Sample faster, or forecast with a NARMA model.",
    )


def _stability_cautions(system: Langevin) -> Iterator[Caution]:
    if not system.confines or system.gamma <= 0:
        cause = "force does not confine" if system.gamma > 0 else "damping is not positive"
        yield Caution(
            "not-confining",
            f"The fitted {cause}, so long runs of the equation may diverge. "
            "Use it only within the range of "
            "the data, or try other --powers.",
        )
