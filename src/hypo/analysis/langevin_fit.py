"""The Langevin equation's fit, which is a view of the general fit in the paper's terms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, Unpack

import numpy as np

from hypo.analysis.alignment import on_models_clock, warn_of_clock
from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.fits import Fit, correlations_of
from hypo.analysis.options import EquationOptions
from hypo.analysis.route import build_result
from hypo.arrays import Array
from hypo.core.centred import CentredEstimates
from hypo.core.codes import drop_superseded
from hypo.core.entries import NOISE_KEY, Entry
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
from hypo.sde.checks.confinement import check_spring, judge_damping, warn_of_escape
from hypo.sde.checks.inertia import check_inertia
from hypo.sde.checks.inspection import Inspection
from hypo.sde.equations.layout import LineLayout
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.tracks import with_tracks_compared
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.fit import Fixed, check_terms, extract_model, fit_linear, fit_polynomial
from hypo.sde.langevin.forces import ForceChoice, choose_force, fit_chosen
from hypo.sde.langevin.model import LangevinModel
from hypo.sde.parameters import Noise, check_noise

Method = Literal["likelihood", "contrast"]
_IN_MEMORY = ("recording", "_general", "_intervals")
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
    _general: EquationFit | None = field(default=None, compare=False)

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

    def _list_entries(self) -> list[Entry]:
        """Return the printed rows: parameters, and each well's position and undamped frequency."""
        named = {
            "γ (damping)": self.gamma,
            **{f"c{p}": c for p, c in self.force.items()},
            "σ": self.sigma,
        }
        codes = codes_of(self.warnings)
        rows = [
            self._with_interval(key, name)
            if abs(e.value) > e.se and "no-inertia" not in codes
            else Entry.describe(name, e, key)
            for (name, e), key in zip(named.items(), self.estimates, strict=False)
        ]
        if "no-inertia" in codes:
            gamma = named.pop("γ (damping)")
            if not 0 < gamma.se < gamma.value:  # all run along one ridge, so no error means much
                rows = [Entry(row.label, "not determined", key=row.key) for row in rows]
            rows += [
                Entry(f"{name}/γ", f"{c.value / gamma.value:.4g}")
                for name, c in named.items()
                if gamma.value > 0
            ]
        noise = Entry.describe(NOISE_KEY, self.measurement_noise, NOISE_KEY)
        absent = Entry(NOISE_KEY, "not modelled", key=NOISE_KEY)
        rows.append(noise if any(self.measurement_noise) else absent)
        if "no-restoring-force" in codes:
            return rows
        for place, omega in self.system.wells(self.model.low, self.model.high):
            text = f"at x = {place:.{4 + more_digits(place, self.model.high - self.model.low)}g}"
            if "no-inertia" not in codes:
                cycles = omega / (2 * math.pi)
                text += f", with ω₀ = {omega:.5g}, or {cycles:.5g} cycles per unit of time"
            rows.append(Entry("well", text))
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

    @property
    def _joint(self) -> CentredEstimates | None:
        """The general fit's values and covariance about its origin, under this fit's names."""
        if not (self._general and self._general._inspection):
            return None
        centred = self._general._inspection.found.centred
        names = ["measurement_noise" if name == "noise[x]" else name for name in centred.values]
        return centred._replace(values=dict(zip(names, centred.values.values(), strict=True)))

    def _centred(self) -> CentredEstimates | None:
        return self._joint if self.system.center else None

    def _correlations(self) -> tuple[list[str], Array]:
        names = list(self.estimates)
        if not (joint := self._joint):
            return names, np.full((len(names), len(names)), np.nan)
        places = [list(joint.values).index(name) for name in names]
        return names, correlations_of(joint.as_written()[1][np.ix_(places, places)])

    def _interval(self, name: str, level: float) -> tuple[float, float]:
        if not (self._general and self.estimates[name].value):
            return super()._interval(name, level)
        return self._general.interval("noise_x" if name == "measurement_noise" else name, level)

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
    return fit_trace(trace, powers, noise, method, fixed)


