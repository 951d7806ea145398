"""The manual's new study, and what a change in one study reruns."""

import math
import re

import pytest
from support import PROJECT

from hypo.io.tables import read_csv, write_csv

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("workflow")]
SUMMARIES = {"report.html", "manifest.json"}
FINDINGS = "verification/findings.csv"


@pytest.fixture
def extended(checkout):
    """A finished run, to which the manual's files are added. No other file is edited."""
    page = (PROJECT / "docs/development.md").read_text().partition("## Adding a study")[2]
    files = dict(re.findall(r"```\n\{?# (\S+).*?\n(.*?)```", page, re.DOTALL))
    assert len(files) == 5
    for name, text in {"src/hypo/studies/crossings/__init__.py": "", **files}.items():
        (path := checkout.root / name).parent.mkdir(exist_ok=True)
        assert not path.exists()
        path.write_text(text)
    return checkout


def verdicts(checkout):
    return {row["id"]: row["verdict"] for row in read_csv(checkout.root / "results" / FINDINGS)}


def test_a_new_study_is_built_verified_reported_and_checked(extended):
    results, own = extended.root / "results", {"crossings/rates.csv", "crossings/rates.md"}
    assert extended.pending("crossings") == own
    assert extended.pending() == {*own, FINDINGS, *SUMMARIES}
    extended.run()
    (row,) = read_csv(results / "crossings/rates.csv")
    # Rice's rate is ω/π, and its scatter over 2¹¹ units of time is about 1%.
    assert float(row["rate"]) == pytest.approx(2 / math.pi, rel=0.06)
    assert verdicts(extended)["rice-rate"] == "holds"
    page = (results / "report.html").read_text()
    assert all(text in page for text in ('href="#crossings"', "per unit of time", "ω/π"))

    (results / "reference/crossings").mkdir(parents=True)
    write_csv(results / "reference/crossings/rates.csv", [row | {"rate": "0.9"}])
    assert re.search("linear: rate is .* 0.9 in the ref", extended.run("check_reference", status=1))

    extended.run("--config", "crossings={level: 0.5}")
    assert verdicts(extended)["rice-rate"] == "not comparable"


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("crossings={levl: 1}", "crossings.levl = 1: There is no such key. Did you mean level?"),
        ("crossings={level: 3}", "crossings.level = 3.0: The path never gets there."),
    ],
)
def test_a_new_studys_settings_are_checked(extended, setting, words):
    assert words in extended.run("--config", setting, status=2)


def test_a_new_studys_size_reaches_its_rule(extended):
    assert "mem_mb=676" in extended.run("crossings", "--dry-run")
    extended.edit("src/hypo/studies/crossings/study.py", '{"count_crossings"', '{"count_crosings"')
    assert "count_crosings, and there is no such rule" in extended.run("--dry-run", status=2)


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("closures/study.html", "Only the 18", "Just the 18", set()),
        ("closures/study.py", "50 * fitted", "60 * fitted", set()),
        ("harder/findings.py", "Without chaos", "With no chaos", {FINDINGS}),
        ("paper/study.html", "Every number", "Each number", {"paper.html"}),
    ],
)
def test_an_edited_declaration_reruns_only_what_shows_it(checkout, file, old, new, expected):
    checkout.edit(f"src/hypo/studies/{file}", old, new)
    assert checkout.pending() == expected | SUMMARIES


def test_one_studys_code_reruns_no_other_study(checkout):
    checkout.edit("src/hypo/studies/beyond/names.py", '"wrong form"', '"the wrong form"')
    pending = checkout.pending()
    assert "beyond/summary.csv" in pending
    assert not [path for path in pending if path.startswith(("harder", "closures", "tables"))]
