"""What the panels of a figure show."""

from collections.abc import Mapping, Sequence
from typing import Any


def models_by_panel(
    results: Sequence[Mapping[str, Any]], models: list[str], choices: Sequence[Mapping[str, Any]]
) -> list[list[str]]:
    """The figure's models, and at each spacing the selected one if a selection is given."""
    return [
        [
            *models,
            *(
                choice["selected"][str(result["spacing"])] or "a stable NARMA model"
                for choice in choices
            ),
        ]
        for result in results
    ]
