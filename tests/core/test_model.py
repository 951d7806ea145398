"""The contract of `Model`, on a true model of every kind that can be saved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import KRAMERS, SURE, assert_mean, keys

from hypo import Equation, HypoError, Trace, fit_equation, fit_narma, simulate
from hypo.core.model import EVERY_ORIGIN, NARMA, SDE, Scenario
from hypo.core.recording import Recording, Role
from hypo.core.streams import branch
from hypo.io.models import KINDS
from hypo.narma.polynomial import Narma
from hypo.narma.structure import Structure
from hypo.sde.langevin.model import LangevinModel

H, POINTS = 1 / 8, 3000
DRIVEN = "x' = -k*x + y + u + s*xi1; y' = -y + s*xi2"
INPUT = np.sin(np.arange(POINTS) / 5) + np.sin(np.arange(POINTS) / 17)


def driven_data():
    x, y = simulate(DRIVEN, POINTS, H, fix={"k": 2, "s": 1}, input={"u": INPUT}, noise=0.05).T
    return {"x": x, "y": y, "u": INPUT}


def equation():
    x = simulate(
        "oscillator", POINTS, H, fix={"gamma": 1, "k": 4, "center": 3, "sigma": 1}, noise=0.05
    )
    return fit_equation(Equation("oscillator"), x, H, exposure=0.5).dynamics


def bounded():
    x = simulate(KRAMERS, POINTS, H)
    return fit_narma(x, H, terms="x1^3", bounded=True).dynamics


EXAMPLES = {
    "langevin": lambda: LangevinModel(KRAMERS, H, H / 8, 0.03),
    "narma": lambda: Narma(Structure.parse("x1, x2, e1, 1"), [1.2, -0.5, 0.3, 1], 0.2, H),
    "bounded-narma": bounded,
    "bounded-narma with two columns and an input": lambda: (
        fit_narma(driven_data(), H, q=0, coordinates="x,y", input="u").dynamics
    ),
    "equation": equation,
    "equation with two columns and an input": lambda: (
        fit_equation(DRIVEN, driven_data(), H, coordinates="x,y", input="u").dynamics
    ),
}


@pytest.fixture(scope="module", params=EXAMPLES)
def model(request):
    return EXAMPLES[request.param]()


def simulated(model, purpose="test"):
    """A recording from the model itself, so that the model is the true one."""
    times, inputs = H * np.arange(1.0, POINTS + 1), len(model.symbols(Role.INPUT))
    driving = (
        Recording(times, INPUT[:, None], np.array([0]), H).with_roles(0, 1) if inputs else None
    )
    (values,) = model.simulate(POINTS, keys(1, purpose), Scenario(inputs=driving))
    values = np.column_stack([values, INPUT]) if inputs else values
    return Recording(times, values, np.array([0]), H).with_roles(0, inputs)


@pytest.fixture(scope="module")
def data(model):
    return simulated(model)


def test_every_kind_has_an_example():
    assert {name.split()[0] for name in EXAMPLES} == set(KINDS)


def test_it_describes_itself(model, data):
    assert KINDS[model.kind] is type(model) and model.family in (SDE, NARMA)
    assert [channel.role for channel in model.channels] == [c.role for c in data.columns]
    assert model.periods == (0,) * data.observed.shape[1] and not model.wanders


def test_it_is_the_same_once_it_has_been_saved(model, data):
    again = KINDS[model.kind].from_dict(json.loads(json.dumps(model.to_dict())))
    assert again == model
    assert again.log_likelihood(data) == model.log_likelihood(data)


def test_a_simulation_depends_on_its_key_alone(model, data):
    np.testing.assert_array_equal(simulated(model).values, data.values)
    assert not np.any(simulated(model, "other").observed == data.observed)


def test_its_own_data_leave_white_residuals(model, data):
    residuals = model.residuals(data)
    assert residuals.shape == data.observed.shape
    z = residuals[50:-50]
    for moment, expected in ((z, 0), (z**2, 1), (z[1:] * z[:-1], 0)):
        assert_mean(moment, expected)


def test_the_likelihood_of_tracks_is_the_sum_of_theirs(model, data):
    first, second = data.part(0, 1000), data.part(1000, POINTS)
    both = replace(data, starts=np.array([0, 1000]))
    # After 50 rows the law that a track starts from is forgotten.
    parts = sum(model.log_likelihood(part, given=50) for part in (first, second))
    assert model.log_likelihood(both, given=50) == pytest.approx(parts, abs=1e-3)


def test_the_likelihood_is_that_of_the_forecasts(model, data):
    """A row's density, from two likelihoods, against a normal law fitted to an ensemble."""
    members, row = 20_000, 500
    (ensemble,) = model.forecast(data, np.array([row - 1]), 1, keys(members)[None])[:, :, 0]
    covariance = np.atleast_2d(np.cov(ensemble.T))
    miss = data.observed[row] - ensemble.mean(axis=0)
    squares = miss @ np.linalg.solve(covariance, miss)
    expected = -(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    found = model.log_likelihood(data, given=row) - model.log_likelihood(data, given=row + 1)
    # The sampling errors of the ensemble's mean and covariance.
    error = np.sqrt((squares + (squares**2 + len(miss)) / 2) / members)
    assert abs(found - expected) < SURE * error


def test_forecasts_are_calibrated(model, data):
    origins, steps = np.arange(50, POINTS - 50, 10), 3
    ensembles = model.forecast(data, origins, steps, branch(keys(len(origins)), 19))
    assert ensembles.shape == (len(origins), 19, steps, data.observed.shape[1])
    truth = data.observed[origins[:, None] + np.arange(1, steps + 1)]
    inside = (ensembles.min(axis=1) < truth) & (truth < ensembles.max(axis=1))
    assert np.all(abs(inside.mean(axis=0) - 0.9) < SURE * np.sqrt(0.09 / len(origins)))


def test_a_forecast_does_not_see_the_future(model, data):
    origins, members = np.array([400, 900]), branch(keys(2), 200)
    changed = replace(data, values=data.values.copy())
    changed.observed[901:] = changed.observed[:900:-1].copy()
    ours, theirs = (model.forecast(d, origins, 4, members) for d in (data, changed))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_a_forecaster_runs_any_part_of_its_origins(model, data):
    forecaster, members = model.forecaster(data, np.array([100, 200, 300])), branch(keys(3), 4)
    whole = forecaster.run(5, members, EVERY_ORIGIN)
    np.testing.assert_allclose(forecaster.run(5, members[1:], slice(1, None)), whole[1:])


def test_it_refuses_a_history_that_is_too_short_or_lacks_the_inputs(model, data):
    short = data.part(0, 1)
    if model.family == NARMA and not short.inputs and model.starts_anywhere:
        short = replace(short, spacing=2 * H)  # any history will do, but not at another spacing
    with pytest.raises(HypoError, match=r"history|future"):
        model.check_history(short, 0, 5)
    model.check_history(data, 100, 5)


def test_a_trace_is_a_recording_of_one_column(model, data):
    if len(data.columns) == 1:
        trace = Trace(data.times, data.values[:, 0], data.starts, H)
        assert model.log_likelihood(trace) == model.log_likelihood(data)
    else:
        with pytest.raises(HypoError, match="column"):
            model.log_likelihood(data.column(0))
