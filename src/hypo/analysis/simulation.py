"""Simulate measurements from an equation or from a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from hypo.analysis.alignment import on_models_clock, warn_of_clock
from hypo.analysis.options import EquationOptions, number
from hypo.arrays import Array
from hypo.core.model import Model, Scenario, Start, within_rails
from hypo.core.recording import Recording, Role
from hypo.core.streams import stream_keys
from hypo.errors import HypoError, check_name
from hypo.io.models import FittedModel
from hypo.keyword_types import SimulateKeywords
from hypo.keywords import takes
from hypo.readers.error_bars import refuse_negative_bars
from hypo.readers.options import Reading, check_size
from hypo.readers.traces import as_recording
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import DEGREES
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.model import LangevinModel
from hypo.sde.model import EquationModel, settable_names

Source = Langevin | FittedModel | Equation


@takes("simulate")
def simulate(
    model: Langevin | FittedModel | Equation | str,
    points: int,
    dt: float | None = None,
    *,
    noise: float | None = None,
    start: Start = None,
    tracks: int | None = None,
    seed: int = 0,
    **options: Unpack[SimulateKeywords],
) -> Array:
    """Simulate measurements of a model, and return them as an array.

    Several observed columns lie along the last axis. An equation takes its parameter values from
    `fix`. A NARMA model runs without shocks if `fix` is {"sigma": 0}.

    Args:
        model: An equation or its text, a `Langevin` equation, a fit, or a fitted model.
        points: The number of points in each track.
        dt: The sampling interval. By default, a fitted model uses its own interval.
        noise: The standard deviation of the measurement noise. The default is a fitted model's own
            noise, and otherwise 0.
        start: The states one sampling interval before the first value, in order or by name. By
            default they are drawn from the stationary distribution.
        tracks: The number of tracks, which lie along the first axis.
        seed: The random seed.
    """
    given, inputs = EquationOptions(**options), None
    source = Equation(model) if isinstance(model, str) else getattr(model, "model", model)
    bars = {f"error bar {n}": values for n, values in enumerate(given.error_sources, 1)}
    if given.inputs or bars:
        table = given.inputs | bars
        named = EquationOptions(
            input={name: name for name in given.inputs}, error_column=list(bars)
        )
        dated = _with_dates(source, table)
        inputs = read_inputs(source, table if dated is None else dated, named, Reading(dt=dt))
        if dated is None:  # like the values, the inputs begin one spacing after the start
            inputs = replace(inputs, times=inputs.times + inputs.spacing)
        warn_of_clock(inputs)
    count = 1 if tracks is None else tracks
    paths = simulate_tracks(
        source, points, dt, noise, start, tracks=count, seed=seed, options=given, inputs=inputs
    )
    paths = paths[..., 0] if paths.shape[-1] == 1 else paths
    return paths[0] if tracks is None else paths


def _with_dates(source: Source, inputs: Mapping[str, Any]) -> Any:
    """The inputs as one table, if they are pandas Series with dates and the model knows dates."""
    if not (isinstance(source, FittedModel) and source.clock and source.clock.epoch):
        return None
    import pandas as pd

    indices = [getattr(values, "index", None) for values in inputs.values()]
    are_dated = all(isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) for index in indices)
    return pd.DataFrame(inputs) if are_dated else None


def simulate_tracks(
    source: Source,
    points: int,
    dt: float | None,
    noise: float | None,
    start: Start,
    tracks: int,
    seed: int,
    options: EquationOptions,
    inputs: Recording | None,
) -> Array:
    """The measurements by [track, point, column]."""
    noise = None if noise is None else number(noise, "The noise")
    if points < 1 or tracks < 1 or not 0 <= (noise or 0) < np.inf:
        raise HypoError("Give at least one point and one track, and a noise that is not negative.")
    check_size(points * tracks)
    Reading(dt=dt)  # refuses a bad spacing
    keys = stream_keys(seed, "simulate", count=int(tracks))
    model = _model_of(source, options, inputs.spacing if inputs else dt)
    if unknown := [name for name in options.inputs if name not in model.symbols(Role.INPUT)]:
        raise HypoError(f"The model has no input {unknown[0]}. Leave it out.")
    if options.error_sources and not (
        inputs and inputs.count_of(Role.ERROR) in (1, len(model.periods))
    ):
        raise HypoError(
            "Give a file with one --error-column, or with one for each observed column."
        )
    if isinstance(start, Mapping):
        start = {name: number(value, f"The start of {name}") for name, value in start.items()}
    elif start is not None:
        start = [number(value, "The start") for value in start]
    scenario = Scenario(
        spacing=inputs.spacing if inputs else dt,
        noise=noise,
        fix=options.values("fix"),
        start=start,
        inputs=inputs,
        between=None if options.between == "auto" else options.between,
        span=(source.low, source.high) if isinstance(source, FittedModel) else None,
    )
    paths = model.simulate(int(points), keys, scenario)
    if not np.all(np.abs(paths) < 1e100):
        raise HypoError(
            "The simulation diverged. Use a force that confines and a positive damping."
        )
    if not isinstance(source, FittedModel):
        return paths
    paths = within_rails(paths, source.rails)
    return np.exp(paths) if source.log else paths


def _model_of(source: Source, options: EquationOptions, dt: float | None) -> Model:
    """A fitted model's dynamics, or the model of an equation that is seen every `dt`."""
    others = options.given(but_for="simulate")
    if not isinstance(source, Equation):  # a model knows how it is measured
        has_bars = (
            isinstance(source, FittedModel)
            and source.dynamics.symbols(Role.ERROR)
            and not source.log
        )
        others_given = replace(options, fix=None, input=None, between="auto")
        others += (replace(others_given, error_column=None) if has_bars else others_given).given()
    if others:
        raise HypoError(f"{others[0]} does not apply to this simulation. Leave it out.")
    if isinstance(source, FittedModel):
        return source.dynamics
    if not isinstance(source, Source):
        raise HypoError("Give an equation, or the `.model` of a fit or of an analysis.")
    if dt is None:
        raise HypoError("Give the spacing dt.")
    if not isinstance(source, Equation):
        return LangevinModel(source, dt, dt)
    if options.exposure == "fit":
        raise HypoError("A simulation needs the --exposure as a number from 0 to 1.")
    observed = [text for text, _ in options.observed(source.columns)] or source.columns
    system, given = options.system(source, observed), options.values("fix")
    for name in given:
        check_name(name, settable_names(system))
    if lack := [name for name in settable_names(system) if name not in (*given, *system.states)]:
        raise HypoError(
            f"There is no value for {', '.join(lack)}. Give each as --fix {lack[0]}=VALUE, "
            "or as an --input."
        )
    rest = (0.0,) * len(source.states)
    return EquationModel(
        system.measured(
            noise=(0.0,) * len(observed),
            degrees=given[DEGREES] if options.tails == "student" else np.inf,
        ),
        parameters={name: given[name] for name in system.parameters},
        spacing=dt,
        dt=dt,
        start_means=rest,
        start_variances=rest,
    )


