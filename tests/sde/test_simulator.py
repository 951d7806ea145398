"""The general simulator's order, against equations whose moments are known."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import SURE, assert_mean, keys

import hypo
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System
from hypo.sde.simulator import Schedule, Simulator


def ends(text, start, substeps, members):
    equation = hypo.Equation(text)
    system = System(equation, Measurement(equation.states))
    simulator = Simulator(system, np.zeros((1, len(start) + 1)), 1.0)
    states, schedule = np.tile(start, (1, members, 1)), Schedule.even(np.zeros(1))
    return simulator.with_steps(states, schedule, 1, keys(members)[None], substeps).states[0]


def second_moments(drift, factors, heat, start):
    """Of dx = drift·x dt + Σ factor·x dB + constant noise of covariance `heat`, after unit time."""
    one = np.eye(2)
    rates = np.kron(drift, one) + np.kron(one, drift) + sum(np.kron(f, f) for f in factors)
    whole = np.block([[rates, np.reshape(heat, (4, 1))], [np.zeros((1, 5))]])
    return (expm(whole) @ [*np.outer(start, start).ravel(), 1])[:4].reshape(2, 2)


CASES = {
    "constant noise": ("x'' = -2*x' - x + 3*xi", [[0, 1], [-1, -2]], [], [[0, 0], [0, 9]]),
    "noises that grow, and do not commute": (
        "x' = -2*x + y + 0.9*y*xi1; y' = -x + 0.7*x*xi2 + 0.3*y*xi1",
        [[-2, 1], [-1, 0]],
        [[[0, 0.9], [0, 0.3]], [[0, 0], [0.7, 0]]],
        np.zeros((2, 2)),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_weak_order_is_two(name):
    text, drift, factors, heat = CASES[name]
    exact = second_moments(np.array(drift), np.array(factors), heat, [1.0, 1.0])
    errors = []
    for substeps in (2, 4):
        x = ends(text, [1.0, 1.0], substeps, 2_000_000 * substeps)
        squares = x[:, int(not factors)] ** 2
        target = exact[int(not factors), int(not factors)]
        errors.append((squares.mean() - target, squares.std() / np.sqrt(len(x))))
    (coarse, _), (fine, doubt) = errors
    order, order_doubt = np.log2(coarse / fine), doubt / abs(fine) / np.log(2)
    print(f"{name}: order {order:.2f} ± {order_doubt:.2f}")
    assert SURE * order_doubt < 0.5, "Too few members to tell one order from the next."
    assert round(order) == 2


def test_without_noise_the_order_is_four():
    def rates(t, s):
        return s[1], np.cos(t) - np.sin(s[0]) - s[1] ** 3

    exact = solve_ivp(rates, (0, 1), [1, 1], rtol=1e-12, atol=1e-13).y[:, -1]
    text = "x'' = cos(t) - sin(x) - x'^3"
    coarse, fine = (abs(ends(text, [1.0, 1.0], n, 1)[0] - exact).max() for n in (32, 64))
    assert round(np.log2(coarse / fine)) == 4


def test_noise_is_read_in_itos_sense():
    x = hypo.simulate("x' = s*x*xi", 1, 1.0, fix={"s": 0.5, "x": 1}, tracks=50_000)[:, 0]
    assert_mean(x, 1)
    assert_mean(np.log(x), -0.125)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.002, 1, 300], ids=["slow", "resolved", "stiff"])
def test_it_starts_from_the_stationary_law_with_steps_that_suit(rate):
    values = {"rate": rate, "center": 5, "sigma": np.sqrt(2 * rate)}
    x = hypo.simulate("overdamped-trap", 1, 1.0, fix=values, tracks=64 if rate > 1 else 1000)[:, 0]
    assert_mean(np.transpose([x - 5, (x - 5) ** 2]), [0, 1])


def test_an_exposure_blurs_the_steps_of_a_free_particle():
    x = hypo.simulate("free-particle", 100_000, 1.0, fix={"sigma": 1}, exposure=0.6)
    steps = np.diff(x)
    assert_mean(steps[::2] ** 2, 1 - 0.6 / 3)
    assert_mean((steps[1:] * steps[:-1])[::3], 0.6 / 6)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("x' = x^3 + xi", {}, "diverged"),
        ("x' = -k*x + xi", {}, "no value for k"),
        ("x' = -x", {}, "never moves"),
        ("x' = -x + xi", {"fix": {"k": 1}}, "no parameter 'k'"),
        ("x' = -x + u", {"input": {"u": np.ones(5)}}, "5 rows"),
    ],
)
def test_refusals(text, options, words):
    with pytest.raises(hypo.HypoError, match=words):
        hypo.simulate(text, 10, 0.1, **options)
