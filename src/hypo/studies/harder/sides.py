"""An SDE against a NARMA model on any system that is seen in one coordinate, in two fair contests.

Either both sides know the form of the equation, or neither does. All are fitted to the first part
of a path, and forecast the rest. Either side may use a periodic drive.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from hypo.analysis.requests import fit_equation
from hypo.analysis.simulation import simulate
from hypo.analysis.structures import search_narma
from hypo.arrays import Array
from hypo.core.model import NARMA, Model
from hypo.core.recording import Recording
from hypo.core.streams import normals, stream_keys
from hypo.core.trace import Trace
from hypo.errors import HypoError
from hypo.evaluation.contest import ForecastRound, LongRunRound, hold_contest
from hypo.evaluation.longrun_comparison import LongRunComparison
from hypo.evaluation.skill import Windows
from hypo.sde.equations.equation import AUTO, Equation
from hypo.sde.model import EquationModel
from hypo.studies.harder import names
from hypo.studies.harder.drives import drive_frequency, with_drive
from hypo.studies.names import TRUE

_SETTLING = 500  # points that are dropped from the start of a path
_BINS = 40
_RUNS = 16


class ContestCase(NamedTuple):
    """A contest. `noise` is a standard deviation, and `training` and `held_out` count points."""

    system: str
    equation: str
    values: Mapping[str, float]
    spacing: float
    noise: float
    horizon: float
    training: int
    held_out: int
    forecasts: int
    members: int
    seed: int


def compare_sides(case: ContestCase) -> dict[str, Any]:
    """Fit every side to one simulated path, and score them on the rest of it.

    A side that cannot be fitted is left out, and `forms` gives the reason.
    """
    x = _measured(case)
    training = _recording(x[: case.training], case.spacing)
    drive = drive_frequency(training)
    models, forms = _fitted(case, training, drive)

    steps = max(1, round(case.horizon / case.spacing))
    origins = np.unique(np.linspace(case.training, len(x) - steps, case.forecasts).astype(np.int64))
    windows = Windows.at(x, origins - 1, steps)
    whole = _recording(x, case.spacing)
    driven = with_drive(whole, drive)
    forecasters = {
        name: model.forecaster(driven if model.family == NARMA else whole, windows.origins)
        for name, model in models.items()
    }
    held_out = LongRunComparison.of_data(x[case.training :], case.spacing, _BINS, lags=2 * steps)
    keys = stream_keys(case.seed, "harder forecasts", case.system, count=len(origins))
    run_keys = stream_keys(case.seed, "harder runs", case.system, count=_RUNS)
    scores, runs = hold_contest(
        forecasters,
        ForecastRound(windows, case.spacing, case.members, keys),
        LongRunRound(held_out, case.held_out // 4, run_keys),
        baselines=[TRUE],
    )
    named = {"system": case.system, "spacing": case.spacing, "noise": case.noise}
    return {**named, "forms": forms, "scores": scores, "runs": runs}


def _measured(case: ContestCase) -> Array:
    """The first state, once the path has settled."""
    points = case.training + case.held_out
    (key,) = stream_keys(case.seed, "harder path", case.system)
    path = simulate(
        case.equation,
        _SETTLING + points,
        case.spacing,
        fix=case.values,
        observe=[Equation(case.equation).states[0]],
        seed=int(key >> 32),
    )
    (errors,) = normals(stream_keys(case.seed, "harder noise", case.system), points)
    return path[_SETTLING:] + case.noise * errors


def _recording(x: Array, spacing: float) -> Recording:
    """The data on the simulation's own clock, which sets the phase of a drive."""
    times = spacing * np.arange(_SETTLING + 1.0, _SETTLING + 1 + len(x))
    return Recording.of(Trace(times, x, starts=np.zeros(1, np.int64), spacing=spacing))


def _fitted(
    case: ContestCase, data: Recording, drive: float
) -> tuple[dict[str, Model], dict[str, str]]:
    noise: Any = "fit" if case.noise else "none"
    fixed = fit_equation(case.equation, data, fix=case.values, noise=noise).dynamics
    truth = replace(fixed, system=fixed.system.measured(noise=(case.noise,)))
    models: dict[str, Model] = {TRUE: truth}
    forms: dict[str, str] = {}

    def sde(equation: str, **options: Any) -> tuple[Model, str]:
        fit = fit_equation(equation, data, **options)
        form = ", ".join(fit.features or ["overdamped trap"]) if equation == AUTO else "as written"
        if not fit.converged:
            form += "; did not converge"
        return fit.dynamics, form

    def narma(equation: EquationModel | None) -> tuple[Model, str]:
        choice = search_narma(with_drive(data, drive), equation, bounded=False, seed=case.seed)
        if choice.fit is None:
            raise HypoError(choice.name)
        return choice.fit.dynamics, f"{choice.name}, drive" if drive else choice.name

    sides: dict[str, Callable[[], tuple[Model, str]]] = {
        names.KNOWING_SDE: lambda: sde(case.equation, guess=case.values),
        names.KNOWING_NARMA: lambda: narma(
            cast(EquationModel, models.get(names.KNOWING_SDE, truth))
        ),
        names.SEARCHING_SDE: lambda: sde(AUTO),
        names.SEARCHING_NARMA: lambda: narma(None),
    }
    for name, fit in sides.items():
        try:
            models[name], forms[name] = fit()
        except HypoError as error:
            forms[name] = str(error)
    return models, forms
