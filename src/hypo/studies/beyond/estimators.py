"""Both estimators of the SDE, with their standard errors, on every replicate."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.core.trace import Trace
from hypo.errors import HypoError
from hypo.sde.langevin.equation import Langevin, LangevinEstimates
from hypo.sde.langevin.fit import extract_model, fit_linear, fit_polynomial
from hypo.sde.langevin.model import LangevinModel
from hypo.studies.paper.estimates import contrast
from hypo.studies.paper.parameters import free_powers, held_fixed, parameters_of


def _fit_both(
    x: Array, spacing: float, system: str, force: Sequence[float]
) -> dict[str, LangevinEstimates]:
    """Both fits of the powers in `force`. A likelihood fit that fails is left out."""
    rough = contrast(x, spacing, system, force)
    fit = fit_likelihood(x, spacing, system, force, rough.system)
    return {"contrast": rough, "likelihood": fit} if fit else {"contrast": rough}


def fit_likelihood(
    x: Array, spacing: float, system: str, force: Sequence[float], rough: Langevin
) -> LangevinEstimates | None:
    """The likelihood fit from the contrast's `rough` equation, or None if it fails."""
    data, powers = Recording.of(Trace.from_rows(x, spacing)), free_powers(system, force)
    # The contrast is the cheapest start, but at a coarse spacing it may be too far off.
    for start in (LangevinModel(rough, spacing, spacing), None):
        with contextlib.suppress(HypoError):
            start = start or extract_model(fit_linear(data.sample(2**13), "none"))
            found = fit_polynomial(data, powers, "none", held_fixed(system), [start])
            if found.converged:
                named, equation = found.written_estimates, extract_model(found).system
                terms = {power: named[f"c{power}"] for power in powers}
                return LangevinEstimates(equation, named["gamma"], terms, named["sigma"])
    return None


def compare_estimators(
    paths: Iterable[Array], system: str, equation: Mapping[str, Any], spacing: float, every: int
) -> dict[str, Any]:
    """A value and a `_se` for each estimator, parameter and replicate. A failed fit gives NaN."""
    force = equation["force"]
    rows = []
    for path in paths:
        fits = _fit_both(np.ascontiguousarray(path[every - 1 :: every]), spacing, system, force)
        rows.append({name: _parameters(system, force, fit) for name, fit in fits.items()})
    missing = dict.fromkeys(rows[0]["contrast"], Estimate(math.nan, math.nan))
    estimates: dict[str, dict[str, Array]] = {"contrast": {}, "likelihood": {}}
    for estimator, columns in estimates.items():
        for name in missing:
            found = [row.get(estimator, missing)[name] for row in rows]
            columns[name] = np.array([estimate.value for estimate in found])
            columns[f"{name}_se"] = np.array([estimate.se for estimate in found])
    return {"system": system, "equation": equation, "spacing": spacing, "estimates": estimates}


def _parameters(system: str, force: Sequence[float], fit: LangevinEstimates) -> dict[str, Estimate]:
    values = parameters_of(system, force, fit.system)
    force_errors = [fit.force[power].se for power in free_powers(system, force)]
    if "beta" in values:  # β = (−c₃)^−½
        force_errors = [se * (values["beta"] ** 3 / 2) for se in force_errors]
    errors = [fit.gamma.se, *force_errors, fit.sigma.se]
    return {name: Estimate(values[name], se) for name, se in zip(values, errors, strict=True)}
