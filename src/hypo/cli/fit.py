"""The command `hypo fit`, which fits an equation to a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hypo.cli.batch import Outcome, cells_of, run_on
from hypo.cli.options import (
    AsJson,
    DataFiles,
    EquationText,
    Noise,
    Powers,
    powers_from,
    takes_flags,
    tell,
    tell_read,
)
from hypo.errors import HypoError
from hypo.io.atomic import STANDARD, check_outputs, write_all
from hypo.readers.options import Reading

if TYPE_CHECKING:
    from hypo.analysis.equation_fit import EquationFit
    from hypo.analysis.options import EquationOptions


@takes_flags("fit")
def fit(
    file: DataFiles,
    powers: Powers = None,
    noise: Noise = "auto",
    method: Annotated[
        Literal["likelihood", "contrast"],
        typer.Option(
            help="Maximum likelihood, or the paper's contrast estimator, which is biased."
        ),
    ] = "likelihood",
    as_json: AsJson = False,
    save: Annotated[
        Path | None, typer.Option(help="Save the model to this file, for `hypo forecast`.")
    ] = None,
    equation: EquationText = None,
    states: Annotated[
        Path | None,
        typer.Option(
            help="Write the smoothed states and their standard errors to this CSV file. This needs "
            "--equation."
        ),
    ] = None,
    *,
    options: "EquationOptions",
    reading: Reading,
) -> None:
    """Fit an SDE, and print its estimates with standard errors.

    Without --equation, the model is a Langevin equation with a polynomial force. With several
    files, the command prints one table.
    """
    from hypo.analysis.equation_fit import EquationFit
    from hypo.analysis.langevin_fit import LangevinFit, fit_trace
    from hypo.analysis.requests import read_for
    from hypo.progress import announcing

    wanted = powers_from(powers)
    if equation is not None and (powers or method != "likelihood"):
        raise HypoError("--powers and --method are for the Langevin equation. Leave them out.")
    if equation is None and states:
        raise HypoError("--states goes with an equation. Give an --equation too.")
    if len(file) > 1 and (save or states):
        raise HypoError("--save and --states are for one file. With several, use --json.")
    check_outputs(filter(None, [save, states]), file)

    def work(path: Path) -> Outcome:
        request = read_for(equation, path, options, reading)
        recording = request.recording
        tell_read(recording)
        result: LangevinFit | EquationFit
        contents: dict[Path, str | bytes] = {}
        if request.system is None:
            result = fit_trace(recording.column(0), wanted, noise, method)
        else:
            result = request.fit(noise)
            if states:
                contents[states] = _states_table(result)
        if save:
            contents[save] = result.model.to_json()
        tell(*(result.recording or recording).notes[len(recording.notes) :])
        write_all(contents, file)
        fields = result.to_dict() if as_json else {}
        return Outcome(str(result), fields, cells_of(result, result.warnings))

    with announcing():
        shown = run_on(file, work, as_json)
    print(shown, file=sys.stderr if STANDARD in (save, states) else sys.stdout)


def _states_table(fit: "EquationFit") -> str:
    from hypo.io.tables import csv_text, rows_of

    recording = fit.recording
    assert recording
    columns: dict[str, Any] = {"time": recording.clock.labels(recording.times)}
    if recording.tracks > 1:
        columns = {"track": list(map(str, recording.track_labels())), **columns}
    for name, state in fit.states().items():
        columns |= {name: state.value, f"{name}_se": state.se}
    return csv_text(rows_of(columns))
