"""Several models across spacings and systems, and their proper scores by lead."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hypo.core.numbers import fraction_text
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.skill import LEVEL
from hypo.io.tables import number
from hypo.plots.forecasts import divergence_notes, draw_band
from hypo.plots.style import WIDTH, add_legend, add_notes, look, new_figure, plain_log_axis, styled

Row = Mapping[str, str]
_LABELS = {
    "bias": "largest parameter bias (%)",
    "crps_ratio": "CRPS above the true SDE's (%)",
    "acf_error": "ACF error",
    "pdf_error": "PDF error",
}


@styled()
def comparison_figure(rows: Sequence[Row], titles: Mapping[str, str]) -> Figure:
    """A column for each system in `titles`, from the rows of summary.csv."""
    width = max(WIDTH, 2.2 * len(titles))
    figure, panels = new_figure(4, len(titles), 7.6, width, sharex=True, sharey="row")
    for column, (system, title) in zip(panels.T, titles.items(), strict=True):
        own = [row for row in rows if row["system"] == system]
        names = dict.fromkeys(row["model"] for row in own)
        models = {name: [row for row in own if row["model"] == name] for name in names}
        for axes, score in zip(column, _LABELS, strict=True):
            _draw_score(axes, models, score)
        add_notes(column[2], _instabilities(models), top=True)
        spacings = sorted({number(row["spacing"]) for row in own})
        column[0].set(title=title)
        column[-1].set(xscale="log", xlabel="spacing h")
        column[-1].set_xticks(spacings, map(fraction_text, spacings))
        column[-1].xaxis.set_minor_locator(NullLocator())
    for axes, label in zip(panels[:, 0], _LABELS.values(), strict=True):
        axes.set_ylabel(label)
        plain_log_axis(axes.yaxis)
    panels[2, 0].set_ylim(top=3)  # room for the notes
    add_legend(figure, 5)
    return figure


@styled()
def scores_figure(
    comparisons: Mapping[str, ForecastComparison], best: str, hidden: Sequence[str]
) -> Figure:
    """A column for each title. The `hidden` models are drawn in the top row only."""
    width = max(WIDTH, 2.2 * len(comparisons))
    figure, panels = new_figure(4, len(comparisons), 7.2, width, sharex=True)
    for column, (title, forecasts) in zip(panels.T, comparisons.items(), strict=True):
        crps, ratio, coverage, spread = column
        leads, reference = forecasts.leads, forecasts.models[best]
        for turn, (name, skill) in enumerate(forecasts.models.items()):
            draw_band(crps, leads, skill.crps, name, turn)
            if name not in hidden:
                draw_band(ratio, leads, skill.crps_ratio(reference), name, turn)
                draw_band(coverage, leads, skill.coverage, name, turn)
                draw_band(spread, leads, skill.spread_to_error, name, turn)
        coverage.axhline(LEVEL, color="black", linewidth=0.4, zorder=0)
        spread.axhline(1, color="black", linewidth=0.4, zorder=0)
        crps.set(title=f"{title}, h = {fraction_text(forecasts.spacing)}", ylim=(0, None))
        spread.set(xlabel="lead time", xlim=(0, None))
        add_notes(crps, divergence_notes(forecasts.models))
    labels = ("CRPS", f"CRPS / {best}'s", f"coverage of {LEVEL:.0%} intervals", "spread / error")
    for axes, label in zip(panels[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    add_legend(figure)
    return figure


def _draw_score(axes: Any, models: Mapping[str, Sequence[Row]], score: str) -> None:
    for name, rows in models.items():
        spacings, values = _column(rows, "spacing"), _column(rows, score)
        style = {**look(name), "markersize": 5}
        if score == "crps_ratio":
            values = values - 1
            bars = {"fmt": "none", "ecolor": style["color"], "elinewidth": 0.7}
            axes.errorbar(spacings, 100 * values, 200 * _column(rows, "crps_ratio_se"), **bars)
        axes.plot(spacings, values if score.endswith("error") else 100 * values, **style)
    if score == "crps_ratio":
        axes.set_yscale("symlog", linthresh=1, linscale=0.8)
        axes.axhline(0, color="black", linewidth=0.4, zorder=0)
    else:
        axes.set_yscale("log")
    if score.endswith("error"):
        floor = _column(rows, score.replace("error", "floor"))
        axes.plot(spacings, floor, **{**look("data"), "label": "sampling floor", "zorder": 0})


def _column(rows: Sequence[Row], name: str) -> Any:
    return np.array([number(row[name]) for row in rows])


def _instabilities(models: Mapping[str, Sequence[Row]]) -> list[str]:
    unstable = {
        name: [fraction_text(number(row["spacing"])) for row in rows if row["stable"] == "false"]
        for name, rows in models.items()
    }
    return [f"{name} fails at {', '.join(at)}" for name, at in unstable.items() if at]


@styled()
def contests_figure(rows: Sequence[Row], contests: Mapping[str, Sequence[str]]) -> Figure:
    """A row for each contest and a column for each system, from the rows of summary.csv."""
    systems = list(dict.fromkeys(row["system"] for row in rows))
    width = max(WIDTH, 1.8 * len(systems))
    figure, panels = new_figure(len(contests), len(systems), 4.6, width, sharex="col", sharey=True)
    for line, (who, sides) in zip(panels, contests.items(), strict=True):
        for axes, system in zip(line, systems, strict=True):
            for side, name, shift in zip(("SDE", "NARMA"), sides, (-0.12, 0.12), strict=True):
                own = [row for row in rows if (row["system"], row["model"]) == (system, name)]
                ratios, errors = _column(own, "crps_ratio"), _column(own, "crps_ratio_se")
                places, style = np.arange(len(own)) + shift, look(side)
                marks = {"fmt": style["marker"], "color": style["color"], "markersize": 5}
                axes.errorbar(places, ratios, 2 * errors, **marks, elinewidth=0.8, label=side)
                if len(lost := places[np.isnan(ratios)]):
                    at_top = {"transform": axes.get_xaxis_transform(), "color": style["color"]}
                    heights = np.full(len(lost), 0.95)
                    axes.plot(lost, heights, "x", **at_top, label=f"{side} diverges")
            spacings = map(fraction_text, _column(own, "spacing").tolist())
            noises = ("noisy" if noise else "clean" for noise in _column(own, "noise"))
            cases = [f"{h}\n{noise}" for h, noise in zip(spacings, noises, strict=True)]
            axes.set_xticks(range(len(own)), cases)
            axes.axhline(1, color="black", linewidth=0.4, zorder=0)
            axes.set(yscale="log", xlim=(-0.5, len(own) - 0.5))
        line[0].set_ylabel(f"form known to {who}\nCRPS / the true equation's")
    for top, bottom, system in zip(panels[0], panels[-1], systems, strict=True):
        top.set_title(system)
        bottom.set_xlabel("spacing h")
    highest = panels[0, 0].get_ylim()[1]
    panels[0, 0].set_yticks([tick for tick in (1, 1.2, 1.5, 2, 3, 5, 10) if tick <= highest])
    panels[0, 0].yaxis.set_minor_locator(NullLocator())
    plain_log_axis(panels[0, 0].yaxis)
    add_legend(figure)
    return figure
