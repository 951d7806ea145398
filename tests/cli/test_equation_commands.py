import dataclasses
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from support import SURE

from hypo.analysis.options import EquationOptions
from hypo.cli.main import main
from hypo.pipeline.schema import Dataset
from hypo.sde.equations.library import READY_MADE

PLANE = "--equation \"x' = -k*x + w*y + s*xi1; y' = -k*y - w*x + s*xi2\""
DRIVEN = "--equation \"x'' = -g*x' - k*x + u + s*xi\""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed

    run(f"simulate {PLANE} --fix k=1,w=2 --fix s=1/2 --points 1500 --noise 0.02 -o xy.csv")
    return run


def test_the_config_gives_no_option_by_default():
    names = [field.name for field in dataclasses.fields(EquationOptions)]
    assert not EquationOptions(**Dataset(file="x").model_dump(include=set(names))).given()


def test_the_ready_made_equations_are_listed(run):
    assert set(READY_MADE) <= set(run("equations").out.splitlines())


def test_two_coordinates_from_simulation_to_forecast(run):
    fit = json.loads(run(f"fit xy.csv {PLANE} --coordinates x,y --json --save m.json").out)
    keys = "equation spacing observations tracks converged log_likelihood warnings model derived"
    assert set(fit) >= set(keys.split())
    assert (fit["observations"], fit["warnings"], list(fit["noise"])) == (1500, [], ["x", "y"])
    for name, truth in {"k": 1, "w": 2, "s": 0.5}.items():
        estimate = fit["parameters"][name]
        assert abs(estimate["value"] - truth) < SURE * estimate["se"]
    ahead = pd.read_csv(io.StringIO(run("forecast m.json xy.csv --steps 3").out))
    assert ahead["observed"].tolist() == [*"xxxyyy"]
    assert run("simulate --model m.json --points 2 --tracks 2").out.startswith("track,time,x,y\n")


def test_a_hidden_state_is_written_with_its_errors(run):
    run(f"fit xy.csv {PLANE} --states states.csv")
    states, truth = pd.read_csv("states.csv"), pd.read_csv("xy.csv")
    assert list(states) == ["time", "x", "x_se", "y", "y_se"]
    assert np.corrcoef(states["y"], truth["y"])[0, 1] > 0.5


@pytest.mark.slow
def test_inputs_come_from_a_file(run):
    run(f"simulate xy.csv {DRIVEN} --input u=y --fix g=1,k=4,s=0.01 --between hold -o out.csv")
    assert list(table := pd.read_csv("out.csv")) == ["time", "x", "u"]
    assert "hold" in run(f"fit out.csv {DRIVEN} --input u --save m.json").out
    assert "no rows hold it" in run("forecast m.json out.csv", 2).err
    assert "Give the input u" in run("simulate --model m.json", 2).err
    again = pd.read_csv(io.StringIO(run("simulate out.csv --model m.json").out))
    assert np.corrcoef(again["x"], table["x"])[0, 1] > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fit xy.csv --column x --exposure 1", "goes with an equation"),
        ("fit xy.csv --equation oscillator --powers 1,3", "Leave them out"),
        ("fit xy.csv --equation oscillator --observe x=speed", "no column 'speed'"),
        ("fit xy.csv --equation oscillator --observe x=x --column y", "two columns"),
        ("fit xy.csv --equation oscillator --states xy.csv", "xy.csv"),
        ("simulate --equation oscillator --gamma 1", "Give either"),
        ("simulate --fix k=1", "goes with an equation"),
        ('analyze xy.csv --equation "x\' = -k x"', "Write * for a product"),
    ],
)
def test_refusals(run, command, words):
    assert words in run(command, 2).err
