import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from support import LINEAR, SURE, assert_mean, continued, keys, path, paths

from hypo.core.model import Forecaster
from hypo.errors import HypoError
from hypo.evaluation.contest import ForecastRound, condition_on_history, hold_contest
from hypo.evaluation.skill import Windows, score_forecasts
from hypo.narma.polynomial import Narma
from hypo.sde.langevin.linear import compute_autocovariance, derive_exact_arma
from hypo.studies.paper.fits import SampledLangevin
from hypo.studies.paper.structures import ARMA

*COEFFICIENTS, SIGMA = derive_exact_arma(LINEAR, 1 / 8)
EXACT = Narma(ARMA, COEFFICIENTS, SIGMA, 1 / 8)


def score(ensembles, truth):
    windows = Windows(truth.shape[1] * np.arange(len(truth)), truth, -5, 5)
    canned = Forecaster(lambda steps, keys, part: ensembles[part, ..., None])
    return score_forecasts(canned, windows, ensembles.shape[1], keys(len(truth)))


def skills_of(models, x, windows, history, members, shared):
    started = condition_on_history(models, x, 1 / 8, windows.origins, history)
    contest = hold_contest(started, ForecastRound(windows, 1 / 8, members, shared))
    return contest.forecasts.models.values()


@given(st.integers(2, 60), st.integers(2, 25), st.integers(1, 40))
def test_scores_match_scoringrules_and_numpy(origins, members, leads):
    rng = np.random.default_rng(origins)
    ensembles, truth = rng.normal(size=(origins, members, leads)), rng.normal(size=(origins, leads))
    skill = score(ensembles, truth)
    peer = scoringrules.crps_ensemble(
        truth, ensembles.transpose(0, 2, 1), estimator="fair", backend="numpy"
    )
    np.testing.assert_allclose(skill.crps.value, peer.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(
        skill.rmse.value**2, ((ensembles.mean(axis=1) - truth) ** 2).mean(axis=0)
    )


def test_diverged_members_are_counted():
    ensembles = np.ones((4, 5, 20))
    ensembles[0, 0, -1], ensembles[1, 2, 3], ensembles[1, 3, 3] = np.nan, np.inf, 1e9
    skill = score(ensembles, np.zeros((4, 20)))
    assert (skill.diverged, skill.members) == (3, 20)
    np.testing.assert_allclose(skill.rmse.value, 1)


def test_the_exact_model_is_calibrated_and_has_the_exact_error():
    x = path(LINEAR, 200_000, 1 / 8)
    windows, members = Windows.consecutive(x, 10_000, 12, 16), keys(10_000, "members")
    (skill,) = skills_of({"": EXACT}, x, windows, 12, 20, members)
    psi = [1, COEFFICIENTS[0] + COEFFICIENTS[2]]
    for _ in range(14):
        psi.append(COEFFICIENTS[0] * psi[-1] + COEFFICIENTS[1] * psi[-2])
    rmse = SIGMA * np.sqrt(np.cumsum(np.square(psi)) * (1 + 1 / 20))
    for curve, expected in ((skill.rmse, rmse), (skill.coverage, 0.9), (skill.spread_to_error, 1)):
        assert np.all(abs(curve.value - expected) < (SURE + 1) * curve.se)  # 16 leads, 40 batches


@pytest.mark.slow
def test_error_bars_match_the_scatter_between_samples():
    rival = SampledLangevin(LINEAR, 1 / 8, 1 / 16)
    ratios = []
    for n, x in enumerate(paths(LINEAR, 100, 1700, 1 / 8)):
        windows, shared = Windows.consecutive(x, 400, 5, 4), keys(400, str(n))
        models = {"ours": EXACT, "theirs": rival}
        ours, theirs = skills_of(models, x, windows, 5, 8, shared)
        ratios.append(ours.crps_ratio(theirs, pooled=True))
    values, errors = np.transpose(ratios)
    assert_mean(((values - values.mean()) / errors) ** 2, 1)


def test_an_sde_starts_from_the_finite_difference_velocity():
    ensemble = continued(SampledLangevin(LINEAR, 0.5, 1 / 64), [9, 1, 1], 3, keys(50_000))
    assert_mean(ensemble, compute_autocovariance(LINEAR, [0.5, 1, 1.5]) / 0.25)


def test_windows_follow_one_another():
    windows = Windows.consecutive(np.arange(20.0), 2, 3, 4)
    assert windows.origins.tolist() == [2, 6]
    assert windows.futures.tolist() == [[3, 4, 5, 6], [7, 8, 9, 10]]
    with pytest.raises(HypoError, match="too few"):
        Windows.consecutive(np.arange(20.0), 5, 3, 4)
