"""An equation's terms against the data, and the path in the plane."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from hypo.analysis.terms import Term
from hypo.arrays import Array
from hypo.plots.style import add_legend, look, new_figure, styled


@styled()
def terms_figure(terms: Mapping[str, Term], name: str) -> Figure:
    figure, (row,) = new_figure(1, len(terms), 2.5)
    colour = look("SDE")["color"]
    for axes, (title, term) in zip(row, terms.items(), strict=True):
        axes.plot(*term.curve, color=colour, label="the equation")
        run = {"color": colour, "linestyle": "--", "linewidth": 0.8}
        axes.plot(*term.simulated[:2], **run, label="estimated from a run of it")
        dots = {"color": "#333333", "linestyle": "", "marker": "o", "markersize": 2.5}
        axes.plot(*term.data[:2], **dots, label="estimated from the data")
        low, high = (term.data.values + side * 2 * term.data.errors for side in (-1, 1))
        axes.vlines(term.data.places, low, high, color="#333333", linewidth=0.6)
        axes.set(title=title, xlabel=name if term.against == "position" else f"velocity of {name}")
        if title == "noise":
            axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    add_legend(figure)
    return figure


@styled()
def plane_figure(paths: Mapping[str, Array], names: Sequence[str]) -> Figure:
    figure, (row,) = new_figure(1, len(paths), 3)
    for axes, (title, path) in zip(row, paths.items(), strict=True):
        axes.plot(
            *path.T, color="#333333" if title == "data" else look(title)["color"], linewidth=0.4
        )
        axes.set(
            title=title if title == "data" else "a run of the equation",
            xlabel=names[0],
            ylabel=names[1],
        )
        if axes is not row[0]:
            axes.sharex(row[0])
            axes.sharey(row[0])
            axes.autoscale()
    return figure
