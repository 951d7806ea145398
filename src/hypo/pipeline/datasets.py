"""Read and fit a file that the config names."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hypo.analysis.options import EquationOptions, read_for
from hypo.analysis.sdes import SdeFits, fit_both_ways
from hypo.equations.equation import Equation
from hypo.errors import HypoError
from hypo.estimation.unknowns import Noise
from hypo.models.recording import Recording
from hypo.models.trace import Trace


def read_dataset(
    path: Path, name: str, equation: str | None = None, dt: float | None = None, **options: Any
) -> dict[str, Any]:
    """The fields of a trace. For an equation, a recording's, with what each column shows."""
    with _naming_keys(name):
        system, recording = read_for(equation, path, *EquationOptions.split(options, dt))
    print(f"Read {recording.describe()}.", *recording.notes)
    if system is None:
        return vars(recording.column(0))
    return {**vars(recording), "shows": system.observed}


def fit_dataset(
    stored: Mapping[str, Any],
    name: str,
    equation: str | None,
    powers: Sequence[int] | None,
    noise: Noise,
    **options: Any,
) -> SdeFits:
    with _naming_keys(name):
        given, fields = EquationOptions(**options), dict(stored)
        if equation is None:
            given.refuse()
            return fit_both_ways(None, Recording.of(Trace.from_dict(fields)), given, powers, noise)
        system = given.system(Equation(equation), fields.pop("shows"))
        return fit_both_ways(system, Recording.from_dict(fields), given, powers, noise)


@contextlib.contextmanager
def _naming_keys(name: str) -> Iterator[None]:
    """A refusal names the config's keys, where the command line's would name flags."""

    def key(flag: re.Match[str]) -> str:
        return f"datasets.{name}.{flag[1].replace('-', '_')}"

    try:
        yield
    except HypoError as error:
        raise HypoError(re.sub(r"(?<![^ ])--([a-z][a-z-]+)", key, str(error))) from error
