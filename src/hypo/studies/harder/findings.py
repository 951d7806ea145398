"""Each finding about the harder systems, as a test of the table.

The README and docs/beyond.md state them. None is about a system that the config adds.
"""

import numpy as np

from hypo.studies.findings import SURE, Findings, SummaryRows, Tables
from hypo.studies.harder import names

FINDINGS = Findings()

_CALM = ("van-der-pol", "memory")
_ALL = (*_CALM, "duffing", "lorenz")


def _list_keys(*systems: str) -> list[str]:
    """Return the keys that set the scores on these systems."""
    shared = [f"harder.{key}" for key in ("training", "held_out", "forecasts", "members")]
    return [*shared, *(f"harder.systems.{system}" for system in systems)]


@FINDINGS.add(
    "On every harder system, an SDE that knows the form forecasts within 3% of the true equation, "
    "and its intervals cover 85 to 95%.",
    depends_on=_list_keys(*_ALL),
)
def known_sde_matches(tables: Tables) -> bool:
    rows = tables["summary"].where(system=_ALL, model=names.KNOWING_SDE)
    return rows.within("crps_ratio", 1, margin=0.03) and rows.within("coverage", 0.9, margin=0.05)


@FINDINGS.add(
    "No selected NARMA model diverges on them, and its intervals cover 80 to 100%.",
    depends_on=_list_keys(*_ALL),
)
def narma_is_stable(tables: Tables) -> bool:
    rows = tables["summary"].where(system=_ALL, model=[names.KNOWING_NARMA, names.SEARCHING_NARMA])
    return rows.all_are("stable", "true") and rows.within("coverage", 0.9, margin=0.1)


@FINDINGS.add(
    "Without chaos, all four are within 10% of the true equation.",
    depends_on=_list_keys(*_CALM),
)
def calm_systems_tie(tables: Tables) -> bool:
    return tables["summary"].where(system=_CALM).within("crps_ratio", 1, margin=0.1)


@FINDINGS.add(
    "On Lorenz-63, a NARMA model that knows the form is over 10% worse on average.",
    depends_on=_list_keys("lorenz"),
)
def chaos_favours_a_known_sde(tables: Tables) -> bool:
    rows = tables["summary"].where(system="lorenz", model=names.KNOWING_NARMA)
    return bool(rows.numbers("crps_ratio").mean() > 1.1)


@FINDINGS.add(
    "On the driven Duffing oscillator, every NARMA model has the drive "
    "and is at most 10% worse than the true equation, up to sampling error. "
    "So is the searched SDE wherever it has the drive.",
    depends_on=_list_keys("duffing"),
)
def search_finds_the_drive(tables: Tables) -> bool:
    duffing = tables["summary"].where(system="duffing")
    narma = duffing.where(model=[names.KNOWING_NARMA, names.SEARCHING_NARMA])
    sde = [row for row in duffing.where(model=names.SEARCHING_SDE) if "drive" in row["form"]]
    rows = SummaryRows([*narma, *sde])
    is_near = rows.numbers("crps_ratio") - SURE * rows.numbers("crps_ratio_se") <= 1.1
    return bool(sde and all("drive" in row["form"] for row in narma) and is_near.all())


@FINDINGS.add(
    "On Lorenz-63, whose form the SDE's search cannot reach, "
    "the searched NARMA model wins in most cases, "
    "though it stays over 5% worse than the true equation.",
    depends_on=_list_keys("lorenz"),
)
def narma_wins_outside_the_search(tables: Tables) -> bool:
    lorenz = tables["summary"].where(system="lorenz")
    sde = lorenz.where(model=names.SEARCHING_SDE).numbers("crps_ratio")
    narma = lorenz.where(model=names.SEARCHING_NARMA).numbers("crps_ratio")
    wins = np.isnan(sde) | (narma < sde)
    return bool(wins.mean() > 0.5 and np.all(narma > 1.05))
