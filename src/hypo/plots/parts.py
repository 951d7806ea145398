"""A model drawn over the data, and the parts that it separates in time and by frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from hypo.arrays import Array
from hypo.core.drawing import INK, MOST_TRACKS, draw_track, shown_times
from hypo.core.trace import Trace
from hypo.plots.style import add_legend, look, new_figure, plain_log_axis, styled

_MODEL, _DATA = look("SDE")["color"], "#a8a8a8"
_COLOURS = {
    "motion": "#0072b2",
    "baseline": "#e69f00",
    "hum": "#d55e00",
    "steps": "#8c6d31",
    "coloured noise": "#cc79a7",
    "white noise": "#c9bfe0",
}
_SPARE_COLOURS = ("#56b4e9", "#6a3d9a", "#b8b000", "#1b5e5e", "#999999")
_CLOSE_UP = (60, 400)  # the fewest and the most points
_LEAST_SHARE = 0.02  # under which the density of a part is mostly its sampling error
_MOST_COLUMNS, _MOST_BANDS = 6, 2000


def frequency_label(trace: Trace) -> str:
    unit = trace.time_unit
    return "frequency (Hz)" if unit == "s" else f"cycles per {unit or 'unit of time'}"


@styled()
def overlay_figure(columns: Sequence[tuple[Trace, Array | None]], wanders: bool) -> Figure:
    """A row for each column, with the model's smoothed values over it, whole and in close-up.

    If the position `wanders`, several tracks are each drawn from their own first value.
    """
    columns = columns[:_MOST_COLUMNS]
    figure, panels = new_figure(len(columns), 2, 0.8 + 1.6 * len(columns), width_ratios=[2, 1])
    for (whole, close), (trace, fitted) in zip(panels, columns, strict=True):
        tracks = _longest_tracks(trace)
        whole.set_ylabel(trace.name)
        if wanders and trace.tracks > 1:
            firsts = trace.values[trace.starts][trace.track_numbers()]
            trace = replace(trace, values=trace.values - firsts)
            fitted = None if fitted is None else fitted - firsts
            whole.set_ylabel(f"change in {trace.name}")
        dots = {"marker": ".", "markersize": 4, "linestyle": "", "color": "#777777"}
        # At uneven times many values stand alone, and a line would not show them.
        style = {"linewidth": 1.6} if trace.is_even else dots | {"markersize": 2}
        for rows in tracks:
            _draw(whole, trace, trace.values, rows, **{**style, "color": _DATA})
        _draw(close, trace, trace.values, _close_up(trace), label="data", **dots)
        if fitted is not None:
            for rows in tracks:
                _draw(whole, trace, fitted, rows, color=_MODEL, linewidth=0.5)
            _draw(close, trace, fitted, _close_up(trace), color=_MODEL, label="model, smoothed")
    count = columns[0][0].tracks
    some = f"the {MOST_TRACKS} longest of {count:,}" if count > MOST_TRACKS else f"all {count}"
    _finish(panels, f"{some} tracks" if count > 1 else "the record")
    add_legend(figure)
    return figure


@styled()
def parts_figure(trace: Trace, parts: Mapping[str, Array]) -> Figure:
    """A row for each part of the longest track, on a scale of its own."""
    figure, panels = new_figure(len(parts), 2, 0.6 + 0.95 * len(parts), width_ratios=[2, 1])
    for (whole, close), (name, colour) in zip(panels, _colours(parts).items(), strict=True):
        _draw(whole, trace, parts[name], _longest_tracks(trace)[0], color=colour, linewidth=0.6)
        _draw(close, trace, parts[name], _close_up(trace), color=colour, linewidth=0.9)
        whole.set_ylabel(name)
    _finish(panels, f"the parts of {trace.name}" + ", in the longest track" * (trace.tracks > 1))
    figure.align_ylabels()
    return figure


@styled()
def free_run_figure(trace: Trace, mean: Array, low: Array, high: Array) -> Figure:
    figure, ((axes,),) = new_figure(1, 1, 2.5)
    rows = slice(int(np.isnan(mean).sum()), len(mean))
    draw_track(axes, trace, color=_DATA, linewidth=2.2, label="data")
    _draw(axes, trace, mean, rows, color=_MODEL, linewidth=0.8, label="mean of the runs")
    firsts = np.unique(np.linspace(rows.start, rows.stop - 1, _MOST_BANDS).astype(int))
    ends = np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)
    band = {"color": _MODEL, "alpha": 0.2, "linewidth": 0, "label": "90% of the runs"}
    axes.fill_between(shown_times(trace, trace.times[firsts]), *ends, **band)
    axes.set_ylabel(trace.name)
    add_legend(figure)
    return figure


@styled()
def spectrum_figure(
    trace: Trace, frequencies: Array, data: Array, parts: Mapping[str, Array], model: Array | None
) -> Figure:
    """The densities, and beneath them each part's share, if there are several parts."""
    heights = [2.8, 1.1] if len(parts) > 1 else [2.8]
    figure, panels = new_figure(len(heights), 1, sum(heights), sharex=True, height_ratios=heights)
    top, bottom, colours = panels[0, 0], panels[-1, 0], _colours(parts)
    top.loglog(frequencies, _positive(data), color=_DATA, linewidth=3, label="data")
    if model is not None:
        style = {"color": _MODEL, "linewidth": 1.3, "zorder": 3, "label": "runs of the model"}
        top.loglog(frequencies, _positive(model), **style)
    if len(parts) > 1:
        low, high = top.get_ylim()
        shares = np.clip(list(parts.values()), 0, None)
        for name, density in zip(parts, shares, strict=True):
            seen = np.where(density > _LEAST_SHARE * data, density, np.nan)
            top.plot(frequencies, seen, color=colours[name], linewidth=0.8, label=name, zorder=4)
        top.set_ylim(low / 10, high)
        shares = 100 * shares / np.maximum(shares.sum(axis=0), np.finfo(float).tiny)
        bottom.stackplot(frequencies, shares, colors=list(colours.values()), linewidth=0)
        # A tone is too narrow to show as an area.
        for name, share, upper in zip(parts, shares, shares.cumsum(axis=0), strict=True):
            at = (share > 100 * _LEAST_SHARE) & (name == "hum")
            bottom.vlines(frequencies[at], (upper - share)[at], upper[at], color=colours[name])
        bottom.set(ylabel="share (%)", ylim=(0, 100))
    top.set_ylabel(f"spectral density of {trace.name}")
    bottom.set(xlabel=frequency_label(trace), xlim=frequencies[[0, -1]] * [1, 1.05])
    if frequencies[-1] < 100 * frequencies[0]:
        bottom.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (bottom.xaxis, top.yaxis):
        plain_log_axis(axis)
    add_legend(figure, 5)
    return figure


