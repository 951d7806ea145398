"""hypo simulate"""

from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer

from hypo.cli.options import (
    EquationText,
    Seed,
    TableFile,
    count_option,
    numbers,
    takes_flags,
    tell,
    tell_read,
    whole,
)
from hypo.core.display import warning_lines
from hypo.core.numbers import number
from hypo.errors import HypoError
from hypo.io.atomic import STANDARD, check_outputs, writing
from hypo.progress import progress
from hypo.readers.options import Reading

if TYPE_CHECKING:
    from hypo.analysis.options import EquationOptions
    from hypo.analysis.simulation import Source

_ROWS_AT_ONCE = 2**16
_USUAL_POINTS = 20_000


def _number(text: str) -> Any:
    return typer.Option(help=text, metavar="NUMBER")


@takes_flags("simulate")
def simulate(
    file: Annotated[
        Path | None,
        typer.Argument(help="A file of measured inputs or error bars, if the model has any."),
    ] = None,
    output: TableFile = None,
    force: Annotated[
        str | None,
        typer.Option(
            help="The force's coefficients of 1, x, x^2 and so on. [default: 0,1,0,-10]",
            metavar="LIST",
        ),
    ] = None,
    gamma: Annotated[str | None, _number("The damping rate. [default: 0.5]")] = None,
    sigma: Annotated[str | None, _number("The strength of the random force. [default: 1]")] = None,
    model: Annotated[
        Path | None, typer.Option(help="A saved model, in place of --force, --gamma and --sigma.")
    ] = None,
    dt: Annotated[
        str | None, _number("The sampling interval. [default: 1/8, or the model's]")
    ] = None,
    points: Annotated[
        str | None,
        _number("The number of points in each track. [default: 20000, or as many as the inputs]"),
    ] = None,
    noise: Annotated[
        str | None,
        _number("The standard deviation of the measurement noise. [default: 0, or the model's]"),
    ] = None,
    start: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="X Y",
            help="The initial position and velocity. By default they are drawn from the stationary "
            "distribution.",
        ),
    ] = None,
    tracks: Annotated[
        int, count_option("The number of tracks. More than one adds a track column.")
    ] = 1,
    seed: Seed = 0,
    equation: EquationText = None,
    time_column: Annotated[
        str | None, typer.Option(help="The time column of the input file.", metavar="COLUMN")
    ] = None,
    window: Annotated[
        tuple[str, str] | None,
        typer.Option(
            help="The first and the last time to keep from the input file.", metavar="START END"
        ),
    ] = None,
    *,
    options: "EquationOptions",
) -> None:
    """Simulate data from an equation or a saved model.

    By default, the model is the paper's double well.
    """
    import numpy as np

    from hypo.analysis.simulation import observed_names, read_inputs, simulate_tracks
    from hypo.io.models import load_model
    from hypo.sde.equations.equation import Equation
    from hypo.sde.langevin.equation import Langevin

    ways = [bool(model), bool(force or gamma or sigma), equation is not None]
    if ways.count(True) > 1:
        raise HypoError("Give either --equation, or --model, or --force, --gamma and --sigma.")
    check_outputs(filter(None, [output]), list(filter(None, [model, file])))
    source: Source
    usual = 1 / 8
    if model:
        source = load_model(model)
        usual = source.dynamics.spacing
    elif equation is not None:
        source = Equation(equation)
    else:
        coefficients = numbers(force or "0,1,0,-10", "--force")
        source = Langevin(
            number(gamma or "0.5", "--gamma"), coefficients, number(sigma or "1", "--sigma")
        )
    spacing = number(dt, "--dt") if dt else None
    level = number(noise, "--noise") if noise else None
    first = [number(value, "--start") for value in start] if start else None
    inputs, count = None, _USUAL_POINTS
    if file:
        reading = Reading(time_column=time_column, dt=spacing, window=window)
        inputs = read_inputs(source, file, options, reading)
        tell_read(inputs)
        tell(*warning_lines(inputs.cautions))
        count = len(inputs.times)
    if points:
        count = whole(points, "--points")
    spacing = spacing or usual
    paths = simulate_tracks(
        source,
        count,
        dt=spacing,
        noise=level,
        start=first,
        tracks=tracks,
        seed=seed,
        options=options,
        inputs=inputs,
    )
    names, times = observed_names(source, options), spacing * np.arange(1, count + 1)
    if inputs:  # written beside what they drive, so that the file can be fitted as it is
        times = inputs.times[:count]
        beside = np.broadcast_to(inputs.values[:count], (tracks, count, len(inputs.columns)))
        paths = np.concatenate([paths, beside], axis=-1)
    output = output or STANDARD
    with writing(output) as out:
        if output.suffix.lower() == ".npy":
            np.save(out, _as_table(times, paths))
        else:
            _write(out, names, times, paths)
    if output != STANDARD:
        tell(f"Wrote {tracks * count:,} points to {output}.")


def _as_table(times: Any, paths: Any) -> Any:
    """The simulation as an array with the CSV file's columns."""
    import numpy as np

    labels = [np.repeat(np.arange(len(paths)) + 1, len(times))] if len(paths) > 1 else []
    return np.column_stack([*labels, np.tile(times, len(paths)), paths.reshape(-1, paths.shape[2])])


def _write(file: IO[bytes], names: list[str], times: Any, paths: Any) -> None:
    from hypo.io.tables import format_csv

    several = len(paths) > 1
    header = ["track", "time", *names] if several else ["time", *names]
    file.write(format_csv([header]).encode())
    row = "{:.15g}" + ",{!r}" * len(names) + "\n"
    for track, path in enumerate(paths, 1):
        form = f"{track},{row}" if several else row
        for first in progress(range(0, len(path), _ROWS_AT_ONCE), "Writing", "blocks"):
            block = slice(first, first + _ROWS_AT_ONCE)
            lines = map(form.format, times[block].tolist(), *path[block].T.tolist())
            file.write("".join(lines).encode())
