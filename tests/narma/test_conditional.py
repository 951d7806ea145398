import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from statsmodels.tsa.arima.model import ARIMA
from support import KRAMERS, LINEAR, assert_mean, assert_recovers, continued, keys, path

from hypo.core.streams import normals
from hypo.errors import HypoError
from hypo.narma.fitting import conditional
from hypo.narma.fitting.conditional import fit_conditional
from hypo.narma.fitting.regression import regress
from hypo.narma.polynomial import Narma
from hypo.narma.structure import Structure
from hypo.sde.langevin.linear import derive_exact_arma
from hypo.studies.paper.structures import ARMA, TERMS

M4 = Narma(
    Structure.narma(2, 1, TERMS["M4"]),
    [1.96, -0.955, -0.16, 0.05, -0.03, 0.004, 0.03, 0.27, 0.001],
    0.033,
)
ODD = Narma(
    Structure.narma(3, 2, "x1*e2, e1*e2, x3^2"),
    [0.5, -0.2, 0.1, 0.2, 0.3, -0.1, 0.4, 0.2, 0.05],
    0.2,
)


def predict(model, coefficients, x, shocks):
    """From lists that end with the newest value."""
    return sum(
        c * weight * math.prod(x[-v] if v > 0 else shocks[v] for v in monomial)
        for c, term in zip(coefficients, model.structure.terms, strict=True)
        for monomial, weight in term.monomials
    )


def plain_residuals(model, coefficients, x):
    p, shocks, out = model.structure.p, [0.0] * 9, []
    for n in range(len(x)):
        usable = n >= p and np.isfinite(x[n - p : n + 1]).all()
        out.append(x[n] - predict(model, coefficients, x[n - p : n], shocks) if usable else np.nan)
        shocks.append(out[-1] if usable else 0.0)
    return np.array(out)


def simulate(model, points, count=1):
    return continued(model, np.zeros(5), points, keys(count))


@pytest.mark.parametrize("model", [M4, ODD])
def test_forecasts_equal_the_plain_recursion(model):
    history = simulate(model, 30)[0]
    ours = continued(model, history, 70, keys(18, "members"))
    for member, noise in zip(ours, model.sigma * normals(keys(18, "members"), 70), strict=True):
        x, shocks = list(history), list(plain_residuals(model, model.coefficients, history))
        for shock in noise:
            x.append(predict(model, model.coefficients, x, shocks) + shock)
            shocks.append(shock)
        np.testing.assert_allclose(member, x[30:], atol=1e-10)


@given(st.sampled_from([M4, ODD]), st.integers(200, 700), st.sets(st.integers(0, 199), max_size=8))
def test_residuals_equal_the_plain_recursion(model, points, gaps):
    x = simulate(model, points)[0]
    x[[points - 1 - gap for gap in gaps]] = np.nan
    residuals = np.empty(len(x))
    regress(x - model.center, model.structure, np.array(model.coefficients), residuals)
    np.testing.assert_allclose(residuals, plain_residuals(model, model.coefficients, x), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("model", [M4, ODD])
def test_the_fit_is_a_general_optimisers_minimum(model):
    x = simulate(model, 600)[0]
    x[300] = np.nan
    fit = fit_conditional(x, model.structure)
    peer = least_squares(
        lambda c: np.nan_to_num(plain_residuals(model, c, x)),
        model.coefficients,
        x_scale="jac",
        ftol=1e-13,
    )
    errors = np.sqrt(
        np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / fit.observations
    )
    np.testing.assert_allclose((fit.model.coefficients - peer.x) / errors, 0, atol=0.01)
    np.testing.assert_allclose([e.se for e in fit.coefficients.values()], errors, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("model", [M4, ODD])
def test_known_coefficients_are_recovered_with_honest_errors(model):
    fits = [fit_conditional(x, model.structure) for x in simulate(model, 20_000, 100)]
    assert all(fit.converged for fit in fits)
    estimates = np.array([[*map(tuple, [*fit.coefficients.values(), fit.sigma])] for fit in fits])
    scores = (estimates[..., 0] - [*model.coefficients, model.sigma]) / estimates[..., 1]
    assert_mean(scores, 0)
    assert_mean(scores**2, 1)


@pytest.mark.slow
def test_arma_matches_statsmodels():
    x = path(LINEAR, 20_000, 1 / 8)
    peer = ARIMA(x, order=(2, 0, 1), trend="n", concentrate_scale=True).fit()
    fit = fit_conditional(x, ARMA)
    # The exact and the conditional likelihood differ in the first points alone: O(1/√N) errors.
    np.testing.assert_allclose(
        (fit.model.coefficients - peer.params) / peer.bse, 0, atol=10 / 20_000**0.5
    )
    assert fit.model.sigma**2 == pytest.approx(peer.scale, rel=10 / 20_000)
    for estimate, truth in zip(
        [*fit.coefficients.values(), fit.sigma], derive_exact_arma(LINEAR, 1 / 8), strict=True
    ):
        assert_recovers(estimate, truth)


def test_collinear_terms_are_solved_stably():
    from hypo.sde.langevin.schemes import integrate

    x = integrate(KRAMERS, keys(1), 2**17, 1 / 1024, 1 / 1024, (0.5, 0.5))[0]
    fit = fit_conditional(x, Structure.narma(2, 0, TERMS["M3"]))
    x1, x2 = x[1:-1], x[:-2]
    design = np.c_[x1, x2, x1**3, x2**2 * (x1 - x2), x2**3, x1**0]
    assert np.linalg.cond(design) > 1e6
    errors = np.sqrt(np.diag(fit.covariance))
    np.testing.assert_allclose(
        (fit.model.coefficients - np.linalg.lstsq(design, x[2:])[0]) / errors, 0, atol=1e-5
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_moving_average_stays_invertible(seed):
    overdifferenced = np.diff(np.random.default_rng(seed).normal(size=60))
    assert abs(fit_conditional(overdifferenced, Structure.narma(1, 1)).coefficients["e1"].value) < 1


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr(conditional, "_ITERATIONS", 1)
    assert not fit_conditional(path(LINEAR, 5000, 1 / 8), ARMA).converged


@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_units_change_no_fit(scale):
    x = path(KRAMERS, 20_000, 1 / 8)
    fit, scaled = fit_conditional(x, M4.structure), fit_conditional(scale * x, M4.structure)
    degrees = np.array([len(term.monomials[0][0]) for term in M4.structure.terms])
    np.testing.assert_allclose(
        scaled.model.coefficients * scale ** (degrees - 1.0), fit.model.coefficients, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("x", "terms", "cause"),
    [
        (np.arange(4.0), "x1, x2", "too few"),
        (np.sin(np.arange(99.0) ** 2), "x1, x2, x1-x2", "told apart"),
    ],
)
def test_impossible_fits_are_refused(x, terms, cause):
    with pytest.raises(HypoError, match=cause):
        fit_conditional(x, Structure.parse(terms))
