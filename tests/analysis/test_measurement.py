"""The measurement, apart from the motion, through the public functions."""

import json

import numpy as np
import pandas as pd
import pytest
from sensors import OF_TRAP, SENSED, SPRING, TRAP, H, clean_trace, noisy, spring, trap
from support import SURE, assert_mean, assert_recovers

import hypo
from hypo import Equation, HypoError, fit_equation, fit_langevin, fit_narma, forecast, simulate
from hypo.core.recording import Recording
from hypo.evaluation.screen import screened
from hypo.sde.equations.library import READY_MADE
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.symmetries import find_interchangeable
from hypo.sde.equations.system import System

SCREEN = {"filled-gaps", "frozen", "dropouts", "saturation"}


def codes(result):
    return {warning.code for warning in result.warnings}


def draw(seed=0):
    return np.random.default_rng(seed)


def flags(x):
    return [code for code, _ in screened(Recording.of(hypo.Trace.from_rows(x, H))).cautions]


def reloaded(fit, folder):
    hypo.save_model(fit, folder / "model.json")
    return hypo.load_model(folder / "model.json")


@pytest.mark.slow
@pytest.mark.parametrize("name", SENSED)
def test_the_motion_is_recovered_and_the_model_is_saved(name, tmp_path):
    case = SENSED[name]
    data = case.draw(0)
    fit = fit_equation(case.text, data, H, **case.options)
    for key, true in case.truth.items():
        assert_recovers(fit.estimates[key], true)
    assert codes(fit) & {*SCREEN, "feedback"} == {case.code} - {""}
    model = reloaded(fit, tmp_path)
    assert model == fit.model
    if not model.inputs:
        ahead = forecast(model, data, 5, members=200)
        assert not codes(ahead) - codes(fit) and np.isfinite(ahead.mean).all()
        assert np.isfinite(simulate(model, 20)).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x' = -x + xi; observe a*t", "observes no state"),
        ("x' = -x + xi; observe", "Say what the column shows"),
        ("x' = -x + xi; observe y = x", "has no ="),
        ("x' = -x + xi; observe x + xi", "Noise has no place"),
        ("x' = -x + xi; observe x'", "not a state"),
        ("observe x", "no line for a state"),
        ("x' = max(x) + xi", "two arguments"),
        ("x' = max(x, 1, 2) + xi", "two arguments"),
        ("x' = min(x, xi)", "linearly"),
    ],
)
def test_mistakes_in_the_text_are_named(text, words):
    with pytest.raises(HypoError, match=words):
        Equation(text)


def test_the_new_words_stay_usable_as_names():
    equation = Equation("observe' = -min*observe + max(max, observe) + xi; observe observe  # it")
    assert (equation.parameters, equation.observed) == (("min", "max"), ("observe",))
    fit = fit_narma(spring(draw(), 300), terms="max(x1, 0), min(x2, 1)", bounded=True)
    assert {"max(x1,0)", "min(x2,1)"} <= set(fit.coefficients)


def test_observe_lines_take_the_columns_in_order():
    x, text = trap(draw(), 500), f"{TRAP}; observe x; observe a*x + b"
    table = pd.DataFrame({"p": noisy(draw(1), x), "q": noisy(draw(2), 3 * x + 1)})
    routes = [
        (table, {}),
        (table.to_numpy(), {}),
        (table[["q", "p"]], {"coordinates": "p,q"}),
        (table.assign(r=x), {"column": "p,q"}),
        (table[["q", "p"]], {"observe": {"a*x+b": "q", "x": "p"}}),
    ]
    for data, options in routes:
        fit = fit_equation(text, data, H, **options)
        assert_recovers(fit.parameters["a"], 3)
        assert list(forecast(fit, data, 1, members=20).observed) == ["x", "a*x + b"]
    with pytest.raises(HypoError, match="observes 2 columns, and 3"):
        fit_equation(text, table.assign(r=x), H)


