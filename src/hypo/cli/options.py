"""The flags that several commands share."""

import contextlib
import functools
import inspect
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hypo.core.numbers import number, parse_number
from hypo.errors import HypoError
from hypo.keywords import keyword_for
from hypo.options import FileOptions, ModelOptions, Option, Positive, Span
from hypo.readers.options import Reading

if TYPE_CHECKING:
    from hypo.core.timeline import Timeline


def count_option(text: str) -> Any:
    """Make a flag for a whole number, which may be written as 1e3."""
    return typer.Option(help=text, metavar="NUMBER", parser=_count)


def _count(text: str | int) -> int:
    with contextlib.suppress(HypoError):
        if (value := parse_number(text)).denominator == 1:
            return int(value)
    raise typer.BadParameter(f"{text!r} is not a whole number, such as 50 or 1e3.")


DataFile = Annotated[
    Path,
    typer.Argument(help="The data file (a table, workbook or array), or - for standard input."),
]
DataFiles = Annotated[
    list[Path],
    typer.Argument(help="The data files (tables, workbooks or arrays), or - for standard input."),
]
TableFile = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", help="The CSV or npy file to write. By default, CSV is printed."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]
Powers = Annotated[
    str | None,
    typer.Option(
        help="The powers of x in the polynomial force, such as 0,1,3. By default they are chosen "
        "from the data.",
        metavar="LIST",
    ),
]
Noise = Annotated[
    Literal["auto", "fit", "none"], typer.Option(help="Whether to model measurement noise.")
]
EquationText = Annotated[
    str | None,
    typer.Option(
        "--equation",
        help="An equation such as \"x'' = -g*x' - k*sin(x) + s*xi\", where xi is white noise, or a "
        "name from `hypo equations`. In a fit, `auto` searches for an equation.",
        metavar="TEXT",
    ),
]
Seed = Annotated[int, count_option("The random seed.")]


def takes_flags(command: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command its declared flags, and hand them to it as `options` and `reading`."""
    for_model, for_file = ModelOptions.declared(command), FileOptions.declared(command)

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def run(**given: Any) -> None:
            from hypo.analysis.options import EquationOptions

            if for_file:
                given["reading"] = Reading(**_take(for_file, given))
            given["options"] = EquationOptions(**_take(for_model, given))
            function(**given)

        parameters = inspect.signature(function).parameters.values()
        shown = [p for p in parameters if p.name not in ("options", "reading")]
        shown += [keyword_for(o).replace(annotation=_flag(o)) for o in (*for_model, *for_file)]
        run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
        return run

    return decorate


def _flag(option: Option) -> Any:
    kind: Any = option.type if option.is_plain else str | None
    text = option.help
    if option.is_repeatable:
        kind, text = list[str] | None, f"{text} Repeatable."
    elif option.type == Span:
        kind = tuple[str, str] | None
    names = [option.flag] if kind is bool else []  # a switch that is off needs no --no- form
    parser = _count if kind is int else None
    flag = typer.Option(
        *names, help=text, metavar=option.metavar, show_default=False, parser=parser
    )
    return Annotated[kind, flag]


def _take(options: list[Option], given: dict[str, Any]) -> dict[str, Any]:
    values = {option.name: given.pop(option.name) for option in options}
    for option in options:
        if option.type == Positive and values[option.name] is not None:
            values[option.name] = number(values[option.name], option.flag, math.inf)
    return values


def numbers(text: str, flag: str) -> list[float]:
    return [number(part, flag) for part in text.split(",")]


def whole(text: str, flag: str) -> int:
    if not (value := number(text, flag)).is_integer():
        raise HypoError(f"{flag} {text}: Give a whole number.")
    return int(value)


def powers_from(text: str | None) -> list[int] | None:
    return None if text is None else [whole(part, "--powers") for part in text.split(",")]


def tell_read(trace: "Timeline") -> None:
    """Say what was read on standard error, which keeps the output fit for a pipe."""
    tell(f"Read {trace.describe()}.", *trace.notes)


def tell(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
