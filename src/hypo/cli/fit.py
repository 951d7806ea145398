"""hypo fit"""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from hypo.cli.options import DataFile, Noise, Powers, powers_from, read_and_tell, reads_data, tell
from hypo.io.atomic import check_outputs, write_all
from hypo.io.reading import Reading


@reads_data
def fit(
    file: DataFile,
    powers: Powers = None,
    noise: Noise = "auto",
    method: Annotated[
        Literal["likelihood", "contrast"],
        typer.Option(help="The contrast is the paper's, and is biased."),
    ] = "likelihood",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    save: Annotated[
        Path | None, typer.Option(help="Save the model here, for `hypo forecast`.")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Fit a Langevin equation, with standard errors."""
    from hypo.analysis.continuous import fit_trace

    wanted = powers_from(powers)
    check_outputs([save] if save else [], [file])
    read = read_and_tell(file, reading)
    trace, result = fit_trace(read, wanted, noise, method, {})
    tell(*trace.notes[len(read.notes) :])
    if save:
        write_all({save: result.model.to_json()}, [file])
    print(json.dumps(result.to_dict(), indent=1) if as_json else result)
