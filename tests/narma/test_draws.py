"""The coefficients that the members of a forecast draw."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hypo import fit_narma, forecast


@pytest.mark.parametrize("seed", range(8))
def test_rounding_in_the_covariance_does_not_widen_a_forecast_far_from_zero(seed):
    x = lfilter([1, 0.4], [1, -1.8, 0.83], 0.07 * np.random.default_rng(seed).normal(size=1200))
    near, far = (forecast(fit_narma(y, p=2, q=1), y, 12).quantiles for y in (x, x + 1e9))
    np.testing.assert_allclose(far[0.95] - far[0.05], near[0.95] - near[0.05], rtol=0.1)
