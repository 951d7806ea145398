"""The `hypo` command. Each subcommand imports what it needs when it runs, so help is instant."""

import sys

import typer

from hypo import __version__
from hypo.cli import reproduce
from hypo.errors import HypoError

app = typer.Typer(
    help="Langevin and NARMA models of a noisy oscillator, from its positions alone.",
    epilog="Example: hypo analyze trace.csv --column x --dt 0.01",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(
    context_settings={
        "allow_extra_args": True,
        "ignore_unknown_options": True,
        "help_option_names": ["--help"],
    },
    epilog="Example: hypo reproduce --cores 2 paper --config seed=7",
)(reproduce.reproduce)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hypo {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Show the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="hypo")
    except HypoError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(
            f"{error.filename or 'A file'}: {error.strerror or error}. Check the path, "
            "its permissions and the free space."
        )
    except MemoryError:
        _refuse("There is not enough memory. Work on fewer points at a time.")


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
