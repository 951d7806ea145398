"""Fit a NARMA model to a trace, with a given structure or a selected one."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hypo.analysis.residuals import ResidualCheck
from hypo.analysis.suitability import data_cautions, require_usable
from hypo.analysis.wording import aligned, with_error
from hypo.errors import Caution, HypoError
from hypo.estimation import conditional
from hypo.estimation.results import Estimate
from hypo.io.models import FittedModel
from hypo.io.traces import as_trace
from hypo.models.narma import Narma
from hypo.models.structure import Structure
from hypo.models.trace import Trace


@dataclass(frozen=True)
class NarmaFit:
    """Xₙ = Σ coefficients[term]·term + ξₙ, where `x2` is X at lag 2 and `e1` is ξ at lag 1."""

    coefficients: Mapping[str, Estimate]
    sigma: Estimate
    converged: bool
    model: FittedModel

    @classmethod
    def of(cls, fit: conditional.ConditionalFit, trace: Trace, cautions: Iterable[Caution]) -> Self:
        advice = (
            "The fit did not converge, so neither its values nor their errors can be trusted. "
            "Try fewer terms."
        )
        warnings = (*cautions, *[Caution("not-converged", advice)] * (not fit.converged))
        return cls(
            fit.coefficients, fit.sigma, fit.converged, FittedModel.of(fit.model, trace, warnings)
        )

    @property
    def warnings(self) -> tuple[Caution, ...]:
        return self.model.warnings

    @property
    def dynamics(self) -> Narma:
        assert isinstance(self.model.dynamics, Narma)
        return self.model.dynamics

    @property
    def mean(self) -> float:
        """The stationary mean of a linear model, and NaN for any other."""
        model, constant, memory = self.dynamics, 0.0, 0.0
        for term, coefficient in zip(model.structure.terms, model.coefficients, strict=True):
            for monomial, weight in term.monomials:
                if len(monomial) > 1:
                    return math.nan
                constant += coefficient * weight * (not monomial)
                memory += coefficient * weight * (monomial > (0,))
        return model.center + constant / (1 - memory) if memory < 1 else math.nan

    def rows(self) -> list[tuple[str, str]]:
        return [
            (name, with_error(e)) for name, e in {**self.coefficients, "σ of ξ": self.sigma}.items()
        ]

    def equation(self) -> str:
        center = self.dynamics.center
        shift = f"X = x {'−' if center > 0 else '+'} {abs(center):.10g}" if center else "X = x"
        return f"Xₙ = Σ coefficient · term + ξₙ,  where {shift}, xj is Xₙ₋ⱼ and ej is ξₙ₋ⱼ"

    def __str__(self) -> str:
        warnings = [f"Warning ({code}): {message}" for code, message in self.warnings]
        return "\n".join([self.equation(), *aligned(self.rows()), *warnings])

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "model": self.model.to_dict()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        coefficients = {term: Estimate(*pair) for term, pair in fields["coefficients"].items()}
        return cls(
            coefficients,
            Estimate(*fields["sigma"]),
            fields["converged"],
            FittedModel.from_dict(fields["model"]),
        )


def fit_narma(
    data: Any,
    dt: float | None = None,
    *,
    p: int = 2,
    q: int = 1,
    terms: str | Iterable[str] = "",
    constant: bool = True,
    center: float = 0.0,
    exact: bool = False,
) -> NarmaFit:
    """Fit p lags, further `terms` such as "x1^3, x2^2*e1", q shocks and a constant.

    The data are as for `fit_langevin`, and the spacing is 1 if none is known. The model is for the
    position minus `center`. The likelihood is conditional on the first points, unless it is to be
    `exact`, which a stationary ARMA model without gaps allows.
    """
    trace, structure = as_trace(data, dt, assumed_dt=1.0), Structure.narma(p, q, terms, constant)
    require_usable(trace)
    if not trace.is_even:
        raise HypoError("A NARMA model needs evenly spaced times. The SDE takes uneven ones.")
    if not exact:
        fit = conditional.fit_conditional(trace.gridded(), structure, trace.spacing, center)
    elif center or structure != Structure.narma(p, q, constant=constant):
        raise HypoError("The exact likelihood is for ARMA models. Leave out `terms` and `center`.")
    else:
        from hypo.estimation.exact_arma import fit_exact_arma  # scipy is slow to import

        fit = fit_exact_arma(trace.gridded(), p, q, constant, trace.spacing)
    return NarmaFit.of(
        fit, trace, [*data_cautions(trace), *narma_check(fit.model, trace).cautions("NARMA model")]
    )


def narma_check(model: Narma, trace: Trace) -> ResidualCheck:
    x = trace.gridded()
    shocks = conditional.residuals(model, x) / (model.sigma or 1)
    return ResidualCheck.of(shocks[np.isfinite(x)], trace)
