"""Each finding that the README and docs/beyond.md state, as a test of the tables."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.io.tables import number, read_csv
from hypo.studies.beyond import names
from hypo.studies.beyond.names import CONTRAST, LIKELIHOOD, PAPERS, SELECTED, WRONG_FORM
from hypo.studies.harder import names as harder

_SURE = 4  # standard errors
_RIGHT_FORM = ("linear", "kramers")
_CALM = ("van-der-pol", "memory")


class SummaryRows(list[Mapping[str, str]]):
    def where(
        self, *, coarsest: float = np.inf, finest: float = 0, **wanted: str | Sequence[str]
    ) -> "SummaryRows":
        """Select rows. To find none is an error, since a finding about them would hold emptily."""
        choices = {
            key: [value] if isinstance(value, str) else value for key, value in wanted.items()
        }
        found = SummaryRows(
            row
            for row in self
            if finest <= number(row["spacing"]) <= coarsest
            and all(row[key] in choice for key, choice in choices.items())
        )
        if not found:
            raise LookupError(wanted)
        return found

    def numbers(self, column: str) -> Array:
        return np.array([number(row[column]) for row in self])

    def all_are(self, column: str, text: str) -> bool:
        return all(row[column] == text for row in self)

    def within(self, column: str, target: float, margin: float) -> bool:
        """Whether a column keeps to a limit, with room for any sampling error that it has."""
        errors = self.numbers(f"{column}_se") if f"{column}_se" in self[0] else 0
        return bool(
            np.all(abs(self.numbers(column) - target) <= np.maximum(margin, _SURE * errors))
        )


class Tables(NamedTuple):
    summary: SummaryRows
    estimators: SummaryRows
    selection: SummaryRows
    harder: SummaryRows


Test = Callable[[Tables], bool]


class Finding(NamedTuple):
    statement: str
    test: Test


FINDINGS: dict[str, Finding] = {}


def _finding(statement: str) -> Callable[[Test], Test]:
    """Register a test. Its statement is no docstring, since a change in those reruns no job."""

    def register(test: Test) -> Test:
        FINDINGS[test.__name__.replace("_", "-")] = Finding(statement, test)
        return test

    return register


def verify_findings(paths: Iterable[Path], departs: bool = False) -> list[dict[str, str]]:
    """Give each finding a verdict. None is comparable if the config `departs` from the default."""
    files = {f"{path.parent.name}/{path.stem}": path for path in paths}
    tables = Tables(
        summary=_without_users_systems(files["beyond/summary"]),
        estimators=_without_users_systems(files["beyond/estimators"]),
        selection=_without_users_systems(files["beyond/selection"]),
        harder=SummaryRows(read_csv(files["harder/summary"])),
    )
    rows = []
    for name, finding in FINDINGS.items():
        verdict = "not comparable" if departs else _verdict(finding.test, tables)
        rows.append({"id": name, "verdict": verdict, "statement": finding.statement})
    return rows


def _without_users_systems(path: Path) -> SummaryRows:
    """Read a table without the systems that the config adds, which no finding is about."""
    return SummaryRows(row for row in read_csv(path) if row["system"] in (*_RIGHT_FORM, WRONG_FORM))


def _verdict(test: Test, tables: Tables) -> str:
    try:
        return "holds" if test(tables) else "fails"
    except LookupError:
        return "fails"


def _biases(rows: SummaryRows) -> Array:
    return rows.numbers("mean") / rows.numbers("truth") - 1


@_finding("For the double well at h = 1/8, the contrast's damping is 240% too high.")
def contrast_biased(tables: Tables) -> bool:
    estimators = tables.estimators.where(finest=1 / 8, coarsest=1 / 8, system="kramers")
    bias = _biases(estimators.where(estimator="contrast", parameter="gamma")).item()
    shown = tables.summary.where(finest=1 / 8, coarsest=1 / 8, system="kramers", model=CONTRAST)
    return abs(bias - 2.4) < 0.05 and shown.within("bias", 2.4, margin=0.05)


@_finding(
    "Without measurement noise, with the form known and c₁ held, "
    "the likelihood is within 0.3% up to h = 1/4 and 1% at h = 1/2, "
    "besides the sampling error of 100 replicates."
)
def likelihood_unbiased(tables: Tables) -> bool:
    rows = tables.estimators.where(estimator="likelihood")
    biases = abs(_biases(rows))
    allowed = np.where(rows.numbers("spacing") > 1 / 4, 0.01, 0.003)
    errors = abs(rows.numbers("std") / rows.numbers("truth")) / np.sqrt(100)
    shown = tables.summary.where(system=_RIGHT_FORM, model=LIKELIHOOD).numbers("bias")
    return bool(np.all(biases < allowed + _SURE * errors) and np.isclose(shown.max(), biases.max()))


@_finding("Up to h = 1/4, its 95% intervals cover 90 to 99% on average.")
def likelihood_covers(tables: Tables) -> bool:
    rows = tables.estimators.where(coarsest=1 / 4, estimator="likelihood")
    return bool(0.9 <= rows.numbers("coverage").mean() <= 0.99)


@_finding("With the form known, it forecasts within 1% of the truth at every spacing and lead.")
def likelihood_forecasts(tables: Tables) -> bool:
    rows = tables.summary.where(system=_RIGHT_FORM, model=LIKELIHOOD)
    return all(rows.within(ratio, 1, margin=0.01) for ratio in ("crps_ratio", "worst_crps_ratio"))


@_finding("So does the selected NARMA model over all leads, and both are stable.")
def selected_forecasts(tables: Tables) -> bool:
    rows = tables.summary.where(system=_RIGHT_FORM, model=[LIKELIHOOD, SELECTED])
    return rows.all_are("stable", "true") and rows.within("crps_ratio", 1, margin=0.01)


@_finding("The 90% intervals of both cover 88 to 92%.")
def forecasts_cover(tables: Tables) -> bool:
    rows = tables.summary.where(system=_RIGHT_FORM, model=[LIKELIHOOD, SELECTED])
    return rows.within("coverage", 0.9, margin=0.02)


@_finding("Their errors in the autocorrelation and the density are under 0.03.")
def long_runs_match(tables: Tables) -> bool:
    rows = tables.summary.where(system=_RIGHT_FORM, model=[LIKELIHOOD, SELECTED])
    return rows.within("acf_error", 0, margin=0.03) and rows.within("pdf_error", 0, margin=0.03)


@_finding("For the double well, NARMA beats the contrast SDE, and by more as h grows.")
def narma_beats_contrast(tables: Tables) -> bool:
    contrast = tables.summary.where(system="kramers", model=CONTRAST).numbers("crps_ratio")
    narma = tables.summary.where(system="kramers", model=SELECTED).numbers("crps_ratio")
    return bool(np.all(np.diff(contrast - narma, prepend=0) > 0))


@_finding("In each case one stable candidate is selected, and that is the one that is scored.")
def selection_is_stable(tables: Tables) -> bool:
    chosen = tables.selection.where(selected="true")
    scored = [names.family(row["structure"]) for row in tables.summary.where(model=SELECTED)]
    return chosen.all_are("stable", "true") and [row["candidate"] for row in chosen] == scored


@_finding("On linear data the rule picks ARMA(2,1) at every spacing.")
def linear_gets_arma(tables: Tables) -> bool:
    chosen = tables.selection.where(system="linear", selected="true")
    return chosen.all_are("candidate", "ARMA(2,1)")


@_finding(
    "For the double well the paper's NARMA diverges from h = 1/4. "
    "At 1/2 every nonlinear polynomial does, and a bounded model is selected."
)
def polynomials_diverge(tables: Tables) -> bool:
    papers = tables.summary.where(finest=1 / 4, system="kramers", model=PAPERS)
    stable = tables.selection.where(finest=1 / 2, system="kramers", stable="true")
    return (
        papers.all_are("stable", "false")
        and all(row["candidate"].startswith(("AR", "bounded")) for row in stable)
        and all(row["candidate"].startswith("bounded") for row in stable.where(selected="true"))
    )


@_finding(
    "On three wells, a cubic SDE forecasts over 5% worse than the truth at every spacing. "
    "The selected NARMA model, which may use x⁵, is stable, and within 2% up to h = 1/8."
)
def wrong_form(tables: Tables) -> bool:
    sde = tables.summary.where(system=WRONG_FORM, model=LIKELIHOOD)
    narma = tables.summary.where(system=WRONG_FORM, model=SELECTED)
    return (
        bool(np.all(sde.numbers("crps_ratio") > 1.05))
        and narma.all_are("stable", "true")
        and narma.where(coarsest=1 / 8).within("crps_ratio", 1, margin=0.02)
    )


@_finding(
    "On every harder system, an SDE that knows the form forecasts within 3% of the true equation, "
    "and its intervals cover 85 to 95%."
)
def known_sde_matches(tables: Tables) -> bool:
    rows = tables.harder.where(model=harder.KNOWING_SDE)
    return rows.within("crps_ratio", 1, margin=0.03) and rows.within("coverage", 0.9, margin=0.05)


@_finding("No selected NARMA model diverges on them, and its intervals cover 80 to 100%.")
def narma_is_stable(tables: Tables) -> bool:
    rows = tables.harder.where(model=[harder.KNOWING_NARMA, harder.SEARCHING_NARMA])
    return rows.all_are("stable", "true") and rows.within("coverage", 0.9, margin=0.1)


@_finding("Without chaos, all four are within 10% of the true equation.")
def calm_systems_tie(tables: Tables) -> bool:
    return tables.harder.where(system=_CALM).within("crps_ratio", 1, margin=0.1)


@_finding("On Lorenz-63, a NARMA model that knows the form is over 10% worse on average.")
def chaos_favours_a_known_sde(tables: Tables) -> bool:
    rows = tables.harder.where(system="lorenz", model=harder.KNOWING_NARMA)
    return bool(rows.numbers("crps_ratio").mean() > 1.1)


@_finding(
    "On the driven Duffing oscillator, every NARMA model has the drive "
    "and is at most 10% worse than the true equation, up to sampling error. "
    "So is the searched SDE wherever it has the drive."
)
def search_finds_the_drive(tables: Tables) -> bool:
    duffing = tables.harder.where(system="duffing")
    narma = duffing.where(model=[harder.KNOWING_NARMA, harder.SEARCHING_NARMA])
    sde = [row for row in duffing.where(model=harder.SEARCHING_SDE) if "drive" in row["form"]]
    rows = SummaryRows([*narma, *sde])
    is_near = rows.numbers("crps_ratio") - _SURE * rows.numbers("crps_ratio_se") <= 1.1
    return bool(sde and all("drive" in row["form"] for row in narma) and is_near.all())


@_finding(
    "On Lorenz-63, whose form the SDE's search cannot reach, "
    "the searched NARMA model wins in most cases, "
    "though it stays over 5% worse than the true equation."
)
def narma_wins_outside_the_search(tables: Tables) -> bool:
    lorenz = tables.harder.where(system="lorenz")
    sde = lorenz.where(model=harder.SEARCHING_SDE).numbers("crps_ratio")
    narma = lorenz.where(model=harder.SEARCHING_NARMA).numbers("crps_ratio")
    wins = np.isnan(sde) | (narma < sde)
    return bool(wins.mean() > 0.5 and np.all(narma > 1.05))
