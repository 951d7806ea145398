"""The report of an analysis, and the files that go with it."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from hypo import __version__
from hypo.analysis.comparison import Analysis
from hypo.core.model import NARMA, SDE
from hypo.errors import HypoError
from hypo.io.atomic import at_home, check_outputs, is_foreign, write_all
from hypo.io.models import absence_json
from hypo.plots.style import picture_bytes
from hypo.reports.curves import Curves
from hypo.reports.figures import figures_of
from hypo.reports.page import render
from hypo.reports.summary import SdeSummary, number_html

EQUATION = "equation"
_HAD_NARMA = b"The other model: "  # the template has these words whenever there are two models
_PAGE, _MODEL = [b"Made by hypo"], [b'{\n "format": ', b'\n "kind": "', b'\n "dynamics": {']


def write_report(
    analysis: Analysis,
    output: str | os.PathLike[str],
    title: str = "",
    *,
    inputs: Sequence[Path] = (),
) -> Path:
    """Write the HTML report and the models of an analysis, and return the report's path.

    Either every file is written or none is. Only files that hypo wrote are ever replaced.

    Args:
        analysis: The result of `analyze`.
        output: A folder, or a name that ends in .html. The models are saved beside the report.
        title: The report's title. By default, the name of the column.
        inputs: Files that must not be replaced.
    """
    paths = output_paths(at_home(output))
    contents = {paths["report"]: analysis_page(analysis, title)}
    contents |= {paths[name]: text for name, text in saved_models(analysis).items()}
    # An earlier run's NARMA model would pass for this one's. Its report shows that there was one.
    stale = (
        NARMA not in analysis.models
        and paths["report"].is_file()
        and _HAD_NARMA in paths["report"].read_bytes()
        and not is_foreign(paths[NARMA], *_MODEL)
    )
    check_report(at_home(output), inputs, contents)
    write_all(contents, inputs)
    if stale and not any(paths[NARMA].resolve() == path.resolve() for path in inputs):
        paths[NARMA].unlink(missing_ok=True)
    return paths["report"]


def check_report(output: Path, inputs: Sequence[Path], written: Iterable[Path] = ()) -> None:
    """Refuse to replace others' files with any of a report's, or with those to be `written`."""
    paths = output_paths(output)
    wanted = list(written or paths.values())
    check_outputs(wanted, inputs)
    for path in wanted:
        if path != output and is_foreign(path, *(_PAGE if path == paths["report"] else _MODEL)):
            raise HypoError(
                f"{path} was not written by hypo, and would be replaced. Move it, or give another "
                "--output."
            )


def saved_models(analysis: Analysis) -> dict[str, str]:
    """The text of each model's file. The SDE's always holds the Langevin equation."""
    models = {"model": analysis.model, **analysis.models, EQUATION: analysis.models[SDE]}
    texts = {name: model.to_json() for name, model in models.items()}
    if analysis.equation:
        reason = "The Langevin equation could not be fitted to these data. Use equation.json."
        texts[SDE] = analysis.sde.model.to_json() if analysis.sde else absence_json(reason)
    return texts


def output_paths(output: Path) -> dict[str, Path]:
    named = output.suffix.lower() in (".html", ".htm")
    report, prefix = (output, f"{output.stem}-") if named else (output / "report.html", "")
    models = {
        name: report.with_name(f"{prefix}{name.lower()}.json")
        for name in ("model", SDE, NARMA, EQUATION)
    }
    return {"report": report, **models}


def analysis_page(analysis: Analysis, title: str) -> str:
    curves = Curves(analysis)
    return render(
        Path(__file__).with_suffix(".html"),
        title=title or analysis.trace.name,
        analysis=analysis,
        curves=curves,
        summary=SdeSummary(analysis, curves.recording),
        number=number_html,
        pictures={name: picture_bytes(figure) for name, figure in figures_of(curves).items()},
        version=__version__,
    )
