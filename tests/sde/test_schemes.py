import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from scipy.optimize import brentq
from support import KRAMERS, LINEAR, assert_mean, keys, paths

from hypo.core.streams import normals
from hypo.errors import HypoError
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.linear import compute_autocovariance
from hypo.sde.langevin.schemes import (
    compose,
    euler_maruyama,
    exact_linear,
    integrate,
    integrate_implicitly,
    ito_taylor,
    require_finite,
)

START = (0.5, 0.5)


def explicit(scheme):
    def advance(system, dt, x, y, xi, eta):
        step = scheme(system, dt)
        kick_x, kick_y = step.noise @ [xi, eta]
        return step.a(x) + step.c_x * y + kick_x, step.b(x) + step.c_y(x) * y + kick_y

    return advance


def implicit(system, dt, x, y, xi, eta):
    ahead = y
    for _ in range(60):
        pull = Polynomial(system.force)(x + dt * ahead) - system.gamma * ahead
        ahead = y + dt * pull + system.sigma * np.sqrt(dt) * xi
    return x + dt * ahead, ahead


def plain_path(advance, system, dt, xi, eta):
    x, y = (np.full(xi.shape[1], value) for value in START)
    for pair in zip(xi, eta, strict=True):
        x, y = advance(system, dt, x, y, *pair)
        yield x, y


def coarsen(xi, eta):
    """The normals that describe the same Brownian path at twice the step."""
    w, z = xi, (xi + eta / np.sqrt(3)) / 2
    xi = (w[::2] + w[1::2]) / 2**0.5
    return xi, np.sqrt(3) * (2 * (z[::2] + z[1::2] + w[::2]) / 2**1.5 - xi)


@pytest.fixture(scope="module")
def brownian():
    """One set of paths on [0, 1] at each step, and the Kramers solution on them."""
    levels = {2048: np.random.default_rng(0).normal(size=(2, 2048, 400))}
    for steps in (1024, 512, 256, 128, 64):
        levels[steps] = coarsen(*levels[2 * steps])
    *_, end = plain_path(explicit(ito_taylor), KRAMERS, 1 / 2048, *levels[2048])
    return levels, np.array(end)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("advance", "order"), [(explicit(ito_taylor), 2), (explicit(euler_maruyama), 1), (implicit, 1)]
)
def test_strong_order_on_shared_brownian_paths(brownian, advance, order):
    levels, solution = brownian
    errors = []
    for steps in (64, 128, 256):
        *_, end = plain_path(advance, KRAMERS, 1 / steps, *levels[steps])
        errors.append(np.hypot(*(end - solution)).mean())
    # The next term of the error is smaller by about ω·dt, which is 0.05 at the coarsest step.
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 5, 19])
@pytest.mark.parametrize("system", [LINEAR, KRAMERS, Langevin(1, [0.2, 1, 0.3, -1, 0.1, -2], 0.7)])
@pytest.mark.parametrize("scheme", [ito_taylor, euler_maruyama, None])
def test_kernels_equal_the_plain_loop(scheme, system, count):
    every = 1 if scheme and system is LINEAR else 4  # a composed step draws other numbers
    noise = normals(keys(count), 160).T
    advance = explicit(scheme) if scheme else implicit
    plain = np.array([x for x, _ in plain_path(advance, system, 1 / 64, noise[::2], noise[1::2])])
    arguments = system, keys(count), 80 // every, every / 64, 1 / 64, START
    ours = integrate(*arguments, scheme) if scheme else integrate_implicitly(*arguments)
    np.testing.assert_allclose(ours, plain[every - 1 :: every].T, atol=1e-11)


