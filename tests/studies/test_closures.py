"""The closures' fits, states and scores, on data whose answer is known."""

import numpy as np
import pytest
from scipy.stats import ks_2samp
from support import PROJECT

from hypo.core.streams import normals, stream_keys
from hypo.errors import HypoError
from hypo.evaluation.longrun import Grid
from hypo.io.tables import read_csv, write_csv
from hypo.pipeline.config import load_config
from hypo.studies.closures import names
from hypo.studies.closures.closure import Closure, select_forwards
from hypo.studies.closures.findings import FINDINGS
from hypo.studies.closures.narmax import Narmax, fit_narmax, terms_of
from hypo.studies.closures.polyar import fit_polyar
from hypo.studies.closures.ring import SITES, resolved_slope
from hypo.studies.closures.scores import forecast_scores, largest_gap, long_run_statistics, mean_of
from hypo.studies.closures.sde import SdeClosure, fit_sde
from hypo.studies.findings import read_tables

SUMMARY = PROJECT / "results/reference/closures/summary.csv"
KEYS = stream_keys(3, "closures", count=8)
NARMAX = Narmax(
    0.05,
    {
        "1": 0.05,
        "z1": 1.2,
        "z2": -0.35,
        "x1": -0.1,
        "x2": 0.04,
        "R1": -0.01,
        "e1": 0.5,
        "sigma": 0.1,
    },
)
SDE = {"a0": 0.2, "a1": -0.05, "m1": -1.6, "rate": 3.3, "sigma": 0.9}
SECOND_ORDER = {"a0": -0.5, "a1": -0.1, "m1": -7.0, "rate": 3.0, "stiffness": 40.0, "sigma": 4.0}


def paths_of(closure, blocks, points):
    return closure.run(normals(KEYS, blocks * SITES), KEYS, 200 + points, 1)[..., 200:]


def assert_recovered(fit, closure, x, bias=0.0):
    """Within five standard errors of the rings' fits, besides a relative `bias`."""
    fits = [fit(ring[None]).values for ring in x]
    for name, truth in closure.values.items():
        value, se = mean_of(np.array([values[name] for values in fits]))
        assert abs(value - truth) < 5 * se + bias * abs(truth), name


def test_narmax_recovers_its_own_coefficients():
    x = paths_of(NARMAX, 5, 1000)
    assert_recovered(lambda ring: fit_narmax(ring, 0.05, terms_of(NARMAX)), NARMAX, x)


@pytest.mark.slow
def test_the_sde_recovers_its_own_parameters():
    closure = SdeClosure(0.05, SDE)
    # Four steps to a spacing leave an error of order 1/4² in the variance of the noise in x.
    x = paths_of(closure, 2, 500)
    assert_recovered(lambda ring: fit_sde(ring, 0.05, SDE), closure, x, bias=1 / 16)


def test_polyar_is_least_squares_on_differences():
    x = paths_of(NARMAX, 5, 300)[:1]
    z = np.diff(x) / 0.05 - resolved_slope(x)[..., :-1]
    quintic = np.polyfit(x[..., :-1].ravel(), z.ravel(), 5)
    noise = z - np.polyval(quintic, x[..., :-1])
    phi = np.sum(noise[..., 1:] * noise[..., :-1]) / np.sum(noise[..., :-1] ** 2)
    sigma = np.sqrt(np.mean((noise[..., 1:] - phi * noise[..., :-1]) ** 2))
    found = list(fit_polyar(x, 0.05).values.values())
    np.testing.assert_allclose(found, [*quintic[::-1], phi, sigma], rtol=1e-6)


@pytest.mark.parametrize(
    ("closure", "blocks"),
    [(NARMAX, 5), (SdeClosure(0.05, SDE), 2), (SdeClosure(0.01, SECOND_ORDER), 3)],
)
def test_a_closure_s_forecasts_of_its_own_paths_are_calibrated(closure, blocks, monkeypatch):
    # The filter's gain is that of the exact noise, and of a site without its neighbours. With a w
    # of second order, those hold only for short steps and a short spacing.
    monkeypatch.setattr("hypo.studies.closures.sde._LONGEST_STEP", closure.spacing / 10)
    x = paths_of(closure, blocks, 102 * 8).reshape(len(KEYS), SITES, 8, 102)
    x = x.swapaxes(1, 2).reshape(-1, SITES, 102)
    members = 32
    of_states, of_runs = stream_keys(4, "members", count=2 * len(x) * members).reshape(2, -1)
    states = closure.start(x[..., :100], of_states.reshape(len(x), members))
    runs = closure.run(states.reshape(len(of_runs), -1), of_runs, 2, 1).reshape(
        len(x), members, SITES, 2
    )
    squares = (runs.mean(axis=1) - x[..., 100:]) ** 2
    ratios = squares.mean(axis=1) / (runs.var(axis=1, ddof=1).mean(axis=(0, 1)) * (1 + 1 / members))
    value, se = mean_of(ratios)
    assert np.all(abs(value - 1) < 4 * se)


