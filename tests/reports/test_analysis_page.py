"""The report of an analysis: its parts, its numbers, and the figures that it leaves out."""

import html
import math
import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import hypo
from hypo.core.entries import Entry
from hypo.kernels.graph import evaluate
from hypo.reports.analysis import analysis_page
from hypo.reports.curves import Curves
from hypo.reports.dimensions import derive_units
from hypo.reports.figures import figures_of
from hypo.reports.headline import _TITLES, list_equation_numbers
from hypo.reports.overlays import Spectra
from hypo.reports.parts import Parts, separate
from hypo.reports.summary import number_html
from hypo.sde.equations.layout import LineLayout
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System

H, POINTS = 0.05, 4000
TIMES = H * np.arange(POINTS)
TRAP = "x' = -k*x + s*xi1"
SPRING = "x'' = -g*x' - k*x + s*xi"
FAULTY = (
    f"{TRAP}; m'' = -g*m' - w*m + r*xi2; b' = q*xi3; c' = -c/tau + p*xi4; "
    "observe gain*(x + m + b) + c + A*cos(2*pi*f*t) + B*sin(2*pi*f*t) + d*sign(t - 5) + e*t + 3"
)


def system_of(text, inputs=()):
    equation = hypo.Equation(text)
    return System(equation, Measurement(equation.observed or ("x",)), inputs)


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page))


@pytest.mark.parametrize(
    ("text", "motion", "sensor"),
    [
        (FAULTY, ["x", "m"], ["b", "c"]),
        ("memory", ["x", "z"], []),
        ("filtered-trap", ["x"], ["y"]),
        ("noisy-input", ["x", "u"], []),
        (f"{TRAP}; y' = a*x - b*y; observe y", ["x", "y"], []),
    ],
)
def test_lines_are_sorted_by_their_form(text, motion, sensor):
    layout = LineLayout(system_of(text))
    assert [line.name for line in layout.motion] == motion
    assert [line.name for line in layout.sensor] == sensor


def test_the_parts_of_an_expression_add_up_to_it():
    system = system_of(FAULTY)
    (shown,) = system.observations
    at = dict(zip(sorted(shown.symbols), np.linspace(0.3, 1.7, 99), strict=False))
    parts = {name: evaluate([n], at)[0] for name, n in separate(LineLayout(system), shown).items()}
    assert set(parts) == {"motion", "mode m", "baseline", "coloured noise", "hum", "steps", "trend"}
    assert sum(parts.values()) == pytest.approx(evaluate([shown], at)[0])
    assert parts["baseline"] == pytest.approx(at["gain"] * at["b"])


def test_a_state_that_scales_the_motion_is_no_part():
    system = system_of(f"{TRAP}; g' = q*xi2; observe g*x")
    assert list(separate(LineLayout(system), system.observations[0])) == ["motion"]


@pytest.mark.parametrize(
    ("text", "name", "powers"),
    [
        ("ship-roll", "b2", {"m": -1}),
        ("ship-roll", "sigma", {"m": 1, "s": Fraction(-3, 2)}),
        ("trap-with-hum", "f", {"s": -1}),
        ("pendulum", "k", {"s": -2}),
        ("x' = -k*(x - 3.5) + s*sqrt(1 + n*x^2)*xi", "n", {"m": -2}),
        ("x' = -k*x + a*z; z' = -z/tau + s*xi", "tau", {"s": 1}),
        ("x' = -k*x + a*z; z' = -z/tau + s*xi", "a", None),
    ],
)
def test_units_follow_from_the_equation(text, name, powers):
    assert derive_units(system_of(text), ["m"], "s").get(name) == powers


def test_a_gain_has_the_unit_of_its_input():
    system = system_of("x' = -k*x + gain*u + s*xi", ("u",))
    assert derive_units(system, ["K", "W"], "s")["gain"] == {"K": 1, "W": -1, "s": -1}


def test_numbers_have_powers_of_ten_and_stay_text():
    assert number_html("(-2.1 ± 0.6)e-05 <b>") == (
        "(−2.1 ± 0.6)&nbsp;×&nbsp;10<sup>−5</sup> &lt;b&gt;"
    )


@pytest.fixture(scope="module")
def humming():
    """The parts of a trap with a tone and white noise, and its analysis far from zero."""
    motion = hypo.simulate("x' = -k*x + s*xi", POINTS, H, fix={"k": 1, "s": 1})
    truth = {
        "motion": motion,
        "hum": 0.4 * np.cos(2 * np.pi * 3 * TIMES),
        "white noise": np.random.default_rng(0).normal(0, 0.3, POINTS),
    }
    table = pd.DataFrame({"t (s)": TIMES, "z (nm)": 1e4 + sum(truth.values())})
    return truth, hypo.analyze(table, equation="trap-with-hum", guess={"f": 3})


@pytest.mark.slow
def test_the_parts_and_their_shares_are_the_true_ones(humming):
    truth, analysis = humming
    (parts,) = Curves(analysis).parts
    assert np.std(parts.signals["hum"] - truth["hum"]) < 0.03
    assert np.sqrt(np.mean((parts.signals["motion"] - 1e4 - truth["motion"]) ** 2)) < 0.2
    whole = sum(part.var() for part in truth.values())
    assert parts.shares == pytest.approx({n: x.var() / whole for n, x in truth.items()}, abs=0.02)


