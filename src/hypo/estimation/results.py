"""What estimators return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hypo.models.langevin import Langevin


class Estimate(NamedTuple):
    """A value with its standard error, which is 0 for a value that was held fixed."""

    value: float
    se: float


@dataclass(frozen=True)
class LangevinEstimates:
    """Parameters of dy = (Σ force[p]·xᵖ − γy) dt + σ dB, and the equation that they make."""

    system: Langevin
    gamma: Estimate
    force: Mapping[int, Estimate]
    sigma: Estimate
