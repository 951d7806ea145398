"""`make check` fails for a corruption of any column of any table that it checks."""

import shutil

import pytest
from support import PROJECT

from hypo.errors import HypoError
from hypo.io.tables import read_csv, write_csv
from hypo.pipeline import reference
from hypo.studies.harder.names import CONTESTS

REFERENCE = PROJECT / "results/reference"
TABLES = [
    p.relative_to(REFERENCE) for p in sorted(REFERENCE.rglob("*.csv")) if p.stem != "findings"
]
COLUMNS = [(str(table), column) for table in TABLES for column in read_csv(REFERENCE / table)[0]]
SCORES = ["crps", "crps_ratio", "worst_crps_ratio", "coverage", "acf_error", "pdf_error"]


@pytest.fixture(autouse=True)
def results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(REFERENCE, "results/reference")
    shutil.copytree(REFERENCE, "results", dirs_exist_ok=True)


def corrupted(cell):
    """A number grows tenfold, a flag flips, and a zero, a word or an empty cell is replaced."""
    try:
        return repr(10 * float(cell) or 10)
    except ValueError:
        return {"true": "false", "false": "true", "": "10"}.get(cell, "other")


def check_with(table, change):
    path = reference.RESULTS / table
    write_csv(path, [change(row) for row in read_csv(path)])
    reference.check([path])


def test_the_reference_passes():
    reference.check([reference.RESULTS / table for table in TABLES])


@pytest.mark.parametrize(("table", "column"), COLUMNS)
def test_a_corrupted_column_fails(table, column):
    with pytest.raises(HypoError, match="reference"):
        check_with(table, lambda row: row | {column: corrupted(row[column])})


@pytest.mark.parametrize("model", [model for sides in CONTESTS.values() for model in sides])
@pytest.mark.parametrize("column", SCORES)
def test_one_model_s_corrupted_scores_fail_on_the_harder_systems(model, column):
    def change(row):
        is_chosen = row["model"] == model and row[column]
        return row | {column: corrupted(row[column])} if is_chosen else row

    with pytest.raises(HypoError, match=f"{model}: {column} is"):
        check_with("harder/summary.csv", change)


def test_a_missing_column_fails():
    with pytest.raises(HypoError, match="The column ks is in only one"):
        check_with("beyond/floors.csv", lambda row: row | {"ks": 1})


def test_a_search_may_end_elsewhere_in_one_case():
    def change(row):
        is_chosen = (row["system"], row["model"]) == ("memory", "NARMA, searched")
        return row | {"form": "AR(2)", "pdf_error": "0.9"} if is_chosen else row

    check_with("harder/summary.csv", change)