@pytest.mark.slow
def test_the_spectrum_divides_between_the_parts(humming):
    frequencies, data, parts, model = Curves(humming[1]).spectra
    assert sum(parts.values()) == pytest.approx(data)
    assert frequencies[parts["hum"].argmax()] == pytest.approx(3, abs=0.02)
    assert parts["white noise"][frequencies > 5].mean() == pytest.approx(2 * 0.3**2 * H, rel=0.15)
    assert np.median(model / data) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_the_page_leads_with_the_motion_and_its_units(humming):
    page = analysis_page(humming[1], "")
    assert re.findall("<h2[^>]*>(.*?)</h2>", page) == [
        "The motion",
        "The measurement",
        "Doubts",
        "Details",
    ]
    motion, rest = page.split("The measurement</h2>")
    assert "<mi>σ</mi>" in motion
    assert "<mi>cos</mi>" not in motion
    assert "<mi>cos</mi>" in rest
    assert f"{humming[1].equation.derived['diffusion']} nm² per s" in text_of(motion)
    assert {"parts0", "spectrum", "long_run"} <= figures_of(Curves(humming[1])).keys()
    assert "<math" in humming[1]._repr_html_()


@pytest.mark.slow
def test_a_fit_that_did_not_converge_has_no_headline(humming):
    failed = replace(humming[1], equation=replace(humming[1].equation, converged=False))
    motion = analysis_page(failed, "").split("The measurement</h2>")[0]
    assert "did not converge" in motion
    assert "Diffusion coefficient" not in motion


@pytest.mark.slow
def test_a_tone_is_averaged_over_the_exposure():
    values = {"rate": 1, "center": 0, "sigma": 0.3, "A": 1, "B": 0, "f": 8}
    x = hypo.simulate("trap-with-hum", 1000, H, fix=values, exposure=1, noise=0.05)
    fit = hypo.fit_equation("trap-with-hum", x, H, exposure=1, guess=values)
    (parts,) = Parts.of_columns(fit.dynamics, fit.recording)
    assert parts.signals["hum"].std() == pytest.approx(np.sinc(8 * H) / math.sqrt(2), rel=0.02)
    assert sum(parts.shares.values()) == pytest.approx(1)
    spectra = Spectra.of(parts, None, wanders=False)
    assert sum(spectra.parts.values()) == pytest.approx(spectra.data)


@pytest.mark.slow
@pytest.mark.parametrize("is_decay", [True, False])
def test_only_a_steady_record_is_compared_with_a_steady_state(is_decay):
    steady = hypo.simulate(SPRING, 1000, H, fix={"g": 0.4, "k": 4, "s": 0.01}, noise=0.001)
    x = steady + is_decay * np.exp(-0.2 * TIMES[:1000]) * np.cos(2 * TIMES[:1000])
    figures = figures_of(Curves(hypo.analyze(x, H, equation=SPRING)))
    assert ("free_run" in figures, "long_run" in figures) == (is_decay, not is_decay)
    assert not (is_decay and "terms" in figures)


@pytest.mark.slow
def test_free_tracks_get_displacements_in_place_of_long_runs():
    generator = np.random.default_rng(0)
    tracks = generator.normal(size=(60, 50)).cumsum(axis=1) + generator.uniform(0, 500, (60, 1))
    curves = Curves(hypo.analyze(list(tracks), 1, equation="free-particle"))
    lags, data, runs = curves.displacements
    assert data[:8] == pytest.approx(lags[:8], rel=0.15)
    assert runs.mean(axis=0)[:8] == pytest.approx(lags[:8], rel=0.15)
    assert not {"long_run", "terms", "free_run"} & figures_of(curves).keys()


@pytest.mark.slow
def test_coupled_lines_give_their_frequency_and_decay_rate():
    text = "x' = -a*x + b*y + s*xi1; y' = -c*x + r*xi2"
    x = hypo.simulate(text, POINTS, H, fix={"a": 0.4, "b": 1, "c": 4, "s": 1, "r": 1})
    fit = hypo.fit_equation(text, pd.DataFrame(x, columns=["x", "y"]), H, coordinates="x,y")
    found = {
        number.title: number.estimate
        for number in list_equation_numbers(fit, fit.recording.column(0))
    }
    for title, truth in {_TITLES["omega0"]: 2, "Decay rate of the amplitude": 0.2}.items():
        assert abs(found[title].value - truth) < 3 * found[title].se < truth


@pytest.mark.slow
def test_a_narma_winner_is_named_beneath_the_equation_and_shown_open():
    x = lfilter([1], [1, -0.3, 0, 0, -0.6], np.random.default_rng(0).normal(size=1000))
    page = analysis_page(hypo.analyze(x, 1, powers=[1]), "")
    assert page.index("<math") < page.index("Use the NARMA model") < page.index("The measurement")
    assert "<details open><summary>The other model: NARMA" in page


@pytest.mark.parametrize(
    ("pair", "value", "remark"),
    [
        ((2.0, 0.1), "2.00 ± 0.10", ""),
        ((-2.1e-5, 6e-6), "(-2.10 ± 0.60)e-5", ""),
        ((4.0, 0.0), "4", "fixed"),
        ((4.0, math.inf), "4", "not identified"),
        ((4.0, math.nan), "4", "no error can be given"),
    ],
)
def test_an_entry_holds_the_parts_of_a_printed_estimate(pair, value, remark):
    entry = Entry.describe("k", hypo.Estimate(*pair), "k")
    assert (entry.value, entry.remark, entry.is_number) == (value, remark, True)
    assert entry.text == str(hypo.Estimate(*pair))


@pytest.mark.slow
def test_a_unit_stands_between_a_value_and_its_remark_and_never_after_words():
    x = hypo.simulate(SPRING, 400, H, fix={"g": 0.4, "k": 4, "s": 1})
    table = pd.DataFrame({"t (s)": TIMES[:400], "z (nm)": x})
    page = analysis_page(hypo.analyze(table, equation=SPRING, fix={"k": 4}, noise="none"), "")
    assert '4 s<sup>−2</sup> <span class="note"> (fixed)</span>' in page
    assert 'not modelled  <span class="note"></span>' in page
