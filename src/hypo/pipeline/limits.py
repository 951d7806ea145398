"""Settings that are valid alone and cannot work together."""

import math
from collections.abc import Iterator
from fractions import Fraction

from hypo.core.numbers import fraction_text
from hypo.pipeline.schema import Config
from hypo.studies.beyond.names import WRONG_FORM
from hypo.studies.paper.sampling import forecast_steps

FEWEST_POINTS = 256  # in any series that is fitted or measured
_MOST_JOBS = 10_000
# Past these, a Runge-Kutta step no longer follows the fast ring of Lorenz-96, or the slow one.
_LONGEST_RING_STEP, _COARSEST_RING_SPACING = Fraction(1, 100), Fraction(1, 5)
Conflict = tuple[str, str]  # a key, and its remedy


def find_conflicts(config: Config) -> Iterator[str]:
    """Yield a message for each conflict, with the key, its value and the remedy."""
    for name in config.datasets.keys() & {*config.systems.named(), WRONG_FORM}:
        yield f"datasets.{name}: A system is called this. Give another name."
    for name, system in config.harder.systems.items():
        if 8 * system.horizon > config.harder.held_out * min(system.spacings):
            yield f"harder.systems.{name}.horizon: It is too long for harder.held_out. Lower it."
    finders = (_off_grid, _short_runs, _short_paths, _idle_jobs, _short_fine_path, _unstable, _ring)
    for find in finders:
        for key, remedy in find(config):
            yield f"{key} = {_text(config.at(key))}: {remedy}"


def _off_grid(config: Config) -> Iterator[Conflict]:
    for key, step in (
        ("spacings", "simulation.dt"),
        ("beyond.spacings", "simulation.dt"),
        ("consistency.spacing", "simulation.dt"),
        ("small_spacing.spacing", "small_spacing.dt"),
        ("closures.spacings", "closures.dt"),
    ):
        dt, value = config.at(step), config.at(key)
        spacings = value if isinstance(value, list) else [value]
        for spacing in spacings:
            if spacing % dt:
                nearest = max(1, round(spacing / dt)) * dt
                cause = f"{_text(spacing)} is no multiple of {step} = {_text(dt)}."
                yield key, f"{cause} Use {nearest}, or change {step}."


def _coarsest(config: Config) -> Fraction:
    return max(*config.spacings, *config.beyond.spacings)


def _shortest_run(config: Config) -> Fraction:
    """The shortest duration from which an autocorrelation can be measured."""
    return max(FEWEST_POINTS * _coarsest(config), 32 * config.long_run.max_lag)


def _short_runs(config: Config) -> Iterator[Conflict]:
    for key, least in (
        ("replicates.duration", FEWEST_POINTS * _coarsest(config)),
        ("long_run.duration", _shortest_run(config)),
        ("schemes.duration", _shortest_run(config)),
        ("long_run.max_lag", _coarsest(config)),
    ):
        if config.at(key) < least:
            yield key, f"This is too short for the spacings and lags. Give at least {_text(least)}."


def _short_paths(config: Config) -> Iterator[Conflict]:
    count, horizon = config.forecast.count, config.forecast.horizon
    for key, system in config.simulated().items():
        to_forecast = max(
            (count * forecast_steps(horizon, h) + system.history) * h for h in config.spacings
        )
        least = 2 * max(_shortest_run(config), to_forecast)
        if system.duration < least:
            remedy = (
                "Its second half is too little data "
                f"for forecast.count = {count} forecasts of forecast.horizon = {_text(horizon)}, "
                f"and for the ACF. Give at least {math.ceil(least)}, or lower those."
            )
            yield f"{key}.duration", remedy


def _idle_jobs(config: Config) -> Iterator[Conflict]:
    most = min(config.replicates.count, _MOST_JOBS)
    if config.replicates.jobs > most:
        yield "replicates.jobs", f"Give at most {most}, so that each has a replicate."


def _short_fine_path(config: Config) -> Iterator[Conflict]:
    small = config.small_spacing
    history = 5  # of the paper's models
    needed = history + small.forecasts * forecast_steps(small.horizon, small.spacing)
    if needed > small.observations:
        remedy = (
            f"This is too little data for small_spacing.forecasts = {small.forecasts} forecasts "
            f"of small_spacing.horizon = {_text(small.horizon)}. Give more, or lower those."
        )
        yield "small_spacing.observations", remedy


def _unstable(config: Config) -> Iterator[Conflict]:
    start, _ = config.simulation.start
    for place, settings in config.simulated().items():
        try:
            system = settings.langevin()
            low, high = system.support(energy=20)
            omega = system.frequency(min(low, start), max(high, start))
            # An Itô-Taylor step multiplies the energy by 1 + (ω dt)⁴/4, which damping must outdo.
            longest = min(1 / system.gamma, 1 / omega, (system.gamma / omega**4) ** (1 / 3))
        except (ArithmeticError, ValueError):
            yield f"{place}.sigma", "The system's numbers are too extreme. Rescale its units."
            continue
        keys = ["simulation.dt", "long_run.dt"]
        if place == "systems.kramers":
            keys.append("small_spacing.dt")
        for key in keys:
            if config.at(key) > longest:
                yield key, f"{place} is too stiff for this step. Give at most {longest:.2g}."


def _ring(config: Config) -> Iterator[Conflict]:
    closures = config.closures
    coarsest = max(closures.spacings)
    if closures.dt > _LONGEST_RING_STEP:
        yield "closures.dt", f"The ring is too stiff for this. Give at most {_LONGEST_RING_STEP}."
    if coarsest > _COARSEST_RING_SPACING:
        remedy = f"A step of a closure cannot be so long. Give at most {_COARSEST_RING_SPACING}."
        yield "closures.spacings", remedy
    for key, least in (
        ("closures.training", FEWEST_POINTS * coarsest),
        ("closures.held_out", 4 * max(closures.horizon, closures.max_lag, Fraction(1))),
    ):
        if config.at(key) < least:
            yield (
                key,
                f"This is too short for the spacings and lags. Give at least {math.ceil(least)}.",
            )


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, Fraction):
        return str(value) if value.denominator == 1 else fraction_text(float(value))
    return str(value)
