"""The memory, disk and time that each of the paper's jobs needs, given its wildcards."""

from typing import Any

from hypo.studies.paper.settings import PaperSettings
from hypo.studies.study import LANES, Size


def size_simulated_replicates(config: PaperSettings, _: Any) -> Size:
    """Return the size of a job that simulates a batch of replicates."""
    replicates = config.replicates
    points = float(replicates.duration / config.recorded)
    count = replicates.count / replicates.jobs
    return Size(
        held=2.5 * LANES * points,
        stored=count * points,
        operations=(count + LANES) * float(replicates.duration / config.simulation.dt) / 3,
        keys=["replicates.duration", "replicates.count"],
    )


def size_fitted_replicates(config: PaperSettings, wildcards: Any) -> Size:
    """Return the size of a job that fits each replicate of a batch."""
    points = float(config.replicates.duration / config.recorded)
    stored = size_simulated_replicates(config, wildcards).stored
    return Size(held=12 * points, operations=100 * stored, keys=["replicates.duration"])


def size_simulated_path(config: PaperSettings, wildcards: Any) -> Size:
    """Return the size of a job that simulates one path."""
    sampling = config.sampling(wildcards.system, wildcards.purpose, wildcards.reading)
    points = sampling["points"]
    steps = points * float(sampling["spacing"] / sampling["dt"])
    return Size(
        held=points, stored=points, operations=steps, keys=[_name_length(config, wildcards)]
    )


def size_fit_to_path(config: PaperSettings, wildcards: Any) -> Size:
    """Return the size of a job that fits models to one path."""
    purpose = wildcards.get("purpose", "long")
    points = config.sampling(wildcards.system, purpose, "corrected")["points"]
    return Size(held=3 * points, operations=100 * points, keys=[_name_length(config, wildcards)])


def size_fine_path(config: PaperSettings, _: Any) -> Size:
    """Return the size of a job that fits or forecasts the path of Figure 7."""
    small, members = config.small_spacing, config.forecast.members
    steps = float(small.horizon / small.spacing)
    return Size(
        held=5 * small.observations + 3 * steps * (members + small.forecasts),
        operations=small.forecasts * steps * members * (20 + members),
        keys=["forecast.members", "small_spacing.observations"],
    )


def size_long_runs(config: PaperSettings, wildcards: Any) -> Size:
    """Return the size of a job that makes long runs of models."""
    held = 2.2 * config.long_run.runs * config.long_run.duration / float(wildcards.spacing)
    path = size_fit_to_path(config, wildcards)
    return Size(
        held=path.held + held,
        operations=path.operations + 50 * held,
        keys=["long_run.duration", "long_run.runs", *path.keys],
    )


def size_forecasts(config: PaperSettings, wildcards: Any) -> Size:
    """Return the size of a job that forecasts the second half of a path."""
    forecast = config.forecast
    steps = forecast.horizon / float(wildcards.spacing)
    held = 3 * forecast.members * steps + 3 * forecast.count * (steps + 32)
    operations = forecast.count * steps * forecast.members * (20 + forecast.members)
    path = size_fit_to_path(config, wildcards)
    return Size(
        held=path.held + held,
        operations=path.operations + operations,
        keys=["forecast.members", *path.keys],
    )


def size_schemes(config: PaperSettings, _: Any) -> Size:
    """Return the size of a job that compares the schemes."""
    runs = max(config.long_run.runs, LANES)
    duration = config.schemes.duration
    return Size(
        held=3 * runs * float(duration / min(config.spacings)),
        operations=3 * runs * float(duration / config.simulation.dt),
        keys=["schemes.duration", "long_run.runs"],
    )


def _name_length(config: PaperSettings, wildcards: Any) -> str:
    """Return the key that sets the length of a job's path."""
    purpose = wildcards.get("purpose", "long")
    if purpose == "long":
        return f"{config.locate(wildcards.system)}.duration"
    return f"{purpose.replace('-', '_')}.observations"