def test_derived_quantities_and_states_are_those_of_the_motion():
    x = trap(draw())
    baseline = 50 + np.cumsum(0.05 * draw(1).normal(size=len(x)))
    fit = fit_equation("drifting-trap", x + baseline, H)
    assert_recovers(fit.derived["rate"], 1.5)
    assert_recovers(fit.derived["diffusion"], 1.5)
    assert np.mean(abs(fit.states()["b"].value - baseline) < SURE * fit.states()["b"].se) > 0.99
    moved = forecast(fit, x + baseline + 30, 3).mean - forecast(fit, x + baseline, 3).mean
    np.testing.assert_allclose(moved, 30, atol=0.05)


@pytest.mark.parametrize("name", [n for n, made in READY_MADE.items() if "observe" in made.text])
def test_the_ready_made_measurements_run(name):
    equation = Equation(name)
    values = simulate(name, 30, H, fix=dict.fromkeys(equation.parameters, 0.7))
    assert values.size == 30 * len(equation.observed) and values.std() > 0


def test_bad_error_bars_are_refused_or_counted():
    table = pd.DataFrame(SENSED["Error bars"].draw(0))[:300]
    lacking = table.assign(bar=table.bar.mask(table.index < 3, 0).mask(table.index > 295))
    fit = fit_equation(TRAP, lacking, H, error_column="bar")
    assert fit.observations == 293
    assert "3 have an error bar of zero and 4 have none" in dict(fit.warnings)["error-bars"]
    for bars, words in ((-table.bar, "300 error bars are negative"), (0.0, "No value of x")):
        with pytest.raises(HypoError, match=words):
            fit_equation(TRAP, table.assign(bar=bars), H, error_column="bar")
    with pytest.raises(HypoError, match="--error-column one of"):
        fit_equation(TRAP, table, H, error_column="sigma")
    assert "error-bars" in codes(forecast(fit, table.x.to_numpy(), 2, members=20))


def test_error_bars_come_as_arrays_and_follow_logarithms_and_far_origins():
    x, bars = (values[:500] for values in SENSED["Error bars"].draw(0).values())
    plain = fit_equation(TRAP, x, H, error_column=bars)
    logged = fit_equation(
        TRAP, {"y": np.exp(x), "e": bars * np.exp(x)}, H, error_column="e", log=True
    )
    far = fit_equation(TRAP, (1e9 + H * np.arange(500), 1e7 + x), error_column=list(bars))
    for other in (logged, far):
        assert other.log_likelihood == pytest.approx(plain.log_likelihood, abs=0.01)


def test_a_simulation_takes_error_bars():
    bars = np.tile([0.1, 2], 2000)
    values = simulate("x' = -x", 4000, H, start=[0], error_column=bars, noise=0.3)
    assert_mean((values**2).reshape(-1, 2), np.square([0.1, 2]) + 0.09)


@pytest.mark.slow
def test_wild_values_are_weighed_down_and_none_is_deleted():
    x = spring(draw(), 1500)
    y = noisy(draw(1), x)
    y[[0, 300, 301, 900, -1]] += [40, -25, 60, 1e5, 30]
    for text in (SPRING, "auto"):
        fit = fit_equation(text, y, H, tails="student")
        assert fit.observations == 1500
        assert_recovers(fit.derived["omega0"], 6**0.5)
        assert abs(fit.states()["x"].value - x).max() < 1
        assert abs(forecast(fit, y, 1).quantiles[0.5][0] - x[-1]) < 1.5


@pytest.mark.slow
def test_jumps_of_the_motion_are_not_taken_for_wild_values():
    generator = draw()
    steps = generator.normal(size=3000) * np.where(generator.random(3000) < 0.04, 12, 1)
    y = np.cumsum(steps)
    y[1000] += 500
    fit = fit_equation("free-particle", y, 1, tails="student")
    assert_recovers(fit.derived["diffusion"], np.mean(steps**2) / 2)
    assert "jumps of the motion" in str(fit)


