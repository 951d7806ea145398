"""The settings that several jobs share, and times as numbers of points."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from hypo.errors import HypoError


class Sampling(NamedTuple):
    """The spacing and length of a simulated path, whose scheme takes steps of `dt`."""

    spacing: float
    dt: float
    points: int


@dataclass(frozen=True)
class Case:
    """A system at a spacing, as a file's name rounds it, from paths `recorded` more finely."""

    system: str
    spacing: float
    recorded: Fraction

    @property
    def every(self) -> int:
        """How many recorded points make one spacing."""
        count = self.spacing / self.recorded
        if abs(count / max(1, round(count)) - 1) > 1e-8:
            raise HypoError(f"The spacing {self.spacing:g} is no multiple of {self.recorded}.")
        return round(count)

    @property
    def h(self) -> float:
        return float(self.every * self.recorded)

    def steps_in(self, time: Fraction) -> int:
        return forecast_steps(time, self.every * self.recorded)


def forecast_steps(horizon: Fraction, spacing: Fraction) -> int:
    """Return the number of whole spacings in a time, and at least one."""
    return max(1, int(horizon / spacing))
