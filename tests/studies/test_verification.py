import numpy as np
import pytest
from support import PROJECT, assert_mean

from hypo.errors import HypoError
from hypo.io.tables import read_csv, write_csv
from hypo.pipeline import reference
from hypo.pipeline.config import load_config
from hypo.studies.paper.claims import CLAIMS
from hypo.studies.paper.data import simulate_paths
from hypo.studies.paper.dependencies import NUMBERS
from hypo.studies.paper.published import published, verify_numbers
from hypo.studies.paper.sampling import Sampling

REFERENCE = PROJECT / "results" / "reference"
ROWS = [row for path in sorted((REFERENCE / "tables").glob("*.csv")) for row in read_csv(path)]


def verdicts(rows, **overrides):
    config = load_config(None, overrides)
    departures = [(start, config.find_departures(keys)) for start, keys in NUMBERS.items()]
    return {row["id"]: row["verdict"] for row in verify_numbers(rows, departures)}


def shifted(rows, identifier, column, errors):
    return [
        {**row, column: repr(float(row[column]) + errors * float(row[f"{column}_se"]))}
        if row["id"] == identifier
        else row
        for row in rows
    ]


def test_a_number_that_is_off_fails_alone():
    found = verdicts(shifted(ROWS, "table3.gamma.h8", "reproduced", 12))
    assert len(found) == len(published()) == 110
    assert [name for name, verdict in found.items() if verdict != "holds"] == ["table3.gamma.h8"]


def test_a_number_that_could_not_be_computed_fails():
    assert set(verdicts([{**row, "reproduced": ""} for row in ROWS]).values()) == {"fails"}


def test_only_the_rows_concerned_are_not_comparable():
    found = verdicts(ROWS, systems={"linear": {"gamma": 0.6}}, seed=3)
    assert {
        name.split(".")[0] for name, verdict in found.items() if verdict == "not comparable"
    } == {"table1", "table2"}
    departures = load_config(None, {"forecast": {"members": 5}}).find_departed(CLAIMS)
    assert departures["arma-forecast"] == ["forecast.members"]
    assert "arma-statistics" not in departures


@pytest.mark.parametrize(("errors", "passes"), [(3, True), (7, False)])
def test_drift_is_judged_by_monte_carlo_error(tmp_path, monkeypatch, errors, passes):
    monkeypatch.chdir(tmp_path)
    table = reference.RESULTS / "tables/table1.csv"
    table.parent.mkdir(parents=True)
    rows = [
        {**row, "corrected": row["corrected"].lstrip("-")}
        for row in ROWS
        if row["id"].startswith("table1")
    ]
    write_csv(table, rows)
    reference.refresh([table])
    write_csv(table, shifted(rows, "table1.gamma.h8", "corrected", errors))
    if passes:
        reference.check([table])
    else:
        with pytest.raises(HypoError, match=r"table1\.gamma\.h8: corrected"):
            reference.check([table])


@pytest.mark.parametrize(("reading", "factor"), [("corrected", 1), ("published", 4)])
def test_only_the_published_reading_lacks_the_half(reading, factor):
    free = {"gamma": 0, "force": [0], "sigma": 1}
    z = np.array(
        [
            x[0]
            for _, x in simulate_paths(
                free, reading, 0, ["z"], Sampling(1, 1, 1), (0, 0), count=20_000
            )
        ]
    )
    assert_mean(z**2, factor / 3)
