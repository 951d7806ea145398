"""Both estimators of the SDE, with their standard errors, on every replicate."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.estimation.likelihood import fit_likelihood
from hypo.estimation.results import Estimate, LangevinEstimates
from hypo.models.trace import Trace
from hypo.paper.estimates import contrast
from hypo.paper.parameters import free_powers, held_fixed, parameters_of


def fit_both(
    x: Array, spacing: float, system: str, force: Sequence[float]
) -> dict[str, LangevinEstimates]:
    """Of `force`, only the powers count. A likelihood fit that fails is left out."""
    fits = {"contrast": contrast(x, spacing, system, force)}
    try:
        fit = fit_likelihood(
            Trace.from_rows(x, spacing), free_powers(system, force), fixed=held_fixed(system)
        )
    except HypoError:
        return fits
    return fits | {"likelihood": fit} if fit.converged else fits


def compare_estimators(
    paths: Iterable[Array], system: str, equation: Mapping[str, Any], spacing: float, every: int
) -> dict[str, Any]:
    """A value and a `_se` for each estimator, parameter and replicate. A failed fit gives NaN."""
    force, rows = equation["force"], []
    for path in paths:
        fits = fit_both(np.ascontiguousarray(path[every - 1 :: every]), spacing, system, force)
        rows.append({name: _parameters(system, force, fit) for name, fit in fits.items()})
    missing = dict.fromkeys(rows[0]["contrast"], Estimate(math.nan, math.nan))
    estimates = {
        estimator: {
            name + suffix: np.array([row.get(estimator, missing)[name][part] for row in rows])
            for name in missing
            for part, suffix in enumerate(("", "_se"))
        }
        for estimator in ("contrast", "likelihood")
    }
    return {"system": system, "equation": equation, "spacing": spacing, "estimates": estimates}


def _parameters(system: str, force: Sequence[float], fit: LangevinEstimates) -> dict[str, Estimate]:
    values = parameters_of(system, force, fit.system)
    errors = [fit.gamma.se, *(fit.force[p].se for p in free_powers(system, force)), fit.sigma.se]
    if "beta" in values:  # β = (−c₃)^−½
        errors[1] *= values["beta"] ** 3 / 2
    return dict(zip(values, map(Estimate, values.values(), errors), strict=True))
