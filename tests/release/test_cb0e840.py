"""What commit cb0e840 released. It wrote the list of facts and the files in stored-cb0e840/."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PROJECT, SURE
from surface import facts, printed

import hypo
from hypo.analysis.assessment import Assessment
from hypo.analysis.sdes import SdeFits
from hypo.analysis.structures import NarmaChoice
from hypo.io import artifacts
from hypo.pipeline.config import load_config

HERE = Path(__file__).parent
STORED = HERE / "stored-cb0e840"
RELEASED = set((HERE / "cb0e840.txt").read_text().splitlines())
EQUATIONS = {
    "dated": ["--error-column", "error", "--column", "level"],
    "tailed": ["--tails", "student"],
    "saturated": [],
}
MODELS = [*EQUATIONS, "jittered", "narma"]


def stored_json(name):
    return json.loads((STORED / f"{name}.json").read_text())


def printed_table(*words):
    return pd.read_csv(io.StringIO(printed(*words)))


def assert_same_estimate(now, then, name):
    # Each fit stops within 0.05 errors of its maximum, and its steps move that by 0.1.
    assert now["value"] == pytest.approx(then["value"], abs=0.3 * then["se"]), name


@pytest.fixture(scope="module")
def analysis():
    sdes = SdeFits.from_dict(artifacts.load(STORED / "dataset/langevin.npz"))
    selection = NarmaChoice.from_dict(artifacts.load(STORED / "dataset/narma.npz"))
    assessment = Assessment.from_dict(artifacts.load(STORED / "dataset/assessment.npz"))
    return hypo.Analysis.of(sdes, selection, assessment)


def test_every_name_argument_flag_key_equation_code_and_target_is_kept():
    present = set(facts())
    assert {fact for fact in RELEASED - present if not fact.startswith("REQUIRED")} == set()

    def owners(found):
        return {fact.rsplit(" ", 1)[0] for fact in found if fact.startswith("REQUIRED")}

    assert owners(present - RELEASED) & owners(RELEASED) == set(), "An old call needs more now."


def test_the_reference_tables_keep_their_columns():
    """`make check` ties these to a run. tests/workflow/ checks the tables that have no copy."""
    released, reference = stored_json("columns"), PROJECT / "results" / "reference"
    kept = [name for name in released if (reference / name).is_file()]
    assert len(kept) == 17
    for name in kept:
        columns = [column for column in pd.read_csv(reference / name) if column in released[name]]
        assert columns == released[name], name


@pytest.mark.parametrize("name", EQUATIONS)
def test_a_written_equation_gives_the_same_fit(name):
    then, words = stored_json(f"{name}-fit"), [STORED / f"{name}.csv", *EQUATIONS[name], "--json"]
    now = json.loads(printed("fit", *words, "--equation", then["equation"]))
    for key in ("equation", "spacing", "observations", "tracks", "converged", "units"):
        assert now[key] == then[key]
    assert now["parameters"].keys() == then["parameters"].keys()
    for group in ("parameters", "noise", "derived"):
        for key, old in then[group].items():
            assert_same_estimate(now[group][key], old, key)


def test_the_langevin_equation_gives_the_same_fit():
    then = stored_json("jittered-fit")
    now = json.loads(printed("fit", STORED / "jittered.csv", "--powers", "0,1", "--json"))
    assert now["force"].keys() == then["force"].keys()
    assert now["model"]["kind"] == then["model"]["kind"]
    for name in ("gamma", "sigma", "measurement_noise"):
        assert_same_estimate(now[name], then[name], name)
    for power, old in then["force"].items():
        assert_same_estimate(now["force"][power], old, power)


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_opens_whole(name, tmp_path):
    stored = stored_json(name)
    assert stored["format"] == (2 if name == "jittered" else 3)
    hypo.save_model(hypo.load_model(STORED / f"{name}.json"), tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    assert {key: again[key] for key in stored} == stored


@pytest.mark.parametrize("name", [*EQUATIONS, "jittered"])
def test_a_printed_fit_opens_as_its_model(name):
    assert hypo.load_model(STORED / f"{name}-fit.json") == hypo.load_model(STORED / f"{name}.json")


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_model_forecasts_as_it_did(name):
    """The release stored the mean and standard deviation of each number over 200 other seeds."""
    then, sd = (pd.read_csv(STORED / f"{name}-forecast{end}.csv") for end in ("", "-sd"))
    history = [STORED / f"{name}.csv"]
    if name == "narma":
        history = [STORED / "dated.csv", "--column", "level"]
    words = [STORED / f"{name}.json", *history, "--steps", len(then), "--members", 20_000]
    now = printed_table("forecast", *words)
    assert list(now) == list(then)
    pd.testing.assert_frame_equal(now[["time", "lead"]], then[["time", "lead"]], check_dtype=False)
    # A quantile at a rail has no scatter, and the stored numbers are rounded.
    allowed = SURE * sd * np.sqrt(1 + 1 / 200) + 1e-6
    np.testing.assert_array_less((now[sd.columns] - then[sd.columns]).abs(), allowed)


@pytest.mark.parametrize("name", MODELS)
def test_a_seed_gives_the_same_simulation_of_a_saved_model(name):
    now = printed_table("simulate", "--model", STORED / f"{name}.json", "--points", 30, "--seed", 1)
    # A short, damped run does not amplify the rounding that differs between processors.
    then = pd.read_csv(STORED / f"{name}-simulation.csv")
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-6)


def test_the_artifacts_of_a_dataset_give_its_report(analysis, tmp_path):
    trace = hypo.Trace.from_dict(artifacts.load(STORED / "dataset/trace.npz"))
    np.testing.assert_array_equal(
        trace.values.ravel(), hypo.read_trace(STORED / "jittered.csv").values
    )
    assert analysis.model == hypo.load_model(STORED / "dataset/model.json")
    assert stored_json("dataset/summary").items() <= analysis.summary().items()
    assert analysis.verdict[:12] in hypo.write_report(analysis, tmp_path).read_text()


def test_an_artifact_keeps_the_clock_that_its_fit_chose():
    """The release stored that choice only as a note."""
    fields = artifacts.load(STORED / "dataset/langevin.npz")["trace"]
    assert "chosen_clock" not in fields
    chosen = hypo.Trace.from_dict(fields)
    assert hypo.read_trace(STORED / "jittered.csv").on_clock_of(chosen).is_unbroken


def test_the_config_opens():
    config = load_config(STORED / "config.yaml", {})
    assert list(config.harder.systems) == ["van-der-pol", "memory", "duffing", "lorenz"]
    assert (config.closures.replicates, config.closures.training) == (16, 40)
