"""The general filter against dense Gaussian algebra, and against a slow, plain filter."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm
from support import assert_mean, keys

from hypo import Equation
from hypo.core.recording import Recording
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System
from hypo.sde.inputs import input_courses
from hypo.sde.model import EquationModel
from hypo.sde.programs import filter as filter_program
from hypo.sde.programs.paths import path_program

H = 0.25
COUPLED = "x'' = 0.4 - 0.5*x' - 3*x + z + xi1; z' = -g*z - x + 0.6*xi1 + 0.8*xi2"
SHOWN = np.array([[1, 0, 0], [0.5, 0, 1]])


def recording(count, columns, uneven=False, inputs=0):
    """Any numbers will do, since two ways to the same density are compared."""
    generator = np.random.default_rng(1)
    steps = generator.uniform(0.8, 3, count) if uneven else generator.choice([1, 1, 1, 3], count)
    times = H * np.cumsum(np.ones(count) if inputs else steps)
    values = np.sin(times[:, None] + np.arange(columns + inputs)) / 2
    values += 0.05 * generator.normal(size=values.shape)
    if columns > 1:
        values[3::4, 0] = values[4::4, 1] = np.nan
    return Recording(times, values, np.array([0]), H).with_roles(0, inputs)


def model_of(
    text, observed, noise, parameters=(), exposure=0.0, substeps=64, inputs=(), periods=()
):
    system = System(Equation(text), Measurement(observed, periods, exposure, noise), inputs)
    size = len(system.states)
    law = (0.0,) * size, (0.3,) * size
    return EquationModel(system, dict(parameters), H, H / substeps, *law)


def dense_law(model, data, damping):
    """Of all states, and then all observed values, from independent pieces of a fine path."""
    drift = np.zeros((6, 6))  # the states, their two integrals, and the constant one
    drift[:3, :3], drift[1, 5] = [[0, 1, 0], [-3, -0.5, 1], [-1, 0, -damping]], 0.4
    drift[3:5, :3] = SHOWN
    kicks = np.zeros((6, 2))
    kicks[1:3] = [[1, 0], [0.6, 0.8]]
    opening = model.exposure * H
    times = np.ravel([data.times - opening, data.times], "F")
    mean = np.append(model.observations(data).anchors[0], [0, 0, 1])
    covariance = np.diag([0.3] * 3 + [0] * 3)
    means, blocks = [mean], [[covariance]]
    for dt in np.diff(times):
        # Van Loan's formula, over a step short enough for it, and then doubled.
        both = expm(np.block([[-drift, kicks @ kicks.T], [0 * drift, drift.T]]) * dt / 64)
        flow, gain = both[6:, 6:].T, both[6:, 6:].T @ both[:6, 6:]
        for _ in range(6):
            flow, gain = flow @ flow, flow @ gain @ flow.T + gain
        means.append(flow @ means[-1])
        blocks.append([*(flow @ b for b in blocks[-1]), flow @ blocks[-1][-1] @ flow.T + gain])
    count = len(times)
    whole = [
        [blocks[i][j] if i >= j else blocks[j][i].T for j in range(count)] for i in range(count)
    ]
    pair = np.zeros((5, 12))
    pair[:3, 6:9] = np.eye(3)
    if opening:
        pair[3:, 3:5], pair[3:, 9:11] = -np.eye(2) / opening, np.eye(2) / opening
    else:
        pair[3:, 6:9] = SHOWN
    picked = np.kron(np.eye(len(data.times)), pair)
    noise = np.diag(np.tile([0, 0, 0, *np.square(model.noise)], len(data.times)))
    return picked @ np.concatenate(means), picked @ np.block(whole) @ picked.T + noise


@pytest.mark.parametrize("damping", [0.7, 60], ids=["mild", "stiff"])
@pytest.mark.parametrize("exposure", [0, 0.6, 1])
@pytest.mark.parametrize(("noise", "uneven"), [((0.0, 0.1), False), ((0.05, 0.2), True)])
def test_a_linear_equation_matches_the_dense_gaussian(damping, exposure, noise, uneven):
    data = recording(12, 2, uneven and exposure < 1)
    model = model_of(COUPLED, ("x", "x/2 + z"), noise, {"g": damping}, exposure, substeps=1)
    mean, covariance = dense_law(model, data, damping)
    values = np.hstack([np.full((12, 3), np.nan), data.values]).ravel()
    seen = np.flatnonzero(~np.isnan(values))

    def density(places):
        law = multivariate_normal(mean[places], covariance[np.ix_(places, places)])
        return law.logpdf(values[places])

    assert model.log_likelihood(data) == pytest.approx(density(seen) - density(seen[:4]), rel=1e-7)

    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    expected = (mean + gain @ (values - mean)[seen]).reshape(12, 5)[:, :3]
    variances = np.diag(covariance - gain @ covariance[seen]).reshape(12, 5)[:, :3]
    means, covariances = model.smoothed(data)
    np.testing.assert_allclose(means, expected, atol=1e-7)
    np.testing.assert_allclose(np.einsum("nii->ni", covariances), variances, atol=1e-7)


def plain_log_likelihood(model, data, drift, heat, shown):
    """Means by quadrature, slopes by parts, and the moment equations by an adaptive solver."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    z = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1)
    weights = np.outer(weights, weights).ravel() / weights.sum() ** 2

    def rates(t, flat):
        offsets = np.linalg.cholesky(flat[2:].reshape(2, 2)) @ z
        x, y = flat[:2, None] + offsets
        pull = np.array(drift(x, y, t, np.interp(t, data.times, data.values[:, -1])))
        change = pull * weights @ offsets.T
        return [*pull @ weights, *(change + change.T + np.diag([0, heat(x) @ weights])).ravel()]

    mean, covariance, terms = model.observations(data).anchors[0], 0.3 * np.eye(2), []
    for n, value in enumerate(data.values[:, 0]):
        if n:
            span, start = data.times[n - 1 : n + 1], [*mean, *covariance.ravel()]
            flat = solve_ivp(rates, span, start, rtol=1e-9, atol=1e-12).y[:, -1]
            mean, covariance = flat[:2], flat[2:].reshape(2, 2)
        offsets = np.linalg.cholesky(covariance) @ z
        seen = shown(*mean[:, None] + offsets)
        expected = seen @ weights
        variance = (seen - expected) ** 2 @ weights + model.noise[0] ** 2
        terms.append(norm(expected, np.sqrt(variance)).logpdf(value))
        gain = offsets * weights @ seen / variance
        mean, covariance = (
            mean + gain * (value - expected),
            covariance - variance * np.outer(gain, gain),
        )
    return sum(terms[2:])


