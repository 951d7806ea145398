"""The command `hypo analyze`, which compares both kinds of model."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hypo.cli.batch import Outcome, cells_of, run_on
from hypo.cli.options import (
    AsJson,
    DataFiles,
    EquationText,
    Noise,
    Powers,
    Seed,
    powers_from,
    takes_flags,
    tell,
    tell_read,
)
from hypo.errors import HypoError, printable
from hypo.io.atomic import STANDARD, at_home, write_all
from hypo.progress import announcing
from hypo.readers.options import Reading

if TYPE_CHECKING:
    from hypo.analysis.options import EquationOptions


@takes_flags("fit")
def analyze(
    file: DataFiles,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Where to write the report: a folder, a name that ends in .html, or - to print "
            "the page. For the file NAME.csv, the default is NAME-hypo.",
        ),
    ] = None,
    powers: Powers = None,
    noise: Noise = "auto",
    terms: Annotated[
        str, typer.Option(help="The terms of an extra NARMA candidate, such as 'x1^3, x2^2*e1'.")
    ] = "",
    seed: Seed = 0,
    equation: EquationText = None,
    as_json: AsJson = False,
    *,
    options: "EquationOptions",
    reading: Reading,
) -> None:
    """Compare an SDE with a NARMA model, and write a report.

    With several files, the command prints one table and writes a folder for each file.
    """
    from hypo.analysis.comparison import compare
    from hypo.analysis.requests import analysed_equation, read_for
    from hypo.narma.structure import Structure
    from hypo.reports.analysis import analysis_page, check_report, output_paths, write_report

    wanted, extra = powers_from(powers), Structure.parse(terms).names if terms else []
    if output == STANDARD and as_json:
        raise HypoError("--json and `-o -` would both print. Give one of them.")
    outputs = _outputs(file, output)
    for own in outputs.values():
        if own != STANDARD:
            check_report(own, file)

    def work(path: Path) -> Outcome:
        request = read_for(analysed_equation(equation, wanted, options), path, options, reading)
        tell_read(request.recording)
        analysis = compare(request, wanted, noise, extra, seed)
        tell(*analysis.trace.notes[len(request.recording.notes) :], "Writing the report…")
        text, title = str(analysis), printable(path.name)
        if outputs[path] == STANDARD:
            write_all({STANDARD: analysis_page(analysis, title)})
        else:
            report = write_report(analysis, outputs[path], title, inputs=file)
            where = f"Open {report}. The model to use is {output_paths(outputs[path])['model']}."
            text += f"\n\n{where}"
            if len(file) > 1 or as_json:
                tell(where)
        cells = {"use": analysis.best, **cells_of(analysis.tested_sde, analysis.warnings)}
        return Outcome(text, analysis.to_dict() if as_json else {}, cells)

    with announcing():
        print(run_on(file, work, as_json), file=sys.stderr if output == STANDARD else sys.stdout)


def _outputs(files: list[Path], output: Path | None) -> dict[Path, Path]:
    """The place of each file's report."""
    folders = {f: Path(f"{'stdin' if f == STANDARD else f.stem}-hypo") for f in files}
    if len(files) == 1:
        return {files[0]: at_home(output or folders[files[0]])}
    if output == STANDARD or (output and output.suffix.lower() in (".html", ".htm")):
        raise HypoError("With several files, give --output as a folder.")
    if len(set(folders.values())) < len(folders):  # files of one name, from different folders
        folders = {f: Path(f"{n}-{folder}") for n, (f, folder) in enumerate(folders.items(), 1)}
    return {f: at_home(output or ".") / folder for f, folder in folders.items()}