def read_inputs(source: Source, data: Any, options: EquationOptions, reading: Reading) -> Recording:
    """Any error bars, and for each input the column that the options name or that was fitted."""
    sources, errors = options.inputs, options.error_sources
    if isinstance(source, FittedModel):
        if unknown := [name for name in sources if name not in source.inputs]:
            raise HypoError(f"The model has no input {unknown[0]}. Leave it out.")
        sources = {n: sources.get(n) or source.sources.get(n, n) for n in source.inputs}
    if not (sources or errors):
        raise HypoError("This model has no inputs. Name one with --input, or leave their file out.")
    if isinstance(data, dict) and not all(np.ndim(values) for values in data.values()):
        raise HypoError("Give each input and error bar as an array, with a value for each point.")
    spacing = source.dynamics.spacing if isinstance(source, FittedModel) else None
    found = as_recording(data, reading, [*errors, *sources.values()], assumed_dt=spacing)
    found = found.with_roles(len(errors), len(sources))
    refuse_negative_bars(found)
    if np.isnan(found.values_of(Role.ERROR)).any():
        raise HypoError("Some rows have no error bar. A simulation needs one in each.")
    return on_models_clock(source, found) if isinstance(source, FittedModel) else found


def observed_names(source: Source, options: EquationOptions) -> list[str]:
    """A name for each simulated column, and then for any error bars and each input."""
    errors = list(map(str, options.error_sources))
    if isinstance(source, Equation):
        named = [str(column) for _, column in options.observed(source.columns)]
        return [*(named or source.columns), *errors, *options.inputs]
    return [*source.observed, *errors, *source.inputs] if isinstance(source, FittedModel) else ["x"]
