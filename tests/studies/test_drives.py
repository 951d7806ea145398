"""The drive that the harder contests offer to a NARMA model."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import KRAMERS, SURE, path

from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.io import artifacts
from hypo.studies.harder import names
from hypo.studies.harder.drives import drive_frequency
from hypo.studies.harder.sides import ContestCase, compare_sides
from hypo.studies.harder.tables import summary_table

POINTS, SPACING = 4000, 1 / 4


def recording(x):
    return Recording.of(Trace.from_rows(x, SPACING))


@pytest.mark.parametrize("frequency", [0.37, 1.2, 5.0])
def test_the_frequency_is_as_sure_as_the_data_allow(frequency):
    force = np.cos(frequency * SPACING * np.arange(POINTS) + 1)
    x = lfilter([1], [1, -1.6, 0.8], force + np.random.default_rng(0).normal(size=POINTS))
    bound = np.sqrt(24 / POINTS**3) / SPACING  # of Cramér and Rao, for a unit sine in unit noise
    assert drive_frequency(recording(x)) == pytest.approx(frequency, abs=SURE * bound)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_motion_without_a_drive_gets_none(noise):
    x = path(KRAMERS, POINTS, SPACING) + noise * np.random.default_rng(0).normal(size=POINTS)
    assert drive_frequency(recording(x)) == 0


@pytest.mark.slow
def test_every_side_forecasts_a_driven_motion_like_the_truth(tmp_path):
    case = ContestCase(
        system="driven",
        equation="x'' = -g*x' - k*x + A*cos(2*t) + s*xi",
        values={"g": 0.5, "k": 1, "A": 1, "s": 0.3},
        spacing=0.5,
        noise=0,
        horizon=6,
        training=2000,
        held_out=2000,
        forecasts=200,
        members=16,
        seed=0,
    )
    artifacts.save(stored := tmp_path / "case.npz", compare_sides(case), record={})
    rows = {row["model"]: row for row in summary_table([artifacts.load(stored)]).rows}
    assert all("drive" in rows[name]["form"] for name in names.CONTESTS["neither"])
    for row in rows.values():
        assert row["crps_ratio"] < 1.05 + SURE * row["crps_ratio_se"], row
