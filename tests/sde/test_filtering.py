"""The filter against dense Gaussian algebra, and against a plain filter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy.integrate import quad_vec, solve_ivp
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm
from support import KRAMERS, LINEAR, assert_mean, continued, keys, path

from hypo.core.trace import Trace
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.model import LangevinModel

H = 1 / 8


def sample(count=25, uneven=False, seed=0):
    """Any numbers will do, since two ways to the same density are compared."""
    generator = np.random.default_rng(seed)
    steps = generator.uniform(0.5, 3, count) if uneven else generator.choice([1, 1, 1, 2, 5], count)
    times = H * np.cumsum(steps)
    return Trace(
        times, 0.3 + np.sin(2 * times) / 2 + 0.03 * generator.normal(size=count), np.array([0]), H
    )


def start_of(trace, noise):
    speeds = np.diff(trace.values) / np.diff(trace.times)
    speed = np.diff(trace.values[:2])[0] / np.diff(trace.times[:2])[0]
    return np.array([trace.values[0], speed]), np.diag([noise**2, 4 * np.mean(speeds**2)])


def dense_moments(system, trace, noise):
    """Of (x, y) at every time after the first, from the start that the filter states."""
    drift = np.array([[0, 1], [system.force[1], -system.gamma]])
    mean, covariance = start_of(trace, noise)
    rest = np.array([-system.force[0] / system.force[1], 0])
    times = trace.times[1:] - trace.times[0]

    def kicks(t):
        return quad_vec(lambda s: np.outer(*[expm(drift * s)[:, 1]] * 2), 0, t, epsabs=1e-14)[0]

    own = [
        expm(drift * t) @ covariance @ expm(drift * t).T + system.sigma**2 * kicks(t) for t in times
    ]
    blocks = [
        [
            expm(drift * (t - s)) @ own[j] if i >= j else own[i] @ expm(drift * (s - t)).T
            for j, s in enumerate(times)
        ]
        for i, t in enumerate(times)
    ]
    return np.concatenate([rest + expm(drift * t) @ (mean - rest) for t in times]), np.block(blocks)


@pytest.mark.parametrize("gamma", [0.5, 4, 30], ids=["light", "critical", "heavy"])
@pytest.mark.parametrize(("noise", "uneven"), [(0, False), (0.05, False), (0.05, True)])
def test_a_linear_force_matches_the_dense_gaussian(gamma, noise, uneven):
    system, trace = Langevin(gamma, [0.7, -4], 1.3), sample(14, uneven)
    mean, covariance = dense_moments(system, trace, noise)
    x, seen = trace.values[1:], covariance[::2, ::2] + noise**2 * np.eye(13)
    joint = multivariate_normal(mean[::2], seen).logpdf(x)
    expected = joint - norm(mean[0], np.sqrt(seen[0, 0])).logpdf(x[0])
    model = LangevinModel(system, H, H, noise)
    assert model.log_likelihood(trace) == pytest.approx(expected, rel=1e-6)

    gain = np.linalg.solve(seen, covariance[::2, -1])
    means, covariances = model.filtered(trace, np.array([len(x)]))
    assert means[0, 1] == pytest.approx(mean[-1] + gain @ (x - mean[::2]), rel=1e-6)
    assert covariances[0, 1, 1] == pytest.approx(
        covariance[-1, -1] - gain @ covariance[::2, -1], rel=1e-6
    )


def plain_log_likelihood(system, trace, noise):
    """Moments by quadrature, and their equations by an adaptive solver."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    force = Polynomial(system.force)

    def rates(_, state):
        mean, covariance = state[:2], state[2:].reshape(2, 2)
        points = mean[0] + np.sqrt(max(covariance[0, 0], 0)) * nodes
        pull, slope = (np.average(f(points), weights=weights) for f in (force, force.deriv()))
        change = np.array([[0, 1], [slope, -system.gamma]]) @ covariance
        change = change + change.T + np.diag([0, system.sigma**2])
        return [mean[1], pull - system.gamma * mean[1], *change.ravel()]

    (mean, covariance), terms = start_of(trace, noise), []
    for value, dt in zip(trace.values[1:], np.diff(trace.times), strict=True):
        state = solve_ivp(rates, (0, dt), [*mean, *covariance.ravel()], rtol=1e-10, atol=1e-13).y[
            :, -1
        ]
        mean, covariance = state[:2], state[2:].reshape(2, 2)
        variance = covariance[0, 0] + noise**2
        terms.append(norm(mean[0], np.sqrt(variance)).logpdf(value))
        gain = covariance[0] / variance
        mean, covariance = (
            mean + gain * (value - mean[0]),
            covariance - variance * np.outer(gain, gain),
        )
    return sum(terms[1:])


@pytest.mark.slow
@pytest.mark.parametrize("force", [KRAMERS.force, [0.3, -3, 1, 6, 0, -2]])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_nonlinear_force_matches_a_plain_filter(force, noise):
    system, trace = Langevin(0.5, force, 1), sample(uneven=True)
    found = LangevinModel(system, H, H / 256, noise).log_likelihood(trace)
    assert found == pytest.approx(plain_log_likelihood(system, trace, noise), rel=1e-5)


@given(st.floats(-1e6, 1e6), st.integers(0, 99))
def test_the_origin_of_time_does_not_matter(shift, seed):
    trace, model = sample(seed=seed), LangevinModel(KRAMERS, H, H / 8, 0.03)
    moved = Trace(trace.times + shift, trace.values, trace.starts, H)
    assert model.log_likelihood(moved) == pytest.approx(model.log_likelihood(trace), rel=1e-9)


def test_nothing_is_carried_from_one_track_to_the_next():
    x, model = path(KRAMERS, 400, H).reshape(2, -1), LangevinModel(KRAMERS, H, H / 8)
    together = model.residuals(Trace.from_rows(x, H)).reshape(2, -1)
    swapped = model.residuals(Trace.from_rows(x[::-1], H)).reshape(2, -1)
    np.testing.assert_allclose(together, swapped[::-1], atol=1e-9)
    assert np.isnan(together[:, :2]).all()


@pytest.mark.parametrize("wait", [0, 3])
def test_forecasts_have_the_conditional_law(wait):
    history, noise = np.append(path(LINEAR, 12, H), [np.nan] * wait), 0.1
    model = LangevinModel(LINEAR, H, H, noise)
    ((x, y),), (((a, b), (_, c)),) = model.filtered(Trace.from_rows(history, H), np.array([11]))
    draws = continued(model, history, wait + 2, keys(20_000))[:, -1]
    drift, lead = np.array([[0, 1], [-4, -0.5]]), (wait + 2) * H
    row = expm(drift * lead)[0]
    kicks = quad_vec(lambda s: expm(drift * s)[0, 1] ** 2, 0, lead)[0]
    assert_mean(draws, row @ [x, y])
    assert_mean((draws - row @ [x, y]) ** 2, row @ [[a, b], [b, c]] @ row + kicks + noise**2)
