"""The paper's tables, each with the published value and both readings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.io.numbers import fraction_text
from hypo.io.tables import Table, shown
from hypo.models.langevin import Langevin
from hypo.paper.parameters import parameters_of
from hypo.paper.published import Printed, published
from hypo.paper.quantities import TABLES, Quantity, quantities
from hypo.paper.replicates import merge_batches, summarise

Summary = tuple[float, float, float]
_NOTHING = (math.nan, math.nan, math.nan)
_OVER_REPLICATES = " Mean (standard deviation) over {replicates} replicates."
_UNITS = " As published, each b is divided by h"
_SIGMA_W = ", and σ_W is its root at h = 1/16 and its square at 1/8."
_CAPTIONS = {
    "table1": "Table 1. Contrast estimates for the linear equation, whose parameters are {truth}.",
    "table2": "Table 2. ARMA(2,1) for the linear equation: exact values, "
    "and conditional likelihood estimates.",
    "table3": "Table 3. Contrast estimates for the Kramers oscillator, "
    "whose parameters are {truth}."
    " As published, γ and β are fitted without the force's +x term.",
    "table4": "Table 4. Model M3 with q = 0."
    + _UNITS
    + _SIGMA_W
    + " As published, b₂ and b₃ go with"
    " X₂³ and 3X₂²(X₁ − X₂); corrected, with X₂²(X₁ − X₂) and X₂³.",
    "table5": "Table 5. Consistency of M2 and M3 with q = 0, from the first N points of one path."
    + _UNITS
    + ". The terms are those of Tables 4 and 6.",
    "table6": "Table 6. Model M2 with q = 0." + _UNITS + _SIGMA_W + " As published, the terms are"
    " X₂³ and 3X₂²(X₁ − X₂); corrected, X₁³ and X₂²(X₁ − X₂).",
    "figure7": "The parameters of Figure 7: the contrast estimate and M2 with q = 0, from one path."
    + _UNITS
    + ", and σ_W is squared. The true parameters are {truth}.",
}
_OTHER = "Contrast estimates for the {system} system, whose parameters are {truth}."


def tabulate(
    stored: Sequence[Mapping[str, Any]], table: str, system: str, equation: Mapping[str, Any]
) -> Table:
    truth = parameters_of(system, equation["force"], Langevin(**equation))
    contrast = quantities("contrast", " ".join(truth))
    wanted, caption = TABLES.get(table, contrast), _CAPTIONS.get(table, _OTHER)
    if "sizes" in stored[0]:
        rows = [row for q in wanted for row in _from_one_path(table, q, stored[0])]
    else:
        rows = [row for q in wanted for row in _from_replicates(table, q, stored)]
        caption += _OVER_REPLICATES
        if failed := max(row["failed_fits"] for row in rows):
            caption += f" Warning: up to {failed} fits in a column failed, and are left out."
    values = ", ".join(f"{q.label} = {shown(truth[q.name], '.4g')}" for q in contrast)
    caption = caption.format(truth=values, system=system, replicates=rows[0]["replicates"])
    return Table(caption, rows, _cells(table, rows))


def _from_replicates(
    table: str, quantity: Quantity, batches: Sequence[Mapping[str, Any]]
) -> Iterator[dict[str, Any]]:
    for spacing, readings in merge_batches(batches).items():
        values, reproduced = readings["corrected"][quantity.source], _NOTHING
        failed = max(int(np.isnan(reading[quantity.source]).sum()) for reading in readings.values())
        if "published" in readings:
            mean, std, se = summarise(
                quantity.as_published(readings["published"][quantity.source], spacing)
            )
            reproduced = (mean, std * quantity.printed_std_factor, se)
        row = _row(
            table,
            quantity,
            _spacing_id(spacing),
            spacing,
            reproduced,
            summarise(quantity.factor * values),
        )
        yield row | {"replicates": len(values), "failed_fits": failed}


def _from_one_path(
    table: str, quantity: Quantity, stored: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    spacing, sizes = stored["spacing"], stored["sizes"]
    ours, theirs = (
        stored["estimates"][reading][quantity.source] for reading in ("corrected", "published")
    )
    low, mid, high = (
        quantity.as_published(theirs["value"] + k * theirs["se"], spacing) for k in (-0.5, 0, 0.5)
    )
    for i, size in enumerate(sizes):
        column = f"n{round(max(sizes) / size)}" if len(sizes) > 1 else _spacing_id(spacing)
        corrected = (
            quantity.factor * ours["value"][i],
            math.nan,
            abs(quantity.factor) * ours["se"][i],
        )
        row = _row(
            table, quantity, column, spacing, (mid[i], math.nan, abs(high[i] - low[i])), corrected
        )
        yield row | {"replicates": 1, "observations": int(size)}


def _spacing_id(spacing: float) -> str:
    return f"h{1 / spacing:.10g}"


def _row(
    table: str,
    quantity: Quantity,
    column: str,
    spacing: float,
    reproduced: Summary,
    corrected: Summary,
) -> dict[str, Any]:
    identifier = f"{table}.{quantity.name}.{column}"
    printed = published().get(identifier, Printed(*_NOTHING))
    row = {"id": identifier, "quantity": quantity.label, "spacing": spacing}
    row |= {"published": printed.value, "published_std": printed.std}
    for name, summary in (("reproduced", reproduced), ("corrected", corrected)):
        row |= dict(zip((name, f"{name}_std", f"{name}_se"), summary, strict=True))
    return row


def _cells(table: str, rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    by_quantity: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        by_quantity.setdefault(row["quantity"], []).append(row)
    first = next(iter(by_quantity.values()))
    headings = [
        f"N = {r['observations']:,}" if table == "table5" else f"h = {fraction_text(r['spacing'])}"
        for r in first
    ]
    readings = {"published": "published", "reproduced": "as published", "corrected": "corrected"}
    shown_readings = list(readings) if table in TABLES else ["corrected"]
    cells = [["Quantity", "Reading", *headings]]
    for label, columns in by_quantity.items():
        for reading in shown_readings:
            numbers = [_entry(row[reading], row[f"{reading}_std"], reading) for row in columns]
            cells.append(
                [label if reading == shown_readings[0] else "", readings[reading], *numbers]
            )
    return cells


def _entry(mean: float, std: float, reading: str) -> str:
    """Four decimals as in print, and more where a corrected value would lose its digits."""
    decimals = 4
    if reading == "corrected" and math.isfinite(mean) and mean:
        decimals = min(12, max(4 if abs(mean) < 1000 else 0, 2 - math.floor(math.log10(abs(mean)))))
    return shown(mean, f".{decimals}f") + (
        f" ({std:.{decimals}f})" if std > 0 or (std == 0 and reading == "published") else ""
    )
