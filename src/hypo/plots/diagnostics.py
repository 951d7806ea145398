"""How well models suit a measured trace, as figures for its report and as single panels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hypo.arrays import Array
from hypo.core.trace import Trace
from hypo.errors import HypoError
from hypo.evaluation.assessment import CLIMATOLOGY, PERSISTENCE, Assessment
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.residuals import ResidualCheck
from hypo.evaluation.skill import LEVEL
from hypo.plots.forecasts import divergence_notes, draw_band
from hypo.plots.parts import frequency_label
from hypo.plots.statistics import draw_statistics
from hypo.plots.style import add_legend, add_notes, look, new_figure, plain_log_axis, styled


@styled()
def long_run_figure(
    trace: Trace, assessment: Assessment, potentials: Mapping[str, Array]
) -> Figure:
    """The density, autocorrelation and spectrum, after any `potentials`."""
    figure, panels = new_figure(2, 2, 5) if potentials else new_figure(1, 3, 2.5)
    long_runs, (density, acf, spectrum) = assessment.long_runs, panels.flat[-3:]
    for turn, (name, curve) in enumerate(potentials.items()):
        panels[0, 0].plot(long_runs.grid.centers, curve, **look(name, len(curve), turn))
        panels[0, 0].set(xlabel=trace.name, ylabel="potential V")
    draw_statistics(density, acf, long_runs, list(long_runs.models), {})
    _draw_spectra(spectrum, assessment)
    density.set(xlabel=trace.name, ylabel="probability density")
    acf.set(xlabel=f"lag in {trace.time_name}", ylabel="autocorrelation")
    spectrum.set_xlabel(frequency_label(trace))
    for axis in (spectrum.xaxis, spectrum.yaxis):
        plain_log_axis(axis)
    add_legend(figure)
    return figure


@styled()
def residuals_figure(checks: Mapping[str, ResidualCheck]) -> Figure:
    figure, ((acf, quantiles),) = new_figure(1, 2, 2.6)
    for turn, (name, check) in enumerate(checks.items()):
        lags = np.arange(1, len(check.correlations) + 1)
        if not turn:
            band = {"color": "#e2e2e2", "linewidth": 0, "label": "white noise (95%)"}
            acf.fill_between(lags, -2 * check.errors, 2 * check.errors, **band)
        acf.plot(lags, check.correlations, **{**look(name), "linewidth": 0.6})
        normal, own = check.pair_quantiles()
        quantiles.plot(normal, own, **look(name, len(own), turn))
    quantiles.axline((0, 0), slope=1, color="black", linewidth=0.4)
    acf.set(xlabel="lag in steps", ylabel="autocorrelation of residuals")
    quantiles.set(xlabel="normal quantile", ylabel="quantile of residuals")
    add_legend(figure)
    return figure


@styled()
def skill_figure(trace: Trace, forecasts: ForecastComparison) -> Figure:
    figure, ((crps, coverage),) = new_figure(1, 2, 2.7)
    _draw_crps(crps, trace, forecasts)
    crps.set_ylim(0, None)
    for turn, (name, skill) in enumerate(forecasts.models.items()):
        if name not in (PERSISTENCE, CLIMATOLOGY):
            draw_band(coverage, forecasts.leads, skill.coverage, name, turn)
    coverage.axhline(LEVEL, color="black", linewidth=0.4)
    scores = [skill.mean_crps.value for skill in forecasts.models.values()]
    if 0 < 10 * min(scores) < max(scores):  # or the baselines would flatten the models
        crps.set_ylim(min(s.crps.value[0] for s in forecasts.models.values()) / 2 or None)
        crps.set_yscale("log")
        plain_log_axis(crps.yaxis)
    coverage.set(xlabel=crps.get_xlabel(), ylabel=f"coverage of {LEVEL:.0%} intervals")
    coverage.set_ylim(min(0.7, coverage.get_ylim()[0]), 1.01)
    add_notes(crps, divergence_notes(forecasts.models))
    add_legend(figure)
    return figure


def draw_test(axes: Any, trace: Trace, tests: Assessment, kind: str | None) -> None:
    """Draw one panel on the user's own axes, and in the user's own style."""
    runs = tests.long_runs
    statistics = {"data": runs.data} | {name: run.statistics for name, run in runs.models.items()}
    if kind == "skill":
        if tests.forecasts is None:
            raise HypoError("Forecasts were not tested, since the held-out points are too few.")
        _draw_crps(axes, trace, tests.forecasts)
    elif kind == "acf":
        for name, own in statistics.items():
            axes.plot(runs.spacing * np.arange(len(own.acf)), own.acf, **_line(name))
        axes.set(xlabel=f"lag in {trace.time_name}", ylabel="autocorrelation")
    elif kind == "density":
        for name, own in statistics.items():
            axes.plot(runs.grid.centers, own.shares[:-1] / runs.grid.width, **_line(name))
        axes.set(xlabel=trace.name, ylabel="probability density")
    else:
        _draw_spectra(axes, tests)
    add_legend_above(axes)


def _draw_crps(axes: Any, trace: Trace, forecasts: ForecastComparison) -> None:
    for turn, (name, skill) in enumerate(forecasts.models.items()):
        draw_band(axes, forecasts.leads, skill.crps, name, turn)
    axes.set(xlabel=f"lead in {trace.time_name}", ylabel="forecast error (CRPS)")


def _draw_spectra(axes: Any, tests: Assessment) -> None:
    for name, density in tests.spectra.items():
        axes.loglog(tests.frequencies, np.where(density > 0, density, np.nan), **_line(name))
    axes.set(xlabel="frequency (cycles per unit of time)", ylabel="spectral density")


def add_legend_above(axes: Any) -> None:
    axes.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))


def _line(name: str) -> dict[str, Any]:
    return {**look(name), "marker": ""}
