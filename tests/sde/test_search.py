import json

import numpy as np
import pandas as pd
import pytest
from features import BUILDERS, H
from scipy.integrate import quad
from support import LINEAR, assert_mean, assert_recovers, path

import hypo
from hypo import HypoError, fit_equation, simulate
from hypo.sde.search.forms import SearchScope
from hypo.sde.search.library import form_with
from hypo.sde.search.steps import word_change


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in BUILDERS if "+" not in name])
def test_each_feature_is_found(name):
    generator = np.random.default_rng(0)
    case = BUILDERS[name](generator)
    fit = fit_equation("auto", case.draw(generator, 12_000), H)
    assert set(fit.features) == case.features
    assert fit.converged


@pytest.mark.slow
def test_the_result_is_text_that_fits_as_well():
    generator = np.random.default_rng(1)
    (x,) = BUILDERS["nonlinear-friction, van der Pol"](generator).draw(generator, 5000)
    found = json.loads(json.dumps(fit_equation("auto", x + 100, H).to_dict(), allow_nan=False))
    assert found["search"][0]["change"] == "+ inertia"
    again = fit_equation(found["equation"], x + 100, H)
    assert again.log_likelihood == pytest.approx(found["log_likelihood"], abs=0.5)


@pytest.mark.slow
def test_the_main_mode_is_the_strongest():
    generator = np.random.default_rng([1, *b"extra-mode"])
    case = BUILDERS["extra-mode"](generator)
    fit = fit_equation("auto", case.draw(generator, 10_000), H)
    assert_recovers(fit.derived["omega0"], np.sqrt(case.truth["k"]))


@pytest.mark.parametrize(("wild", "code"), [(1.2345e9, "outliers"), (1e9, "missing-code")])
def test_one_wild_value_steers_nothing(wild, code):
    x = simulate("x'' = -x'/2 + x - 10*x^3 + xi", 4000, H)
    x[99] = wild
    fit = fit_equation("auto", x, H)
    spikes = ["outliers"] if code == "outliers" else []
    assert fit.features == ["inertia", "nonlinear-force", *spikes]
    assert list(dict(fit.warnings)) == [code]
    assert_recovers(fit.parameters["sigma"], 1)


@pytest.mark.slow
def test_an_input_and_a_period():
    u = np.random.default_rng(0).normal(size=6000)
    x = simulate("x' = 1 - 1.5*sin(x) + u + xi", 6000, H, input={"u": u}, period="2*pi")
    fit = fit_equation("auto", {"angle": x, "u": u}, H, input="u", period="2*pi")
    assert fit.features == ["periodic-force"]
    assert_recovers(fit.parameters["gain_u"], 1)
    assert_recovers(fit.parameters["a1"], 1.5)


def test_blur_is_found_and_gives_the_stiffness_in_the_headers_units():
    kt, stiffness, drag = 1.380649e-23 * 300, 2e-6, 1e-8
    values = {"rate": stiffness / drag / 1e3, "center": 0, "sigma": np.sqrt(2 * kt / drag * 1e15)}
    x = simulate("overdamped-trap", 20_000, 2.0, fix=values, exposure=1)
    table = pd.DataFrame({"time (ms)": 2.0 * np.arange(20_000), "x (nm)": x})
    fit = fit_equation("auto", table, temperature=300)
    assert fit.features == ["exposure"]
    truths = {
        "stiffness": stiffness,
        "drag": drag,
        "rate": stiffness / drag,
        "diffusion": kt / drag,
    }
    for name, truth in truths.items():
        assert_recovers(fit.derived[name], truth)
        assert fit.derived[name].se < truth / 20


@pytest.mark.slow
def test_the_errors_of_derived_quantities_are_their_scatter():
    tracks = simulate(LINEAR, 3000, H, tracks=100, noise=0.03)
    fits = [fit_equation("oscillator", x, H) for x in tracks]
    for name, truth in {"omega0": 2, "quality": 4, "rate": 0.25, "diffusion": 2}.items():
        assert_mean([((f.derived[name].value - truth) / f.derived[name].se) ** 2 for f in fits], 1)


