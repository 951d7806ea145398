import numpy as np
import pytest
from scipy.optimize import minimize
from support import KRAMERS, LINEAR, assert_mean, assert_recovers, path, paths

from hypo import Trace, fit_equation, fit_langevin
from hypo.errors import HypoError
from hypo.sde.fitting import optimiser
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.model import LangevinModel

H = 1 / 8
SYSTEMS = {
    "linear": LINEAR,
    "kramers": KRAMERS,
    "deep": Langevin(0.5, [0, 8, 0, -2], 1),
    "tilted": Langevin(0.5, [0.3, 1, 0, -10], 1),
    "quintic": Langevin(0.5, [0, -3, 0, 6, 0, -2], 1),
}


def powers_of(system):
    return [p for p, c in enumerate(system.force) if c]


def rule_for(noise):
    return "fit" if noise else "none"


def fit_polynomial(trace, powers, noise="none", **options):
    force = "".join(f" + c{power}*x^{power}" for power in powers)
    return fit_equation(f"x'' = -gamma*x' + sigma*xi{force}", trace, noise=noise, **options)


def assert_recovers_all(fit, system):
    assert fit.converged
    truth = {f"c{power}": c for power, c in enumerate(system.force)} | vars(system)
    for name, estimate in fit.parameters.items():
        assert_recovers(estimate, truth[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize(("noise", "missing"), [(0, 0), (0.03, 0), (0, 0.2), (0.03, 0.2)])
def test_it_recovers_the_truth(name, noise, missing):
    system, generator = SYSTEMS[name], np.random.default_rng(0)
    x = path(system, 80_000, H) + noise * generator.normal(size=80_000)
    x[generator.random(len(x)) < missing] = np.nan
    fit = fit_polynomial(Trace.from_rows(x, H), powers_of(system), rule_for(noise))
    assert_recovers_all(fit, system)
    if noise:
        assert_recovers(fit.noise["x"], noise)


def test_uneven_times():
    x = path(KRAMERS, 200_000, 1 / 64)
    kept = np.flatnonzero(np.random.default_rng(0).random(len(x)) < 1 / 8)
    assert_recovers_all(
        fit_polynomial(Trace(kept / 64, x[kept], np.array([0]), 0.1), [1, 3]), KRAMERS
    )


@pytest.mark.parametrize(("points", "noise"), [(40, 0), (10, 0.03)])
def test_many_short_tracks_that_start_far_from_equilibrium(points, noise):
    x = paths(KRAMERS, 2000, points, H) + np.random.default_rng(0).normal(0, noise, (2000, points))
    assert_recovers_all(fit_polynomial(Trace.from_rows(x, H), [1, 3], rule_for(noise)), KRAMERS)


@pytest.mark.parametrize(("points", "noise"), [(3, 0), (5, 0.03), (10, 0.03)])
def test_very_short_tracks_are_not_biased(points, noise):
    x = path(LINEAR, 120_000, H) + np.random.default_rng(0).normal(0, noise, 120_000)
    assert_recovers_all(
        fit_polynomial(Trace.from_rows(x.reshape(-1, points), H), [1], rule_for(noise)), LINEAR
    )


@pytest.mark.slow
def test_the_standard_errors_are_the_scatter():
    fits = [
        fit_polynomial(Trace.from_rows(x, 1 / 4), [1, 3]) for x in paths(KRAMERS, 128, 4000, 1 / 4)
    ]
    truth = np.array([0.5, 1, 1, -10])
    found = np.array([[*map(tuple, fit.parameters.values())] for fit in fits])
    assert_mean(((found[..., 0] - truth) / found[..., 1]) ** 2, 1)


def test_it_ends_where_a_general_optimiser_does():
    trace = Trace.from_rows(
        path(KRAMERS, 2000, H) + np.random.default_rng(0).normal(0, 0.03, 2000), H
    )
    fit = fit_polynomial(trace, [1, 3], noise="fit")
    values, errors = np.transpose([*map(tuple, [*fit.parameters.values(), fit.noise["x"]])])

    def cost(shift):
        gamma, sigma, c1, c3, noise = values + errors * shift
        return -LangevinModel(
            Langevin(gamma, [0, c1, 0, c3], sigma), H, H / 16, noise
        ).log_likelihood(trace)

    best = minimize(cost, np.ones(5))
    assert np.abs(best.x).max() < 0.15  # the steps' tolerance and the substeps' together
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.1)


@pytest.mark.parametrize(
    ("length", "time"), [(1e-9, 1), (1e6, 1), (1, 1e-9), (1, 1e6), (1e-9, 1e6)]
)
def test_units_change_nothing_else(length, time):
    x = path(KRAMERS, 5000, H) + np.random.default_rng(0).normal(0, 0.03, 5000)
    plain, scaled = (
        fit_polynomial(Trace.from_rows(x * a, H * b), range(4), noise="fit")
        for a, b in ((1, 1), (length, time))
    )
    units = {"gamma": 1 / time, "sigma": length / time**1.5, "noise_x": length}
    units |= {f"c{p}": length ** (1 - p) / time**2 for p in range(4)}
    for name, unit in units.items():
        before, after = plain.estimates[name], scaled.estimates[name]
        np.testing.assert_allclose(np.divide(after, unit), tuple(before), atol=1e-3 * before.se)


def test_data_far_from_zero():
    x = path(KRAMERS, 5000, H)
    near, far = (fit_polynomial(Trace.from_rows(x + shift, H), range(4)) for shift in (0, 1e6))
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=1e-3)
    centred, origin = far.centred().parameters, far.dynamics.origin["x"]
    force = Langevin(1, [centred[f"c{p}"].value for p in range(4)], 1, origin).about(1e6).force
    np.testing.assert_allclose(force, [near.parameters[f"c{p}"].value for p in range(4)], atol=1e-3)


def test_fixed_values_stay():
    trace = Trace.from_rows(path(KRAMERS, 20_000, H), H)
    written = fit_polynomial(trace, [1, 3], fix={"c1": 1.0, "gamma": 0.5})
    for fit in (written, fit_langevin(trace, powers=[3], fixed={1: 1.0, "gamma": 0.5})):
        estimates = fit.estimates
        assert (estimates["c1"], estimates["gamma"]) == ((1, 0), pytest.approx((0.5, 0)))
        assert_recovers(estimates["c3"], -10)
        assert_recovers(estimates["sigma"], 1)


def test_it_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr(optimiser, "ITERATIONS", 1)
    assert not fit_polynomial(Trace.from_rows(path(KRAMERS, 2000, 1 / 2), 1 / 2), [1, 3]).converged


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (8, {"powers": [1]}, "8 points"),
        (99, {"powers": [10]}, "not a power"),
        (99, {"powers": [1], "fixed": {"sigma": 0}}, "sigma above zero"),
    ],
)
def test_refusals(count, options, words):
    with pytest.raises(HypoError, match=words):
        fit_langevin(path(LINEAR, count, H), H, **options)


def test_tracks_with_too_few_points_after_their_starts_are_refused():
    with pytest.raises(HypoError, match="Only 0 points"):
        fit_polynomial(Trace.from_rows(paths(LINEAR, 20, 2, H), H), [1])
