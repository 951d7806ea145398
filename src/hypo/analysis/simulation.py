"""Simulate measurements from an equation or from a fitted model."""

import numpy as np

from hypo.arrays import Array, Keys
from hypo.errors import HypoError
from hypo.evaluation.longrun import stayed_bounded
from hypo.io.models import FittedModel
from hypo.io.reading import Reading, check_size
from hypo.models.filtering import FilteredLangevin, observe
from hypo.models.langevin import Langevin
from hypo.models.narma import Narma
from hypo.models.streams import branch, normals, stream_keys

_REFINEMENT = 8  # on a forecast's step: data are fitted, which shows far smaller errors
_MOST_STEPS = 10**11
_BURN_IN = 10_000


def simulate(
    model: Langevin | FittedModel,
    points: int,
    dt: float | None = None,
    *,
    noise: float | None = None,
    start: tuple[float, float] | None = None,
    tracks: int | None = None,
    seed: int = 0,
) -> Array:
    """Positions `dt` apart: one array, or with `tracks` a row for each.

    An equation starts from its stationary law, or one step after the position and velocity `start`.
    `dt` and the measurement `noise` default to a fitted model's own.
    """
    count = 1 if tracks is None else tracks
    if points < 1 or count < 1 or not 0 <= (noise or 0) < np.inf:
        raise HypoError("Give at least one point and one track, and a noise that is not negative.")
    check_size(points * count)
    Reading(dt=dt)
    keys = stream_keys(seed, "simulate", count=int(count))
    if isinstance(model, Langevin):
        if dt is None:
            raise HypoError("Give the spacing dt.")
        paths = _run_equation(model, int(points), dt, noise or 0.0, start, keys)
    elif not isinstance(model, FittedModel):
        raise HypoError("Give a Langevin equation, or the `.model` of a fit or of an analysis.")
    elif isinstance(dynamics := model.dynamics, FilteredLangevin):
        level = dynamics.noise if noise is None else noise
        paths = _run_equation(
            dynamics.system, int(points), dt or dynamics.spacing, level, start, keys
        )
    elif start or noise or (dt and not np.isclose(dt, dynamics.spacing, atol=0)):
        raise HypoError("A NARMA model has its own spacing, noise and start. Leave them out.")
    else:
        paths = _run_narma(dynamics, int(points), model.low, model.high, keys)
    if not np.all(np.abs(paths) < 1e100):
        raise HypoError(
            "The simulation diverged. Use a force that confines and a positive damping."
        )
    paths = np.exp(paths) if isinstance(model, FittedModel) and model.log else paths
    return paths[0] if tracks is None else paths


def _run_equation(
    system: Langevin,
    points: int,
    dt: float,
    noise: float,
    start: tuple[float, float] | None,
    keys: Keys,
) -> Array:
    if start is None and not system.is_stationary:
        raise HypoError(
            "This equation has no stationary law to start from. Give a start, "
            "or positive gamma and sigma "
            "and a force that ends on an odd power with a negative coefficient."
        )
    reach = list(system.support(energy=20)) if system.is_stationary else []
    if start is not None:
        if not np.isfinite(start).all():
            raise HypoError("The start must be a finite position and velocity.")
        reach += system.turning_points(*start)
    step = (
        dt
        if system.degree <= 1
        else min(dt, system.longest_step(min(reach), max(reach)) / _REFINEMENT)
    )
    if points * len(keys) * dt / step > _MOST_STEPS:
        raise HypoError(
            f"This equation needs steps of {step:.2g}, which are too many. "
            "Give a smaller dt or fewer points."
        )
    return observe(system, keys, points, dt, step, noise, start or _stationary_start(system, keys))


def _stationary_start(system: Langevin, keys: Keys) -> tuple[Array, Array]:
    grid = np.linspace(*system.support(), 2**14)
    shares = np.cumsum(system.density(grid))
    uniform, fresh = branch(keys, 2, first=2).T
    x = np.interp(uniform / 2.0**64, shares / shares[-1], grid)
    return x, np.sqrt(system.temperature) * normals(np.ascontiguousarray(fresh), 1)[:, 0]


def _run_narma(model: Narma, points: int, low: float, high: float, keys: Keys) -> Array:
    history = np.full((1, model.structure.p), (low + high) / 2)
    paths = model.forecast(history, _BURN_IN + points, keys[None])[0]
    if not stayed_bounded(paths, low, high).all():
        raise HypoError("The NARMA model diverged. Ask for fewer points, or use the SDE.")
    return paths[:, _BURN_IN:]
