"""Forecast error against the lead."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from hypo.arrays import Array
from hypo.core.numbers import fraction_text
from hypo.evaluation.contest import ForecastComparison
from hypo.evaluation.skill import Curve, Skill
from hypo.plots.style import WIDTH, add_legend, add_notes, look, new_figure, styled


@styled()
def rmse_figure(
    comparisons: Sequence[ForecastComparison], models: Sequence[Sequence[str]]
) -> Figure:
    """A column for each spacing. The first of its models is the one that ratios refer to."""
    width = 4.8 if len(comparisons) == 1 else max(WIDTH, 2 * len(comparisons))
    figure, panels = new_figure(
        2, len(comparisons), 4.4, width, sharex=True, sharey="row", height_ratios=[3, 2]
    )
    for (top, bottom), forecasts, names in zip(panels.T, comparisons, models, strict=True):
        skills = {name: forecasts.models[name] for name in names if name in forecasts.models}
        for turn, (name, skill) in enumerate(skills.items()):
            top.plot(forecasts.leads, skill.rmse.value, **look(name, len(forecasts.leads), turn))
            draw_band(bottom, forecasts.leads, skill.rmse_ratio(skills[names[0]]), name, turn)
        top.set(title=f"h = {fraction_text(forecasts.spacing)}")
        bottom.set(xlabel="lead time", xlim=(0, None))
        absent = [f"{name}: not available" for name in names if name not in skills]
        add_notes(top, [*divergence_notes(skills), *absent])
    panels[0, 0].set(ylabel="RMSE", ylim=(0, None))
    panels[1, 0].set(ylabel=f"RMSE / {models[0][0]}'s")
    add_legend(figure, 3 if len(comparisons) == 1 else 5)
    return figure


def draw_band(axes: Any, leads: Array, curve: Curve, name: str, turn: int) -> None:
    """A curve with a band of two standard errors."""
    style = look(name, len(leads), turn)
    low, high = curve.value - 2 * curve.se, curve.value + 2 * curve.se
    axes.fill_between(leads, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.plot(leads, curve.value, **style)


def divergence_notes(skills: Mapping[str, Skill]) -> list[str]:
    return [
        f"{name}: {s.diverged:,} of {s.members:,} members diverged"
        for name, s in skills.items()
        if s.diverged
    ]
