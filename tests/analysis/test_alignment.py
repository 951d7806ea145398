"""New data are put on a model's clock."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from support import PROJECT

import hypo
from hypo.analysis.sdes import SdeFits
from hypo.io import artifacts
from hypo.pipeline.datasets import fit_dataset, read_dataset

ROWS = np.arange(480)
SHOCKS = np.random.default_rng(0).standard_normal(len(ROWS))
X = lfilter([1], [1, -0.7], np.cos(2 * np.pi * ROWS / 24) + 0.2 * SHOCKS)
RELAXING = "x' = -k*x + s*xi"
STORED = PROJECT / "tests/io/format3/driven.json"
HOURS = pd.date_range("2022-03-20", periods=len(ROWS), freq="h", tz="Europe/Paris")
DATES = {
    "hours": (HOURS, 86_400),
    "local days": (pd.date_range("2021-01-01", periods=len(ROWS), tz="America/Denver"), 24),
    "working days": (pd.bdate_range("2020-01-01", periods=len(ROWS)), 24),
    "last working days": (pd.date_range("1980-01-01", periods=len(ROWS), freq="BME"), 730.485),
    "months": (pd.date_range("1980-01-31", periods=len(ROWS), freq="ME"), 730.485),
}


def driven(family, data, period):
    cos, sin = (f"{wave}(2*pi*t/{period})" for wave in ("cos", "sin"))
    if family == "SDE":
        return hypo.fit_equation(f"x' = -k*x + a*{cos} + b*{sin} + s*xi", data, noise="none")
    return hypo.fit_narma(data, p=1, q=0, terms=f"{cos}, {sin}", bounded=True)


def ahead(model, history, steps=12, **options):
    return hypo.forecast(model, history, steps, members=20, **options)


def numbered(times, unit):
    return pd.Series(X, pd.Index(times, name=f"time ({unit})"))


def splits(seed):
    """Rows from which and up to which a history runs. The shortest has two."""
    random = np.random.default_rng(seed)
    for length in (2, 3, *random.integers(4, 300, 6)):
        stop = random.integers(length, len(ROWS) - 12)
        yield stop - length, stop


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.slow
@pytest.mark.parametrize("family", ["SDE", "NARMA"])
@pytest.mark.parametrize("calendar", DATES)
def test_a_dated_history_may_start_at_any_row(family, calendar, tmp_path):
    dates, period = DATES[calendar]
    series = pd.Series(X, dates)
    hypo.save_model(driven(family, series, period), tmp_path / "model.json")
    model = hypo.load_model(tmp_path / "model.json")
    if period == DATES["months"][1]:  # the calendar repeats after 400 years
        moved = pd.Series(X, dates + pd.DateOffset(years=400))
    else:
        moved = pd.Series(X, dates + pd.Timedelta(days=700))
    other = driven(family, moved, period)
    for start, stop in splits(1):
        whole, recent = ahead(model, series[:stop]), ahead(model, series[start:stop])
        np.testing.assert_allclose(recent.mean, whole.mean, atol=1e-6)
        np.testing.assert_allclose(recent.times, whole.times)
        np.testing.assert_allclose(ahead(other, moved[start:stop]).mean, whole.mean, atol=0.02)
        assert abs(recent.mean - X[stop : stop + 12]).max() < 1.5  # of an amplitude near 3
        assert not codes(recent) & {"other-clock", "other-spacing"}
        if calendar != "hours":
            assert list(recent.dates) == list(dates[stop : stop + 12].tz_localize(None))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["SDE", "NARMA"])
@pytest.mark.parametrize("origin", [0, -12_000, 1.2e9])
def test_a_numbered_history_may_start_at_any_row_and_have_any_unit(family, origin):
    plain = numbered(0.5 * ROWS, "s")
    reference, model = (
        driven(family, plain, 12),
        driven(family, numbered(origin + 0.5 * ROWS, "s"), 12),
    )
    for unit, factor in {"s": 1, "ms": 1e3, "min": 1 / 60}.items():
        series = numbered(factor * (origin + 0.5 * ROWS), unit)
        for start, stop in splits(2):
            recent = ahead(model, series.iloc[start:stop])
            np.testing.assert_allclose(
                recent.mean, ahead(reference, plain.iloc[:stop]).mean, atol=0.02
            )
            np.testing.assert_allclose(recent.to_frame().index, series.index[stop : stop + 12])


def test_a_stored_model_of_format_3_keeps_its_clock():
    model, series = hypo.load_model(STORED), pd.Series(X, HOURS)
    assert model.to_dict()["clock"] == json.loads(STORED.read_text())["clock"]
    for history in (series[400:450], series[400:450].tz_convert("Asia/Tokyo")):
        assert abs(ahead(model, history).mean - X[450:462]).max() < 1


def test_a_history_says_from_which_date_the_model_counts():
    history = ahead(hypo.load_model(STORED), pd.Series(X, HOURS)[400:]).history
    assert history.notes[-1].endswith("converted to the model's unit of 1 s, from 2022-03-20.")
    assert history.times[0] == 400 * 3600


def test_a_clock_raises_the_format_to_3():
    fits = [hypo.fit_langevin(X, 1), hypo.fit_langevin(numbered(ROWS, "ms"))]
    assert [fit.model.to_dict()["format"] for fit in fits] == [2, 3]


@pytest.mark.parametrize("clock", [{"unit": 0}, {"epoch": "then"}, {"day": 40}, {"zone": 1}, []])
def test_a_malformed_clock_is_refused(clock, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(STORED.read_text()) | {"clock": clock}))
    with pytest.raises(hypo.HypoError):
        hypo.load_model(tmp_path / "a.json")


def test_dates_on_one_side_alone_are_warned_of():
    model, series = hypo.load_model(STORED), pd.Series(X, HOURS)
    assert "other-clock" in codes(ahead(model, X[-50:]))
    assert "other-clock" in codes(ahead(replace(model, clock=None), series))
    assert "other-clock" in codes(ahead(model, series.tz_convert(None)))
    steady = hypo.fit_narma(series, q=0)
    assert "other-clock" not in codes(ahead(steady, X))
    assert "other-clock" in codes(ahead(steady, (3600.0 * ROWS, X)))


def test_a_model_of_working_days_refuses_a_weekend():
    model = hypo.fit_narma(pd.Series(X, DATES["working days"][0]), q=0)
    with pytest.raises(hypo.HypoError, match="2024-01-06"):
        ahead(model, pd.Series(X[:9], pd.date_range("2024-01-01", periods=9)))


def test_a_daily_model_lets_time_pass_at_weekends():
    model = hypo.fit_narma(pd.Series(X, pd.date_range("2020-01-01", periods=len(X))), q=0)
    result = ahead(model, pd.Series(X[:20], pd.bdate_range("2024-01-01", periods=20)), 1)
    assert (result.history.gaps, result.dates[0]) == (3, np.datetime64("2024-01-27"))


@pytest.mark.slow
def test_states_and_velocities_are_in_the_models_unit():
    seconds, thousandths = numbered(0.5 * ROWS, "s"), numbered(500.0 * ROWS, "msec")
    fit = hypo.fit_equation("oscillator", seconds)
    np.testing.assert_allclose(fit.states(thousandths)["x'"], fit.states()["x'"], atol=1e-9)
    with pytest.warns(UserWarning, match="dates"):
        hypo.fit_equation(RELAXING, X, 1).states(pd.Series(X, HOURS))
    langevin = hypo.fit_langevin(seconds, powers=[1])
    np.testing.assert_allclose(langevin.velocity(thousandths), langevin.velocity(seconds))


@pytest.mark.slow
def test_a_simulation_takes_its_phase_from_the_dates_of_its_inputs():
    table = pd.DataFrame({"x": X, "u": np.sin(ROWS)}, HOURS)
    equation = "x' = -k*x + c*u + a*cos(2*pi*t/86400) + b*sin(2*pi*t/86400) + s*xi"
    fit = hypo.fit_equation(equation, table, column="x", input="u", noise="none")
    whole, late = (
        hypo.simulate(fit, len(u), input={"u": u}, fix={"s": 0}) for u in (table.u, table.u[300:])
    )
    np.testing.assert_allclose(late[-100:], whole[-100:], atol=1e-4)
    assert np.std(late[-100:] - X[-100:]) < 0.4


@pytest.mark.slow
def test_si_units_follow_the_stated_unit_and_name_an_assumed_one():
    x = lfilter([1], [1, -0.8], SHOCKS)
    series = pd.Series(x, pd.Index(2.0 * ROWS, name="time_ps"))
    options = {"temperature": 295, "length_unit": "nm", "noise": "none"}
    stated = hypo.fit_equation("overdamped-trap", series, **options)
    assumed = hypo.fit_equation("overdamped-trap", x, 2, **options)
    assert stated.derived["rate"].value == pytest.approx(1e12 * assumed.derived["rate"].value)
    assert "assume seconds" in str(assumed) and "assume seconds" not in str(stated)
    assert assumed.to_dict()["notes"]


@pytest.mark.slow
def test_the_clock_survives_the_artifacts(tmp_path):
    pd.Series(X, HOURS.rename("date"), name="x").to_csv(tmp_path / "a.csv")
    artifacts.save(tmp_path / "trace.npz", read_dataset(tmp_path / "a.csv", "a", RELAXING), {})
    fits = fit_dataset(artifacts.load(tmp_path / "trace.npz"), "a", RELAXING, None, "none")
    artifacts.save(tmp_path / "fits.npz", fits.to_dict(), {})
    again = SdeFits.from_dict(artifacts.load(tmp_path / "fits.npz"))
    assert again.equation.model.clock == again.trace.clock == hypo.load_model(STORED).clock
