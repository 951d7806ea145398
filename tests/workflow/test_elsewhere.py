"""Other systems, and an installed wheel."""

import os
import subprocess
import sys
import zipfile

import pytest
from support import PROJECT

from hypo.io.tables import read_csv

pytestmark = pytest.mark.slow


def test_unusual_systems_work_to_the_last_figure(unbuilt):
    unbuilt.configure(
        spacings=["1/2"],
        systems={
            "linear": {"gamma": 4},  # critical
            "kramers": {"beta": 2, "gamma": 6, "sigma": 0.5},  # a deep well, heavily damped
            "tilted": {"gamma": 0.5, "sigma": 1, "force": [0.3, 1, 0, -10], "duration": 2**11},
        },
    )
    unbuilt.run("paper")
    results = unbuilt.root / "results"
    assert len(list(results.glob("figures/*.pdf"))) == 9
    rows = read_csv(results / "tables/selection-tilted.csv")
    assert {(row["stable"], row["selected"]) for row in rows} == {("false", "false")}
    assert "none is stable" in (results / "tables/selection-tilted.md").read_text()


def test_a_wheel_reproduces_in_an_empty_folder(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=PROJECT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site packages")
    (folder := tmp_path / "my folder").mkdir()

    def hypo(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site packages")}
        return subprocess.run(
            [sys.executable, "-m", "hypo", "reproduce", *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )

    assert hypo("--write-config").returncode == 0
    assert (folder / "config.yaml").read_bytes() == (PROJECT / "config.yaml").read_bytes()
    assert "exists already" in hypo("--write-config").stderr
    run = hypo(
        "results/tables/table1.csv", "--cores", "2", "--configfile", PROJECT / "tests/quick.yaml"
    )
    assert run.returncode == 0, run.stderr
    assert "site packages/hypo/project" in run.stderr
    assert len(read_csv(folder / "results/tables/table1.csv")) == 6
