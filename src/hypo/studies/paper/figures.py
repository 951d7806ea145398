"""What each figure shows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hypo.studies.names import TRUE
from hypo.studies.paper import names
from hypo.studies.paper.names import ARMA, ESTIMATED, M2, PAPER_CHOICE


class Panels(NamedTuple):
    """The content of a figure, which has a panel for each spacing."""

    system: str
    spacings: Sequence[str]
    models: list[str]


def figure_panels(figure: str, every: Sequence[str], coarse: str, fine: str) -> Panels:
    """Look up a figure of the paper, or statistics-NAME or forecasts-NAME for another system."""
    kind, _, system = figure.partition("-")
    rivals = [*(names.variant(m, q) for m in ("M2", "M3") for q in (0, 1)), names.variant("M4", 1)]
    return {
        "figure1": Panels("linear", every, [ESTIMATED, ARMA]),
        "figure2": Panels("linear", every, [TRUE, ESTIMATED, ARMA]),
        "figure3": Panels("kramers", [coarse], [TRUE, *rivals]),
        "figure4": Panels("kramers", [coarse], [M2, names.M2_AS_PUBLISHED, PAPER_CHOICE]),
        "figure5": Panels("kramers", every, [ESTIMATED, PAPER_CHOICE]),
        "figure6": Panels("kramers", every, [TRUE, ESTIMATED, PAPER_CHOICE]),
        "figure7": Panels("kramers", [fine], [TRUE, ESTIMATED, M2]),
        "statistics": Panels(system, every, [ESTIMATED]),
        "forecasts": Panels(system, every, [TRUE, ESTIMATED]),
    }[kind]


def models_by_panel(
    results: Sequence[Mapping[str, Any]], models: list[str], choices: Sequence[Mapping[str, Any]]
) -> list[list[str]]:
    """The figure's models, and at each spacing the selected one if a selection is given."""
    panels = []
    for result in results:
        spacing = str(result["spacing"])
        selected = [choice["selected"][spacing] or "a stable NARMA model" for choice in choices]
        panels.append([*models, *selected])
    return panels
