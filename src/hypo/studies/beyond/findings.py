"""Each finding about the paper's systems and the wrong form, as a test of the tables.

The README and docs/beyond.md state them. None is about a system that the config adds.
"""

import numpy as np

from hypo.arrays import Array
from hypo.studies.beyond import names
from hypo.studies.beyond.names import CONTRAST, LIKELIHOOD, PAPERS, SELECTED, WRONG_FORM
from hypo.studies.findings import SURE, Findings, Spacings, SummaryRows, Tables
from hypo.studies.paper.dependencies import (
    KRAMERS,
    KRAMERS_PATH,
    LINEAR,
    LINEAR_PATH,
    REPLICATES,
    SIMULATION,
)
from hypo.studies.paper.names import SYSTEMS

FINDINGS = Findings()

_SPACINGS = "beyond.spacings"
_ESTIMATES = [*LINEAR, *KRAMERS, *REPLICATES]
_SELECTION = [
    "beyond.selection",
    *(f"long_run.{key}" for key in ("runs", "duration", "max_lag", "bins")),
]
_LINEAR_CHOICE = [*LINEAR_PATH, "systems.linear.extra_candidates", *_SELECTION]
_KRAMERS_CHOICE = [*KRAMERS_PATH, "systems.kramers.extra_candidates", *_SELECTION]
_BOTH_CHOICES = [*_LINEAR_CHOICE, *_KRAMERS_CHOICE, _SPACINGS]


def _biases(rows: SummaryRows) -> Array:
    return rows.numbers("mean") / rows.numbers("truth") - 1


@FINDINGS.add(
    "For the double well at h = 1/8, the contrast's damping is 240% too high.",
    depends_on=[*KRAMERS, *REPLICATES, Spacings(_SPACINGS, 1 / 8, 1 / 8)],
)
def contrast_biased(tables: Tables) -> bool:
    estimators = tables["estimators"].where(finest=1 / 8, coarsest=1 / 8, system="kramers")
    bias = _biases(estimators.where(estimator="contrast", parameter="gamma")).item()
    shown = tables["summary"].where(finest=1 / 8, coarsest=1 / 8, system="kramers", model=CONTRAST)
    return abs(bias - 2.4) < 0.05 and shown.within("bias", 2.4, margin=0.05)


@FINDINGS.add(
    "Without measurement noise, with the form known and c₁ held, "
    "the likelihood is within 0.3% up to h = 1/4 and 1% at h = 1/2, "
    "besides the sampling error of 100 replicates.",
    depends_on=[*_ESTIMATES, _SPACINGS],
)
def likelihood_unbiased(tables: Tables) -> bool:
    rows = tables["estimators"].where(system=SYSTEMS, estimator="likelihood")
    biases = abs(_biases(rows))
    allowed = np.where(rows.numbers("spacing") > 1 / 4, 0.01, 0.003)
    errors = abs(rows.numbers("std") / rows.numbers("truth")) / np.sqrt(100)
    shown = tables["summary"].where(system=SYSTEMS, model=LIKELIHOOD).numbers("bias")
    return bool(np.all(biases < allowed + SURE * errors) and np.isclose(shown.max(), biases.max()))


@FINDINGS.add(
    "Up to h = 1/4, its 95% intervals cover 90 to 99% on average.",
    depends_on=[*_ESTIMATES, Spacings(_SPACINGS, coarsest=1 / 4)],
)
def likelihood_covers(tables: Tables) -> bool:
    rows = tables["estimators"].where(coarsest=1 / 4, system=SYSTEMS, estimator="likelihood")
    return bool(0.9 <= rows.numbers("coverage").mean() <= 0.99)


@FINDINGS.add(
    "With the form known, it forecasts within 1% of the truth at every spacing and lead.",
    depends_on=[*LINEAR_PATH, *KRAMERS_PATH, _SPACINGS, "forecast"],
)
def likelihood_forecasts(tables: Tables) -> bool:
    rows = tables["summary"].where(system=SYSTEMS, model=LIKELIHOOD)
    return all(rows.within(ratio, 1, margin=0.01) for ratio in ("crps_ratio", "worst_crps_ratio"))


