import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom, chi2, norm
from statsmodels.tsa.stattools import acf

from hypo.core.trace import Trace
from hypo.evaluation.residuals import ResidualCheck, normalise_chi_square


def check_of(values):
    return ResidualCheck(Trace.from_rows(values, 0.5), values)


def codes(values):
    return [warning.code for warning in check_of(values).cautions("model")]


def test_the_correlations_are_those_of_statsmodels():
    x = lfilter([1, 0.2], [1], np.random.default_rng(0).normal(size=3000))
    np.testing.assert_allclose(check_of(x).correlations, acf(x, nlags=40)[1:], atol=1e-12)
    assert codes(x) == ["correlated-residuals"]


@pytest.mark.parametrize("degrees", [3, 10, 40])
def test_a_chi_square_gets_the_normal_quantile_of_its_chance(degrees):
    assert normalise_chi_square(chi2.isf(norm.sf(3.5), degrees), degrees) == pytest.approx(
        3.5, abs=0.1
    )


def test_a_tone_is_found_at_its_frequency():
    x = np.random.default_rng(0).normal(size=4000) + 0.25 * np.sin(1.3 * 0.5 * np.arange(4000))
    check = check_of(x)
    assert check.has_tone and abs(check.tone.frequency - 1.3) < check.tone.width / 2


@pytest.mark.slow
@pytest.mark.parametrize("count", [60, 300, 2000])
@pytest.mark.parametrize("degrees", [np.inf, 5])
def test_white_noise_is_seldom_called_correlated(count, degrees):
    """The two tests are meant to raise two alarms in 1,000 between them."""
    random, draws = np.random.default_rng(count), 2000
    size = draws, count
    values = random.normal(size=size) if degrees == np.inf else random.standard_t(degrees, size)
    alarms = sum("correlated-residuals" in codes(x / x.std()) for x in values)
    assert alarms <= binom.isf(1e-4, draws, 0.002)
