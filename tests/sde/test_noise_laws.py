"""Error bars, Student-t noise and rails, against celerite2, quadrature and a grid filter."""

from dataclasses import replace

import numpy as np
import pytest
from celerite2 import GaussianProcess
from celerite2.terms import SHOTerm
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sensors import H, noisy, spring, trap

import hypo
from hypo.core.recording import Recording
from hypo.kernels.formulas import scaled_erfc
from hypo.kernels.graph import evaluate, symbol
from hypo.sde.equations.measurement import DEGREES_OF_FREEDOM, Measurement
from hypo.sde.equations.system import System
from hypo.sde.filtering import filter_pass
from hypo.sde.model import EquationModel
from hypo.sde.observations import Observations
from hypo.sde.programs import laws

TRAP, SPRING = "x' = -1.5*x + 3^0.5*xi", "x'' = -0.8*x' - 6*x + 9.6^0.5*xi"


def model_of(text, variances, inputs=(), **measured):
    system = System(hypo.Equation(text), Measurement(("x",), **measured), inputs)
    return EquationModel(system, {}, H, H / 4, (0.0,) * len(variances), variances)


def recording(*columns, times=None):
    times = H * np.arange(len(columns[0])) if times is None else times
    return Recording(times, np.column_stack(columns), np.array([0]), H)


def stationary_pass(model, data, **wanted):
    """A pass that starts from the model's own law about zero, and scores every value."""
    seen = replace(model.observations(data), common_start=True, unscored=0)
    return model._filter(seen, **wanted)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0.0, 0.1]))
def test_error_bars_match_celerite(seed, is_even, noise):
    draw = np.random.default_rng(seed)
    times = H * np.cumsum(np.ones(200) if is_even else draw.exponential(size=200) * 3 + 0.01)
    bars = 0.2 * np.exp(draw.normal(size=200))
    peer = GaussianProcess(
        SHOTerm(w0=6**0.5, Q=6**0.5 / 0.8, sigma=1.0), t=times, yerr=np.hypot(bars, noise)
    )
    x = peer.dot_tril(draw.normal(size=200))
    model = model_of(SPRING, (1.0, 6.0), noise=(noise,), error_bars=(1.0,))
    found = stationary_pass(model, recording(x, bars, times=times).with_roles(1, 0))
    # Intervals are rounded to seven decimals.
    assert found.log_likelihoods[0] == pytest.approx(peer.log_likelihood(x), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "inputs", "exposure"),
    [(SPRING, (), 0.0), (SPRING, (), 0.6), (f"{SPRING} + u", ("u",), 0.0)],
)
def test_a_settled_gain_changes_nothing(text, inputs, exposure):
    """Error bars that are all alike are the same noise, and keep the gain from settling."""
    draw = np.random.default_rng(0)
    x, u = noisy(draw, spring(draw, 1500)), [draw.normal(size=1500)] * len(inputs)
    x[[400, 401, 900]] = np.nan
    passes = []
    for bars in ([], [np.full(1500, 0.1)]):
        measured = {"noise": (0.0 if bars else 0.1,), "error_bars": (0.1,) * len(bars)}
        model = model_of(text, (1.0, 6.0), inputs, exposure=exposure, **measured)
        data = Observations.of(model.system, recording(x, *bars, *u).with_roles(len(bars), len(u)))
        constants = model.constants + np.outer([0, 1e-6], np.eye(len(model.constants))[0])
        settings = data.layout.settings(constants, np.zeros(2), np.array([1.0, 6.0]))
        passes.append(filter_pass(data, settings, 4, derivatives=True, residuals=True))
        assert model.system.has_constant_gain != bool(bars)
    for key in ("log_likelihoods", "score", "fisher", "scatter", "residuals", "path"):
        np.testing.assert_allclose(*(getattr(each, key) for each in passes), rtol=1e-6, atol=1e-13)


@given(st.floats(0, 1e6))
def test_the_scaled_error_function(x):
    assert evaluate([scaled_erfc(symbol("x"))], {"x": x})[0] == pytest.approx(
        special.erfcx(x), 1e-11
    )


