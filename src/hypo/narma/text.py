"""A fitted NARMA model in words: its equation, a summary, and the warnings about it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from hypo.core.display import in_a_list
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.errors import Caution
from hypo.evaluation.residuals import residual_checks
from hypo.evaluation.suitability import data_cautions
from hypo.narma.bounded import BoundedColumn, BoundedNarma
from hypo.narma.fitting.filtered import NEAR_UNIT
from hypo.narma.model import DiscreteModel
from hypo.narma.polynomial import Narma
from hypo.narma.recursion import largest_root

_STRONGEST = 6


def equation_text(model: DiscreteModel) -> str:
    if isinstance(model, Narma):
        shift = f"X = {_shifted('x', model.center)}"
        return f"Xₙ = Σ coefficient · term + ξₙ,  where {shift}, xj is Xₙ₋ⱼ and ej is ξₙ₋ⱼ"
    assert isinstance(model, BoundedNarma)
    left = "Xₙ − Xₙ₋₁" if model.columns[0].free else "Xₙ"
    scalings = [
        f"{letter.upper()} = {_scaled(name, column)}"
        for letter, name, column in zip(model.letters, model.names, model.columns, strict=True)
    ]
    others = ", and likewise for each coordinate" if len(model.laws) > 1 else ""
    return (
        f"{left} = Σ coefficient · term + ξₙ, bounded{others},  where {', '.join(scalings)},\n"
        "xj is Xₙ₋ⱼ, dxj is Xₙ₋ⱼ − Xₙ₋ⱼ₋₁ and ej is ξₙ₋ⱼ"
    )


def summary_rows(model: DiscreteModel, unlisted: Mapping[str, Estimate]) -> list[tuple[str, str]]:
    """What a list of coefficients does not say, and the gist of any that are `unlisted`."""
    rows = []
    if unlisted:
        q = len(model.moving_averages[0])
        shocks = f" and {q} of ξ" if q else ""
        strongest = sorted(unlisted, key=lambda t: -abs(unlisted[t].value) / (unlisted[t].se or 1))
        rows += [
            (
                "terms",
                f"{len(unlisted)}, in {model.lags} lags{shocks}. The saved model has them all",
            ),
            ("clearest terms", in_a_list(strongest[:_STRONGEST])),
        ]
    if isinstance(model, BoundedNarma):
        law, column = model.laws[0], model.columns[0]
        if varying := len(law.spread) - 1:
            low, high = (column.scale * math.exp(end) for end in law.spread_limits)
            count = "1 term" if varying == 1 else f"{varying} terms"
            rows.append(("spread of ξ", f"{low:.3g} to {high:.3g}, by {count} in the state"))
        if law.shape:
            tails = (
                f"{law.shape[0]:+.1f} to {law.shape[-1]:+.1f} spreads, where normal ones reach ±4"
            )
            rows.append(("tails of ξ", f"as in the data: {tails}"))
    return rows


def _shifted(name: str, center: float) -> str:
    return f"{name} {'−' if center > 0 else '+'} {abs(center):.15g}" if center else name


def _scaled(name: str, column: BoundedColumn) -> str:
    shifted = _shifted(name, column.center)
    if column.scale == 1:
        return shifted
    return f"({shifted})/{column.scale:g}" if column.center else f"{name}/{column.scale:g}"


def narma_cautions(model: DiscreteModel, data: Recording, converged: bool) -> Iterator[Caution]:
    yield from data.cautions
    yield from data_cautions(data.wrapped().column(0), bool(model.periods[0]), not model.wanders)
    if np.isfinite(data.rails_by_column).any():
        yield Caution(
            "not-modelled",
            "The NARMA model cannot take the values at a rail as bounds, "
            "so it takes them as they are.",
        )
    checks = residual_checks(model, data)
    has_tails = isinstance(model, BoundedNarma) and bool(model.laws[0].shape)
    for name, check in zip(data.names, checks, strict=False):
        found = check.cautions("NARMA model", name if len(checks) > 1 else "")
        yield from (c for c in found if not (has_tails and c.code == "outliers"))
    if not converged:
        yield Caution(
            "not-converged",
            "The fit did not converge, so neither its values nor their errors can be trusted. "
            "Try fewer terms.",
        )
    if max(map(largest_root, model.moving_averages)) > NEAR_UNIT:
        yield Caution(
            "unit-root",
            "The moving average has a root on the unit circle, "
            "as differences of a steady series or heavy measurement noise give it. "
            "The errors of its own coefficients are rough.",
        )