def fit_trace(
    trace: Trace,
    powers: Sequence[int] | None,
    noise: Noise,
    method: Method = "likelihood",
    fixed: Fixed | None = None,
) -> LangevinFit:
    """Fit the Langevin equation to a screened trace. Without `powers`, the force is chosen."""
    fixed = fixed or {}
    check_noise(noise)
    if method not in ("likelihood", "contrast"):
        raise HypoError("Give the method as likelihood or contrast.")
    if method == "contrast" and (noise == "fit" or fixed.get("noise") or not trace.is_even):
        raise HypoError(
            "The contrast estimator needs evenly spaced times and no measurement noise. Use the "
            "likelihood."
        )
    check_terms([] if powers is None else powers, fixed)
    require_usable(trace)
    linear = fit_linear(Recording.of(trace), "fit" if method == "contrast" else noise)
    recording = Recording.of(trace.on_clock_of(linear.recording))
    choice = choose_force(linear) if powers is None else ForceChoice(linear, 1)
    # A term that the choice drops is zero, with the error that it had.
    dropped = {
        p: Estimate(0.0, linear.written_estimates[f"c{p}"].se)
        for p in choice.zeros
        if p not in fixed
    }
    if method == "contrast":
        terms = range(choice.degree + 1) if powers is None else powers
        return _fit_by_contrast(recording, linear, terms, fixed, dropped, choice.cautions)
    if powers is None:
        found = fit_chosen(recording, linear, choice, noise, fixed)
        held = found.problem.constraints.fix
        powers = [
            p for p in range(choice.degree + 1) if p < 2 or f"c{p}" in found.estimates.keys() - held
        ]
    else:
        found = fit_polynomial(recording, powers, noise, fixed, [extract_model(linear)])
    # Without inertia the simulations of a correction would be slow, and the fit is in doubt anyway.
    if found.parameters.system.is_linear or not any(check_inertia(Inspection(found))):
        found = found.corrected()
    found = with_tracks_compared(found)
    general = build_result(found, EquationOptions(), choice.cautions)
    terms = sorted({*powers, *(key for key in fixed if isinstance(key, int))})
    force = {power: general.parameters[f"c{power}"] for power in terms}
    return _view(general, found, force | dropped if general.converged else force)


def _view(
    general: EquationFit, found: EquationEstimates, force: Mapping[int, Estimate]
) -> LangevinFit:
    """Give the general fit under the Langevin equation's names, with its own kind of model."""
    dynamics, drawn, level = extract_model(found), general.model.covariance, general.noise["x"]
    kept = [found.parameters.names.index(name) for name in dynamics.constant_names] if drawn else []
    covariance = tuple(tuple(drawn[row][column] for column in kept) for row in kept)
    is_dropped = found.parameters.noise_rule == "auto" and not level.value
    shared = ("spacing", "observations", "tracks", "converged", "recording")
    return LangevinFit(
        method="likelihood",
        gamma=general.parameters["gamma"],
        sigma=general.parameters["sigma"],
        measurement_noise=Estimate(0.0, 0.0) if is_dropped else level,
        force=force,
        model=replace(general.model, dynamics=dynamics, covariance=covariance),
        _general=general,
        **{name: getattr(general, name) for name in shared},
    )


def _fit_by_contrast(
    recording: Recording,
    linear: EquationEstimates,
    powers: Sequence[int],
    fixed: Fixed,
    dropped: Mapping[int, Estimate],
    known: Sequence[Caution],
) -> LangevinFit:
    """Fit by the contrast, which has no residuals. A `linear` fit tests the inertia and spring."""
    trace, h, inspection = recording.column(0), recording.spacing, Inspection(linear)
    fit = fit_contrast(trace.gridded(), h, powers, {**dict.fromkeys(dropped, 0.0), **fixed})
    advice = (
        "The contrast estimator is biased by the sampling interval and by any measurement noise, "
        "and its standard errors do not include that bias. Prefer maximum likelihood."
    )
    findings = [
        Caution("biased", advice),
        *data_cautions(trace),
        *check_inertia(inspection),
        *(
            check_spring(inspection)
            if max(powers, default=0) == 1 and 1 not in (*fixed, *dropped)
            else ()
        ),
        *judge_damping(Estimate(fit.gamma.value * h, fit.gamma.se * h), h),
    ]
    if not (
        fit.system.confines or fit.system.degree == 0 or "no-restoring-force" in codes_of(findings)
    ):
        findings.append(warn_of_escape("force does not confine"))
    dynamics = LangevinModel.stepped_for(fit.system, h, 0, trace.values.min(), trace.values.max())
    model = FittedModel.of(dynamics, trace, drop_superseded(findings, [*trace.cautions, *known]))
    sizes, noise = (h, len(trace.values), trace.tracks), Estimate(0.0, 0.0)
    return LangevinFit(
        "contrast",
        *sizes,
        True,
        fit.gamma,
        fit.sigma,
        noise,
        {**fit.force, **dropped},
        model,
        recording,
    )