@pytest.mark.parametrize("degrees", [1, 3, 10, 200])
@pytest.mark.parametrize("spread", [0, 0.3, 30])
def test_one_student_update_matches_quadrature(degrees, spread):
    law = laws.student(symbol("v"), symbol("P"), symbol("r"), gives_tail=True)
    misses = np.array([0, 0.7, 2, 4, 8, 1e3]) * np.sqrt(spread + 1)
    given = {"v": misses, "P": spread, "r": 1.0, DEGREES_OF_FREEDOM.name: degrees}
    density, pull, tail = evaluate([law.density, law.pull, law.tail], given)
    states = np.sqrt(spread) * np.linspace(-12, 12, 20_001)[:, None]
    weights = special.softmax(-(np.linspace(-12, 12, 20_001)[:, None] ** 2) / 2, axis=0)
    logs = stats.t.logpdf(misses - states, degrees)
    expected = special.logsumexp(logs, axis=0, b=weights)
    # The trapezoid rule with 16 nodes is coarsest for Cauchy's law, whose precision varies most.
    tolerance = 0.05 if degrees == 1 else 0.005
    np.testing.assert_allclose(density, expected, atol=tolerance)
    shift = np.sum(states * weights * np.exp(logs - expected), axis=0)
    np.testing.assert_allclose(spread * pull, shift, atol=4 * tolerance * np.sqrt(spread))
    beyond = np.sum(weights * stats.t.sf(misses - states, degrees), axis=0)
    np.testing.assert_allclose(tail[:4], beyond[:4], rtol=10 * tolerance)


def grid_filter(likelihoods, grid):
    """Each value's exact log-density and the mean after it, for the trap."""
    decay = np.exp(-1.5 * H)
    moves = stats.norm.pdf(grid[:, None], decay * grid, np.sqrt(1 - decay**2))
    moves /= moves.sum(axis=0)
    law, found = special.softmax(-(grid**2) / 2), []
    for likelihood in likelihoods:
        law = moves @ law * likelihood
        found.append((np.log(law.sum()), grid @ law / law.sum()))
        law /= law.sum()
    return np.transpose(found)


@pytest.mark.parametrize("law", ["student", "rails"])
def test_the_filter_matches_a_grid_filter(law):
    draw, grid = np.random.default_rng(0), np.linspace(-6, 6, 481)
    x = trap(draw, 1000)
    if law == "student":
        y = x + 0.2 * draw.standard_t(3, 1000)
        y[500] = 300
        model, data = model_of(TRAP, (1.0,), noise=(0.2,), degrees=3.0), recording(y)
        likelihoods = stats.t.pdf(y[:, None], 3, grid, 0.2)
    else:
        y = noisy(draw, x, 0.2).clip(max=1)
        model, data = (
            model_of(TRAP, (1.0,), noise=(0.2,)),
            recording(y).with_each(rails=[(-np.inf, 1)]),
        )
        likelihoods = np.where(
            y[:, None] < 1, stats.norm.pdf(y[:, None], grid, 0.2), stats.norm.sf(1, grid, 0.2)
        )
    found, (densities, means) = (
        stationary_pass(model, data, residuals=True),
        grid_filter(likelihoods, grid),
    )
    # A Gaussian stands for each posterior. That must cost far less than the data can show, which in
    # the log-likelihood is the root of their number, and in the means their own error.
    assert abs(found.log_likelihoods[0] - densities.sum()) < 0.1 * np.sqrt(1000)
    assert found.densities.sum() == pytest.approx(found.log_likelihoods[0])
    assert np.std(found.path[:, 0] - means) < 0.1 * np.std(means - x)
    assert stats.kstest(found.residuals[:, 0], "norm").pvalue > 1e-4


def test_simulated_noise_has_students_law():
    options = {"tails": "student", "fix": {"degrees_of_freedom": 2.5}, "start": [0], "noise": 0.5}
    values = hypo.simulate("x' = -x", 20_000, H, **options)
    assert stats.kstest(values / 0.5, "t", args=(2.5,)).pvalue > 1e-4
