"""What the report of an analysis draws, beyond the scores, and what it leaves out."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from hypo.analysis.comparison import Analysis
from hypo.analysis.forecasting import Forecast, forecast
from hypo.analysis.langevin_fit import LangevinFit
from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.model import NARMA, SDE, Model
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.evaluation.residuals import ResidualCheck
from hypo.evaluation.transients import MOST_ROWS, FreeRun, run_along
from hypo.narma.maps import NarmaMap
from hypo.reports.overlays import Displacements, Spectra, simulate_like
from hypo.reports.parts import Parts
from hypo.sde.model import EquationModel
from hypo.sde.terms import TermCurve, TermCurves

_RESOLVED = 1.5  # standard errors of the data's estimates, over which a term must vary
_MOST_BIAS = 0.75  # of a term's own size


@dataclass(frozen=True)
class Curves:
    """The curves of a report. Each is None or empty where it would mean nothing for these data."""

    analysis: Analysis

    @cached_property
    def recording(self) -> Recording:
        sde = self.analysis.tested_sde
        return sde.dynamics.view(sde.recording or self.analysis.trace)

    @cached_property
    def drawn(self) -> Recording:
        """The rows that are smoothed and simulated, which of a very long record are the first."""
        return self.recording.part(0, MOST_ROWS)

    @cached_property
    def model(self) -> EquationModel:
        if fit := self.analysis.equation:
            return fit.dynamics
        return cast(LangevinFit, self.analysis.sde).dynamics.as_equation(self.drawn)

    @cached_property
    def parts(self) -> list[Parts]:
        """The parts of each column, unless the filter breaks down."""
        with contextlib.suppress(HypoError), np.errstate(all="ignore"):
            parts = Parts.of_columns(self.model, self.drawn)
            if all((abs(each.fitted) < 1e100).all() for each in parts):
                return parts
        return []

    @cached_property
    def free_run(self) -> FreeRun | None:
        """The runs from the start, if they follow the data."""
        return run_along(self.model, self.drawn)

    @property
    def is_transient(self) -> bool:
        return self.analysis._is_transient

    @property
    def is_steady(self) -> bool:
        return not (self.is_transient or self.analysis.wanders)

    @cached_property
    def _runs(self) -> Array | None:
        # Each track of a transient starts afresh, which one long run does not.
        if not (self.is_transient and self.drawn.tracks > 1):
            with contextlib.suppress(HypoError):
                runs = simulate_like(self.model, self.drawn, self.drawn.column(0))
                return runs if len(runs) else None
        return None

    @cached_property
    def _has_grid(self) -> bool:
        """Whether the first column is evenly spaced and does not wrap."""
        trace = self.drawn.column(0)
        return len(trace.values) > 1 and trace.is_even and not self.model.periods[0]

    @cached_property
    def spectra(self) -> Spectra | None:
        if not (self.parts and self._has_grid):
            return None
        return Spectra.of(self.parts[0], self._runs, self.analysis.wanders)

    @cached_property
    def displacements(self) -> Displacements | None:
        """What a position that wanders has in place of a density and an autocorrelation."""
        is_free = self.analysis.wanders and not (
            self.recording.inputs or self.model.system.baselines
        )
        if not (is_free and self._has_grid) or self._runs is None:
            return None
        return Displacements.of(self.drawn.column(0), self._runs)

    @cached_property
    def terms(self) -> TermCurves:
        """The terms that differences of a steady record can show, and the paths in the plane."""
        fit = self.analysis.equation
        if fit and fit.recording and not self.is_transient:
            with contextlib.suppress(HypoError):
                found = TermCurves.of(fit.dynamics, fit.recording)
                terms = {name: t for name, t in found.terms.items() if is_resolved(name, t)}
                # A position that wanders is no variable of a term, but a velocity is.
                wanders = self.analysis.wanders
                terms = {n: t for n, t in terms.items() if t.against == "velocity" or not wanders}
                return TermCurves(terms, found.paths if self.is_steady else {})
        return TermCurves({}, {})

    @cached_property
    def by_spacing(self) -> dict[str, list[tuple[float, Estimate]]]:
        """The estimates from fewer points, without those too vague to show a trend."""
        found = self.analysis.equation.by_spacing if self.analysis.equation else {}
        known = {
            name: [(h, each) for h, each in points if 2 * each.se < abs(points[0][1].value)]
            for name, points in found.items()
        }
        return {name: points for name, points in known.items() if len(points) > 1}

    @cached_property
    def potentials(self) -> dict[str, Array]:
        """The SDE's potential and those that densities imply, where there are several wells."""
        analysis = self.analysis
        if analysis.equation:
            return _imply_potentials(analysis) if "barrier" in analysis.equation.derived else {}
        return (
            _compare_potentials(analysis)
            if cast(LangevinFit, analysis.sde).system.degree > 1
            else {}
        )

    @cached_property
    def _seen_by_narma(self) -> Recording | None:
        narma = self.analysis.narma
        return narma.dynamics.view(self.recording.wrapped()) if narma else None

    @cached_property
    def residuals(self) -> dict[str, ResidualCheck]:
        """The checks of the first column, for each model whose filter does not break down."""
        seen: dict[str, tuple[Model, Recording]] = {
            SDE: (self.analysis.tested_sde.dynamics, self.recording)
        }
        if (narma := self.analysis.narma) and self._seen_by_narma:
            seen[NARMA] = narma.dynamics, self._seen_by_narma
        checks = {}
        for name, (model, data) in seen.items():
            if np.isfinite(residuals := model.residuals(data)[data.rows_of(0), 0]).any():
                checks[name] = ResidualCheck(data.column(0), residuals)
        return checks

    @cached_property
    def narma_map(self) -> NarmaMap | None:
        """The map of a NARMA model that is the one to use, and has too many terms to list."""
        narma = self.analysis.narma
        if narma and self._seen_by_narma and narma.is_large and self.analysis.best == NARMA:
            return NarmaMap.of(narma.dynamics, self._seen_by_narma)
        return None

    @cached_property
    def fan(self) -> Forecast | None:
        analysis, tested = self.analysis, self.analysis.assessment.forecasts
        steps = len(tested.leads) if tested else analysis.assessment.long_runs.grid.lags
        history = self._seen_by_narma if analysis.best == NARMA else self.recording
        with contextlib.suppress(HypoError):  # the report says that there is none
            return forecast(analysis.model, history, min(2 * steps, 400))
        return None


