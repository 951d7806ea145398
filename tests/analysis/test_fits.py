"""The choices and the warnings of a fit."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import sunspots
from statsmodels.tsa.arima.model import ARIMA
from support import KRAMERS, LINEAR, assert_mean, assert_recovers

import hypo
from hypo import HypoError, Langevin, fit_langevin, fit_narma, simulate
from hypo.core.estimate import Estimate

H = 1 / 8
TIME = H * np.arange(8000)
X = simulate(LINEAR, len(TIME), H)
NOISE = np.random.default_rng(0).normal(size=len(X))


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_every_public_name_exists():
    assert [getattr(hypo, name).__name__ for name in hypo.__all__] == hypo.__all__


@pytest.mark.slow
@pytest.mark.parametrize("system", [LINEAR, KRAMERS, Langevin(0.5, [0, -3, 0, 6, 0, -2], 1)])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_the_defaults_find_the_degree_and_the_noise(system, noise):
    fit = fit_langevin(simulate(system, 20_000, H, noise=noise), H)
    assert (max(fit.force), codes(fit)) == (system.degree, set())
    assert_recovers(fit.gamma, system.gamma)
    assert abs(fit.measurement_noise.value - noise) <= 4 * fit.measurement_noise.se


@pytest.mark.slow
def test_false_alarms_are_rare():
    # The checks together should raise one in about 200 fits. Four in 100 has a chance of 0.2%.
    fits = [
        fit_langevin(x, H, powers=[0, 1]) for x in simulate(LINEAR, 2000, H, noise=0.02, tracks=100)
    ]
    assert sum(bool(fit.warnings) for fit in fits) < 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "data", "options"),
    [
        ("no-inertia", lfilter([1], [1, -0.95], NOISE), {}),
        ("no-inertia", lfilter([1], [1, -0.95], NOISE) + NOISE[::-1], {}),
        ("no-inertia", NOISE, {}),
        ("no-inertia", NOISE.cumsum(), {}),
        ("no-inertia", simulate(KRAMERS, 8000, 20), {}),
        ("wrapped-angle", (X + 2 * np.pi) % (2 * np.pi) - np.pi, {}),
        ("wrapped-angle", np.degrees(X.cumsum()) % 360, {}),
        ("trend", X + TIME / 500, {}),
        ("trend", simulate(LINEAR, 2000, H, start=(20, 0)), {}),
        ("correlated-residuals", X + 0.02 * np.sin(9 * TIME), {}),
        ("correlated-residuals", X + 0.03 * NOISE, {"noise": "none"}),
        (
            "not-confining",
            simulate(Langevin(1, [0, -4, 0, 0.5], 1), 20_000, H, start=(0, 0)),
            {"powers": [1, 3]},
        ),
        ("outliers", np.where(np.arange(len(X)) == 99, -9, X), {}),
        ("short", X[:100], {}),
        ("biased", X, {"method": "contrast"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_model_that_does_not_suit_says_so(code, data, options):
    assert code in codes(fit_langevin(data, H, **options))


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_tone_with_no_random_force(noise):
    fit = fit_langevin(np.sin(2 * TIME[:500]) + noise * NOISE[:500], H, powers=[1])
    assert fit.converged or not noise
    assert fit.force[1].value == pytest.approx(-4, abs=4 * fit.force[1].se + 1e-6)


def test_a_free_decay_gives_its_damping():
    ship = Langevin.linear(0.068, 2.47**2, 1e-3)
    fit = fit_langevin(
        np.round(simulate(ship, 4000, 0.01, start=(0.17, 0)) / 2e-4) * 2e-4, 0.01, powers=[0, 1]
    )
    assert_recovers(fit.gamma, 0.068)
    assert_recovers(fit.force[1], -(2.47**2))


@pytest.mark.parametrize("real", [False, True])
def test_a_jittered_clock_is_used_only_if_the_sampling_jitters(real):
    ticks = 64 * np.arange(1, 2000)
    jitter = np.random.default_rng(0).integers(-3, 4, len(ticks))
    x = simulate(LINEAR, 64 * 2001, H / 64)[ticks + real * jitter]
    fit = fit_langevin(
        hypo.Trace((ticks + jitter) * H / 64, x, np.array([0]), H), noise="none", powers=[1]
    )
    assert_recovers(fit.sigma, 1)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.ones(99), "constant"),
        (X[:10], "too short"),
        ([[1.0] * 30, [2.0] * 30], "constant within"),
        (X * 1e-40, "other units"),
        (np.append(X, np.inf), "infinite"),
    ],
)
@pytest.mark.parametrize("fit", [fit_langevin, fit_narma, hypo.analyze])
def test_hopeless_data_are_refused(fit, data, words):
    with pytest.raises(HypoError, match=words):
        fit(data, H)


def test_the_filtered_velocity_has_the_stationary_variance():
    fit = fit_langevin(X, H, powers=[1])
    velocity, error = fit.velocity(X)
    assert_mean((velocity**2 + error**2).reshape(20, -1).mean(axis=1), LINEAR.temperature)


@pytest.mark.slow
@pytest.mark.parametrize(("p", "q"), [(2, 1), (3, 0), (1, 2)])
def test_the_exact_arma_likelihood_matches_statsmodels(p, q):
    x = sunspots.load().data["SUNACTIVITY"].to_numpy()
    fit, peer = fit_narma(x, p=p, q=q, exact=True), ARIMA(x, order=(p, 0, q)).fit(cov_type="oim")
    ours = [fit.mean, *fit.dynamics.coefficients[:-1], fit.sigma.value**2]
    assert np.all(abs(ours - peer.params) < 0.02 * peer.bse)
    assert peer.model.loglike(ours) > peer.llf - 1e-6


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (0.06766, 0.00079, "0.06766 ± 0.00079"),
        (5695.3, 347, "5695 ± 347"),
        (-8.3462e10, 2.1e8, "(-8.346 ± 0.021)e10"),
        (1, 0, "1 (fixed)"),
    ],
)
def test_errors_set_the_digits(value, se, text):
    assert str(Estimate(value, se)) == text


def test_a_dropped_term_keeps_its_error_in_an_expression():
    fit = fit_langevin(simulate("x'' = -x' + xi", 800, H), H)
    assert fit.force[1].value == 0 < fit.force[1].se
    assert fit.evaluate("2*c1").se == pytest.approx(2 * fit.force[1].se)


def test_a_fixed_high_power_adds_no_term_between():
    assert list(fit_langevin(X[:2000], H, fixed={3: -0.01}).force) == [0, 1, 3]
