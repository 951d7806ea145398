import numpy as np
from support import LINEAR, keys, path

from hypo.evaluation.contest import ForecastRound, LongRunRound, condition_on_history, hold_contest
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.skill import Windows
from hypo.narma.polynomial import Narma
from hypo.narma.structure import Structure

X = path(LINEAR, 5000, 1 / 8)
WINDOWS = Windows.consecutive(X, 50, 2, 8)
FORECASTS = ForecastRound(WINDOWS, 1 / 8, 4, keys(50))
RUNS = LongRunRound(LongRunComparison.of_data(X, 1 / 8, 40, 30), 3000, keys(5, "runs"))


def models_with(**slopes):
    models = {name: Narma(Structure.parse("x1"), [a], 0.1, 1 / 8) for name, a in slopes.items()}
    return condition_on_history(models, X, 1 / 8, WINDOWS.origins, history=2)


def test_a_model_scores_the_same_among_any_rivals_and_in_either_round_alone():
    both = hold_contest(models_with(other=0.5, ours=0.9), FORECASTS, RUNS)
    forecasts, no_runs = hold_contest(models_with(ours=0.9), FORECASTS)
    no_forecasts, runs = hold_contest(models_with(ours=0.9), long_runs=RUNS)
    assert no_runs is no_forecasts is None
    assert both.long_runs.errors("ours") == runs.errors("ours")
    np.testing.assert_array_equal(both.forecasts.models["ours"].crps, forecasts.models["ours"].crps)


def test_the_callers_keys_decide_the_random_numbers():
    first, second = (
        hold_contest(models_with(ours=0.9), FORECASTS._replace(keys=keys(50, purpose))).forecasts
        for purpose in "ab"
    )
    assert first.models["ours"].mean_crps.value != second.models["ours"].mean_crps.value


def test_neither_a_baseline_nor_a_model_that_diverged_gets_long_runs():
    models = models_with(baseline=0.5, wild=30, ours=0.9)
    forecasts, runs = hold_contest(models, FORECASTS, RUNS, baselines=["baseline"])
    assert (list(forecasts.models), list(runs.models)) == (list(models), ["ours"])


def test_a_run_that_is_taken_over_equals_one_that_is_made_afresh():
    _, earlier = hold_contest(models_with(a=0.9, b=0.5), long_runs=RUNS)
    kept = RUNS._replace(data=earlier.renamed({"slow": "a", "lost": "c"}))
    _, taken = hold_contest(models_with(slow=0.9, fast=0.5), long_runs=kept)
    _, afresh = hold_contest(models_with(slow=0.9, fast=0.5), long_runs=RUNS)
    assert taken.models["slow"] is earlier.models["a"]
    assert list(taken.models) == list(afresh.models)
    assert all(taken.errors(name) == afresh.errors(name) for name in afresh.models)
