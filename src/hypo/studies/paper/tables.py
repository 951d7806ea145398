"""The paper's tables, each with the published value and both readings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.core.numbers import fraction_text
from hypo.io.tables import Table, shown
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.parameters import parameters_of
from hypo.studies.paper.published import published
from hypo.studies.paper.quantities import TABLES, Quantity, quantities
from hypo.studies.paper.replicates import Summary, merge_batches, summarise

_OVER_REPLICATES = " Mean (standard deviation) over {replicates} replicates."
_UNITS = "In the paper, each b is divided by h"
_SIGMA_W = "σ_W is its root at h = 1/16 and its square at 1/8"
_CAPTIONS = {
    "table1": "Table 1. Contrast estimates for the linear equation, whose parameters are {truth}.",
    "table2": (
        "Table 2. ARMA(2,1) for the linear equation: "
        "exact values, and conditional likelihood estimates."
    ),
    "table3": (
        "Table 3. Contrast estimates for the Kramers oscillator, whose parameters are {truth}. "
        "In the paper, γ and β are fitted without the force's +x term."
    ),
    "table4": (
        f"Table 4. Model M3 with q = 0. {_UNITS}, and {_SIGMA_W}. "
        "In the paper, b₂ and b₃ go with X₂³ and 3X₂²(X₁ − X₂); "
        "in the corrected rows they go with X₂²(X₁ − X₂) and X₂³."
    ),
    "table5": (
        "Table 5. Consistency of M2 and M3 with q = 0, from the first N points of one path. "
        f"{_UNITS}. The terms are those of Tables 4 and 6."
    ),
    "table6": (
        f"Table 6. Model M2 with q = 0. {_UNITS}, and {_SIGMA_W}. "
        "The paper's terms are X₂³ and 3X₂²(X₁ − X₂), "
        "and the corrected terms are X₁³ and X₂²(X₁ − X₂)."
    ),
    "figure7": (
        "The parameters of Figure 7: the contrast estimate and M2 with q = 0, from one path. "
        f"{_UNITS}, and σ_W is squared. "
        "The true parameters are {truth}."
    ),
}
_OTHER = "Contrast estimates for the {system} system, whose parameters are {truth}."


def tabulate(
    stored: Sequence[Mapping[str, Any]], table: str, system: str, equation: Mapping[str, Any]
) -> Table:
    truth = parameters_of(system, equation["force"], Langevin(**equation))
    contrast = quantities("contrast", " ".join(truth))
    wanted = TABLES.get(table, contrast)
    caption = _CAPTIONS.get(table, _OTHER)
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
        values = readings["corrected"][quantity.source]
        corrected = summarise(quantity.factor * values)
        reproduced = Summary()
        if "published" in readings:
            theirs = readings["published"][quantity.source]
            mean, std, se = summarise(quantity.as_published(theirs, spacing))
            reproduced = Summary(mean, std * quantity.printed_std_factor, se)
        failed = max(int(np.isnan(reading[quantity.source]).sum()) for reading in readings.values())
        identifier = f"{table}.{quantity.name}.{_spacing_id(spacing)}"
        row = _row(identifier, quantity.label, spacing, reproduced=reproduced, corrected=corrected)
        yield row | {"replicates": len(values), "failed_fits": failed}


def _from_one_path(
    table: str, quantity: Quantity, stored: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    spacing, sizes = stored["spacing"], stored["sizes"]
    ours = stored["estimates"]["corrected"][quantity.source]
    theirs = stored["estimates"]["published"][quantity.source]
    values = quantity.as_published(theirs["value"], spacing)
    # The printed units are not linear in σ_W, so an error is converted as an interval.
    low = quantity.as_published(theirs["value"] - theirs["se"] / 2, spacing)
    high = quantity.as_published(theirs["value"] + theirs["se"] / 2, spacing)
    factor = quantity.factor
    for i, size in enumerate(sizes):
        reproduced = Summary(mean=values[i], se=abs(high[i] - low[i]))
        corrected = Summary(mean=factor * ours["value"][i], se=abs(factor) * ours["se"][i])
        column = f"n{round(max(sizes) / size)}" if len(sizes) > 1 else _spacing_id(spacing)
        identifier = f"{table}.{quantity.name}.{column}"
        row = _row(identifier, quantity.label, spacing, reproduced=reproduced, corrected=corrected)
        yield row | {"replicates": 1, "observations": int(size)}


def _spacing_id(spacing: float) -> str:
    return f"h{1 / spacing:.10g}"


def _row(
    identifier: str, label: str, spacing: float, *, reproduced: Summary, corrected: Summary
) -> dict[str, Any]:
    printed = published().get(identifier)
    return {
        "id": identifier,
        "quantity": label,
        "spacing": spacing,
        "published": printed.value if printed else math.nan,
        "published_std": printed.std if printed else math.nan,
        "reproduced": reproduced.mean,
        "reproduced_std": reproduced.std,
        "reproduced_se": reproduced.se,
        "corrected": corrected.mean,
        "corrected_std": corrected.std,
        "corrected_se": corrected.se,
    }


def _cells(table: str, rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    by_quantity: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        by_quantity.setdefault(row["quantity"], []).append(row)
    first = next(iter(by_quantity.values()))
    headings = [
        f"N = {r['observations']:,}" if table == "table5" else f"h = {fraction_text(r['spacing'])}"
        for r in first
    ]
    readings = {
        "published": "Paper",
        "reproduced": "Ours, with the paper's misprints",
        "corrected": "Ours, corrected",
    }
    shown_readings = list(readings) if table in TABLES else ["corrected"]
    cells = [["Quantity", "Source", *headings]]
    for label, columns in by_quantity.items():
        for reading in shown_readings:
            numbers = [_entry(row[reading], row[f"{reading}_std"], reading) for row in columns]
            heading = label if reading == shown_readings[0] else ""
            cells.append([heading, readings[reading], *numbers])
    return cells


def _entry(mean: float, std: float, reading: str) -> str:
    """Four decimals as in print, and more where a corrected value would lose its digits."""
    decimals = 4
    if reading == "corrected" and math.isfinite(mean) and mean:
        usual = 4 if abs(mean) < 1000 else 0
        for_three_digits = 2 - math.floor(math.log10(abs(mean)))
        decimals = min(12, max(usual, for_three_digits))
    text = shown(mean, f".{decimals}f")
    if std > 0 or (std == 0 and reading == "published"):
        text += f" ({std:.{decimals}f})"
    return text
