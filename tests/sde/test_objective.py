from dataclasses import replace

import celerite2
import numpy as np
import pytest
from celerite2.terms import SHOTerm
from support import KRAMERS, LINEAR

from hypo import HypoError, Trace, fit_equation, simulate

H = 1 / 8
SPRING = "x'' = c - g*x' - k*x + s*xi"
X = simulate(LINEAR, 2000, H, noise=0.05)


def by_celerite(x, c, g, k, s, noise_x):
    """The log-likelihood given the first 20 values, which have forgotten the law of the start."""
    kernel = SHOTerm(w0=k**0.5, Q=k**0.5 / g, sigma=s / (2 * g * k) ** 0.5)

    def of_first(count):
        times = H * np.arange(count)
        process = celerite2.GaussianProcess(kernel, t=times, mean=c / k, diag=noise_x**2)
        return process.log_likelihood(x[:count])

    return of_first(len(x)) - of_first(20)


@pytest.mark.parametrize("level", [0, 1e4])
def test_a_batch_of_log_densities_is_that_of_celerite(level):
    random, x = np.random.default_rng(0), X + level
    batch = {"g": 0.5, "k": 4, "s": 1, "noise_x": 0.05}
    batch = {name: value * random.uniform(0.8, 1.25, 37) for name, value in batch.items()}
    batch["c"] = batch["k"] * (level + random.normal(0, 0.1, 37))
    fit = fit_equation(SPRING, x, H)
    for n, whole in enumerate(fit.log_density(batch)):
        values = {name: float(each[n]) for name, each in batch.items()}
        theirs = by_celerite(x, **values)
        system = fit.dynamics.system.measured(noise=(values.pop("noise_x"),))
        early = replace(fit.dynamics, system=system, parameters=values)
        assert whole - early.log_likelihood(Trace.from_rows(x[:20], H)) == pytest.approx(
            theirs, abs=1e-3
        )


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("duffing", simulate(KRAMERS, 1000, H)),
        (SPRING, list(simulate(LINEAR, 20, H, tracks=100, noise=0.02))),
    ],
    ids=["nonlinear", "a common start"],
)
def test_the_estimates_have_the_fits_own_log_likelihood(text, data):
    fit = fit_equation(text, data, H)
    assert fit.log_density({}) == pytest.approx(fit.log_likelihood, abs=1e-6)


def test_arrays_broadcast_and_bounds_hold():
    fit = fit_equation(SPRING, X, H, bounds={"k": (1, 9)}, fix={"c": 0})
    logs = fit.log_density({"k": [[0.5], [4]], "s": [-1, 1, 2]})
    np.testing.assert_array_equal(np.isfinite(logs), [[False] * 3, [False, True, True]])
    assert logs[1, 1] == fit.log_density({"k": 4, "s": 1})
    with pytest.raises(HypoError, match="no parameter 'c'"):
        fit.log_density({"c": 1})
    with pytest.raises(HypoError, match="stored"):
        type(fit).from_dict(fit.to_dict()).log_density({})
