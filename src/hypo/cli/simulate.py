"""hypo simulate"""

import contextlib
import sys
from pathlib import Path
from typing import IO, Annotated, Any

import typer

from hypo.cli.options import Seed, number, numbers, tell, whole
from hypo.errors import HypoError
from hypo.io.atomic import check_outputs, replacing
from hypo.progress import progress

_ROWS_AT_ONCE = 2**16


def _number(text: str) -> Any:
    return typer.Option(help=text, metavar="NUMBER")


def simulate(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The CSV file. Printed otherwise.")
    ] = None,
    force: Annotated[
        str | None,
        typer.Option(
            help="Coefficients from the constant up. [default: 0,1,0,-10]", metavar="LIST"
        ),
    ] = None,
    gamma: Annotated[str | None, _number("The damping. [default: 0.5]")] = None,
    sigma: Annotated[str | None, _number("The strength of the random force. [default: 1]")] = None,
    model: Annotated[
        Path | None, typer.Option(help="A saved model, in place of those three.")
    ] = None,
    dt: Annotated[str | None, _number("The spacing. [default: 1/8, or the model's]")] = None,
    points: Annotated[str, _number("In each track.")] = "20000",
    noise: Annotated[
        str | None, _number("Of the measurement. [default: 0, or the model's]")
    ] = None,
    start: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="X Y", help="Position and velocity. Stationary otherwise."),
    ] = None,
    tracks: Annotated[int, typer.Option(help="More than one adds a track column.")] = 1,
    seed: Seed = 0,
) -> None:
    """Simulate measurements of an oscillator, by default the paper's double well."""
    from hypo.analysis import simulation
    from hypo.io.models import FittedModel, load_model
    from hypo.models.langevin import Langevin

    if model and (force or gamma or sigma):
        raise HypoError("Give either --model, or --force, --gamma and --sigma.")
    check_outputs(filter(None, [output]), [model] if model else [])
    source: Langevin | FittedModel
    if model:
        usual = (source := load_model(model)).dynamics.spacing
    else:
        coefficients, usual = numbers(force or "0,1,0,-10", "--force"), 1 / 8
        source = Langevin(
            number(gamma or "0.5", "--gamma"), coefficients, number(sigma or "1", "--sigma")
        )
    spacing, level = (
        number(dt, "--dt") if dt else usual,
        number(noise, "--noise") if noise else None,
    )
    paths = simulation.simulate(
        source,
        whole(points, "--points"),
        spacing,
        noise=level,
        start=start,
        tracks=tracks,
        seed=seed,
    )
    with contextlib.ExitStack() as stack:
        file = (
            stack.enter_context(stack.enter_context(replacing(output)).open("w"))
            if output
            else sys.stdout
        )
        _write(file, paths, spacing)
    tell(*[f"Wrote {paths.size:,} points to {output}."] * bool(output))


def _write(file: IO[str], paths: Any, spacing: float) -> None:
    several = len(paths) > 1
    file.write("track," * several + "time,x\n")
    for track, path in enumerate(paths, 1):
        label = f"{track}," * several
        for first in progress(range(0, len(path), _ROWS_AT_ONCE), "Writing", "blocks"):
            rows = enumerate(path[first : first + _ROWS_AT_ONCE].tolist(), first + 1)
            file.write("".join(f"{label}{n * spacing:.15g},{x!r}\n" for n, x in rows))
