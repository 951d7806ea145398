"""What estimators return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from hypo.models.langevin import Langevin


class Estimate(NamedTuple):
    """A value with its standard error.

    That is 0 for a value that was held fixed, inf for one that the data do not determine, and NaN
    if the fit did not converge.
    """

    value: float
    se: float

    def to_dict(self) -> dict[str, float | None]:
        """JSON has no inf or NaN, so those become null."""
        return {key: x if math.isfinite(x) else None for key, x in self._asdict().items()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], converged: bool = True) -> Self:
        value, se, unknown = fields["value"], fields["se"], math.inf if converged else math.nan
        return cls(math.nan if value is None else value, unknown if se is None else se)


@dataclass(frozen=True)
class LangevinEstimates:
    """Parameters of dy = (Σ force[p]·xᵖ − γy) dt + σ dB, and the equation that they make."""

    system: Langevin
    gamma: Estimate
    force: Mapping[int, Estimate]
    sigma: Estimate
