"""The estimates that the paper tabulates, in either reading."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.narma.fitting.conditional import fit_conditional
from hypo.narma.fitting.contrast import fit_contrast
from hypo.narma.structure import Structure
from hypo.sde.langevin.equation import Langevin, LangevinEstimates
from hypo.sde.langevin.linear import derive_exact_arma
from hypo.studies.paper.parameters import free_powers, held_fixed, parameters_of
from hypo.studies.paper.structures import ARMA, PUBLISHED_TERMS, TERMS


def contrast(x: Array, spacing: float, system: str, force: Sequence[float]) -> LangevinEstimates:
    return fit_contrast(x, spacing, free_powers(system, force), held_fixed(system))


def estimate(
    x: Array, spacing: float, system: str, force: Sequence[float], reading: str
) -> dict[str, float]:
    """Every tabulated quantity, under names such as `contrast.gamma` and `M3.b1`."""
    x = np.ascontiguousarray(x)
    if system == "kramers" and reading == "published":
        fitted = _contrast_as_published(x, spacing)
    else:
        fitted = contrast(x, spacing, system, force).system
    groups = {"contrast": parameters_of(system, force, fitted)}
    if system == "linear":
        groups["ARMA"] = _narma(x, ARMA, ["a1", "a2", "theta1"])
    elif system == "kramers":
        terms = PUBLISHED_TERMS if reading == "published" else TERMS
        for model, nonlinear in (("M2", ["b1", "b2"]), ("M3", ["b1", "b2", "b3"])):
            structure = Structure.narma(p=2, q=0, terms=terms[model])
            groups[model] = _narma(x, structure, ["a1", "a2", *nonlinear, "mu"])
    return {
        f"{group}.{name}": value
        for group, values in groups.items()
        for name, value in values.items()
    }


def estimate_replicates(
    paths: Iterable[Array],
    reading: str,
    system: str,
    equation: Mapping[str, Any],
    spacing: float,
    every: int,
) -> dict[str, Array]:
    """Each quantity, with a value for each replicate."""
    rows = [
        estimate(x[every - 1 :: every], spacing, system, equation["force"], reading) for x in paths
    ]
    if system == "linear":
        theory = derive_exact_arma(Langevin(**equation), spacing)._asdict()
        rows = [row | {f"theory.{name}": value for name, value in theory.items()} for row in rows]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _contrast_as_published(x: Array, spacing: float) -> Langevin:
    """γ and β fitted without the force's +x, and σ from the residuals with it."""
    partial = fit_contrast(x, spacing, powers=[3])
    held: dict[str | int, float] = {"gamma": partial.gamma.value, 1: 1.0, 3: partial.force[3].value}
    return fit_contrast(x, spacing, powers=[], fixed=held).system


def _narma(x: Array, structure: Structure, labels: list[str]) -> dict[str, float]:
    """The labelled coefficients of a fit, or NaN if it did not converge, which the tables count."""
    fit = fit_conditional(x, structure)
    values = zip([*labels, "sigma_w"], [*fit.model.coefficients, fit.model.sigma], strict=True)
    return {label: value if fit.converged else math.nan for label, value in values}
