"""The nonlinear autoregressive moving-average model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hypo.arrays import Array, Keys
from hypo.errors import HypoError
from hypo.kernels.narma import advance, condition
from hypo.models.monomials import lay_out
from hypo.models.streams import branch, normals
from hypo.models.structure import Structure, Term


@dataclass(frozen=True)
class Narma:
    """Xₙ = Σ coefficients[k]·terms[k] + ξₙ, for X = position − center and ξ ~ N(0, sigma²)."""

    structure: Structure
    coefficients: Sequence[float]
    sigma: float
    spacing: float = 1.0
    center: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "coefficients", tuple(map(float, self.coefficients)))
        if len(self.coefficients) != len(self.structure.terms):
            raise HypoError(f"The structure {self.structure} needs one coefficient for each term.")
        numbers = [*self.coefficients, self.sigma, self.spacing, self.center]
        if not np.isfinite(numbers).all() or self.sigma < 0 or self.spacing <= 0:
            raise HypoError("A NARMA model needs finite numbers, sigma ≥ 0 and a positive spacing.")

    def coefficient(self, term: str) -> float:
        """The coefficient of a term such as `x1`, `e1` or `1`."""
        if (wanted := Term.parse(term)) not in self.structure.terms:
            raise HypoError(f"The model has no term {term!r}. Its terms are {self.structure}.")
        return self.coefficients[self.structure.terms.index(wanted)]

    def forecast(self, histories: Array, steps: int, keys: Keys) -> Array:
        """See `hypo.models.model.Model`."""
        layout, p = lay_out(self.structure), self.structure.p
        weights = np.array(self.coefficients) @ layout.terms
        shocks, copies = np.empty((0, 0)), 1
        if np.isnan(histories).any():  # each member then fills the gaps in its own way
            copies = keys.shape[1]
            shocks = self.sigma * normals(branch(keys, 1).ravel(), histories.shape[1])
        states = np.empty((p + self.structure.q, len(histories) * copies))
        centered = np.ascontiguousarray(histories - self.center)
        condition(layout.tree, weights, p, centered, shocks, copies, states)
        states = np.repeat(states, keys.shape[1] // copies, axis=1)
        out = np.empty((keys.size, steps))
        advance(layout.tree, weights, self.sigma, p, states, keys.ravel(), out)
        if self.center:
            out += self.center
        return out.reshape(*keys.shape, steps)

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: float(getattr(self, name)) for name in ("sigma", "spacing", "center")}
        return {"terms": self.structure.names, "coefficients": list(self.coefficients), **numbers}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        numbers = (float(fields[name]) for name in ("sigma", "spacing", "center"))
        return cls(Structure.parse(fields["terms"]), fields["coefficients"], *numbers)