@pytest.mark.slow
def test_an_analysis_takes_the_measurement_and_its_rival_says_what_it_cannot(tmp_path):
    table = pd.DataFrame(SENSED["Error bars"].draw(0))[:1200]
    table["x"] = table.x.clip(upper=1.5)
    analysis = hypo.analyze(table, H, error_column="bar", tails="student")
    assert_recovers(analysis.equation.derived["rate"], OF_TRAP["k"])
    said = " ".join(m for code, m in analysis.models["NARMA"].warnings if code == "not-modelled")
    assert all(word in said for word in ("error bars", "Student-t", "rail"))
    assert not codes(analysis.models["SDE"]) & {"diverged", "long-run"}
    assert hypo.write_report(analysis, tmp_path).is_file()
    assert json.loads((tmp_path / "equation.json").read_text())["format"] == 3


@pytest.mark.parametrize("name", [name for name, case in SENSED.items() if case.code in SCREEN])
@pytest.mark.parametrize(
    "fit", [fit_langevin, fit_narma, lambda *a, **k: fit_equation(TRAP, *a, **k)]
)
def test_every_fit_is_screened_unless_told_not_to(name, fit):
    x = SENSED[name].draw(0)[:2000]
    assert SENSED[name].code in codes(fit(x, H))
    assert not SCREEN & codes(fit(x, H, screen="none"))


def test_the_screen_counts_what_it_leaves_out():
    x = noisy(draw(), trap(draw(1), 1000)) + 9
    x[100:111], x[200:205] = x[99], 0
    x[300:321] = np.linspace(x[300], x[320], 21)
    fit = fit_equation(TRAP, x, H)
    said = {code: int(message.split()[0]) for code, message in fit.warnings if code in SCREEN}
    assert said == {"frozen": 11, "dropouts": 5, "filled-gaps": 19}
    assert fit.observations == 1000 - 35


def test_gaps_filled_at_uneven_times_are_found():
    times = np.cumsum(draw().uniform(0.3, 2, 600))
    series = pd.Series(np.cumsum(draw(1).normal(size=600)), pd.Index(times, name="time"))
    series.iloc[200:215] = np.nan
    for method in ("index", "linear"):
        assert (
            "15 values"
            in dict(fit_equation("free-particle", series.interpolate(method)).warnings)[
                "filled-gaps"
            ]
        )


def test_forecasts_and_simulations_stop_at_a_rail():
    x = SENSED["Rails"].draw(0) + 1e6
    fit = fit_equation(TRAP, x, H)
    assert_recovers(fit.parameters["k"], OF_TRAP["k"])
    assert (
        simulate(fit, 2000).max()
        == forecast(fit, x, 50, quantiles=[0.999]).quantiles[0.999].max()
        == x.max()
    )


def test_rounding_and_rest_do_not_set_off_the_screen():
    t = H * np.arange(3000)
    late = (t - 50).clip(0)
    for x in (
        spring(draw()).round(),
        (np.exp(-late / 9) * np.sin(2 * late)).round(3),
        np.sin(t / 9).round(2),
    ):
        assert not flags(x)
    # A rate of 1% would give over 7 of 200 once in a thousand times.
    assert sum(bool(flags(clean_trace(seed)[1])) for seed in range(200)) <= 7


@pytest.mark.slow
def test_feedback_is_warned_of_whatever_the_course_and_an_open_loop_keeps_its_own():
    case = SENSED["Closed loop"]
    assert fit_equation("auto", case.draw(0), H, input="u").dynamics.between == "hold"
    leaky = fit_equation(case.text, case.draw(0), H, input="u", between="linear")
    assert "--between hold" in dict(leaky.warnings)["feedback"]
    u = 3 * spring(draw(), 3000)
    x = simulate(
        case.text, 3000, H, fix=case.truth | {"c": 0, "s": 0.2}, input={"u": u}, between="smooth"
    )
    opened = fit_equation(case.text, {"x": x, "u": noisy(draw(1), u, 0.02)}, H, input="u")
    assert opened.dynamics.between != "hold" and "feedback" not in codes(opened)


def test_dry_friction_and_an_offset_are_not_interchangeable():
    system = System(Equation("x'' = -a*sign(x') - b - c*d*x + xi"), Measurement(("x",)))
    assert find_interchangeable(system, tuple("abcd")) == [("c", "d")]