def test_selection_climbs_each_ladder_in_order_and_stops():
    gains = {"a": 50, "a2": 500, "b": 100, "c": 1}

    def with_term(closure, term):
        values = {**closure.values, term: 0}
        return Closure(1, values, sum(gains[name] for name in values), observations=1000)

    first, ladders = Closure(1, {}, 0, observations=1000), [["a", "a2"], ["b"], ["c"]]
    assert list(select_forwards(first, ladders, with_term, 9).values) == ["b", "a", "a2"]
    assert list(select_forwards(first, ladders, with_term, 2).values) == ["b", "a"]


def test_the_long_run_statistics_are_the_plain_ones():
    x, other = np.split(paths_of(NARMAX, 5, 400), 2)
    grid = Grid.around(x, 4000, lags=5)
    found, rival = (long_run_statistics(each, grid) for each in (x, other))
    gap = abs(found["cdf"] - rival["cdf"]).max()
    fullest_bin = np.diff(found["cdf"]).max()
    assert abs(gap - ks_2samp(x.ravel(), other.ravel()).statistic) < fullest_bin
    away = (x - x.mean()) / x.std()
    ahead = np.roll(away, -1, axis=1)
    assert found["acf"][3] == pytest.approx(np.mean(away[..., :-3] * away[..., 3:]))
    assert found["ccf"][5 + 3] == pytest.approx(np.mean(away[..., :-3] * ahead[..., 3:]))
    assert found["ccf"][5 - 3] == pytest.approx(np.mean(away[..., 3:] * ahead[..., :-3]))


def test_the_forecast_scores_are_the_plain_ones():
    random = np.random.default_rng(1)
    ensembles, truth = random.normal(size=(3, 5, SITES, 2)), random.normal(size=(3, SITES, 2))
    found = forecast_scores(ensembles, truth, climate=0.5)
    between = abs(ensembles[:, None] - ensembles[:, :, None]).sum(axis=(1, 2)) / (2 * 5 * 4)
    crps = abs(ensembles - truth[:, None]).mean(axis=1) - between
    np.testing.assert_allclose(found["crps"], crps.mean(axis=(0, 1)))
    pairs = zip(ensembles.mean(axis=1)[..., 1] - 0.5, truth[..., 1] - 0.5, strict=True)
    cosines = [a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in pairs]
    assert found["anomaly_correlation"][1] == pytest.approx(np.mean(cosines))


def test_the_error_of_a_gap_is_the_gap_that_sampling_opens():
    samples = np.random.default_rng(2).normal(size=(400, 2, 16, 30)).cumsum(axis=-1)
    gaps, errors = np.array([largest_gap(*pair) for pair in samples]).T
    value, se = mean_of(gaps**2 - errors**2)
    assert abs(value) < 4 * se


def test_a_score_needs_a_majority_of_replicates_that_did_not_diverge():
    assert mean_of(np.array([1, 3, np.nan])).value == 2
    assert np.isnan(mean_of(np.array([1, 3, np.nan, np.nan])).value)


CORRUPTIONS = {
    "coefficient-reproduced": (names.NARMAX, "z1", 0.95),
    "distances-reproduced": (names.POLYAR, "ks", 0.5),
    "memory-matches-narmax": (names.MEMORY_SDE, "acf_error", 0.3),
    "memory-is-needed": (names.COLOURED_SDE, "crps_ratio", 0.9),
    "differences-fail": (names.POLYAR, "ks", 0.02),
    "selections-tie": (names.SELECTED_SDE, "crps_ratio", 0.5),
    "selection-trades": (names.SELECTED_NARMAX, "ks", 0.001),
}


@pytest.mark.parametrize("finding", FINDINGS)
def test_each_finding_holds_and_can_fail(finding, tmp_path):
    def verdict(path, **options):
        return {
            row["id"]: row["verdict"] for row in FINDINGS.verify(read_tables([path]), **options)
        }[finding]

    model, column, value = CORRUPTIONS[finding]
    rows = [row | {column: value} if row["model"] == model else row for row in read_csv(SUMMARY)]
    write_csv(corrupted := tmp_path / "summary.csv", rows)
    assert (verdict(SUMMARY), verdict(corrupted)) == ("holds", "fails")
    assert verdict(corrupted, departed=[finding]) == "not comparable"


@pytest.mark.parametrize(
    "change",
    [{"spacings": 0.012}, {"spacings": 0.25}, {"dt": 0.05}, {"training": 5}, {"held_out": 10}],
)
def test_settings_that_cannot_work_are_refused(change):
    with pytest.raises(HypoError, match=f"closures.{next(iter(change))} = "):
        load_config(None, {"closures": change})
