"""A fitted NARMA model, with its warnings and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hypo.analysis.fits import Fit, correlations_of
from hypo.arrays import Array
from hypo.core.centred import CentredEstimates
from hypo.core.estimate import Estimate
from hypo.core.model import Covariance
from hypo.core.recording import Recording
from hypo.core.shifts import Shift
from hypo.io.models import FittedModel
from hypo.narma.model import DiscreteFit, DiscreteModel
from hypo.narma.text import equation_text, narma_cautions, summary_rows

_MOST_LISTED, _MOST_DRAWN = 12, 200  # coefficients


def drawable(covariance: Array | None, converged: bool) -> Covariance:
    """The covariance that a saved model keeps for its forecasts, unless it is unsound or huge."""
    if (
        covariance is None
        or len(covariance) > _MOST_DRAWN
        or not (converged and np.isfinite(covariance).all())
    ):
        return ()
    return tuple(map(tuple, covariance.tolist()))


@dataclass(frozen=True, repr=False)
class NarmaFit(Fit[DiscreteModel]):
    """The fit of a NARMA model, Xₙ = Σ coefficients[term]·term + ξₙ.

    In a term, `x2` is X at lag 2, and `e1` is the shock (innovation) ξ at lag 1. Data far from zero
    are fitted about a shifted origin, which the saved model may keep as its center.

    Attributes:
        coefficients: The estimate of each term's coefficient.
        sigma: The standard deviation of ξ, or its root mean square if its size depends on the
            state.
        converged: Whether the optimiser converged.
        model: The fitted model, for `forecast`, `simulate` and `save_model`.
        run_error: Each column's RMS simulation error, for a fit with a `horizon`.
    """

    coefficients: Mapping[str, Estimate]
    sigma: Estimate
    converged: bool
    model: FittedModel
    recording: Recording | None = field(default=None, compare=False)
    covariance: Array | None = field(default=None, compare=False)
    _about_origin: CentredEstimates | None = field(default=None, compare=False)
    _written_equation: str = ""
    run_error: Mapping[str, float] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, fit: DiscreteFit[DiscreteModel], data: Recording) -> Self:
        data = fit.model.view(data)
        cautions = tuple(narma_cautions(fit.model, data, fit.converged))
        model = FittedModel.of(
            fit.model, data.wrapped(), cautions, drawable(fit.covariance, fit.converged)
        )
        misses = dict(zip(model.observed, fit.run_misses, strict=False))
        return cls(
            fit.coefficients,
            fit.sigma,
            fit.converged,
            model,
            data,
            fit.covariance,
            run_error=misses,
        )

    def as_written(self, shift: Shift, names: Sequence[str], written: DiscreteModel) -> Self:
        """Return the fit with renamed coefficients, about the origin of a `written` model."""
        assert self.covariance is not None
        values = dict(zip(names, (e.value for e in self.coefficients.values()), strict=True))
        found = CentredEstimates(shift, values, self.covariance)
        coefficients, covariance = found.as_written()
        remedy = (
            "Give a `center` within the range of the data, and measure any `t` from the start of "
            "the data."
        )
        return replace(
            self.warned(*found.rounding_cautions(remedy)),
            coefficients=coefficients,
            covariance=covariance,
            _about_origin=found,
            _written_equation=equation_text(written),
        )

    def _centred(self) -> CentredEstimates | None:
        return self._about_origin

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The estimates by name: each term's coefficient, and sigma."""
        return {**self.coefficients, "sigma": self.sigma}

    @property
    def mean(self) -> float:
        """The stationary mean of a linear model, or NaN for a nonlinear model."""
        return self.dynamics.mean

    @property
    def parameter_count(self) -> int:
        return len(self.coefficients) + self.dynamics.spread_count

    @property
    def is_large(self) -> bool:
        """Whether the fit has too many coefficients to list when it is printed."""
        return len(self.coefficients) > _MOST_LISTED

    def rows(self) -> list[tuple[str, str]]:
        listed = {} if self.is_large else self.coefficients
        rows = [(name, str(e)) for name, e in {**listed, "σ of ξ": self.sigma}.items()]
        rows += [
            (f"RMS miss of the runs of {n}", f"{miss:.3g}") for n, miss in self.run_error.items()
        ]
        return rows + summary_rows(self.dynamics, self.coefficients if self.is_large else {})

    def equation(self) -> str:
        """Return the model's equation as text."""
        return self._written_equation or equation_text(self.dynamics)

    @property
    def heading(self) -> str:
        return self.equation()

    def _correlations(self) -> tuple[list[str], Array]:
        names = list(self.coefficients)
        unknown = np.full((len(names), len(names)), np.nan)
        return names, unknown if self.covariance is None else correlations_of(self.covariance)

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates and the model as a dict."""
        return {
            "coefficients": self.coefficients,
            "sigma": self.sigma,
            "converged": self.converged,
            "model": self.model.to_dict(),
        }

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Rebuild a fit from the result of `to_dict`."""
        coefficients = {term: Estimate(*pair) for term, pair in fields["coefficients"].items()}
        model = FittedModel.from_dict(fields["model"])
        return cls(coefficients, Estimate(*fields["sigma"]), fields["converged"], model)
