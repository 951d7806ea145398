"""Every route to an SDE gives the same warnings, and chooses the same clock."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter
from support import LINEAR

from hypo import Langevin, Trace, fit_equation, fit_langevin, simulate
from hypo.core.codes import CODES, SUPERSEDES, drop_superseded
from hypo.errors import Caution

H = 1 / 8
SPRING = "x'' = -g*x' - k*x + s*xi"
TRAP = "x' = -1.5*x + xi"


def codes(fit):
    return {warning.code for warning in fit.warnings}


def behind_a_filter():
    return lfilter([0.05], [1, -0.95], simulate(TRAP, 160_000, H / 20))[::20]


@pytest.mark.slow
@pytest.mark.parametrize("equation", [SPRING, "oscillator"])
@pytest.mark.parametrize(
    ("code", "data"),
    [
        ("no-inertia", lambda: simulate(TRAP, 4000, H)),
        ("no-inertia", lambda: simulate(TRAP, 4000, H, noise=0.3)),
        ("blur", lambda: simulate(TRAP, 8000, H, exposure=1)),
        ("blur", behind_a_filter),
        ("not-confining", lambda: simulate("x'' = x'/20 - 4*x + xi", 2000, H, start=(1, 0))),
    ],
    ids=["overdamped", "noisy", "camera", "filter", "growing"],
)
def test_a_written_equation_is_warned_as_the_langevin_equation_is(equation, code, data):
    x = data()
    assert code in codes(fit_equation(equation, x, H)) & codes(fit_langevin(x, H, powers=[0, 1]))


def test_a_written_spring_that_is_not_resolved():
    tracks = simulate("x'' = -x' + xi", 2000, H, noise=0.02, tracks=6)
    assert sum("no-restoring-force" in codes(fit_equation("oscillator", x, H)) for x in tracks) > 4


def test_a_written_damping_that_is_not_resolved():
    tracks = simulate(Langevin.linear(2e-4, 4, 0.02), 2000, H, tracks=4)
    assert any("damping is not resolved" in str(fit_equation(SPRING, x, H)) for x in tracks)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("oscillator", {"gamma": 2, "k": 4, "center": 3}),
        ("duffing", {"gamma": 0.5, "k": -1, "k3": 10}),
        ("pendulum", {"gamma": 1, "k": 4}),
        ("persistent-walk", {"gamma": 1}),
        ("van-der-pol", {"mu": 1, "b": 1, "k": 1}),
    ],
)
def test_right_models_get_none_of_these_warnings(text, values):
    x = simulate(text, 4000, H, fix={**values, "sigma": 1}, noise=0.01)
    doubts = {"no-inertia", "blur", "not-confining", "no-restoring-force", "not-identified"}
    assert doubts.isdisjoint(codes(fit_equation(text, x, H)))


def jittered(share):
    """An oscillator on a jittered clock, where only this share of the jitter is in the sampling."""
    generator = np.random.default_rng(0)
    ticks, jitter = 256 * np.arange(1, 400), generator.integers(-6, 7, 399)
    is_real = generator.random(len(ticks)) < share
    x = simulate(LINEAR, 256 * 401, H / 256)[ticks + is_real * jitter]
    return Trace((ticks + jitter) * H / 256, x, np.array([0]), H)


@pytest.mark.slow
def test_both_routes_choose_the_same_clock():
    chosen = set()
    for share in np.linspace(0, 1, 9):
        trace = jittered(share)
        written = fit_equation(SPRING, trace, noise="none").recording
        assert written.notes == fit_langevin(trace, powers=[1], noise="none").recording.notes
        assert not written.jitters
        chosen.add(written.notes)
    assert len(chosen) == 2


@pytest.mark.parametrize("even", [False, True])
def test_a_clock_that_was_chosen_is_kept(even):
    trace = jittered(share=even).on_clock(even)  # the one that fits worse
    for fit in (fit_equation(SPRING, trace, noise="none"), fit_langevin(trace, noise="none")):
        np.testing.assert_array_equal(fit.recording.times, trace.times)


def test_data_too_few_for_the_rivals_are_still_fitted():
    tracks = list(simulate(TRAP, 3, H, tracks=11))
    assert "short" in codes(fit_equation("x'' = -g*x' + s*xi", tracks, H, noise="none"))


def test_a_warning_names_the_measurement_noise_in_words_and_its_advice_works():
    x = [simulate(TRAP, 500, H, noise=0.2 + 0.1 * n, seed=n) for n in range(8)]
    text, known = "x' = -rate*x + xi; observe x + offset", {"rate": 1.5}
    message = dict(fit_equation(text, x, H, fix=known).warnings)["unequal-tracks"]
    assert "differ in the measurement noise by" in message and "--vary noise with" in message
    assert fit_equation(text, x, H, fix=known, vary="noise").spread


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [0, 0.03, 0.1])
def test_all_routes_agree_on_a_spring(stiffness):
    """These range from no spring to one that gains about twice its price."""
    for x in simulate(f"x'' = -x' - {stiffness}*x + xi", 2400, 1 / 4, tracks=6):
        fits = [fit_equation(equation, x, 1 / 4) for equation in ("oscillator", "auto")]
        verdicts = {"no-restoring-force" in codes(fit) for fit in (*fits, fit_langevin(x, 1 / 4))}
        assert verdicts == {"no-restoring-force" in fits[1].features}


@pytest.mark.slow
@pytest.mark.parametrize(("damping", "is_resolved"), [(1.5, True), (2.9, False), (3.3, False)])
def test_the_search_lists_inertia_only_if_it_is_resolved(damping, is_resolved):
    text = "x'' = g*(-x' + x - x^3 + 0.77*xi)"
    fit = fit_equation("auto", simulate(text, 12_000, H, fix={"g": damping / H}), H)
    assert ("inertia" in fit.features) == is_resolved
    assert not (is_resolved and "no-inertia" in codes(fit))


def test_a_cause_supersedes_its_symptoms_and_never_what_was_done_to_the_data():
    def kept(findings, known="", **facts):
        cautions = ([Caution(code, "") for code in text.split()] for text in (findings, known))
        return {caution.code for caution in drop_superseded(*cautions, **facts)}

    assert {*SUPERSEDES, *itertools.chain(*SUPERSEDES.values())} <= CODES.keys()
    assert kept("trend short", "no-restoring-force") == {"short", "no-restoring-force"}
    assert kept("memory nonlinear-friction") == {"nonlinear-friction"}
    assert kept("memory", "jumps outliers") == {"jumps", "outliers"}
    assert kept("outliers extra-mode short", is_predictable=True) == {"extra-mode", "short"}


def test_a_free_motion_with_negative_damping_is_said_to_diverge():
    x = simulate("x'' = 0.08*x' + xi", 300, 0.2, start=(0, 1))
    assert "not-confining" in codes(fit_equation("x'' = -g*x' + s*xi", x, 0.2))
    assert {"no-restoring-force", "not-confining"} <= codes(fit_equation("auto", x, 0.2))


@pytest.mark.slow
def test_one_columns_lack_of_inertia_hides_no_fault_of_another():
    data = {
        "x": simulate("x'' = -0.6*x'^3 - x + xi", 6000, 0.2),
        "y": simulate(TRAP, 6000, 0.2, seed=1),
    }
    text = "x'' = -g*x' - k*x + s*xi1; y'' = -g2*y' - k2*y + s2*xi2"
    assert {"no-inertia", "nonlinear-friction"} <= codes(
        fit_equation(text, data, 0.2, coordinates="x,y")
    )


def test_tracks_that_differ_in_their_springs_still_show_a_varying_noise():
    text = "x'' = -x'/2 - k*x + (1 + tanh(x)/2)*xi"
    x = [simulate(text, 1000, 0.2, fix={"k": 0.6 + 0.3 * n}, seed=n) for n in range(6)]
    assert {"unequal-tracks", "varying-noise"} <= codes(fit_langevin(x, 0.2, powers=[1]))


def test_the_shortest_record_has_its_spring_tested():
    walks = np.random.default_rng(0).normal(size=(12, 20)).cumsum(axis=1)
    assert sum("no-restoring-force" in codes(fit_langevin(x, 1, powers=[0, 1])) for x in walks) > 8