@FINDINGS.add(
    "So does the selected NARMA model over all leads, and both are stable.",
    depends_on=[*_BOTH_CHOICES, "forecast", "long_run"],
)
def selected_forecasts(tables: Tables) -> bool:
    rows = tables["summary"].where(system=SYSTEMS, model=[LIKELIHOOD, SELECTED])
    return rows.all_are("stable", "true") and rows.within("crps_ratio", 1, margin=0.01)


@FINDINGS.add(
    "The 90% intervals of both cover 88 to 92%.",
    depends_on=[*_BOTH_CHOICES, "forecast"],
)
def forecasts_cover(tables: Tables) -> bool:
    rows = tables["summary"].where(system=SYSTEMS, model=[LIKELIHOOD, SELECTED])
    return rows.within("coverage", 0.9, margin=0.02)


@FINDINGS.add(
    "Their errors in the autocorrelation and the density are under 0.03.",
    depends_on=[*_BOTH_CHOICES, "long_run"],
)
def long_runs_match(tables: Tables) -> bool:
    rows = tables["summary"].where(system=SYSTEMS, model=[LIKELIHOOD, SELECTED])
    return rows.within("acf_error", 0, margin=0.03) and rows.within("pdf_error", 0, margin=0.03)


@FINDINGS.add(
    "For the double well, NARMA beats the contrast SDE, and by more as h grows.",
    depends_on=[*_KRAMERS_CHOICE, _SPACINGS, "forecast"],
)
def narma_beats_contrast(tables: Tables) -> bool:
    contrast = tables["summary"].where(system="kramers", model=CONTRAST).numbers("crps_ratio")
    narma = tables["summary"].where(system="kramers", model=SELECTED).numbers("crps_ratio")
    return bool(np.all(np.diff(contrast - narma, prepend=0) > 0))


@FINDINGS.add(
    "In each case one stable candidate is selected, and that is the one that is scored.",
    depends_on=[*_BOTH_CHOICES, "beyond.wrong_form"],
)
def selection_is_stable(tables: Tables) -> bool:
    systems = [*SYSTEMS, WRONG_FORM]
    chosen = tables["selection"].where(system=systems, selected="true")
    rows = tables["summary"].where(system=systems, model=SELECTED)
    scored = [names.family(row["structure"]) for row in rows]
    return chosen.all_are("stable", "true") and [row["candidate"] for row in chosen] == scored


@FINDINGS.add(
    "On linear data the rule picks ARMA(2,1) at every spacing.",
    depends_on=[*_LINEAR_CHOICE, _SPACINGS],
)
def linear_gets_arma(tables: Tables) -> bool:
    chosen = tables["selection"].where(system="linear", selected="true")
    return chosen.all_are("candidate", "ARMA(2,1)")


@FINDINGS.add(
    "For the double well the paper's NARMA diverges from h = 1/4. "
    "At 1/2 every nonlinear polynomial does, and a bounded model is selected.",
    depends_on=[
        *_KRAMERS_CHOICE,
        Spacings(_SPACINGS, finest=1 / 4),
        "forecast.count",
        "forecast.members",
        "forecast.horizon",
    ],
)
def polynomials_diverge(tables: Tables) -> bool:
    papers = tables["summary"].where(finest=1 / 4, system="kramers", model=PAPERS)
    stable = tables["selection"].where(finest=1 / 2, system="kramers", stable="true")
    return (
        papers.all_are("stable", "false")
        and all(row["candidate"].startswith(("AR", "bounded")) for row in stable)
        and all(row["candidate"].startswith("bounded") for row in stable.where(selected="true"))
    )


@FINDINGS.add(
    "On three wells, a cubic SDE forecasts over 5% worse than the truth at every spacing. "
    "The selected NARMA model, which may use x⁵, is stable, and within 2% up to h = 1/8.",
    depends_on=["beyond", *SIMULATION, "forecast", "long_run"],
)
def wrong_form(tables: Tables) -> bool:
    sde = tables["summary"].where(system=WRONG_FORM, model=LIKELIHOOD)
    narma = tables["summary"].where(system=WRONG_FORM, model=SELECTED)
    return (
        bool(np.all(sde.numbers("crps_ratio") > 1.05))
        and narma.all_are("stable", "true")
        and narma.where(coarsest=1 / 8).within("crps_ratio", 1, margin=0.02)
    )