NONLINEAR = {
    "van der Pol": (
        "x'' = (1 - x^2)*x' - x + sqrt(0.5 + x^2)*xi",
        lambda x, y, t, u: (y, (1 - x**2) * y - x),
        lambda x: 0.5 + x**2,
    ),
    "driven pendulum": (
        "x'' = -x'*exp(-x) - 4*sin(x) + cos(1.2*t) + u*x + xi",
        lambda x, y, t, u: (y, -y * np.exp(-x) - 4 * np.sin(x) + np.cos(1.2 * t) + u * x),
        np.ones_like,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("staged", [False, True])
@pytest.mark.parametrize("observed", ["x", "x + x^2/4"])
@pytest.mark.parametrize("name", NONLINEAR)
def test_a_nonlinear_equation_matches_a_plain_filter(name, observed, staged, monkeypatch):
    text, drift, heat = NONLINEAR[name]
    monkeypatch.setattr(filter_program, "_MOST_TO_UNROLL", 0 if staged else 10**6)
    inputs = ("u",) if "u" in text else ()
    # The space makes it another system, which is compiled afresh.
    model = model_of(text + " " * staged, (observed,), (0.1,), inputs=inputs)
    data = recording(15, 1, uneven=True, inputs=len(inputs))
    shown = (lambda x, y: x) if observed == "x" else (lambda x, y: x + x**2 / 4)
    expected = plain_log_likelihood(model, data, drift, heat, shown)
    assert model.log_likelihood(data) == pytest.approx(expected, rel=1e-6)


def test_whole_turns_change_nothing():
    data = recording(30, 1)
    model = model_of("x'' = -x' - sin(x) + xi", ("x",), (0.05,), periods=(2 * np.pi,))
    turns = 2 * np.pi * np.random.default_rng(0).integers(-2, 3, (30, 1))
    turned = Recording(data.times, data.values + turns, data.starts, H)
    assert model.log_likelihood(turned) == pytest.approx(model.log_likelihood(data), rel=1e-9)


@pytest.mark.parametrize("exposure", [0, 0.6])
def test_forecasts_have_the_conditional_law(exposure):
    data = recording(10, 2)
    model = model_of(COUPLED, ("x", "x/2 + z"), (0.05, 0.2), {"g": 0.7}, exposure)
    times = np.append(data.times, data.times[-1] + H * np.arange(1, 3))
    longer = Recording(times, np.vstack([data.values, np.full((2, 2), np.nan)]), data.starts, H)
    mean, covariance = dense_law(model, longer, 0.7)
    values = np.hstack([np.full((12, 3), np.nan), longer.values]).ravel()
    seen = np.flatnonzero(~np.isnan(values))
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, -2:]).T
    draws = model.forecast(data, np.array([9]), 2, keys(20_000)[None])[0, :, -1]
    errors = draws - mean[-2:] - gain @ (values - mean)[seen]
    assert_mean(errors, 0)
    assert_mean(
        errors[:, None] * errors[:, :, None], covariance[-2:, -2:] - gain @ covariance[seen, -2:]
    )


@pytest.mark.parametrize(("between", "error"), [("linear", 0.51), ("smooth", 0.008)])
def test_the_course_of_an_input_at_two_thirds_of_the_nyquist_frequency(between, error):
    times = np.arange(200.0)
    values = np.transpose([times, np.sin(2 * np.pi * times / 3.001)])
    courses = input_courses(Recording(times, values, np.array([0]), 1).with_roles(0, 1), between)
    halfway = courses.polynomials[:, :-1] @ 0.5 ** np.arange(8)
    missed = abs(halfway - np.sin(2 * np.pi * (times - 0.5) / 3.001))[20:-20].max()
    assert error / 2 < missed < error


def test_an_input_is_unknown_across_a_gap_but_not_between_sparse_samples():
    values = np.ones((12, 2))
    values[1::2, 1] = values[6, 1] = np.nan
    known = input_courses(
        Recording(np.arange(12.0), values, np.array([0]), 1).with_roles(0, 1), "hold"
    ).known
    assert np.flatnonzero(known).tolist() == [1, 2, 3, 4, 9, 10]


def test_the_values_of_a_measurement_compile_nothing_new():
    one, other = (
        model_of("x' = -x + xi", ("x",), (value,), exposure=value).system for value in (0.2, 0.7)
    )
    assert one != other
    plain = filter_program.Extras()
    assert filter_program.filter_program(one, plain) is filter_program.filter_program(other, plain)
    assert path_program(one.form) is path_program(other.form)
