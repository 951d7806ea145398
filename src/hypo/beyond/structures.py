"""Run the selection on a simulated path."""

from collections.abc import Mapping, Sequence
from typing import Any

from hypo.arrays import Array
from hypo.evaluation.candidates import (
    derived_candidates,
    linear_candidates,
    with_and_without_shocks,
)
from hypo.evaluation.selection import Protocol, select_structure
from hypo.models.derivation import derive_structures
from hypo.models.structure import Structure

_CUBIC = (0, 1, 0, 1)


def select_on(
    x: Array,
    spacing: float,
    form: Sequence[float],
    extra: Mapping[str, Sequence[str]],
    protocol: Protocol,
) -> dict[str, Any]:
    """`form` marks the powers that the force is believed to have."""
    linear = len(form) < 3
    # A linear force meets larger rivals too, so that choosing ARMA(2,1) is a real choice.
    candidates = {
        **linear_candidates([(2, 0), (2, 1), *[(2, 2), (4, 0)] * linear], constant=any(form[::2])),
        **(derived_candidates(_CUBIC, x, 4) if linear else derived_candidates(form, x)),
        **with_and_without_shocks(
            {name: Structure.narma(2, 1, terms) for name, terms in extra.items()}
        ),
    }
    selection = select_structure(x, spacing, candidates, protocol)
    return {
        "spacing": spacing,
        "name": selection.name,
        "model": selection.fit.model.to_dict() if selection.fit else {},
        "verdicts": selection.verdicts,
        "floor": selection.floor,
        "papers_terms": papers_structure(form).names,
    }


def papers_structure(form: Sequence[float]) -> Structure:
    """ARMA(2,1) for a linear force, and otherwise what M3 with q = 0 is for a cubic one."""
    derived = derive_structures(form)
    if len(form) < 3:
        return derived[0].structure
    return next(d for d in derived if d.order == derived[-1].order).structure.without_shocks()
