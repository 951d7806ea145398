"""Read and fit a file that the config names."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hypo.analysis.options import EquationOptions
from hypo.analysis.requests import Request, analysed_equation, equation_for, is_auto, read_for
from hypo.analysis.sdes import SdeFits, fit_both_ways
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.sde.equations.equation import AUTO
from hypo.sde.parameters import Noise


def read_dataset(
    path: Path, name: str, equation: str | None = None, dt: float | None = None, **options: Any
) -> dict[str, Any]:
    """The fields of a trace. With several columns, its values are [row, column]."""
    if not path.is_file():
        raise HypoError(f"datasets.{name}.file = {path}: There is no such file in {Path.cwd()}.")
    with _naming_keys(name):
        equation_options, reading = EquationOptions.split(options, dt)
        request = read_for(equation or AUTO, path, equation_options, reading)
    recording = request.recording
    print(f"Read {recording.describe()}.", *recording.notes)
    assert request.system
    stored = vars(recording.column(0))
    if len(recording.names) > 1:
        stored = stored | {key: x for key, x in vars(recording).items() if key != "columns"}
    columns = {key: value for key, value in recording.to_dict().items() if key not in stored}
    return {**stored, "columns": {**columns, "shows": request.system.observed}}


def fit_dataset(
    stored: Mapping[str, Any],
    name: str,
    equation: str | None,
    powers: Sequence[int] | None,
    noise: Noise,
    **options: Any,
) -> SdeFits:
    """Fit the SDE to the trace that `read_dataset` stored."""
    trace = dict(stored)
    columns = dict(trace.pop("columns"))
    observed = columns.pop("shows")
    trace["values"] = trace["values"].reshape(len(trace["times"]), -1)
    recording = Recording.from_dict(trace | columns)
    with _naming_keys(name):
        given = EquationOptions(**options)
        wanted = analysed_equation(equation, powers, given)
        system = None
        if wanted is not None:
            system = given.system(equation_for(wanted, given), observed, recording)
        return fit_both_ways(Request(system, is_auto(wanted), recording, given), powers, noise)


@contextlib.contextmanager
def _naming_keys(name: str) -> Iterator[None]:
    """Make a refusal name the config's keys, where the command line's would name flags."""

    def key(flag: re.Match[str]) -> str:
        return f"datasets.{name}.{flag[1].replace('-', '_')}"

    try:
        yield
    except HypoError as error:
        raise HypoError(re.sub(r"(?<![^ ])--([a-z][a-z-]+)", key, str(error))) from error
