"""What docs/beyond.md claims. CI holds each fresh run to these committed tables."""

import numpy as np
import pytest
from support import PROJECT

from hypo.errors import HypoError
from hypo.io.tables import read_csv, write_csv
from hypo.pipeline import reference

FOLDER = PROJECT / "results/reference/beyond"


def rows(table, coarsest=0.5, **wanted):
    found = [
        row
        for row in read_csv(FOLDER / f"{table}.csv")
        if wanted.items() <= row.items()
        and float(row["spacing"]) <= coarsest
        and row["system"] != "wrong-form"
    ]
    assert found
    return found


def test_the_fixed_columns():
    assert (
        ",".join(rows("estimators")[0])
        == "system,spacing,estimator,parameter,truth,mean,std,coverage"
    )
    assert (
        ",".join(rows("selection")[0])
        == "system,spacing,candidate,q,stable,crps,acf_error,pdf_error,selected,reason"
    )


@pytest.mark.parametrize(("coarsest", "bias"), [(0.25, 0.01), (0.5, 0.03)])
def test_the_likelihood_is_unbiased(coarsest, bias):
    for row in rows("estimators", coarsest, estimator="likelihood"):
        assert float(row["mean"]) == pytest.approx(float(row["truth"]), rel=bias)


def test_its_intervals_cover():
    assert (
        0.92
        <= np.mean([float(r["coverage"]) for r in rows("estimators", 0.25, estimator="likelihood")])
        <= 0.98
    )


def test_it_forecasts_as_well_as_the_truth_at_every_lead():
    assert (
        max(float(r["worst_crps_ratio"]) for r in rows("summary", 0.25, model="likelihood SDE"))
        < 1.01
    )


@pytest.mark.parametrize(("coarsest", "error"), [(0.125, 0.02), (0.25, 0.03)])
def test_the_selected_narma_has_the_acf(coarsest, error):
    for row in rows("summary", coarsest, system="kramers", model="selected NARMA"):
        assert float(row["acf_error"]) < error


def test_linear_data_get_the_arma():
    assert [r["candidate"] for r in rows("selection", system="linear", selected="true")] == [
        "ARMA(2,1)"
    ] * 5


@pytest.mark.parametrize(
    ("table", "column", "factor"),
    [("estimators", "mean", 1.02), ("selection", "crps", 1.3), ("summary", "acf_error", 10)],
)
def test_the_reference_check_notices_drift(tmp_path, monkeypatch, table, column, factor):
    monkeypatch.setattr(reference, "reference_of", lambda path: FOLDER / path.name)
    content, path = read_csv(FOLDER / f"{table}.csv"), tmp_path / f"{table}.csv"
    write_csv(path, content)
    reference.check([path], 100)
    content[1][column] = factor * float(content[1][column])
    write_csv(path, content)
    with pytest.raises(HypoError, match=f"1 checks failed:\nlinear, 0.03125, .*: {column} is"):
        reference.check([path], 100)