@styled()
def displacements_figure(trace: Trace, lags: Array, data: Array, runs: Array) -> Figure:
    figure, ((squares, ratios),) = new_figure(1, 2, 2.6)
    for axes, scale in ((squares, 1), (ratios, 2 * lags)):
        ends = np.quantile(runs, [0.05, 0.95], axis=0) / scale
        axes.fill_between(
            lags, *ends, color=_MODEL, alpha=0.2, linewidth=0, label="90% of the runs"
        )
        axes.plot(lags, runs.mean(axis=0) / scale, color=_MODEL, label="runs of the model")
        axes.plot(lags, data / scale, "o", color=INK, markersize=3, label="data")
        axes.set(xscale="log", xlabel=f"lag in {trace.time_name}")
    squares.set(yscale="log", ylabel=f"MSD of {trace.name}")
    ratios.set(ylabel="MSD / (2 × lag)", ylim=(0, None))
    for axis in (squares.xaxis, squares.yaxis, ratios.xaxis):
        plain_log_axis(axis)
    add_legend(figure)
    return figure


def _colours(parts: Mapping[str, Array]) -> dict[str, str]:
    spare = cycle(_SPARE_COLOURS)
    return {name: _COLOURS.get(name) or next(spare) for name in parts}


def _positive(density: Array) -> Array:
    return np.where(density > 0, density, np.nan)


def _draw(axes: Any, trace: Trace, values: Array, rows: slice, **style: Any) -> None:
    draw_track(axes, replace(trace, values=values).part(rows.start, rows.stop), **style)


def _longest_tracks(trace: Trace) -> list[slice]:
    stops = np.append(trace.starts[1:], len(trace.values))
    longest = np.argsort(trace.starts - stops, kind="stable")[:MOST_TRACKS]
    return [slice(trace.starts[n], stops[n]) for n in longest]


def _close_up(trace: Trace) -> slice:
    """The middle of the longest track, for about three swings about its mean."""
    track = _longest_tracks(trace)[0]
    values = trace.values[track]
    crossings = np.count_nonzero(np.diff(values > values.mean()))
    count = int(min(np.clip(6 * len(values) / (crossings + 1), *_CLOSE_UP), len(values) / 4))
    count = max(count, min(len(values), _CLOSE_UP[0]))
    start = track.start + (len(values) - count) // 2
    return slice(start, start + count)


def _finish(panels: Any, title: str) -> None:
    """Title the two columns of panels, and keep the labels of time for the last row."""
    panels[0, 0].set_title(title)
    panels[0, 1].set_title("close-up")
    for axes in panels[:, 1]:
        if isinstance(locator := axes.xaxis.get_major_locator(), AutoDateLocator):
            locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 5)
        else:
            axes.locator_params("x", nbins=3)
    for axes in panels[:-1].flat:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
        axes.xaxis.get_offset_text().set_visible(False)
