import contextlib
import re
import tomllib
from fractions import Fraction

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from support import PROJECT

from hypo.errors import HypoError
from hypo.pipeline.config import load_config
from hypo.pipeline.schema import Config
from hypo.studies.paper.sizes import size_simulated_replicates


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "config.yaml"

    def read(text, overrides=None):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path, overrides or {})

    return read


def test_the_shipped_config_is_the_defaults_and_lists_every_key():
    assert load_config(PROJECT / "config.yaml", {}) == Config()
    shipped = yaml.safe_load((PROJECT / "config.yaml").read_text())
    for name, value in Config():
        assert name in shipped
        assert not hasattr(value, "model_dump") or set(shipped[name]) == set(dict(value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_it_forgives(read, encoding):
    text = (
        "# é\r\nspacings: [0.125, 1/32, 2^-4, 1/8]\r\nforecast:\r\n  count: 1e4\r\n"
        "replicates:\r\nsystems:\r\n  kramers: {duration: 2^18}\r\n"
    )
    assert read(text.encode(encoding)) == Config()


def test_nested_overrides_arrive_as_text(read):
    config = read(
        "systems: {kramers: {sigma: 2}}",
        {"systems": {"kramers": {"gamma": "3/5"}}, "spacings": "1/4"},
    )
    assert (config.systems.kramers.gamma, config.systems.kramers.sigma) == (0.6, 2)
    assert config.spacings == [Fraction(1, 4)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("forecast: {member: 5}", ["forecast.member = 5", "Did you mean members?"]),
        ("systems: {kramer: {gamma: 1}}", ["systems.kramer", "Did you mean kramers?"]),
        (
            "systems: {mine: {gamma: 1, sigam: 1, force: [0, -1]}}",
            ["systems.mine.sigam = 1", "Did you mean sigma?"],
        ),
        ("seed: 1\nseed: 2", ["line 2", "seed is given twice, as 1 and 2", "Keep one"]),
        ("systems: {linear: {gamma: -1}}", ["systems.linear.gamma = -1", "above zero"]),
        (
            "spacings: [0.1]",
            ["spacings = [0.1]", "no multiple of simulation.dt = 1/1024", "Use 51/512"],
        ),
        (
            "systems: {hill: {gamma: 1, sigma: 1, force: [0, -1, 0, 2]}}",
            ["systems.hill.force = [0, -1, 0, 2]", "does not confine"],
        ),
        (
            "systems: {linear: {duration: 1e4}}",
            ["systems.linear.duration = 10000", "forecast.count = 10000", "at least 120002"],
        ),
        ("systems: {linear: {alpha: 1e7}}", ["simulation.dt = 1/1024", "too stiff"]),
        ("systems: {kramers: {beta: 1e-200}}", ["systems.kramers", "extreme"]),
        (
            "systems: {kramers: {extra_candidates: {mine: sin(x1)}}}",
            ["extra_candidates.mine = sin(x1)", "Write terms"],
        ),
        (
            "systems: {kramers: {extra_candidates: {M2: x1^3}}}",
            ["extra_candidates", "M2", "another name"],
        ),
        (
            "systems: {wrong-form: {gamma: 1, sigma: 1, force: [0, -1]}}",
            ["systems.wrong-form", "beyond.wrong_form is called this"],
        ),
        ("datasets: {wrong-form: {file: x.csv}}", ["datasets.wrong-form: A system is called this"]),
        ("beyond: {spacings: [0.1]}", ["beyond.spacings = [0.1]", "no multiple"]),
        ("beyond: {wrong_form: {duration: 100}}", ["beyond.wrong_form.duration = 100"]),
        ("forecast: {members: 2.5}", ["forecast.members = 2.5", "whole number"]),
        ("forecast: {members: }", ["forecast.members = (empty)"]),
        ("forecast: 20", ["forecast = 20", "key: value"]),
        ("format: 2", ["format = 2", "Upgrade"]),
        ("seed: [", ["cannot be read as YAML"]),
    ],
)
def test_it_explains(read, text, words):
    with pytest.raises(HypoError) as refusal:
        read(text)
    assert [word for word in words if word not in str(refusal.value)] == []


@given(st.data())
def test_any_edit_is_refused_or_can_be_planned(read, data):
    lines = (PROJECT / "tests" / "quick.yaml").read_text()
    word = data.draw(st.sampled_from(list(re.finditer(r"[\w/^]+", lines))))
    edit = data.draw(
        st.sampled_from(["0", "-1", "1e300", "1e-300", "[]", "{}", "no", "3"]) | st.text(max_size=4)
    )
    with contextlib.suppress(HypoError):
        config = read(lines[: word.start()] + edit + lines[word.end() :])
        assert size_simulated_replicates(config, None).memory_mb > 0


def test_environment_yml_is_in_step_with_pyproject():
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    environment = yaml.safe_load((PROJECT / "environment.yml").read_text())
    *conda, through = environment["dependencies"]
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    assert {name.replace("-base", "") for name in conda + through["pip"]} == {
        *project["dependencies"],
        "pip",
        f"python{project['requires-python']}",
    }
    (snakemake,) = through["pip"]
    assert snakemake.replace("[reports]", "") in (PROJECT / "src/hypo/pipeline/hook.py").read_text()
