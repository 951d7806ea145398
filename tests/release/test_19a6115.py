"""What commit 19a6115 released. It wrote the list of facts and the files in stored/."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SURE
from surface import facts

import hypo
from hypo.analysis.assessment import Assessment
from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import NarmaChoice
from hypo.cli.main import main
from hypo.io import artifacts

HERE = Path(__file__).parent
STORED = HERE / "stored"


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    assert ending.value.code == 0
    return capsys.readouterr().out


def test_every_name_argument_flag_key_code_and_target_is_kept():
    released, present = set((HERE / "19a6115.txt").read_text().splitlines()), set(facts())
    assert {fact for fact in released - present if not fact.startswith("REQUIRED")} == set()

    def owners(found):
        return {fact.rsplit(" ", 1)[0] for fact in found if fact.startswith("REQUIRED")}

    assert owners(present - released) & owners(released) == set(), "An old call needs more now."


def test_a_fit_gives_the_same_answer(capsys):
    then = json.loads((STORED / "fit.json").read_text())
    now = json.loads(run(capsys, "fit", STORED / "trace.csv", "--json"))
    for key in ("method", "spacing", "observations", "tracks", "converged", "warnings"):
        assert now[key] == then[key]
    assert now["force"].keys() == then["force"].keys()
    pairs = [(now[name], then[name]) for name in ("gamma", "sigma", "measurement_noise")]
    for new, old in [*pairs, *zip(now["force"].values(), then["force"].values(), strict=True)]:
        # Each fit stops within 0.05 errors of its maximum, and its steps move that by 0.1.
        assert new["value"] == pytest.approx(old["value"], abs=0.3 * old["se"])
        assert new["se"] == pytest.approx(old["se"], rel=0.05)


def test_a_saved_model_forecasts_as_it_did(capsys, tmp_path):
    output = tmp_path / "ahead.csv"
    run(capsys, "forecast", STORED / "sde.json", STORED / "trace.csv", "--steps", 8, "-o", output)
    now, then = pd.read_csv(output), pd.read_csv(STORED / "forecast.csv")
    assert list(now) == list(then)
    np.testing.assert_array_equal(now["time"], then["time"])
    # Of the difference of two 5% quantiles, each from 2,000 normal members.
    error = (then["q0.95"] - then["q0.05"]) / 3.29 * 2.11 * np.sqrt(2 / 2000)
    assert ((now - then).abs().max(axis=1) < SURE * error).all()


@pytest.mark.parametrize("name", ["model", "sde"])
def test_a_saved_model_opens_whole(name, tmp_path):
    stored = json.loads((STORED / f"{name}.json").read_text())
    hypo.save_model(hypo.load_model(STORED / f"{name}.json"), tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert {key: again[key] for key in stored} == {**stored, "format": again["format"]}


def test_the_artifacts_of_a_dataset_give_its_report(tmp_path):
    trace = hypo.Trace.from_dict(artifacts.load(STORED / "trace.npz"))
    np.testing.assert_array_equal(trace.values, hypo.read_trace(STORED / "trace.csv").values)
    sdes = SdeFits.from_dict(artifacts.load(STORED / "langevin.npz"))
    selection = NarmaChoice.from_dict(artifacts.load(STORED / "narma.npz"))
    assessment = Assessment.from_dict(artifacts.load(STORED / "assessment.npz"))
    analysis = hypo.Analysis(sdes.trace, sdes.whole, selection, assessment)
    assert analysis.model == hypo.load_model(STORED / "model.json")
    assert analysis.verdict[:12] in hypo.write_report(analysis, tmp_path).read_text()


def test_a_seed_gives_the_same_simulation(capsys):
    lines = run(capsys, "simulate", "--noise", 0.03, "--points", 50, "--seed", 1).splitlines()
    stored = (STORED / "trace.csv").read_text().splitlines()[:51]
    assert lines[0] == stored[0]
    np.testing.assert_allclose(*(np.loadtxt(t[1:], delimiter=",") for t in (lines, stored)), 1e-7)
