"""The paper's settings that are valid alone and cannot work together."""

import math
from collections.abc import Iterator
from fractions import Fraction

from hypo.studies.paper.sampling import forecast_steps
from hypo.studies.paper.settings import PaperSettings
from hypo.studies.settings import FEWEST_POINTS, write_value

_MOST_JOBS = 10_000


def find_conflicts(config: PaperSettings) -> Iterator[str]:
    """Yield a message for each conflict, with the key, its value and the remedy."""
    yield from config.refuse_off_grid("spacings", "simulation.dt")
    yield from config.refuse_off_grid("consistency.spacing", "simulation.dt")
    yield from config.refuse_off_grid("small_spacing.spacing", "small_spacing.dt")
    for refuse in (
        _refuse_short_runs,
        _refuse_short_paths,
        _refuse_idle_jobs,
        _refuse_short_fine_path,
        _refuse_long_steps,
    ):
        for key, remedy in refuse(config):
            yield config.explain(key, remedy)


def _find_shortest_run(config: PaperSettings) -> Fraction:
    """Return the shortest duration from which an autocorrelation can be measured."""
    return max(FEWEST_POINTS * max(config.list_spacings()), 32 * config.long_run.max_lag)


def _refuse_short_runs(config: PaperSettings) -> Iterator[tuple[str, str]]:
    """Yield each duration that is too short for the spacings and lags, with the remedy."""
    for key, least in (
        ("replicates.duration", FEWEST_POINTS * max(config.list_spacings())),
        ("long_run.duration", _find_shortest_run(config)),
        ("schemes.duration", _find_shortest_run(config)),
        ("long_run.max_lag", max(config.list_spacings())),
    ):
        if config.at(key) < least:
            yield (
                key,
                f"This is too short for the spacings and lags. Give at least {write_value(least)}.",
            )


def _refuse_short_paths(config: PaperSettings) -> Iterator[tuple[str, str]]:
    """Yield each long path whose second half cannot hold the forecasts, with the remedy."""
    count, horizon = config.forecast.count, config.forecast.horizon
    for name, system in config.list_systems().items():
        to_forecast = max(
            (count * forecast_steps(horizon, h) + system.history) * h for h in config.spacings
        )
        least = 2 * max(_find_shortest_run(config), to_forecast)
        if system.duration < least:
            remedy = (
                "Its second half is too little data "
                f"for forecast.count = {count} forecasts "
                f"of forecast.horizon = {write_value(horizon)}, "
                f"and for the ACF. Give at least {math.ceil(least)}, or lower those."
            )
            yield f"{config.locate(name)}.duration", remedy


def _refuse_idle_jobs(config: PaperSettings) -> Iterator[tuple[str, str]]:
    """Yield the number of jobs if some would have no replicate, with the remedy."""
    most = min(config.replicates.count, _MOST_JOBS)
    if config.replicates.jobs > most:
        yield "replicates.jobs", f"Give at most {most}, so that each has a replicate."


def _refuse_short_fine_path(config: PaperSettings) -> Iterator[tuple[str, str]]:
    """Yield the length of Figure 7's path if it cannot hold the forecasts, with the remedy."""
    small = config.small_spacing
    history = 5  # of the paper's models
    needed = history + small.forecasts * forecast_steps(small.horizon, small.spacing)
    if needed > small.observations:
        remedy = (
            f"This is too little data for small_spacing.forecasts = {small.forecasts} forecasts "
            f"of small_spacing.horizon = {write_value(small.horizon)}. Give more, or lower those."
        )
        yield "small_spacing.observations", remedy


def _refuse_long_steps(config: PaperSettings) -> Iterator[tuple[str, str]]:
    """Yield each step at which the scheme is unstable for a system, with the remedy."""
    start, _ = config.simulation.start
    for name, settings in config.list_systems().items():
        place = config.locate(name)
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
