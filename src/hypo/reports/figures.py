"""The figures of an analysis's report."""

from matplotlib.figure import Figure

from hypo.plots.diagnostics import long_run_figure, residuals_figure, skill_figure
from hypo.plots.parts import (
    displacements_figure,
    free_run_figure,
    overlay_figure,
    parts_figure,
    spectrum_figure,
)
from hypo.plots.terms import narma_figure, plane_figure, spacings_figure, terms_figure
from hypo.plots.traces import fan_figure
from hypo.reports.curves import Curves

_MOST_SPLIT = 3  # columns whose parts are drawn


def figures_of(curves: Curves) -> dict[str, Figure]:
    """Each figure that means something for these data, by its name in the template."""
    analysis = curves.analysis
    trace, assessment = analysis.trace, analysis.assessment
    columns = [(parts.data, parts.fitted) for parts in curves.parts]
    figures = {"overlay": overlay_figure(columns or [(trace, None)], analysis.wanders)}
    if curves.residuals:
        figures["residuals"] = residuals_figure(curves.residuals)
    for n, parts in enumerate(curves.parts[:_MOST_SPLIT]):
        # A motion and its white noise are both plain from the overlay.
        if len(parts.signals) > 1:
            figures[f"parts{n}"] = parts_figure(parts.data, parts.shown)
    if run := curves.free_run:
        figures["free_run"] = free_run_figure(run.data, run.mean, run.low, run.high)
    if curves.spectra:
        figures["spectrum"] = spectrum_figure(trace, *curves.spectra)
    if curves.displacements:
        figures["displacements"] = displacements_figure(trace, *curves.displacements)
    if curves.is_steady:
        figures["long_run"] = long_run_figure(trace, assessment, curves.potentials)
    if curves.terms.terms:
        figures["terms"] = terms_figure(curves.terms.terms, trace.name)
    if curves.terms.paths:
        figures["plane"] = plane_figure(curves.terms.paths, curves.recording.names)
    if curves.by_spacing:
        figures["spacings"] = spacings_figure(curves.by_spacing)
    if curves.narma_map:
        figures["narma"] = narma_figure(curves.narma_map, trace.name)
    if assessment.forecasts:
        figures["skill"] = skill_figure(trace, assessment.forecasts)
    if curves.fan:
        figures["fan"] = fan_figure(curves.fan)
    return figures