def hops(x, well):
    """From the bottom of one well to that of the other."""
    sides = np.sign(x[abs(x) > well])
    return np.count_nonzero(np.diff(sides))


def test_the_barrier_and_the_rate_of_hops_without_inertia():
    x = simulate("x' = 2*x - 2*x^3 + 0.6*xi", 40_000, 0.05)
    fit = fit_equation("double-well", x, 0.05, fix={"a": 2, "b": 2, "sigma": 0.6, "noise": 0})

    def potential(y):
        return (y**4 / 2 - y**2) / 0.18

    def inner(y):
        return np.exp(potential(y)) * quad(lambda z: np.exp(-potential(z)), -4, y)[0]

    assert fit.derived["barrier"].value == pytest.approx(0.5 / 0.18, rel=1e-5)
    assert fit.derived["hopping_rate"].value == pytest.approx(
        0.18 / quad(inner, -1, 1)[0], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [1.5, 5])
def test_the_rate_of_hops_with_inertia_matches_a_long_run(gamma):
    system = hypo.Langevin(gamma, [0, 2, 0, -2], np.sqrt(2 * gamma / 8))  # a barrier of 4 kT
    runs = simulate(system, 100_000, 0.1, tracks=8)
    fit = fit_equation("duffing", runs[0], 0.1)
    counted = np.array([hops(x, 0.9) for x in runs]) / 10_000
    rate = fit.derived["hopping_rate"]
    doubt = np.hypot(rate.se, counted.std(ddof=1) / np.sqrt(8))
    assert_recovers(rate._replace(se=doubt), counted.mean())
    assert_recovers(fit.derived["barrier"], 4)


@pytest.mark.slow
def test_uneven_times_get_a_held_out_test(tmp_path):
    fine = path(LINEAR, 24_000, 1 / 64)
    kept = np.random.default_rng(0).integers(4, 13, 2500).cumsum()
    analysis = hypo.analyze(pd.Series(fine[kept], kept / 64))
    assert not analysis.trace.is_even
    assert "untested" not in dict(analysis.warnings)
    assert_recovers(analysis.assessment.contest.models["SDE"].mean_coverage, 0.9)
    page = hypo.write_report(analysis, tmp_path).read_text()
    assert "+ inertia" in page
    assert "Force, friction and noise" in page
    kinds = [hypo.load_model(tmp_path / f"{name}.json").kind for name in ("sde", "equation")]
    assert kinds == ["langevin", "equation"]


@pytest.mark.slow
def test_a_missed_density_is_in_the_verdicts_first_sentence():
    x = simulate("double-well", 20_000, H, fix={"a": 2, "b": 2, "sigma": 0.8})
    analysis = hypo.analyze(
        pd.Series(x, np.random.default_rng(0).uniform(0.5, 1.5, 20_000).cumsum()),
        equation="overdamped-trap",
    )
    assert "miss the data's density" in analysis.verdict.split(".")[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fix": "k=1"}, "written --equation"),
        ({"observe": "x'=1"}, "not a state|each observed directly"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(HypoError, match=words):
        fit_equation("auto", path(LINEAR, 100, H), H, **options)


@pytest.mark.parametrize("name", ["k", "gamma", "sigma", "c0", "w", "tau", "q", "f2", "level"])
def test_an_input_cannot_take_one_of_the_searchs_names(name):
    data = {"position": path(LINEAR, 200, H), name: np.random.default_rng(0).normal(size=200)}
    with pytest.raises(HypoError, match=f"cannot be called '{name}'"):
        fit_equation("auto", data, H, input=name)


def test_a_rivals_change_is_put_into_words():
    old = form_with(SearchScope((0.0,), (0.0,)), inertia=True, hum=(True,))
    new = old.changed(friction=frozenset({"cubic", "dry"}), drives=1, hum=())
    assert (
        word_change(old, new) == "includes nonlinear-friction (cubic, dry) and drive and omits hum"
    )
