"""The quick paths of a fit give what the plain ones would."""

import numpy as np
import pytest

from hypo.core.recording import Recording
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System
from hypo.sde.fitting import optimiser
from hypo.sde.fitting.scales import Scales
from hypo.sde.fitting.summaries import ColumnSummary
from hypo.sde.observations import Observations


def observations(text, values, starts=(0,)):
    times = 0.1 * np.arange(len(values))
    recording = Recording(times, np.array(values, float)[:, None], np.array(starts), 0.1)
    return Observations.of(System(Equation(text), Measurement(("x",))), recording)


@pytest.mark.parametrize("reach", [0.05, 0.5, np.inf])
def test_damped_steps_that_are_taken_together_are_those_taken_alone(reach):
    draw = np.random.default_rng(0)
    for _ in range(20):
        slopes, score = draw.normal(size=(9, 5)), draw.normal(size=5)
        curvature, upper = slopes.T @ slopes, np.full(5, reach)
        lower = np.where(draw.random(5) < 0.1, 0, -upper)
        here = optimiser.Gradient(np.zeros(5), 0.0, score, curvature, curvature, 1, 1, np.ones(5))
        alone = [
            optimiser.newton_step(here, curvature, lower, upper, damping)
            for damping in optimiser._DAMPINGS
        ]
        together = optimiser._take_damped_steps(here, curvature, lower, upper)
        np.testing.assert_allclose(together, alone, atol=1e-12)


def test_the_scales_of_one_equation_follow_each_set_of_data():
    x = np.random.default_rng(0).normal(size=200)
    found = []
    for values in (x + 3, 10 * (x + 3)):
        data = observations("x' = -k*(x - c) + s*xi", values)
        scales = Scales(data.system, [ColumnSummary(data, 0)], {})
        assert scales.centres == {"c": pytest.approx(values.mean())}
        found.append(scales.sizes(np.ones((1, 1)))["s"])
    assert found[1] == pytest.approx(10 * found[0])


def test_each_track_starts_from_its_own_first_values():
    values = [np.nan, 1, np.nan, 2, 5, 7, np.nan, np.nan, 4, 3, 1]
    data = observations("x'' = -x + s*xi", values, starts=(0, 5, 7, 8))
    np.testing.assert_allclose(data.anchors, [[1, 5], [7, 0], [0, 0], [4, -10]])
    assert np.flatnonzero(data.scored).tolist() == [4, 10]


def test_thinning_counts_from_the_start_of_each_track():
    thinned = observations("x' = -x + s*xi", range(12), starts=(0, 5)).thinned(3)
    assert thinned.values.ravel().tolist() == [0, 3, 5, 8, 11]
    assert thinned.intervals.tolist() == [np.inf, 1, np.inf, 1, 1]
    assert thinned.spacing == pytest.approx(0.3)
