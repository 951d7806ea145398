"""The paper's check of its scheme: long Kramers runs by Itô-Taylor, implicit and explicit Euler."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hypo.core.streams import stream_keys
from hypo.evaluation.longrun import Grid, sampling_floor, summarise_runs
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.schemes import (
    euler_maruyama,
    integrate,
    integrate_implicitly,
    require_finite,
)


def compare_schemes(
    equation: Mapping[str, Any],
    seed: int,
    runs: int,
    steps: int,
    spacing: float,
    dt: float,
    start: tuple[float, float],
    bins: int,
    lags: int,
    euler_steps: list[float],
) -> dict[str, Any]:
    system = Langevin(**equation)
    keys = stream_keys(seed, "schemes", "a", count=runs)
    other_keys = stream_keys(seed, "schemes", "b", count=runs)

    paths = require_finite(integrate(system, keys, steps, spacing=spacing, dt=dt, start=start), dt)
    grid = Grid.around(paths, bins, lags)
    reference = summarise_runs(paths, grid)
    floor = sampling_floor(paths.ravel(), grid)

    paths = integrate_implicitly(system, other_keys, steps, spacing=spacing, dt=dt, start=start)
    errors = summarise_runs(paths, grid).statistics.errors(reference.statistics)

    tried = sorted({dt, *euler_steps})
    diverged = []
    for step in tried:
        # A path that has diverged stays so, and its end tells.
        ends = integrate(
            system, keys, 1, spacing=steps * spacing, dt=step, start=start, scheme=euler_maruyama
        )
        diverged.append(int(np.sum(~np.isfinite(ends))))
    euler = {"steps": tried, "diverged": diverged}
    return {"dt": dt, "runs": runs, "floor": floor, "implicit": errors, "euler": euler}
