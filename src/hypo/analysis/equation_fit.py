"""The fit of an equation that the user wrote, or that the search found."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from hypo.analysis.alignment import warn_of_clock
from hypo.analysis.fits import Fit, correlations_of
from hypo.analysis.histories import read_history
from hypo.analysis.options import EquationOptions
from hypo.analysis.units import Units
from hypo.arrays import Array
from hypo.core.centred import CentredEstimates
from hypo.core.entries import BETWEEN_KEY, NOISE_KEY, Entry
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.errors import HypoError, check_name
from hypo.io.models import FittedModel
from hypo.kernels.graph import Node
from hypo.keyword_types import ForecastKeywords
from hypo.keywords import takes
from hypo.sde.checks.inspection import Inspection
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.layout import LineLayout
from hypo.sde.equations.measurement import DEGREES, EXPOSURE, FEWEST_DEGREES
from hypo.sde.fitting.intervals import squared
from hypo.sde.model import EquationModel
from hypo.sde.search.steps import SearchStep

_PLAINEST = "an overdamped trap, with no further feature"
_PLAIN = ("spacing", "observations", "tracks", "converged", "corrected", "log_likelihood", "units")
_MATRICES = ("covariance", "centred_covariance")
_GROUPS = {
    "parameters": "",
    "noise": "noise_",
    "derived": "",
    "spread": "spread_",
}  # and their prefixes


class StateEstimate(NamedTuple):
    """A state's smoothed mean and standard deviation at each time."""

    times: Array
    value: Array
    se: Array


