"""Each finding that docs/closures.md states, as a test of the table."""

import math
from collections.abc import Sequence

import numpy as np

from hypo.studies.closures.names import (
    COLOURED_SDE,
    MEMORY_SDE,
    NARMAX,
    POLYAR,
    SELECTED_NARMAX,
    SELECTED_SDE,
)
from hypo.studies.findings import Findings, Spacings, SummaryRows, Tables

FINDINGS = Findings()

_SURE = 3  # standard errors of a difference
# The error of `crps_ratio`, unlike that of `crps`, allows for the origins that all models share.
_SCORES = ("ks", "acf_error", "ccf_error", "crps_ratio")
_THEIR_COARSEST = 0.05

_FITS = ["closures.dt", "closures.replicates", "closures.training"]
_CRPS = [*_FITS, *(f"closures.{key}" for key in ("held_out", "forecasts", "members", "horizon"))]
_ALL_SCORES = [*_CRPS, "closures.max_lag"]
_FINE = Spacings("closures.spacings", coarsest=_THEIR_COARSEST)
_COARSE = Spacings("closures.spacings", finest=_THEIR_COARSEST)


def _excess(rows: SummaryRows, model: str, rival: str, columns: Sequence[str]) -> np.ndarray:
    """By how many standard errors a model's scores exceed a rival's, by [column, spacing]."""
    own, other = rows.where(model=model), rows.where(model=rival)
    return np.array(
        [
            (own.numbers(column) - other.numbers(column))
            / np.hypot(own.numbers(f"{column}_se"), other.numbers(f"{column}_se"))
            for column in columns
        ]
    )


def _agrees_with_notes(rows: SummaryRows, column: str, *models: str) -> bool:
    """The notes give no errors, so theirs are taken to be as large as ours."""
    own = rows.where(coarsest=_THEIR_COARSEST, model=models)
    gaps = abs(own.numbers(column) - own.numbers(f"noted_{column}"))
    return bool(np.all(gaps <= _SURE * math.sqrt(2) * own.numbers(f"{column}_se")))


@FINDINGS.add(
    "NARMAX's leading coefficient agrees with the noted one at both of their spacings.",
    depends_on=[*_FITS, _FINE],
)
def coefficient_reproduced(tables: Tables) -> bool:
    return _agrees_with_notes(tables["summary"], "z1", NARMAX)


@FINDINGS.add(
    "The KS distances of NARMAX and POLYAR agree with the noted ones at both spacings.",
    depends_on=[*_FITS, "closures.held_out", _FINE],
)
def distances_reproduced(tables: Tables) -> bool:
    return _agrees_with_notes(tables["summary"], "ks", NARMAX, POLYAR)


@FINDINGS.add(
    "At no spacing is the SDE with memory worse than NARMAX, "
    "in the density, the correlations or the CRPS.",
    depends_on=[*_ALL_SCORES, "closures.spacings"],
)
def memory_matches_narmax(tables: Tables) -> bool:
    return bool(np.all(_excess(tables["summary"], MEMORY_SDE, NARMAX, _SCORES) < _SURE))


@FINDINGS.add(
    "Without memory, an SDE with as many parameters is worse in all of these at every spacing.",
    depends_on=[*_ALL_SCORES, "closures.spacings"],
)
def memory_is_needed(tables: Tables) -> bool:
    return bool(np.all(_excess(tables["summary"], COLOURED_SDE, MEMORY_SDE, _SCORES) > _SURE))


@FINDINGS.add(
    "From a spacing of 0.05, POLYAR, which is fitted to differences, is worse in all of these "
    "than the SDE without memory, which is fitted by likelihood.",
    depends_on=[*_ALL_SCORES, _COARSE],
)
def differences_fail(tables: Tables) -> bool:
    coarse = tables["summary"].where(finest=_THEIR_COARSEST)
    return bool(np.all(_excess(coarse, POLYAR, COLOURED_SDE, _SCORES) > _SURE))


@FINDINGS.add(
    "When both families select their terms by one rule, their CRPS agree from a spacing of 0.05.",
    depends_on=[*_CRPS, "closures.parameters", _COARSE],
)
def selections_tie(tables: Tables) -> bool:
    coarse = tables["summary"].where(finest=_THEIR_COARSEST)
    return bool(np.all(abs(_excess(coarse, SELECTED_SDE, SELECTED_NARMAX, ["crps_ratio"])) < _SURE))


@FINDINGS.add(
    "Up to a spacing of 0.05, selection gives both families a lower CRPS "
    "and a larger KS distance than their fixed terms do.",
    depends_on=[*_CRPS, "closures.parameters", _FINE],
)
def selection_trades(tables: Tables) -> bool:
    theirs = tables["summary"].where(coarsest=_THEIR_COARSEST)
    for selected, fixed in ((SELECTED_NARMAX, NARMAX), (SELECTED_SDE, MEMORY_SDE)):
        crps, ks = _excess(theirs, selected, fixed, ["crps_ratio", "ks"])
        if not (np.all(crps < -_SURE) and np.all(ks > 0)):
            return False
    return True
