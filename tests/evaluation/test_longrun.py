import numpy as np
import pytest
from statsmodels.tsa.stattools import acf
from support import LINEAR, assert_mean, keys, path, paths

from hypo.core.trace import Trace
from hypo.evaluation.consistency import growing_estimates
from hypo.evaluation.longrun import Grid, measure, run_long, sampling_floor, stayed_bounded
from hypo.narma.polynomial import Narma
from hypo.narma.structure import Structure

GRID = Grid(-2, 2, 40, 30)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_acf_matches_statsmodels(missing):
    x = path(LINEAR, 5000, 1 / 8)
    x[np.random.default_rng(0).random(len(x)) < missing] = np.nan
    peer = acf(x, adjusted=True, nlags=30, missing="conservative")
    np.testing.assert_allclose(measure(x, GRID).acf, peer, atol=1e-10)


def test_the_floor_is_the_error_between_independent_samples():
    gaps = []
    for first, second in paths(LINEAR, 120, 30_000, 1 / 8).reshape(60, 2, -1):
        gaps.append(
            np.subtract(
                measure(first, GRID).errors(measure(second, GRID)), sampling_floor(first, GRID)
            )
        )
    assert_mean(gaps, 0)


@pytest.mark.parametrize(("slope", "diverged"), [(0.9, 0), (1.01, 5), (3, 5)])
def test_diverged_runs_are_counted(slope, diverged):
    model, history = Narma(Structure.parse("x1"), [slope], 0.1), Trace.from_rows(np.zeros(2), 1)
    run = run_long(model.forecaster(history, np.array([1])), 3000, keys(5), GRID)
    assert run.diverged == diverged
    assert np.isnan(run.statistics.variance) == bool(diverged)


@pytest.mark.parametrize("wild", [np.nan, np.inf, 12, -11])
def test_one_wild_value_marks_its_own_path_alone(wild):
    ensembles = np.zeros((2, 3, 5))
    assert stayed_bounded(ensembles, 0, 1).tolist() == [[True] * 3] * 2
    ensembles[1, 2, 3] = wild
    assert np.argwhere(~stayed_bounded(ensembles, 0, 1)).tolist() == [[1, 2]]


def test_growing_estimates_of_a_mean():
    x = np.random.default_rng(0).normal(size=64_000)
    found = growing_estimates(x, lambda part: {"mean": part.mean()}, [1000, 64_000])["mean"]
    np.testing.assert_allclose(found["value"], [x[:1000].mean(), x.mean()])
    np.testing.assert_allclose(found["se"], np.array([1000, 64_000]) ** -0.5, rtol=4 / 62**0.5)
