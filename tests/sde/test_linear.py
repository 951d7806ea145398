import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm
from statsmodels.tsa.arima_process import arma_acovf
from support import KRAMERS

from hypo.errors import HypoError
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.linear import (
    Arma21,
    compute_arma_autocovariance,
    compute_autocovariance,
    derive_exact_arma,
)

linear_systems = st.builds(
    Langevin.linear, st.floats(0.05, 12), st.floats(0.1, 30), st.floats(0.1, 5)
)


@pytest.mark.parametrize(
    ("gamma", "spacing", "expected"),
    [
        (0.5, 1 / 8, (1.87914100543, -0.939413062813, 0.26982999572, 0.033562678924)),
        (0.5, 1 / 32, (1.98062180777, -0.984496437005, 0.268066304489, 0.00432118829417)),
        (0.5, 2**-18, (1.99999809259, -0.999998092653, 0.267949192433, 5.87608205118e-9)),
        (4, 1 / 8, (1.55760156614, -0.606530659713, 0.266023823472, 0.0273282277897)),
        (6, 1 / 8, (1.42862351751, -0.472366552741, 0.261359944346, 0.0245220089799)),
    ],
)
def test_exact_arma_matches_sixty_digit_values(gamma, spacing, expected):
    np.testing.assert_allclose(
        derive_exact_arma(Langevin.linear(gamma, 4, 1), spacing), expected, rtol=2e-11
    )


@given(linear_systems, st.integers(1, 20))
def test_exact_arma_matches_the_textbook_route_in_high_precision(system, halvings):
    with mpmath.workdps(80):
        alpha, h = -mpmath.mpf(system.force[1]), mpmath.mpf(2) ** -halvings
        flow = mpmath.expm(mpmath.matrix([[0, 1], [-alpha, -system.gamma]]) * h)
        c = [
            (flow**k)[0, 0] * mpmath.mpf(system.sigma) ** 2 / (2 * alpha * system.gamma)
            for k in range(4)
        ]
        ar = [1, -flow[0, 0] - flow[1, 1], mpmath.det(flow)]
        r0, r1 = (
            sum(ar[i] * ar[j] * c[abs(k + i - j)] for i in range(3) for j in range(3))
            for k in (0, 1)
        )
        theta = (r0 - mpmath.sqrt(r0**2 - 4 * r1**2)) / (2 * r1)
        expected = [float(v) for v in (-ar[1], -ar[2], theta, mpmath.sqrt(r1 / theta))]
    np.testing.assert_allclose(derive_exact_arma(system, 2.0**-halvings), expected, rtol=1e-9)


@pytest.mark.parametrize("gamma", [0.5, 4 - 1e-9, 4, 4 + 1e-9, 6, 500])
def test_autocovariance_in_every_regime(gamma):
    lags = np.linspace(0, 9, 10)
    plain = [expm(np.array([[0, 1], [-4, -gamma]]) * t)[0, 0] * 9 / (8 * gamma) for t in lags]
    np.testing.assert_allclose(
        compute_autocovariance(Langevin.linear(gamma, 4, 3), lags), plain, rtol=1e-9
    )


def langevin_from_arma(arma: Arma21, spacing: float) -> Langevin:
    """The linear equation with this ARMA's roots and variance, and a frequency below Nyquist's."""
    a1, a2, theta, sigma_w = arma
    roots = np.roots([1, -a1, -a2]).astype(complex)
    if not -1 < a2 < 0 or abs(a1) >= 1 - a2 or np.any((roots.imag == 0) & (roots.real <= 0)):
        raise HypoError(f"No Langevin equation gives {arma}: a root is unstable or negative.")
    gamma = -math.log(-a2) / spacing
    alpha = float(np.prod(np.log(roots) / spacing).real)
    gain = ((1 - a2) * (1 + theta**2) + 2 * a1 * theta) / ((1 + a2) * (1 - a1 - a2) * (1 + a1 - a2))
    return Langevin.linear(gamma, alpha, sigma_w * math.sqrt(2 * gamma * alpha * gain))


@given(linear_systems, st.floats(0.02, 0.4))
def test_the_way_back_from_arma(system, spacing):
    back = langevin_from_arma(derive_exact_arma(system, spacing), spacing)
    np.testing.assert_allclose(
        [back.gamma, back.force[1], back.sigma],
        [system.gamma, system.force[1], system.sigma],
        rtol=1e-6,
    )


def test_an_arma_that_no_equation_gives_is_refused():
    with pytest.raises(HypoError, match="No Langevin equation"):
        langevin_from_arma(Arma21(0.2, 0.3, 0.2, 1), 1)


@given(
    st.lists(st.floats(-0.8, 0.8).filter(lambda r: abs(r) > 0.01), max_size=4),
    st.lists(st.floats(-2, 2), max_size=4),
)
def test_arma_autocovariance_matches_statsmodels(roots, ma):
    polynomial = np.atleast_1d(np.poly(roots))
    ours = compute_arma_autocovariance(list(-polynomial[1:]), ma, 1.5, 12)
    np.testing.assert_allclose(
        ours, arma_acovf(polynomial, [1, *ma], 12, 1.5**2), atol=1e-8 * ours[0]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("power", "moment"), [(0, 1), (2, 0.243519), (4, 0.124352)])
def test_kramers_density(power, moment):
    assert quad(lambda x: x**power * KRAMERS.density(x), -3, 3)[0] == pytest.approx(
        moment, abs=5e-7
    )


@given(linear_systems)
def test_a_linear_system_has_a_gaussian_density(system):
    variance = compute_autocovariance(system, 0)
    peak = 1 / np.sqrt(2 * np.pi * variance)
    np.testing.assert_allclose(
        system.density([0, variance**0.5]), [peak, peak * np.exp(-0.5)], rtol=1e-9
    )
