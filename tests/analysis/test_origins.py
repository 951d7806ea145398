"""No result depends on where time or position starts, or on their units."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hypo
from hypo import HypoError, fit_equation, fit_langevin, fit_narma, forecast, simulate

H, ROWS, UNIX = 0.05, 1200, 1.6e9
T = H * np.arange(ROWS)
PAIR = "x' = c - k*x + a*cos(2*pi*f*t) + b*sin(2*pi*f*t) + s*xi"
CUBIC = "x' = c0 + c1*x + c2*x^2 + c3*x^3 + s*xi"


def relaxing(push=0.0, seed=0, rate=2.0):
    kicks = 0.5 * H**0.5 * np.random.default_rng(seed).normal(size=ROWS)
    return lfilter([1], [1, -np.exp(-rate * H)], kicks + H * push)


def driven(seed=0):
    return relaxing(3 * np.sin(2 * np.pi * 0.73 * T), seed)


def double_well():
    return simulate(hypo.Langevin(0.5, [0, 1, 0, -1], 0.7), ROWS, 5 * H, seed=1)


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_same(far, near, factor=1.0, slack=0.05):
    assert far.value / factor == pytest.approx(near.value, abs=0.1 * near.se)
    assert far.se / factor == pytest.approx(near.se, rel=slack)


def assert_same_forecasts(far, far_data, near, near_data, level, unit=1.0):
    ours, theirs = forecast(far, far_data, 12), forecast(near, near_data, 12)
    width = theirs.quantiles[0.95] - theirs.quantiles[0.05]
    for share, band in theirs.quantiles.items():
        assert np.all(abs((ours.quantiles[share] - level) / unit - band) < 0.05 * width)


def reloaded(fit, folder):
    hypo.save_model(fit, folder / "model.json")
    return hypo.load_model(folder / "model.json")


@pytest.mark.parametrize("equation", [PAIR, pytest.param("auto", marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", range(3))
def test_fits_features_and_forecasts_survive_any_shift_and_scale(equation, seed, tmp_path):
    draw = np.random.default_rng(seed)
    tick, unit = 10 ** draw.uniform(-3, 3, 2)
    start, level = draw.choice([-1, 1], 2) * 10 ** draw.uniform(3, 9, 2) * (tick, unit)
    near_data = T, driven(seed)
    far_data = start + tick * T, level + unit * driven(seed)
    near, far = fit_equation(equation, near_data), fit_equation(equation, far_data)
    assert (far.features, codes(far)) == (near.features, codes(near))
    frequency = "f" if equation == PAIR else "f1"
    for name, factor in {frequency: 1 / tick, "k": 1 / tick, "diffusion": unit**2 / tick}.items():
        assert_same(far.estimates[name], near.estimates[name], factor)
    assert far.log_likelihood + (ROWS - 1) * np.log(unit) == pytest.approx(
        near.log_likelihood, abs=0.1
    )
    assert_same_forecasts(reloaded(far, tmp_path), far_data, near, near_data, level, unit)


def test_the_parameters_are_those_of_the_written_equation():
    x = relaxing(0.05 * T)
    text = "x' = a + b*t - k*x + s*xi"
    near, far = fit_equation(text, (T, x)), fit_equation(text, (2000 + T, 300 + x))
    assert_same(far.parameters["a"], near.evaluate("a - 2000*b + 300*k"))
    assert far.covariance[0, 0] == pytest.approx(far.parameters["a"].se ** 2)
    saved = far.model.to_dict()
    assert (saved["format"], saved["dynamics"]["equation"]) == (3, text)
    assert saved["dynamics"]["parameters"] == {n: e.value for n, e in far.parameters.items()}
    assert far.states()["x"].value == pytest.approx(300 + near.states()["x"].value, abs=1e-3)
    assert far.recording.times[0] == 2000


def test_amplitudes_at_a_far_origin_are_vague_and_their_combinations_are_not():
    near, far = fit_equation(PAIR, (T, driven())), fit_equation(PAIR, (UNIX + T, 1e9 + driven()))
    assert far.parameters["a"].se > 100 and "(t - 1600000000.0)" in str(far)
    for fit in (far, type(far).from_dict(json.loads(json.dumps(far.to_dict())))):
        assert fit.evaluate("a").se == pytest.approx(far.parameters["a"].se, rel=1e-3)
        assert_same(fit.evaluate("sqrt(a^2 + b^2)"), near.evaluate("sqrt(a^2 + b^2)"))
        # Each parameter takes the larger of its two errors, and c is another one about each origin.
        # A sandwich from 109 batches is good to 7%.
        assert_same(fit.evaluate("c/k - 1e9"), near.evaluate("c/k"), slack=2 * 0.07)


def test_a_phase_comes_back_within_its_bounds():
    text, bounds = "x' = -k*x + A*cos(w*t + p) + s*xi", {"p": (0, 2 * np.pi), "A": (0, 9)}
    near = fit_equation(text, (T, driven()))
    far = fit_equation(text, (UNIX + T, driven()), bounds=bounds)
    assert abs(far.parameters["w"].value) == pytest.approx(abs(near.parameters["w"].value), 1e-4)
    assert 0 <= far.parameters["p"].value <= 2 * np.pi and not far.warnings


def test_fixed_values_and_bounds_hold_as_written():
    x, trap = 1e7 + relaxing(), "overdamped-trap"
    held = fit_equation(trap, x, H, fix={"center": 1e7})
    near = fit_equation(trap, relaxing(), H, fix={"center": 0})
    assert tuple(held.parameters["center"]) == (1e7, 0)
    assert_same(held.parameters["rate"], near.parameters["rate"])
    bounded = fit_equation(trap, x, H, bounds={"center": (1e7 + 0.5, 2e7)})
    assert bounded.parameters["center"].value == pytest.approx(1e7 + 0.5, abs=1e-6)
    assert "at-bound" in codes(bounded)
    assert fit_equation("x' = c - k*x + s*xi", x, H, bounds={"c": (0, 1e7)}).parameters["c"] <= 1e7


@pytest.mark.slow
@pytest.mark.parametrize("text", ["x' = c + g*u - k*x + s*xi", "x' = k*(u - x) + s*xi", "auto"])
def test_an_input_may_have_a_large_level(text):
    u = relaxing(seed=1, rate=0.5)
    data = pd.DataFrame({"x": relaxing(2 * u), "u": u})
    near, far = (fit_equation(text, data + level, H, input="u") for level in (0, 1e8))
    assert (far.features, codes(far)) == (near.features, codes(near))
    assert_same(far.estimates["k"], near.estimates["k"])
    runs = [
        simulate(f, 50, input={"u": u[:50] + x}, seed=0) - x for f, x in ((near, 0), (far, 1e8))
    ]
    assert runs[1] == pytest.approx(runs[0], abs=0.01)


@pytest.mark.slow
def test_several_coordinates_and_a_hidden_state_have_levels_of_their_own():
    text = "x' = z - k*x + s*xi1; y' = d + g*x - k*y + s*xi2; z' = (c - z)/tau + q*xi3"
    x = relaxing(3 * relaxing(seed=2, rate=0.3))
    data = pd.DataFrame({"x": x, "y": relaxing(x, seed=3)})
    near, far = (
        fit_equation(text, data + level, H, coordinates="x,y") for level in (0, [5e5, -4e7])
    )
    for name in ("k", "g", "tau"):
        assert_same(far.parameters[name], near.parameters[name])
    offset = 5e5 * far.parameters["k"].value
    assert far.states()["z"].value - offset == pytest.approx(near.states()["z"].value, abs=0.02)


def test_a_simulation_takes_its_start_and_changes_as_written():
    fit = fit_equation("x' = c - k*x + s*xi", 1e6 + relaxing(), H)
    assert abs(simulate(fit, 200).mean() - 1e6) < 0.5
    run = simulate(fit, 400, noise=0, start=[1e6 + 9], fix={"c": 2e6 + 6, "k": 2, "s": 0})
    assert run[[0, -1]] - 1e6 == pytest.approx([3 + 6 * np.exp(-2 * H), 3], abs=1e-4)


def test_a_number_that_the_equation_takes_from_a_variable_is_its_origin():
    near = fit_equation("x' = -k*x + A*sin(w*t) + s*xi", (T, driven()))
    text = "x' = k*(1e9 - x) + A*sin(w*(t - 1.6e9)) + s*xi"
    far = fit_equation(text, (UNIX + T, 1e9 + driven()))
    assert not far.warnings
    for name, estimate in near.parameters.items():
        assert_same(far.parameters[name], estimate)


def test_what_cannot_be_held_as_written_is_said_with_its_remedy():
    tied = fit_equation("x' = -k*x + A*sin(w*t) + s*xi", (UNIX + T, driven()))
    assert "far-origin" in codes(tied) and "free phase" in str(tied)
    near, far = (fit_equation(CUBIC, level + relaxing(), H) for level in (0, 1e8))
    assert codes(far) == ["far-origin", *codes(near)] and "too few digits" in str(far)
    assert_same(far.parameters["c3"], near.parameters["c3"])
    assert_same_forecasts(far, 1e8 + relaxing(), near, relaxing(), 1e8)
    with pytest.raises(HypoError, match=r"Write \(t - 1600000000.0\) for t"):
        fit_equation("x' = -k*x + A*exp(-t/tau) + s*xi", (UNIX + T, relaxing(5 * np.exp(-T / 20))))


def test_a_saved_origin_must_suit_its_equation():
    saved = fit_equation("x' = c - k*x + s*xi", 1e6 + relaxing(), H).model.to_dict()
    saved["dynamics"]["equation"] = "x' = c - k*x^3 + s*xi"
    with pytest.raises(HypoError, match="origin"):
        hypo.FittedModel.from_dict(saved)


@pytest.mark.parametrize("method", ["likelihood", "contrast"])
def test_a_langevin_fit_is_the_same_at_any_level(method):
    x = double_well()
    near, far = (fit_langevin(x + c, 5 * H, powers=range(4), method=method) for c in (0, 1e9))
    assert_same(far.gamma, near.gamma)
    assert_same(far.force[3], near.force[3])
    assert far.force[2].se == pytest.approx(3e9 * near.force[3].se, rel=0.05)
    wells = [np.array(re.findall(r"at x = ([-\d.]+)", str(fit)), float) for fit in (far, near)]
    assert len(wells[1]) and wells[0] - 1e9 == pytest.approx(wells[1], abs=0.05)
    assert_same_forecasts(far, x + 1e9, near, x, 1e9)
    if method == "likelihood":
        assert_same(far.evaluate("-c2/(3*c3) - 1e9"), near.evaluate("-c2/(3*c3)"))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"terms": "x1^2, x1^3"},
        {"terms": "x1^2, x1^3, t, sin(t), cos(t)", "spread": "x1"},
        {"terms": "x1^2, x1^3, x2^2", "keep": 4},
        pytest.param({"terms": "auto"}, marks=pytest.mark.slow),
    ],
)
def test_a_narma_fit_is_the_same_at_any_origin(options, tmp_path):
    x = double_well() - np.median(double_well()).round(1)
    near_data, far_data = (5 * T, x), (UNIX + 5 * T, 1e9 + x)
    near, far = fit_narma(near_data, **options), fit_narma(far_data, **options)
    assert list(far.coefficients) == list(near.coefficients)
    assert_same(far.sigma, near.sigma)
    assert_same_forecasts(reloaded(far, tmp_path), far_data, near, near_data, 1e9)
    assert len({row.split()[1] for row in str(forecast(far, far_data, 9)).splitlines()[2:5]}) == 3


def test_narma_coefficients_are_those_of_the_written_terms():
    x, options = double_well(), {"terms": "t", "bounded": True}
    near, far = fit_narma((5 * T, x), **options), fit_narma((UNIX + 5 * T, 1e9 + x), **options)

    def constant(start, level):
        return lambda c: c["1"] + start * c["t"] - level * (1 - c["x1"] - c["x2"])

    assert "X = x," in far.equation()
    assert_same(far.coefficients["1"], near.evaluate(constant(-UNIX, -1e9)))
    assert_same(far.evaluate(constant(UNIX, 1e9)), near.coefficients["1"])
    assert "far-origin" in codes(fit_narma(1e5 + x, terms="x1^3"))


@pytest.mark.slow
def test_an_analysis_and_its_report_are_the_same_at_any_origin(tmp_path):
    near, far = hypo.analyze((T, driven())), hypo.analyze((UNIX + T, 1e9 + driven()))
    assert far.equation.features == near.equation.features == ["drive"]
    assert (far.best, codes(far)) == (near.best, codes(near))
    for name in near.models:
        ours, theirs = (a.assessment.forecasts.models[name].mean_crps for a in (far, near))
        assert ours.value == pytest.approx(theirs.value, rel=0.02)
    assert hypo.write_report(far, tmp_path).is_file()


@pytest.mark.parametrize("missing", [None, 9999999])
def test_data_at_the_level_of_a_missing_value_code_are_kept(missing):
    table = pd.DataFrame({"time": T, "x": 9999999 + relaxing()})
    trace = hypo.read_trace(table, missing=missing)
    assert len(trace.values) == ROWS and not trace.cautions


@pytest.mark.parametrize("horizon", [None, 20])
def test_a_bound_that_centring_leaves_out_holds_for_the_final_values(horizon):
    """The slow part makes runs prefer a lower rate than single steps do."""
    x, text = 100 + relaxing() + relaxing(seed=1, rate=0.1), "x' = c - k*x + s*xi"
    least = 0.98 * fit_equation(text, x, H).parameters["c"].value
    fit = fit_equation(text, x, H, horizon=horizon, bounds={"c": (least, 1e4)})
    assert fit.parameters["c"].value >= least
    assert fit.log_density({"c": least / 2, "k": least / 200}) == -np.inf


def test_high_powers_are_centred_nearer_to_zero():
    x = double_well()
    near, far = (fit_langevin(x + c, 5 * H, powers=range(10)) for c in (0, 9 * x.std()))
    assert_same(far.force[9], near.force[9])