@dataclass(frozen=True, eq=False, repr=False)
class EquationFit(Fit[EquationModel]):
    """The fit of an equation that you wrote or that the search found.

    Attributes:
        equation: The equation that was fitted.
        spacing: The sampling interval.
        observations: The number of rows with an observed value.
        tracks: The number of tracks.
        converged: Whether the optimiser converged.
        log_likelihood: The log-likelihood of the fit.
        parameters: The estimate of each parameter, including a fitted exposure and the
            `degrees_of_freedom` of Student-t noise. For a parameter that varies between tracks,
            this is the mean over tracks.
        noise: The standard deviation of each column's measurement noise, or the scale of Student-t
            noise.
        derived: The estimates of physical quantities that follow from the parameters.
        units: The unit of each derived quantity.
        corrected: Whether simulations showed a bias of the Kalman filter, which was then removed
            from the estimates.
        covariance: The covariance matrix of `parameters`, in their order.
        model: The fitted model, for `forecast`, `simulate` and `save_model`.
        features: The features of the motion that the search found, or None for a written equation.
        measurement: The faults of the measurement that the search found.
        minor: A description of each feature that the search left out as too small to matter. The
            parameters of such a feature are fixed at 0.
        search: The steps that the search took or rejected.
        notes: Remarks on the fit, such as which other equations fit as well.
        centred_covariance: The covariance of the parameters about the shifted origin that is used
            to fit data far from zero.
        spread: The standard deviation between tracks of each parameter named in `vary`.
        by_spacing: The derived quantities estimated from subsampled data, with each spacing.
        run_error: Each column's RMS simulation error, for a fit with a `horizon`.
    """

    equation: Equation
    spacing: float
    observations: int
    tracks: int
    converged: bool
    log_likelihood: float
    parameters: Mapping[str, Estimate]
    noise: Mapping[str, Estimate]
    derived: Mapping[str, Estimate]
    units: Mapping[str, str]
    corrected: bool
    covariance: Array = field(repr=False)
    model: FittedModel = field(repr=False)
    recording: Recording | None = field(default=None, repr=False)
    features: list[str] | None = None
    search: list[SearchStep] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list)
    centred_covariance: Array | None = field(default=None, repr=False)
    spread: Mapping[str, Estimate] = field(default_factory=dict)
    by_spacing: Mapping[str, Sequence[tuple[float, Estimate]]] = field(
        default_factory=dict, repr=False
    )
    run_error: Mapping[str, float] = field(default_factory=dict)
    measurement: list[str] = field(default_factory=list)
    minor: Mapping[str, str] = field(default_factory=dict)
    _units: Units = field(default=Units("", "", 0.0), repr=False)
    _inspection: Inspection | None = field(default=None, repr=False)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """All estimates by name: parameters, `noise_x`, `spread_k` and derived quantities."""
        noise = {f"noise_{observed}": level for observed, level in self.noise.items()}
        derived = {n: e for n, e in self.derived.items() if n not in self.parameters}
        spreads = {f"spread_{name}": spread for name, spread in self.spread.items()}
        return {**self.parameters, **noise, **spreads, **derived}

    @property
    def parameter_count(self) -> int:
        return sum(
            bool(e.se and e.value)
            for e in (*self.parameters.values(), *self.noise.values(), *self.spread.values())
        )

    @property
    def is_determined(self) -> bool:
        return all(estimate.se != math.inf for estimate in self.parameters.values())

    def by_track(self) -> Any:
        """Return a pandas DataFrame of each track's varied parameters and standard errors.

        Each value is shrunk towards the mean over tracks, most strongly for the least informative
        tracks.
        """
        import pandas as pd

        population = self._inspection.found.population if self._inspection else None
        if not (population and self.recording):
            raise HypoError("No parameter of this fit differs between tracks. Fit with `vary`.")
        columns: dict[str, Array] = {}
        for name, (values, errors) in population.by_track().items():
            # A fit about another origin has moved all tracks alike.
            mean = (
                self.parameters[name].value - self.dynamics.centred.parameters[name]
                if name in self.parameters
                else 0
            )
            columns |= {name: values + mean, f"{name}_se": errors}
        labels = self.recording.track_labels()[self.recording.starts]
        return pd.DataFrame(columns, pd.Index(labels, name="track"))

    def _interval(self, name: str, level: float) -> tuple[float, float]:
        estimate = self.estimates[name]
        if not (inspection := self._inspection):
            return super()._interval(name, level)
        found, profile = inspection.found, inspection.profile
        if name in self.parameters:
            shift, near = found.objective.shift, found.written_model.parameters
            return profile.interval(lambda at: shift.written(at, near)[name], estimate, level)
        if name in self.derived:
            function, scale = inspection.derived.function, inspection.scale(name)
            low, high = profile.interval(
                lambda at: scale * function(at).get(name, math.nan), estimate, level
            )
        elif found.population and name.removeprefix("spread_") in self.spread:
            low, high = found.population.spread_interval(name.removeprefix("spread_"), level)
        else:
            column = list(self.noise).index(name.removeprefix("noise_"))
            key = found.model.system.measurement.noise_names[column]
            low, high = np.sqrt(
                np.maximum(profile.interval(lambda at: at[key] ** 2, squared(estimate), level), 0)
            )
        return max(low, 0.0), high

    def log_density(self, values: Mapping[str, ArrayLike]) -> Any:
        """Return the log-likelihood of the fitted data, at other values of the parameters.

        Values outside the bounds give −inf. Arrays are broadcast together, and give an array.

        Args:
            values: A number or an array for any of the fitted `parameters`, or for a noise such as
                `noise_x`. The others keep their estimates.
        """
        if not self._inspection or self.spread:
            raise HypoError("A fit that was stored, or made with `vary`, has no such likelihood.")
        found = self._inspection.found
        noises = zip(self.noise, found.model.system.measurement.noise_names, strict=True)
        own = {name: name for name in self.parameters} | {f"noise_{a}": b for a, b in noises}
        for name in values:
            check_name(name, [n for n in own if self.estimates[n].se])
        return found.objective.log_density({own[name]: x for name, x in values.items()})[()]

    def centred(self) -> Self:
        """Return the fit about the shifted origin that is used for data far from zero."""
        if not (found := self._centred()):
            return self
        errors = np.sqrt(found.covariance.diagonal()).tolist()
        return replace(
            self,
            parameters=dict(
                zip(found.values, map(Estimate, found.values.values(), errors), strict=True)
            ),
            covariance=found.covariance,
            model=replace(self.model, dynamics=self.dynamics.centred),
            recording=None,
            centred_covariance=None,
            _inspection=None,
        )

    def _centred(self) -> CentredEstimates | None:
        if self.centred_covariance is None:
            return None
        values = {name: estimate.value for name, estimate in self.parameters.items()}
        values |= self.dynamics.centred.parameters
        return CentredEstimates(self.dynamics.centring.shift, values, self.centred_covariance)

    @takes("forecast")
    def states(
        self, data: Any = None, dt: float | None = None, **options: Unpack[ForecastKeywords]
    ) -> dict[str, StateEstimate]:
        """Estimate every state at each time with the Kalman smoother.

        Each estimate uses the whole of its track. The standard errors treat the parameters as
        known.

        Args:
            data: The data to smooth. By default, the data that were fitted.
            dt: The sampling interval, if the data have no times.
        """
        recording = self.recording
        if data is not None:
            recording = read_history(self.model, data, *EquationOptions.split(options, dt))
            warn_of_clock(recording)
        if recording is None:
            raise HypoError("This fit no longer holds its data. Give them as `data`.")
        means, covariances = self.dynamics.seen_every(recording.spacing).smoothed(recording)
        errors = np.sqrt(np.einsum("nii->ni", covariances).clip(0))
        return {
            state: StateEstimate(recording.times, means[:, i], errors[:, i])
            for i, state in enumerate(self.equation.states)
        }

    def _list_entries(self) -> list[Entry]:
        """Return the printed table's rows: parameters, measurement and derived quantities."""
        dynamics = self.dynamics
        used = {*dynamics.parameters, EXPOSURE, DEGREES}  # and not those of a minor feature
        rows = [self._describe_parameter(name) for name in self.parameters if name in used]
        for name in self.spread:
            rows.append(self._with_interval(f"spread_{name}", f"spread of {name} between tracks"))
        beside = " beyond its error bars" if dynamics.system.measurement.error_bars else ""
        for observed, level in self.noise.items():
            label = f"measurement noise of {observed}{beside}"
            if level.value == 0 and level.se < math.inf:
                text = f"none seen (under {2 * level.se:.2g})" if level.se else "not modelled"
                rows.append(Entry(label, text, key=NOISE_KEY))
            else:
                rows.append(Entry.describe(label, level, NOISE_KEY))
        if dynamics.exposure and EXPOSURE not in self.parameters:
            rows.append(Entry.describe(EXPOSURE, Estimate(dynamics.exposure, 0), EXPOSURE))
        if dynamics.system.inputs:
            rows.append(Entry(BETWEEN_KEY, dynamics.between, key=BETWEEN_KEY))
        for name, estimate in self.derived.items():
            if self.converged and (name not in self.parameters or self.units[name].endswith(" s")):
                is_estimated = name not in self.parameters and 0 < estimate.se < math.inf
                remark = self._with_interval(name, name).remark if is_estimated else ""
                text = f"{estimate!s} {self.units[name]}".strip()
                rows.append(Entry(f"{name} (derived)", text, remark))
        for name, miss in self.run_error.items():
            rows.append(Entry(f"RMS miss of the runs of {name}", f"{miss:.3g}"))
        if self.corrected:
            rows.append(Entry("bias of the filter", "measured by simulation, and taken out"))
        return [*rows, Entry("log-likelihood", f"{self.log_likelihood:.2f}")]

    def _describe_parameter(self, name: str) -> Entry:
        """Return a parameter's entry, with an interval only if it is clear of zero."""
        value, se = estimate = self.parameters[name]
        # The error of the degrees of freedom is that of their inverse, which may be zero.
        if name == DEGREES and se > value / 2:
            least = max(1 / (1 / value + 2 * se / value**2), FEWEST_DEGREES)
            return Entry(name, f"no heavy tail seen (over {least:.2g})", key=name)
        if abs(value) > se:
            return self._with_interval(name, name)
        return Entry.describe(name, estimate, name)

    def _notes(self) -> list[str]:
        minor = (
            f'The search left out the feature "{name}", because its effect is small. {size}'
            for name, size in self.minor.items()
        )
        return [*minor, *self.notes]

    @property
    def heading(self) -> str:
        if self.features is None:
            return str(self.equation)
        faults = f" In the measurement: {', '.join(self.measurement)}." * bool(self.measurement)
        plain = (
            _PLAINEST if self.equation.lines[0].order == 1 else "no feature that the data resolve"
        )
        return f"Found: {', '.join(self.features) or plain}.{faults}\n{self.equation}"

    def _formulas(self) -> list[tuple[str, Node]]:
        layout = LineLayout(self.dynamics.system)
        columns = self.recording.names if self.recording else list(self.noise)
        return layout.motion_formulas() + layout.sensor_formulas(columns) * (not layout.is_direct)

    def _correlations(self) -> tuple[list[str], Array]:
        return list(self.parameters), correlations_of(self.covariance)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that `hypo fit --equation … --json` prints."""
        path = [step._asdict() for step in self.search]
        found = {
            "features": self.features,
            "measurement": self.measurement,
            "minor": dict(self.minor),
            "search": path,
        }
        matrices = {key: getattr(self, key) for key in _MATRICES}
        return {
            "equation": self.equation.text,
            **{key: getattr(self, key) for key in _PLAIN},
            **{key: {n: self._entry(key, n) for n in getattr(self, key)} for key in _GROUPS},
            "by_spacing": {
                name: [{"spacing": h, **e.to_dict()} for h, e in points]
                for name, points in self.by_spacing.items()
            },
            **({"run_error": dict(self.run_error)} if self.run_error else {}),
            **self._tracks_for_json(),
            **{
                key: _matrix_for_json(matrix)
                for key, matrix in matrices.items()
                if matrix is not None
            },
            **({} if self.features is None else found),
            "length_unit": self._units.length or None,
            "temperature": self._units.kelvin or None,
            "notes": self.notes,
            "warnings": [warning._asdict() for warning in self.warnings],
            "model": self.model.to_dict(),
        }

    def _entry(self, group: str, name: str) -> dict[str, float | None]:
        if (
            group == "derived"
            and name in self.parameters
            and self.derived[name] != self.parameters[name]
        ):
            return self._for_json(name, self.derived[name])
        return self._for_json(_GROUPS[group] + name)

    def _tracks_for_json(self) -> dict[str, Any]:
        if not (self.spread and self._inspection):
            return {}
        return {"by_track": self.by_track().reset_index().to_dict("records")}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Rebuild a fit from the result of `to_dict`."""
        own = {f.name: fields[f.name] for f in dataclasses.fields(cls) if f.name in fields}
        stored = {
            prefix + n: e
            for key, prefix in reversed(_GROUPS.items())
            for n, e in own.get(key, {}).items()
        }
        own["by_spacing"] = {
            name: [(each["spacing"], Estimate.from_dict(each)) for each in points]
            for name, points in own.get("by_spacing", {}).items()
        }
        for key in _GROUPS:
            own[key] = {
                n: Estimate.from_dict(e, own["converged"]) for n, e in own.get(key, {}).items()
            }
        own["_units"] = Units.recall(fields)
        own["equation"] = Equation(own["equation"])
        own["model"] = FittedModel.from_dict(own["model"])
        own["search"] = [SearchStep(**step) for step in own.get("search", [])]
        size = len(own["parameters"])
        own |= {
            key: np.array(own[key], float).reshape(size, size) for key in _MATRICES if key in own
        }
        return cls(**own)._recall_intervals(stored)


def _matrix_for_json(matrix: Array) -> list[list[float | None]]:
    return [[x if math.isfinite(x) else None for x in row] for row in matrix.tolist()]
