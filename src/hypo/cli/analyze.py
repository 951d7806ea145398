"""hypo analyze"""

from pathlib import Path
from typing import Annotated

import typer

from hypo.cli.options import (
    DataFile,
    Noise,
    Powers,
    Seed,
    powers_from,
    read_and_tell,
    reads_data,
    tell,
)
from hypo.io.atomic import check_outputs
from hypo.io.reading import Reading


@reads_data
def analyze(
    file: DataFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A folder, or a name that ends in .html. By default NAME-hypo, "
            "for the file NAME.csv.",
        ),
    ] = None,
    powers: Powers = None,
    noise: Noise = "auto",
    terms: Annotated[
        str, typer.Option(help="A NARMA candidate of your own, such as 'x1^3, x2^2*e1'.")
    ] = "",
    seed: Seed = 0,
    *,
    reading: Reading,
) -> None:
    """Fit and compare both kinds of model, and write a report."""
    from hypo.analysis import comparison
    from hypo.io.cells import printable
    from hypo.reports.analysis import output_paths, write_report

    wanted, output = powers_from(powers), output or Path(f"{file.stem}-hypo")
    paths = output_paths(output)
    check_outputs(paths.values(), [file])
    trace = read_and_tell(file, reading)
    analysis = comparison.analyze(trace, powers=wanted, noise=noise, terms=terms, seed=seed)
    tell(*analysis.trace.notes[len(trace.notes) :])
    report = write_report(analysis, output, printable(file.name), inputs=[file])
    print(f"{analysis}\n\nOpen {report}. The model to use is {paths['model']}.")
