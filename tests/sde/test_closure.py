"""Means over Gaussian states, against quadrature on a fine grid."""

import numpy as np
import pytest

from hypo.core.parsing import parse_expression
from hypo.kernels.graph import derivatives, evaluate
from hypo.sde.equations.closure import Gaussian
from hypo.sde.equations.system import make_symbols

MEAN, COVARIANCE = np.array([0.3, -0.2]), np.array([[0.2, 0.1], [0.1, 0.3]])


def closed_and_numerical(text, shrink=1.0):
    node, covariance = parse_expression(text, ["x", "y"])[0], shrink * COVARIANCE
    mean = Gaussian(["x", "y"], make_symbols([["p", "q"], ["q", "r"]])).mean(node)
    moments = dict(zip("xypqr", [*MEAN, *covariance[np.triu_indices(2)]], strict=True))
    closed = evaluate([mean, *derivatives([mean], "y")], moments | {"a": 1.5})
    z = np.array(np.meshgrid(*[np.linspace(-9, 9, 1201)] * 2)).reshape(2, -1)
    offsets, weights = np.linalg.cholesky(covariance) @ z, np.exp(-(z**2).sum(axis=0) / 2)
    x, y = MEAN[:, None] + offsets
    values = evaluate([node], {"x": x, "y": y, "a": 1.5})[0]
    slope = values * np.linalg.solve(covariance, offsets)[1]  # by parts, so a jump counts too
    return closed, np.average([values, slope], axis=1, weights=weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "x^9 - a*y^4*x",
        "(x - a)^3*(x + 2*y)^2/a",
        "(1 - x^2)*y",
        "sin(a*x + y)",
        "x*y^2*cos(y - x)",
        "y*exp(-a*y)",
        "abs(y)*y",
        "abs(x - y)^3",
        "x*sign(y + 0.1)",
        "(x*sqrt(a + y^2))^2",
        "y*max(x - 0.1, 0) + min(x, y)",
        "min(max(a*y, -0.4), 0.2) + max(a, min(x, 1))",
        "max(0.3, min(0.5, x))*y + min(min(y, 0.1), a)",
    ],
)
def test_closed_forms_are_exact(text):
    np.testing.assert_allclose(*closed_and_numerical(text), rtol=1e-3 if "sign" in text else 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", ["tanh(a*y)", "x/(1 + y^2)", "sin(x)*cos(y)", "sqrt(1 + x*x + y*y)"]
)
def test_the_cubature_errs_with_the_square_of_the_variance(text):
    wide, narrow = (abs(np.subtract(*closed_and_numerical(text, s))[0]) for s in (0.04, 0.01))
    assert narrow < wide / 12
