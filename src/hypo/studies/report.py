"""One offline page, with a section for each study and the verdicts on their findings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from markdown_it import MarkdownIt

from hypo.io.tables import read_csv
from hypo.reports.page import render
from hypo.studies.findings import count_verdicts
from hypo.studies.registry import load_study


def build_page(
    results: Mapping[str, Sequence[Path]],
    verdicts: Sequence[Path],
    seed: int,
    datasets: Sequence[str],
) -> str:
    """Return the page of the studies whose `results` are given by name, with links to `datasets`.

    A study's template names a file by its path under results/.
    """
    named = {
        study: {path.relative_to("results").as_posix(): path for path in paths}
        for study, paths in results.items()
    }
    return render(
        Path(__file__).with_suffix(".html"),
        sections=[(load_study(study), list(files)) for study, files in named.items()],
        files={name: path for files in named.values() for name, path in files.items()},
        findings=[row for path in verdicts for row in read_csv(path)],
        seed=seed,
        datasets=datasets,
        read_csv=read_csv,
        read_table=_read_table,
        count_verdicts=count_verdicts,
    )


def _read_table(path: Path) -> str:
    """Read a table in Markdown, and return it as HTML."""
    return MarkdownIt("commonmark", {"html": False}).enable("table").render(path.read_text("utf-8"))
