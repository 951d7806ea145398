"""The least-squares descent, against scipy's."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from hypo.evaluation.descent import Linearisation, descend

TIMES = np.linspace(0, 6, 200)
TRUTH, START = np.array([2.0, 0.5, 3.0, 0.3]), np.array([0.5, 1.5, 2.5, 0.0])
MARQUARDT = tuple(10.0 ** np.arange(-7, 4))


def ringing(point):
    size, rate, frequency, level = point
    return size * np.exp(-rate * TIMES) * np.cos(frequency * TIMES) + level


DATA = ringing(TRUTH) + 0.1 * np.random.default_rng(0).normal(size=len(TIMES))


def descended(model=ringing, start=START, data=DATA, reduced=False, steps=200, **options):
    def linearise(point):
        nudges = 1e-30j * np.eye(len(point))
        slopes = np.transpose([model(point + nudge).imag / 1e-30 for nudge in nudges])
        misses = data - model(point)
        if not reduced:
            return Linearisation(slopes, misses, misses @ misses, len(data))
        both = np.column_stack([slopes, misses])
        return Linearisation.from_products(both.T @ both, misses @ misses, len(data))

    def measure(points):
        return [np.sum((data - model(point)) ** 2) for point in points]

    return descend(linearise, measure, start, 1e-3, range(steps), **options)


def reference(**options):
    found = least_squares(lambda p: ringing(p) - DATA, START, xtol=1e-14, ftol=1e-14, **options)
    return found.x, np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal() * found.fun.var())


@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize("dampings", [(0.0,), MARQUARDT])
def test_it_ends_within_its_tolerance_of_the_minimum(dampings, reduced):
    best, errors = reference()
    end = descended(dampings=dampings, reduced=reduced)
    assert end.settled
    assert np.all(abs(end.point - best) < 2e-3 * errors)


def test_it_finds_the_minimum_within_bounds():
    bounds = np.array([0, 0.7, 0, -1]), np.array([1.8, 9, 9, 1])
    best, errors = reference(bounds=bounds)
    end = descended(dampings=MARQUARDT, bounds=bounds)
    assert end.settled
    assert end.point[:2].tolist() == [1.8, 0.7]
    assert np.all(abs(end.point - best) < 2e-3 * errors)


def test_units_do_not_matter():
    units = np.array([1e-9, 1e6, 1, 1e12])
    end = descended(lambda p: 1e20 * ringing(p / units), START * units, 1e20 * DATA, reduced=True)
    np.testing.assert_allclose(end.point / units, descended().point, rtol=1e-7)


def test_one_more_step_completes_a_descent_that_extrapolates():
    best, errors = reference()
    early = descended(extrapolates=True)
    assert early.settled and early.remaining > 1e-3
    assert np.all(abs(descended(start=early.point, steps=1).point - best) < 2e-3 * errors)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_coordinate_without_a_slope_stays(reduced):
    end = descended(lambda p: ringing(p[:4]), np.append(START, 7.0), reduced=reduced)
    best, errors = reference()
    assert end.settled and end.point[4] == 7
    assert np.all(abs(end.point[:4] - best) < 2e-3 * errors)


def test_it_stalls_at_the_edge_of_the_points_that_are_allowed():
    end = descended(lambda p: p * TIMES * (1 if p.real < 1 else np.nan), np.zeros(1), 2 * TIMES)
    assert end.stalled and not end.settled
    assert 0.999 < end.point[0] < 1


def test_it_tells_an_exact_fit_from_running_out_of_steps():
    assert descended(start=TRUTH, data=ringing(TRUTH)).settled
    end = descended(steps=2)
    assert not (end.settled or end.stalled)
