"""A result is not comparable only if a setting that it depends on departs from the default."""

import pytest
from support import PROJECT

from hypo.pipeline.config import load_config
from hypo.pipeline.schema import Config
from hypo.studies.findings import Spacings
from hypo.studies.paper.claims import CLAIMS
from hypo.studies.paper.dependencies import NUMBERS
from hypo.studies.registry import find_studies, load_study

EVERY = [CLAIMS, *(study.findings for study in find_studies())]
HARDER, CLOSURES = (set(load_study(name).findings) for name in ("harder", "closures"))
ON_EVERY_HARDER_SYSTEM = {"known-sde-matches", "narma-is-stable"}
ON_LORENZ = {"chaos-favours-a-known-sde", "narma-wins-outside-the-search"}
PENDULUM = {"equation": "x'' = -g*x' - sin(x) + s*xi", "values": {"g": 1, "s": 1}}
PENDULUM |= {"spacings": [0.25], "noise": 0.1, "horizon": 2}


def departed(**overrides):
    """The claims, findings and tables of numbers that are not comparable."""
    config = load_config(PROJECT / "config.yaml", overrides)
    tables = {start for start, keys in NUMBERS.items() if config.find_departures(keys)}
    return tables | {name for findings in EVERY for name in config.find_departed(findings)}


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, set()),
        ({"seed": 7, "replicates": {"jobs": 4}}, set()),
        ({"harder": {"systems": {"pendulum": PENDULUM}}}, set()),
        ({"systems": {"mine": {"gamma": 1, "sigma": 1, "force": [0, -1]}}}, set()),
        ({"harder": {"systems": {"lorenz": None}}}, ON_EVERY_HARDER_SYSTEM | ON_LORENZ),
        (
            {"harder": {"systems": {"duffing": {"noise": 0.2}}}},
            {*ON_EVERY_HARDER_SYSTEM, "search-finds-the-drive"},
        ),
        ({"harder": {"members": 8}}, HARDER),
        ({"beyond": {"wrong_form": {"gamma": 1}}}, {"wrong-form", "selection-is-stable"}),
        ({"closures": {"replicates": 8}}, CLOSURES),
        ({"closures": {"parameters": 6}}, {"selections-tie", "selection-trades"}),
        (
            {"closures": {"max_lag": 3}},
            {"memory-matches-narmax", "memory-is-needed", "differences-fail"},
        ),
        (
            {"closures": {"spacings": [0.01, 0.05]}},
            {"memory-matches-narmax", "memory-is-needed", "differences-fail", "selections-tie"},
        ),
        ({"consistency": {"observations": 2**20}}, {"table5", "m2-consistent"}),
    ],
)
def test_a_change_marks_just_what_depends_on_it(overrides, expected):
    assert departed(**overrides) == expected


@pytest.mark.parametrize(
    ("overrides", "marked", "kept"),
    [
        (
            {"systems": {"linear": {"gamma": 0.6}}},
            {"table1", "arma-forecast", "linear-gets-arma", "likelihood-unbiased"},
            {"table3", "q1-worse", "contrast-biased", "narma-beats-contrast", "wrong-form"},
        ),
        (
            {"systems": {"kramers": {"extra_candidates": {"mine": "x1^3, x1^5"}}}},
            {"polynomials-diverge", "selected-forecasts"},
            {"table4", "m1-unstable", "likelihood-forecasts", "linear-gets-arma"},
        ),
        (
            {"forecast": {"dt": "1/128"}},
            {"arma-forecast", "likelihood-forecasts"},
            {"q1-worse", "likelihood-covers", "long-runs-match"},
        ),
        (
            {"replicates": {"count": 50}},
            {"table1", "contrast-bias", "likelihood-covers"},
            {"table2.theory", "m1-unstable", "likelihood-forecasts"},
        ),
        (
            {"spacings": ["1/16", "1/8"]},
            {"contrast-bias", "m1-unstable"},
            {"table1", "q1-worse", "m3-beats-m2", "likelihood-unbiased"},
        ),
        ({"spacings": ["1/32", "1/16"]}, {"q1-worse", "m3-beats-m2"}, {"contrast-biased"}),
        (
            {"beyond": {"spacings": ["1/32", "1/16", "1/8", "1/4"]}},
            {"likelihood-unbiased", "polynomials-diverge"},
            {"contrast-biased", "likelihood-covers", "contrast-bias"},
        ),
    ],
)
def test_a_change_in_the_papers_systems_leaves_the_rest_comparable(overrides, marked, kept):
    found = departed(**overrides)
    assert marked <= found
    assert not found & (kept | HARDER | CLOSURES)


def test_every_dependency_names_a_setting():
    """A misspelt entry would be absent from every config, and so would never depart."""
    for each in (key for findings in EVERY for one in findings.values() for key in one.depends_on):
        assert Config().at(each.key if isinstance(each, Spacings) else each) is not None