def is_resolved(name: str, term: TermCurve) -> bool:
    """Whether estimates from differences show a term above their own errors and their bias."""
    run = term.simulated
    if len(run.places) < 2:
        return False
    truth = np.interp(run.places, *term.curve)
    # A constant force or friction says nothing, but a constant noise does.
    size = np.sqrt(np.mean(truth**2)) if name == "noise" else truth.std()
    bias = np.sqrt(np.mean((run.values - truth) ** 2))
    return bool(size > _RESOLVED * np.median(term.data.errors) and bias < _MOST_BIAS * size)


def _imply_potentials(analysis: Analysis) -> dict[str, Array]:
    """Return the potential in kT that each density implies, though an equation need have none."""
    long_runs = analysis.assessment.long_runs
    runs = {"data": long_runs.data} | {n: run.statistics for n, run in long_runs.models.items()}
    top = long_runs.data.shares[:-1].max()
    with np.errstate(divide="ignore", invalid="ignore"):
        return {name: -np.log(run.shares[:-1] / top) for name, run in runs.items()}


def _compare_potentials(analysis: Analysis) -> dict[str, Array]:
    """Return the Langevin potential, and those that the densities imply at its temperature."""
    long_runs = analysis.assessment.long_runs
    system = cast(LangevinFit, analysis.sde).system
    own = system.potential(long_runs.grid.centers)
    own -= own.min()
    shares = {"data": long_runs.data.shares[:-1]}
    if NARMA in long_runs.models:
        shares[NARMA] = long_runs.models[NARMA].statistics.shares[:-1]
    if system.gamma <= 0:  # then there is no temperature
        return {SDE: own}
    potentials = {}
    for name, share in shares.items():
        implied = -system.temperature * np.log(np.where(share > 0, share, np.nan))
        potentials[name] = implied + np.nansum(share * (own - implied))  # a potential has no zero
    return {**potentials, SDE: own}
