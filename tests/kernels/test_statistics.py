import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hypo.kernels.statistics import add_counts, add_lagged_products


@given(st.integers(1, 200), st.integers(1, 50), st.integers(1, 5))
def test_lagged_products_equal_plain_sums(length, lags, stride):
    x, out = np.random.default_rng(length).normal(size=length), np.zeros(lags)
    add_lagged_products(x, stride, out)
    plain = [sum(x[n] * x[n + k] for n in range(0, length - k, stride)) for k in range(lags)]
    np.testing.assert_allclose(out, plain, atol=1e-11)


@given(st.integers(1, 50))
def test_counts_equal_numpys(bins):
    x, out = np.random.default_rng(bins).normal(size=500), np.zeros(bins + 1)
    add_counts(np.append(x, [np.nan, -1.0, 2.0]), -1.0, 2.0, out)
    inside = np.histogram([*x, -1, 2], bins, (-1, 2))[0]
    np.testing.assert_array_equal(out, [*inside, 502 - inside.sum()])
