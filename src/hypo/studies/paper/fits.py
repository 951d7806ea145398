"""Models fitted to the first half of a long path, to be judged on the second."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import Forecaster, Predictor
from hypo.core.timeline import Timeline
from hypo.errors import HypoError
from hypo.narma.fitting.conditional import fit_conditional
from hypo.narma.polynomial import Narma
from hypo.narma.structure import Structure
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.schemes import integrate
from hypo.studies.paper import names


def halves(stored: Mapping[str, Array], every: int) -> tuple[Array, Array]:
    """The training and the held-out half of a stored path, at every `every`-th point."""
    (path,) = stored.values()
    x = np.ascontiguousarray(path[every - 1 :: every])
    return x[: len(x) // 2], x[len(x) // 2 :]


def fit_candidates(x: Array, spacing: float, structures: Mapping[str, Structure]) -> dict[str, Any]:
    """Fit each candidate. One that cannot be fitted is listed under `failed` with its reason."""
    fitted, failed = {}, {}
    for name, structure in structures.items():
        try:
            fit = fit_conditional(x, structure, spacing)
        except HypoError as error:
            failed[name] = str(error)
            continue
        if fit.converged:
            fitted[name] = fit.model.to_dict()
        else:
            failed[name] = "The fit did not converge."
    return {"spacing": spacing, "narma": fitted, "failed": failed}


def stored_models(fits: Mapping[str, Any], dt: float) -> dict[str, Predictor]:
    """The estimated SDE, stepped by `dt`, and every NARMA model."""
    narma = {name: Narma.from_dict(fields) for name, fields in fits.get("narma", {}).items()}
    return {names.ESTIMATED: SampledLangevin(Langevin(**fits["sde"]), fits["spacing"], dt), **narma}


@dataclass(frozen=True)
class SampledLangevin:
    """Itô-Taylor steps of at most `dt`, from the last position and a finite-difference velocity."""

    system: Langevin
    spacing: float
    dt: float

    def forecaster(self, data: Timeline, origins: Indices) -> Forecaster:
        positions = data.values[origins]
        velocities = (positions - data.values[origins - 1]) / self.spacing

        def run(steps: int, keys: Keys, part: slice) -> Array:
            x, y = (np.repeat(start[part], keys.shape[1]) for start in (positions, velocities))
            paths = integrate(self.system, keys.ravel(), steps, self.spacing, self.dt, (x, y))
            return paths.reshape(*keys.shape, steps, 1)

        return Forecaster(run)