@pytest.mark.parametrize("count", [2, 7, 32, 100])
@pytest.mark.parametrize(
    "system", [LINEAR, Langevin(0.7, [3, -2], 0.4), Langevin(0, [0], 2), Langevin(1, [1, 1], 0)]
)
@pytest.mark.parametrize(
    "scheme", [ito_taylor, functools.partial(ito_taylor, z_factor=1.0), euler_maruyama]
)
def test_a_composed_step_has_the_law_of_the_plain_steps(scheme, system, count):
    dt, advance = 1 / 64, explicit(scheme)
    # The end is linear in the normals, so one path without any and one for each give its law.
    impulses = np.eye(2 * count, 2 * count + 1, 1)
    ends = np.array(list(plain_path(advance, system, dt, impulses[::2], impulses[1::2]))[-1])
    responses = ends[:, 1:] - ends[:, :1]
    step, (x, y) = compose(scheme(system, dt), count), START
    mean = step.a(x) + step.c_x * y, step.b(x) + step.c_y(x) * y
    np.testing.assert_allclose(mean, ends[:, 0], rtol=1e-12)
    np.testing.assert_allclose(step.noise @ step.noise.T, responses @ responses.T, rtol=1e-9)


def test_linear_paths_keep_the_error_of_their_scheme():
    dt, noise = 1 / 16, np.random.default_rng(0).normal(size=(2, 48, 100_000))
    plain = np.array([x for x, _ in plain_path(explicit(euler_maruyama), LINEAR, dt, *noise)])
    ours = integrate(LINEAR, keys(100_000), 3, 1, dt, START, euler_maruyama)
    for power in (1, 2):
        assert_mean(ours**power - plain[15::16].T ** power, 0)


def test_a_composed_step_diverges_where_the_plain_steps_do():
    assert not np.isfinite(integrate(LINEAR, keys(1), 1, 10**5, 1, START, euler_maruyama)).any()


def test_z_and_w_have_the_moments_of_brownian_motion():
    dt, free = 0.3, Langevin(0, [0], 2)
    first, second = integrate(free, keys(400_000), 2, dt, dt, (0, 0)).T
    assert_mean(first**2, 4 * dt**3 / 3)  # Var Z
    # The second step adds W·dt and a new Z.
    assert_mean(first * (second - first) / dt, 4 * dt**2 / 2)  # Cov(W, Z)
    noise = ito_taylor(free, dt).noise
    np.testing.assert_allclose(
        noise @ noise.T, 4 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    )


def test_exact_sampling_has_no_error_at_a_long_step():
    x = paths(LINEAR, 200, 2000, 1.3)[:, 50:]
    products = [(x[:, : x.shape[1] - k] * x[:, k:]).mean(axis=1) for k in range(4)]
    assert_mean(np.transpose(products), compute_autocovariance(LINEAR, 1.3 * np.arange(4)))


def test_exact_sampling_follows_a_constant_force():
    system = Langevin(0.7, [3, -2], 0)
    exact = integrate(system, keys(1), 5, 2, 2, START, exact_linear)
    np.testing.assert_allclose(exact, integrate(system, keys(1), 5, 2, 1e-4, START), atol=1e-7)


def test_kramers_runs_have_the_exact_moments():
    x = paths(KRAMERS, 64, 8000, 1 / 4)[:, 100:]
    assert_mean(np.c_[(x**2).mean(axis=1), (x**4).mean(axis=1)], [0.243519, 0.124352])


def test_implicit_euler_solves_its_equation_at_a_long_step():
    still = Langevin(0.5, [0, -1, 0, -10], 0)
    y = brentq(lambda y: 1.5 * y - Polynomial(still.force)(3 + y), -9, 9, xtol=1e-14)
    assert integrate_implicitly(still, keys(1), 1, 1, 1, (3, 0))[0, 0] == pytest.approx(3 + y)


@given(st.integers(0, 30), st.integers(1, 20))
def test_a_path_ignores_its_batch(first, count):
    whole = integrate(KRAMERS, keys(50), 300, 1 / 8, 1 / 32, START)
    part = integrate(KRAMERS, keys(50)[first : first + count], 300, 1 / 8, 1 / 32, START)
    np.testing.assert_array_equal(part, whole[first : first + count])


def test_a_diverged_simulation_is_refused():
    with pytest.raises(HypoError, match="diverged with a step of 1"):
        require_finite(integrate(KRAMERS, keys(1), 100, 1, 1, START), 1)
