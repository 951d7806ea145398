"""The command `hypo forecast`, which continues a history with a saved model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hypo.cli.options import Seed, TableFile, count_option, numbers, takes_flags, tell, tell_read
from hypo.core.display import warning_lines
from hypo.errors import HypoError
from hypo.io.atomic import PICTURE_MARK, STANDARD, at_home, check_outputs, is_foreign, write_all
from hypo.readers.options import Reading

if TYPE_CHECKING:
    from hypo.analysis.forecasting import Forecast
    from hypo.analysis.options import EquationOptions


@takes_flags("forecast")
def forecast(
    model: Annotated[
        Path,
        typer.Argument(
            help="A model saved by `hypo analyze`, or by `hypo fit` with --save or --json."
        ),
    ],
    file: Annotated[
        Path, typer.Argument(help="The recent data, from whose end the forecast starts.")
    ],
    steps: Annotated[int, count_option("The number of sampling intervals to forecast.")] = 50,
    quantiles: Annotated[
        str, typer.Option(metavar="LIST", help="The quantiles to report, each between 0 and 1.")
    ] = "0.05,0.25,0.5,0.75,0.95",
    members: Annotated[int, count_option("The number of ensemble members.")] = 2000,
    output: TableFile = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="A png, pdf or svg file for a plot. By default, a png is written beside --output."
        ),
    ] = None,
    seed: Seed = 0,
    *,
    options: "EquationOptions",
    reading: Reading,
) -> None:
    """Forecast a time series from a saved model, without refitting."""
    from hypo.analysis import forecasting
    from hypo.analysis.histories import read_history
    from hypo.io.models import load_model
    from hypo.io.tables import csv_text, npy_bytes, rows_of

    check_outputs(filter(None, [output]), [model, file])
    output = output or STANDARD
    beside = None if plot or output == STANDARD else at_home(output).with_name(f"{output.stem}.png")
    if beside and is_foreign(beside, PICTURE_MARK.encode()):
        tell(f"{beside} was not written by hypo, so it is kept. For a picture, give --plot.")
    else:
        plot = plot or beside
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise HypoError(f"--plot {plot}: Give a name that ends in .png, .pdf or .svg.")
    check_outputs(filter(None, [output, plot]), [model, file])
    levels, fitted = numbers(quantiles, "--quantiles"), load_model(model)
    trace = read_history(fitted, file, options, reading)
    tell_read(trace)
    result = forecasting.forecast(
        fitted, trace, steps, quantiles=levels, members=members, seed=seed
    )
    rows = []
    for name, own in (result.observed or {"": result}).items():
        label = {"observed": [name] * steps} if name else {}
        rows += rows_of({**label, "time": trace.clock.labels(own.times), **own._columns})
    contents: dict[Path, str | bytes] = {output: csv_text(rows)}
    if output.suffix.lower() == ".npy":
        contents[output] = npy_bytes(_as_array(result))
    if plot:
        from hypo.plots.style import picture_bytes
        from hypo.plots.traces import fan_figure

        contents[plot] = picture_bytes(fan_figure(result), plot.suffix[1:].lower())
    write_all(contents, [model, file])
    tell(*warning_lines(result.warnings))
    tell(*(f"Wrote {path}." for path in contents if path != STANDARD))


def _as_array(result: "Forecast") -> Any:
    """The CSV's numbers. Several coordinates lie along a first axis."""
    import numpy as np

    tables = [
        np.column_stack([own.history.clock.elapsed(own.times), *own._columns.values()])
        for own in result.observed.values() or [result]
    ]
    return np.array(tables) if result.observed else tables[0]
