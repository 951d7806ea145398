"""The flags that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hypo.errors import HypoError
from hypo.io.reading import Reading

if TYPE_CHECKING:
    from hypo.models.trace import Trace


def _flag(kind: Any, text: str, *names: str, metavar: str | None = None) -> Any:
    return Annotated[kind, typer.Option(*names, help=text, metavar=metavar, show_default=False)]


_READING = {
    "column": _flag(
        str | None,
        "The positions: a name, or a number from 1. Several, or `all`, are tracks.",
        metavar="COLUMN",
    ),
    "time_column": _flag(
        str | None, "The times or dates, or `none`. Found by its name otherwise.", metavar="COLUMN"
    ),
    "track_column": _flag(
        str | None, "The label of each row's track, or `none`.", metavar="COLUMN"
    ),
    "dt": _flag(
        str | None,
        "The spacing, such as 0.01 or 1/625000. Rescales a time column.",
        metavar="NUMBER",
    ),
    "window": _flag(
        tuple[str, str] | None, "Keep the times from START to END.", metavar="START END"
    ),
    "rows": _flag(
        bool, "The series lie along the rows. Each is a track, unless --column picks one.", "--rows"
    ),
    "sheet": _flag(
        str | None, "The sheet of a workbook, or the array of an npz file.", metavar="SHEET"
    ),
    "skip": _flag(int, "Ignore this many lines at the top.", metavar="LINES"),
    "missing": _flag(
        str | None, "The code of a missing value, as in --missing=-999.", metavar="CODE"
    ),
    "log": _flag(bool, "Model the natural logarithm.", "--log"),
    "ages": _flag(bool | None, "The times are ages, which run against time.", "--ages/--no-ages"),
    "repeats": _flag(
        Literal["refuse", "mean", "first", "last"], "What to do with values at a repeated time."
    ),
    "empty_rows": _flag(
        Literal["auto", "skip", "gap"], "What an empty row means in a file without times."
    ),
    "decimal": _flag(Literal["auto", "point", "comma"], "The decimal mark."),
    "date_format": _flag(str | None, "Such as '%d/%m/%Y %H:%M'.", metavar="FORMAT"),
}

DataFile = Annotated[Path, typer.Argument(help="CSV, TSV, text, xlsx, npy, npz, COLVAR or xvg.")]
Powers = Annotated[
    str | None,
    typer.Option(
        help="The force's terms, such as 0,1,3. Chosen from the data otherwise.", metavar="LIST"
    ),
]
Noise = Annotated[
    Literal["auto", "fit", "none"], typer.Option(help="Whether to model measurement noise.")
]
Seed = Annotated[int, typer.Option(help="Of the random numbers.")]


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that read data, and hand them to it as one `reading`."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        options = {name: given.pop(name) for name in _READING}
        options["dt"] = None if options["dt"] is None else number(options["dt"], "--dt")
        command(**given, reading=Reading(**options))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    shared = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=getattr(Reading, name), annotation=kind
        )
        for name, kind in _READING.items()
    ]
    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared)}
    return run


def number(text: str, flag: str) -> float:
    from hypo.io.numbers import parse_number

    try:
        return float(parse_number(text))
    except HypoError as error:
        raise HypoError(f"{flag} {text}: {error}") from None


def numbers(text: str, flag: str) -> list[float]:
    return [number(part, flag) for part in text.split(",")]


def whole(text: str, flag: str) -> int:
    if not (value := number(text, flag)).is_integer():
        raise HypoError(f"{flag} {text}: Give a whole number.")
    return int(value)


def powers_from(text: str | None) -> list[int] | None:
    return None if text is None else [whole(part, "--powers") for part in text.split(",")]


def read_and_tell(file: Path, reading: Reading, assumed_dt: float | None = None) -> "Trace":
    """What was read goes to standard error, which keeps the output fit for a pipe."""
    from hypo.io.traces import read_file

    trace = read_file(file, reading, assumed_dt)
    tell(f"Read {trace.describe()}.", *trace.notes)
    return trace


def tell(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
