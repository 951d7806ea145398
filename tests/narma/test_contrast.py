import numpy as np
import pytest
from support import KRAMERS, LINEAR, assert_mean, path, paths

from hypo.narma.fitting.contrast import fit_contrast
from hypo.sde.langevin.linear import compute_autocovariance


@pytest.mark.parametrize("fixed", [{}, {1: 1.0}, {"gamma": 0.4}])
def test_equals_the_papers_regression(fixed):
    h, x = 1 / 8, path(KRAMERS, 3000, 1 / 8)
    y = np.diff(x) / h
    columns = {"gamma": -h * y[:-2], 1: h * x[:-3], 3: h * x[:-3] ** 3}
    target = y[2:] - y[1:-1] - sum(value * columns.pop(name) for name, value in fixed.items())
    solution, squares, *_ = np.linalg.lstsq(np.transpose(list(columns.values())), target)
    fit = fit_contrast(x, h, [1, 3], fixed)
    ours = {"gamma": fit.gamma.value, **{p: estimate.value for p, estimate in fit.force.items()}}
    assert ours == pytest.approx({**dict(zip(columns, solution, strict=True)), **fixed})
    assert fit.sigma.value**2 == pytest.approx(1.5 * squares[0] / len(target) / h)


def test_the_bias_is_the_one_that_theory_gives():
    h = 1 / 8
    covariance = compute_autocovariance(LINEAR, h * np.subtract.outer(range(4), range(4)))
    design, target = np.array([[1, -1, 0, 0], [-h, 0, 0, 0]]), np.array([0, 1, -2, 1]) / h
    limit = np.linalg.solve(design @ covariance @ design.T, design @ covariance @ target)
    fits = [fit_contrast(x, h, [1]) for x in paths(LINEAR, 40, 80_000, h)]
    assert_mean([[fit.gamma.value, -fit.force[1].value] for fit in fits], limit)
