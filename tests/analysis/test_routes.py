"""Faults that came of having a separate route for each kind of model."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import LINEAR, SURE, assert_recovers

import hypo
from hypo.analysis import sdes
from hypo.analysis.assessment import assess
from hypo.sde.filtering import work_done
from hypo.sde.simulator import Simulator

H = 1 / 8
DECAY = "x' = -k*x + s*xi"


@pytest.mark.slow
def test_tracks_too_short_for_a_langevin_fit_do_not_stop_an_analysis(tmp_path):
    tracks = list(hypo.simulate(DECAY, 2, H, fix={"k": 2, "s": 1}, tracks=300))
    analysis = hypo.analyze(tracks, H, equation=DECAY, noise="none")
    assert_recovers(analysis.equation.parameters["k"], 2)
    assert analysis.sde is None and json.loads(json.dumps(analysis.to_dict()))["sde"] is None
    for _ in range(2):  # the second report replaces the first one's files
        hypo.write_report(analysis, tmp_path)
    with pytest.raises(hypo.HypoError, match="could not be fitted"):
        hypo.load_model(tmp_path / "sde.json")


@pytest.mark.slow
def test_the_langevin_fit_beside_an_equation_waits_until_it_is_read(monkeypatch):
    calls, fit_trace = [], sdes.fit_trace
    monkeypatch.setattr(sdes, "fit_trace", lambda *a: calls.append(a) or fit_trace(*a))
    analysis = hypo.analyze(hypo.simulate(LINEAR, 600, H), H, equation="oscillator")
    assert analysis.verdict and str(analysis) and analysis.summary() and not calls
    copy = pickle.loads(pickle.dumps(analysis))
    assert_recovers(analysis.sde.gamma, LINEAR.gamma)
    assert analysis.sde is analysis.sde and len(calls) == 1
    assert copy.sde.gamma == analysis.sde.gamma


@pytest.mark.slow
def test_powers_count_beside_the_options_of_an_equation():
    x = hypo.simulate(hypo.Langevin.kramers(0.5, 1, 1), 1000, H)
    fit = hypo.analyze(x, H, powers=[0, 1], temperature=295, length_unit="um").equation
    assert fit.features is None and list(fit.parameters) == ["gamma", "c0", "c1", "sigma"]
    assert fit.units["stiffness"] == "N/m"
    plain = hypo.fit_langevin(x, H, powers=[0, 1])
    for name, estimate in fit.parameters.items():
        assert abs(estimate.value - plain.estimates[name].value) < 0.3 * estimate.se


@pytest.mark.slow
@pytest.mark.parametrize("equation", [None, "oscillator"])
def test_the_held_out_test_scores_forecasts_with_their_parameter_draws(equation):
    x = hypo.simulate(LINEAR, 2000, H)
    short = x[:60]  # so that the parameters are in doubt
    fit = (
        hypo.fit_equation(equation, short, H)
        if equation
        else hypo.fit_langevin(short, H, powers=[0, 1])
    )
    assert fit.model.covariance
    data = fit.dynamics.view(hypo.read_trace(x, dt=H))
    models = {"drawn": fit.model, "known": replace(fit.model, covariance=())}
    skills = assess(data, models, {}, seed=0).forecasts.models
    drawn, known = (skills[name].variance.sum(axis=1) for name in models)
    excess = drawn / known - 1
    assert excess.mean() > SURE * excess.std(ddof=1) / np.sqrt(len(excess))


@pytest.mark.slow
@pytest.mark.parametrize("equation", [None, "oscillator"])
@pytest.mark.parametrize("is_real", [False, True], ids=["in the record", "in the sampling"])
def test_an_analysis_uses_one_clock(equation, is_real):
    fine = hypo.simulate(LINEAR, 20 * 1000, H / 20)
    even = 20 * np.arange(1, 999)
    jittered = even + np.random.default_rng(0).integers(-1, 2, len(even))
    data = jittered * H / 20, fine[jittered if is_real else even]
    analysis = hypo.analyze(data, equation=equation, powers=[0, 1])
    (note,) = (note for note in analysis.trace.notes if "jitters" in note)
    assert ("own times fit better" in note) == is_real
    for fit in (analysis.tested_sde, analysis.sde, analysis.narma):
        np.testing.assert_array_equal(fit.recording.times, analysis.trace.times)


@pytest.mark.slow
def test_a_deferred_fit_does_not_see_later_changes_to_the_data():
    x = hypo.simulate(LINEAR, 600, H)
    analysis = hypo.analyze(x, H, equation="oscillator")
    x *= 10
    assert_recovers(analysis.sde.sigma, LINEAR.sigma)


def test_powers_are_checked_beside_an_equation():
    with pytest.raises(hypo.HypoError, match="not a power"):
        hypo.analyze(hypo.simulate(LINEAR, 600, H), H, equation="oscillator", powers=[-1])


@pytest.mark.slow
def test_a_free_particles_history_in_other_units_is_out_of_range():
    x = hypo.simulate("x' = s*xi", 500, H, fix={"s": 1})
    fit = hypo.fit_equation("x' = s*xi", x, H)
    assert "out-of-range" in dict(hypo.forecast(fit, 1000 * x, 2, members=50).warnings)


@pytest.mark.slow
def test_an_angle_on_a_spring_is_forecast_alike_on_any_turn():
    x, turns = hypo.simulate(DECAY, 500, H, fix={"k": 2, "s": 0.3}), 20 * np.pi
    fit = hypo.fit_equation(DECAY, x, H, period="2*pi")
    near, far = (hypo.forecast(fit, x + shift, 8, members=50).mean for shift in (0, turns))
    np.testing.assert_allclose(np.exp(1j * far), np.exp(1j * near), atol=1e-6)


@pytest.mark.slow
def test_printing_and_serialising_work_only_once():
    analysis = hypo.analyze(hypo.simulate(LINEAR, 150, H, noise=0.03), H)
    began = work_done()
    first = str(analysis), analysis.to_dict()
    assert (spent := work_done()) > began
    assert (str(analysis), analysis.to_dict()) == first and work_done() == spent


@pytest.mark.slow
def test_copies_of_a_fit_that_diverge_are_given_up_early(monkeypatch):
    """The noise is held so high that every copy soon crosses the rim of the well."""
    x = hypo.simulate(LINEAR, 150, H) / 4
    fit = hypo.fit_equation("x'' = c - x'/2 - k*x + 8*x^3 + 4*xi", x, H, noise="none")
    substeps, run = [], Simulator.with_steps
    monkeypatch.setattr(Simulator, "with_steps", lambda *a: substeps.append(a[-1]) or run(*a))
    assert np.isfinite(fit.interval("c")).all()
    assert 0 < max(substeps) <= 64 * round(H / fit.dynamics.dt)
    tried = len(substeps)
    assert np.isfinite(fit.interval("k")).all() and len(substeps) == tried


def test_a_stored_fit_keeps_its_unit_of_length_with_and_without_its_key():
    x = hypo.simulate(DECAY, 300, H, fix={"k": 2, "s": 1})
    stored = hypo.fit_equation(DECAY, x, H, length_unit="nm").to_dict()
    older = {
        key: value for key, value in stored.items() if key not in ("length_unit", "temperature")
    }
    for fields in (stored, older):
        assert hypo.EquationFit.from_dict(fields).to_dict()["length_unit"] == "nm"
