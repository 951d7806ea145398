"""The committed tables bear out each finding, and the check fails when one of them is corrupted."""

import shutil
from pathlib import Path

import pytest
from support import PROJECT

from hypo.errors import HypoError
from hypo.io.tables import read_csv, write_csv
from hypo.pipeline import reference
from hypo.studies.findings import read_tables
from hypo.studies.registry import load_study

REFERENCE = PROJECT / "results/reference"
STUDIES = [load_study("beyond"), load_study("harder")]
LIKELIHOOD, SELECTED = {"model": "likelihood SDE"}, {"model": "selected NARMA"}
# A table, the rows and column to corrupt, what to put there, and the finding that must then fail.
CORRUPTIONS = [
    ("harder/summary", {"model": "SDE, searched"}, "crps_ratio", 2, "search-finds-the-drive"),
    ("harder/summary", {"model": "NARMA, searched"}, "crps_ratio", 2, "search-finds-the-drive"),
    ("harder/summary", {"model": "NARMA, searched"}, "form", "AR(2)", "search-finds-the-drive"),
    ("beyond/estimators", {"estimator": "contrast"}, "mean", 0.5, "contrast-biased"),
    (
        "beyond/estimators",
        {"estimator": "likelihood", "parameter": "sigma"},
        "mean",
        1.03,
        "likelihood-unbiased",
    ),
    ("beyond/estimators", {}, "coverage", 0.7, "likelihood-covers"),
    ("beyond/summary", LIKELIHOOD, "bias", 0.2, "likelihood-unbiased"),
    ("beyond/summary", LIKELIHOOD, "crps_ratio", 5, "likelihood-forecasts"),
    ("beyond/summary", LIKELIHOOD, "worst_crps_ratio", 1.1, "likelihood-forecasts"),
    ("beyond/summary", SELECTED, "crps_ratio", 1.05, "selected-forecasts"),
    ("beyond/summary", {}, "coverage", 0.1, "forecasts-cover"),
    ("beyond/summary", SELECTED, "acf_error", 0.05, "long-runs-match"),
    ("beyond/summary", SELECTED, "pdf_error", 0.05, "long-runs-match"),
    ("beyond/summary", {"model": "contrast SDE"}, "crps_ratio", 1, "narma-beats-contrast"),
    ("beyond/summary", SELECTED, "structure", "AR(2)", "selection-is-stable"),
    ("beyond/summary", {"model": "paper's NARMA"}, "stable", "true", "polynomials-diverge"),
    ("beyond/summary", {"system": "wrong-form", **SELECTED}, "stable", "false", "wrong-form"),
    ("beyond/selection", {}, "stable", "false", "selection-is-stable"),
    ("beyond/selection", {}, "selected", "false", "selection-is-stable"),
    ("beyond/selection", {"selected": "true"}, "candidate", "AR(2)", "linear-gets-arma"),
    ("harder/summary", {"model": "SDE, form known"}, "crps_ratio", 1.2, "known-sde-matches"),
    ("harder/summary", {}, "coverage", 0.1, "known-sde-matches"),
    ("harder/summary", {"model": "NARMA, searched"}, "stable", "false", "narma-is-stable"),
    (
        "harder/summary",
        {"system": "memory", "model": "SDE, searched"},
        "crps_ratio",
        1.3,
        "calm-systems-tie",
    ),
    (
        "harder/summary",
        {"model": "NARMA, form known"},
        "crps_ratio",
        1,
        "chaos-favours-a-known-sde",
    ),
    (
        "harder/summary",
        {"model": "SDE, searched"},
        "crps_ratio",
        1,
        "narma-wins-outside-the-search",
    ),
]


@pytest.fixture
def paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(REFERENCE, "results/reference")
    shutil.copytree(REFERENCE, "results", dirs_exist_ok=True)
    return [Path(table) for study in STUDIES for table in study.tolerances]


def verdicts():
    rows = (study.findings.verify(read_tables(map(Path, study.tolerances))) for study in STUDIES)
    return {row["verdict"] for own in rows for row in own}


def corrupt(table, wanted, column, change):
    path = reference.RESULTS / f"{table}.csv"
    rows = read_csv(path)
    for row in rows:
        if wanted.items() <= row.items():
            row[column] = change(row[column])
    write_csv(path, rows)


def test_the_fixed_columns():
    estimators = ",".join(read_csv(REFERENCE / "beyond/estimators.csv")[0])
    selection = ",".join(read_csv(REFERENCE / "beyond/selection.csv")[0])
    assert estimators == "system,spacing,estimator,parameter,truth,mean,std,coverage"
    assert selection == "system,spacing,candidate,q,stable,crps,acf_error,pdf_error,selected,reason"


def test_every_finding_holds_and_can_fail(paths):
    reference.check(paths)
    assert verdicts() == {"holds"}
    assert {finding for *_, finding in CORRUPTIONS} == {
        name for study in STUDIES for name in study.findings
    }


def test_a_system_that_the_config_adds_fails_no_finding(paths):
    flaws = {
        "beyond/estimators": {"mean": "100", "coverage": "0"},
        "beyond/selection": {"stable": "false"},
        "beyond/summary": {"structure": ""},
        "harder/summary": {"stable": "false", "crps_ratio": "9"},
    }
    for table, flaw in flaws.items():
        path = reference.RESULTS / f"{table}.csv"
        rows = read_csv(path)
        copied = [row for row in rows if row["system"] in ("kramers", "lorenz")]
        added = [row | flaw | {"system": "mine"} for row in copied]
        write_csv(path, rows + added)
    assert verdicts() == {"holds"}


@pytest.mark.parametrize(("table", "wanted", "column", "value", "finding"), CORRUPTIONS)
def test_a_corrupted_column_fails_its_finding(paths, table, wanted, column, value, finding):
    corrupt(table, wanted, column, lambda _: value)
    with pytest.raises(HypoError, match=f"{finding} fails"):
        reference.check(paths)


@pytest.mark.parametrize(
    ("table", "column", "factor"),
    [
        *(("beyond/estimators", column, factor) for column, factor in [("mean", 1.02), ("std", 2)]),
        *(("beyond/selection", column, 10) for column in ("crps", "acf_error", "pdf_error")),
        *(("beyond/summary", column, 1.3) for column in ("crps", "crps_ratio", "coverage")),
        *(("harder/summary", column, 30) for column in ("crps", "acf_error", "pdf_error")),
    ],
)
def test_the_reference_check_notices_drift(paths, table, column, factor):
    corrupt(table, {}, column, lambda text: text and factor * float(text))
    with pytest.raises(HypoError, match=f": {column} is .* in the reference"):
        reference.check(paths)


def test_the_readme_counts_the_numbers_as_the_table_does():
    rows = read_csv(REFERENCE / "verification/numbers.csv")
    written = sum(row["holds_as_written"] == "true" for row in rows)
    weak = sum(row["tests_little"] == "true" for row in rows)
    readme = " ".join((PROJECT / "README.md").read_text().split())
    assert f"{written} hold under the paper's text, and {weak} have a tolerance" in readme
