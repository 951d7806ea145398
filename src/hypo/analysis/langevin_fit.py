"""Fit a Langevin equation to a trace, and say what to distrust."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, Unpack

import numpy as np

from hypo.analysis.alignment import on_models_clock, warn_of_clock
from hypo.analysis.fits import CentredEstimates, Fit, correlations_of
from hypo.analysis.options import EquationOptions
from hypo.arrays import Array
from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.levels import more_digits
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import Caution, HypoError, codes_of
from hypo.evaluation.suitability import data_cautions, require_usable
from hypo.io.models import FittedModel
from hypo.kernels.graph import Node
from hypo.keyword_types import TraceKeywords
from hypo.keywords import takes
from hypo.narma.fitting.contrast import fit_contrast
from hypo.readers.traces import as_trace
from hypo.sde.checks.everything import (
    Provenance,
    equation_cautions,
    inertia_cautions,
    motions_of,
    stability_cautions,
)
from hypo.sde.checks.stability import Stability
from hypo.sde.derived import Derivation
from hypo.sde.equations.layout import LineLayout
from hypo.sde.fitting.fit import on_the_best_clock
from hypo.sde.fitting.intervals import Profile, squared
from hypo.sde.fitting.tracks import with_tracks_compared
from hypo.sde.langevin.equation import Langevin, LangevinEstimates
from hypo.sde.langevin.forces import (
    ForceChoice,
    Pilot,
    PolynomialFit,
    check_terms,
    choose_force,
    fit_chosen,
    fit_polynomial,
)
from hypo.sde.langevin.model import LangevinModel
from hypo.sde.langevin.parameters import Fixed
from hypo.sde.origins import centring_of
from hypo.sde.parameters import Noise, check_noise

Method = Literal["likelihood", "contrast"]
_IN_MEMORY = ("recording", "_correlated", "_about_center", "_profile", "_intervals")
_SCALARS = ("gamma", "sigma", "measurement_noise")


@dataclass(frozen=True, repr=False)
class LangevinFit(Fit[LangevinModel]):
    """The fit of dx = y dt, dy = (−γy + Σ force[p]·xᵖ) dt + σ dB to noisy measurements of x.

    Attributes:
        method: The estimator, "likelihood" or "contrast".
        spacing: The sampling interval.
        observations: The number of observed values.
        tracks: The number of tracks.
        converged: Whether the optimiser converged.
        gamma: The damping rate γ.
        sigma: The strength σ of the random force.
        measurement_noise: The standard deviation of the Gaussian measurement noise.
        force: The coefficient of each power of x in the force.
        model: The fitted model, for `forecast`, `simulate` and `save_model`.
    """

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
    recording: Recording | None = field(default=None, compare=False)
    _correlated: tuple[list[str], Array] | None = field(default=None, compare=False)
    _about_center: CentredEstimates | None = field(default=None, compare=False)
    _profile: Profile | None = field(default=None, compare=False)

    @property
    def system(self) -> Langevin:
        """The `Langevin` equation with the fitted values."""
        return self.dynamics.system

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The estimates by name, with c0, c1 and so on for the force."""
        force = {f"c{power}": estimate for power, estimate in self.force.items()}
        return {
            "gamma": self.gamma,
            **force,
            "sigma": self.sigma,
            "measurement_noise": self.measurement_noise,
        }

    def velocity(self, data: Any) -> tuple[Array, Array]:
        """Return the Kalman-filtered velocity and its standard deviation at each observation.

        Args:
            data: The positions, in any form that `fit_langevin` accepts.
        """
        trace = self.model.on_its_scale(as_trace(data, assumed_dt=self.spacing))
        trace = on_models_clock(self.model, trace)
        warn_of_clock(trace)
        means, covariances = self.dynamics.filtered(trace, np.arange(len(trace.times)))
        return means[:, 1], np.sqrt(covariances[:, 1, 1].clip(0))

    def rows(self) -> list[tuple[str, str]]:
        """Return the printed rows: parameters, and each well's position and undamped frequency."""
        named = {
            "γ (damping)": self.gamma,
            **{f"c{p}": c for p, c in self.force.items()},
            "σ": self.sigma,
        }
        codes = codes_of(self.warnings)
        rows = [
            (
                name,
                self._with_interval(key)
                if abs(e.value) > e.se and "no-inertia" not in codes
                else str(e),
            )
            for (name, e), key in zip(named.items(), self.estimates, strict=False)
        ]
        if "no-inertia" in codes:
            gamma = named.pop("γ (damping)")
            if not 0 < gamma.se < gamma.value:  # all run along one ridge, so no error means much
                rows = [(name, "not determined") for name, _ in rows]
            rows += [
                (f"{name}/γ", f"{c.value / gamma.value:.4g}")
                for name, c in named.items()
                if gamma.value > 0
            ]
        noise = self.measurement_noise
        rows.append(("measurement noise", str(noise) if any(noise) else "not modelled"))
        if "no-restoring-force" in codes:
            return rows
        for place, omega in self.system.wells(self.model.low, self.model.high):
            text = f"at x = {place:.{4 + more_digits(place, self.model.high - self.model.low)}g}"
            if "no-inertia" not in codes:
                cycles = omega / (2 * math.pi)
                text += f", with ω₀ = {omega:.5g}, or {cycles:.5g} cycles per unit of time"
            rows.append(("well", text))
        return rows

    def equation(self) -> str:
        """Return the equation as text."""
        terms = "".join(f" + c{p}" + {0: "", 1: " x"}.get(p, f" x^{p}") for p in self.force)
        return f"dx = y dt,  dy = (−γ y{terms}) dt + σ dB"

    @property
    def heading(self) -> str:
        return self.equation()

    def _formulas(self) -> list[tuple[str, Node]]:
        return LineLayout.of_langevin(self.force).motion_formulas()

    def _correlations(self) -> tuple[list[str], Array]:
        names = list(self.estimates)
        if not self._correlated:
            return names, np.full((len(names), len(names)), np.nan)
        fitted, correlations = self._correlated
        places = [fitted.index(name) for name in names]
        return names, correlations[np.ix_(places, places)]

    def _interval(self, name: str, level: float) -> tuple[float, float]:
        estimate, found = self.estimates[name], self._about_center
        if not (self._profile and estimate.value):
            return super()._interval(name, level)
        if name == "measurement_noise":
            ends = self._profile.interval(lambda at: at["noise[x]"] ** 2, squared(estimate), level)
            return math.sqrt(max(ends[0], 0)), math.sqrt(ends[1])
        return self._profile.interval(
            lambda at: (found.shift.written(at) if found else at)[name], estimate, level
        )

    def _centred(self) -> CentredEstimates | None:
        return self._about_center

    def _notes(self) -> list[str]:
        found, center = self._about_center, self.system.center
        if not (found and (lost := found.shift.lost_to_rounding(found.values, found.covariance))):
            return []
        return [
            "The data lie so far from zero that double precision has too few digits for "
            f"{in_a_list(lost)}. Compute with the fit's `system`, whose force is expanded about "
            f"{center:.15g}, or subtract that value from the data."
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that `hypo fit --json` prints."""
        return {
            **{k: v for k, v in vars(self).items() if k not in _IN_MEMORY},
            **{name: self._for_json(name) for name in _SCALARS},
            "force": {str(power): self._for_json(f"c{power}") for power in self.force},
            "warnings": [warning._asdict() for warning in self.warnings],
            "model": self.model.to_dict(),
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Rebuild a fit from the result of `to_dict`."""
        own = {name: value for name, value in fields.items() if name != "warnings"}
        converged = fields["converged"]
        own |= {name: Estimate.from_dict(fields[name], converged) for name in _SCALARS}
        own["force"] = {
            int(p): Estimate.from_dict(c, converged) for p, c in fields["force"].items()
        }
        own["model"] = FittedModel.from_dict(fields["model"])
        stored = {name: fields[name] for name in _SCALARS} | {
            f"c{p}": c for p, c in fields["force"].items()
        }
        return cls(**own)._recall_intervals(stored)


@takes("trace")
def fit_langevin(
    data: Any,
    dt: float | None = None,
    *,
    powers: Sequence[int] | None = None,
    noise: Noise = "auto",
    method: Method = "likelihood",
    fixed: Mapping[Any, float] | None = None,
    screen: Literal["auto", "none"] = "auto",
    **options: Unpack[TraceKeywords],
) -> LangevinFit:
    """Fit a second-order Langevin equation with a polynomial force to measured positions.

    Read the result's `warnings` before you use its estimates.

    Args:
        data: An array with NaN for gaps, a list of tracks, a pair (t, x), a file, a pandas or
            xarray object, or a `Trace`.
        dt: The sampling interval, if the data have no times.
        powers: The powers of x in the force, such as [0, 1, 3]. By default they are chosen from the
            data.
        noise: Whether to model measurement noise: "fit", "none", or "auto" to decide by AIC.
        method: "likelihood" for maximum likelihood, or "contrast" for the paper's contrast
            estimator, which is biased.
        fixed: The values to hold fixed, under the keys "gamma", "sigma", "noise" or a power.
        screen: "none" keeps interpolated gaps, frozen readings, dropouts and saturated values as
            ordinary data.
    """
    raw = Recording.of(as_trace(data, dt, **options))
    trace = EquationOptions(screen=screen).screened(raw).column(0)
    return fit_trace(trace, powers, noise, method, fixed)[1]


def fit_trace(
    trace: Trace,
    powers: Sequence[int] | ForceChoice | None,
    noise: Noise,
    method: Method = "likelihood",
    fixed: Fixed | None = None,
) -> tuple[Trace, LangevinFit]:
    """The trace on the clock that suits it, and its fit. The force may have been chosen already."""
    fixed = fixed or {}
    check_noise(noise)
    if method not in ("likelihood", "contrast"):
        raise HypoError("Give the method as likelihood or contrast.")
    if method == "contrast" and (noise == "fit" or fixed.get("noise") or not trace.is_even):
        raise HypoError(
            "The contrast estimator needs evenly spaced times and no measurement noise. Use the "
            "likelihood."
        )
    check_terms([] if powers is None or isinstance(powers, ForceChoice) else powers, fixed)
    require_usable(trace)
    rule = "fit" if method == "contrast" else noise
    trace, pilot = on_the_best_clock(trace, lambda data: Pilot(data, rule))
    force = choose_force(pilot) if powers is None else powers
    fit = (_by_contrast if method == "contrast" else _by_likelihood)(pilot, force, fixed)
    if not isinstance(force, ForceChoice):
        return trace, fit
    # A coefficient that was dropped is zero, with the error that it had.
    dropped = [p for p in fit.force if p in force.zeros and not fixed.get(p)]
    errors = {p: pilot.fit.force[p].se if fit.converged else math.nan for p in dropped}
    coefficients = {**fit.force, **{p: Estimate(0.0, se) for p, se in errors.items()}}
    excused = ("trend", "not-confining") if force.zeros else ()  # by the free motion
    warnings = (*force.cautions, *(each for each in fit.warnings if each.code not in excused))
    return trace, replace(fit, force=coefficients, model=replace(fit.model, warnings=warnings))


def _by_likelihood(pilot: Pilot, force: Sequence[int] | ForceChoice, fixed: Fixed) -> LangevinFit:
    if isinstance(force, ForceChoice):
        fit = fit_chosen(pilot, force, fixed)
    else:
        fit = fit_polynomial(pilot.trace, force, pilot.noise, fixed, pilot.model)
    # Without inertia the simulations of a correction would be slow, and the fit is in doubt anyway.
    if fit.system.degree > 1 and not any(inertia_cautions(motions_of(fit.found)[0], pilot)):
        fit = PolynomialFit.of(fit.found.corrected(), fit.parameters)
    if (compared := with_tracks_compared(fit.found)).unequal:
        fit = PolynomialFit.of(compared, fit.parameters)
    stability = Stability.of(fit.found, Derivation().of(fit.found), {})
    cautions = tuple(equation_cautions(fit.found, Provenance.LANGEVIN, stability, pilot))
    names, drawn = fit.parameters.names, fit.found.covariance_to_draw_from
    kept = [names.index(name) for name in fit.model.constant_names] if drawn else []
    covariance = tuple(tuple(drawn[row][column] for column in kept) for row in kept)
    level = fit.measurement_noise
    if pilot.noise == "auto" and not level.value:
        level = Estimate(0.0, 0.0)
    model = FittedModel.of(fit.model, pilot.trace, cautions, covariance)
    result = _result("likelihood", pilot.trace, fit, level, model, fit.converged)
    titles = ["measurement_noise" if name == "noise[x]" else name for name in names]
    result = replace(
        result, _correlated=(titles, correlations_of(fit.covariance)), _profile=Profile(fit.found)
    )
    if not (center := fit.parameters.center):
        return result
    centring = centring_of(fit.parameters.system, {"x": center})
    assert centring  # the system has every power
    values = dict(zip(titles, fit.found.values.tolist(), strict=False))
    return replace(
        result, _about_center=CentredEstimates(centring.shift, values, fit.found.whole_covariance)
    )


def _by_contrast(pilot: Pilot, force: Sequence[int] | ForceChoice, fixed: Fixed) -> LangevinFit:
    trace, h = pilot.trace, pilot.trace.spacing
    free = None
    if isinstance(force, ForceChoice):
        fixed = {**force.zeros, **fixed}
        force = range(force.degree + 1)
    elif max(force, default=0) == 1 and 1 not in fixed:
        free = pilot.free_motion
    fit = fit_contrast(trace.gridded(), h, force, fixed)
    advice = (
        "The contrast estimator is biased by the sampling interval and by any measurement noise, "
        "and its standard errors do not include that bias. Prefer maximum likelihood."
    )
    damping = Estimate(fit.gamma.value * h, fit.gamma.se * h)
    cautions = (
        *(caution for caution in data_cautions(trace) if not (free and caution.code == "trend")),
        *(free.cautions if free else ()),
        Caution("biased", advice),
        *inertia_cautions(motions_of(pilot.fit.found)[0], pilot),
        *stability_cautions(damping, bool(free) or fit.system.confines, h),
    )
    dynamics = LangevinModel.stepped_for(fit.system, h, 0, trace.values.min(), trace.values.max())
    model = FittedModel.of(dynamics, trace, cautions)
    return _result("contrast", trace, fit, Estimate(0.0, 0.0), model, converged=True)


def _result(
    method: Method,
    trace: Trace,
    fit: LangevinEstimates,
    noise: Estimate,
    model: FittedModel,
    converged: bool,
) -> LangevinFit:
    def trusted(estimate: Estimate) -> Estimate:
        return estimate if converged or not estimate.se else Estimate(estimate.value, math.nan)

    return LangevinFit(
        method=method,
        spacing=trace.spacing,
        observations=len(trace.values),
        tracks=trace.tracks,
        converged=converged,
        gamma=trusted(fit.gamma),
        sigma=trusted(fit.sigma),
        measurement_noise=trusted(noise),
        force={power: trusted(coefficient) for power, coefficient in fit.force.items()},
        model=model,
        recording=Recording.of(trace),
    )
