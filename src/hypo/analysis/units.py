"""The units of derived quantities, from the flags and from the file's header."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from hypo.analysis.options import LENGTH_UNITS, EquationOptions, number
from hypo.core.estimate import Estimate
from hypo.core.recording import Recording
from hypo.core.units import SECONDS, length_unit_in, time_unit_in
from hypo.errors import HypoError

_BOLTZMANN = 1.380649e-23
_ASSUMED_SECONDS = (
    "The unit of time is not known, so the SI units assume seconds. "
    "If that is wrong, give --dt in seconds."
)


class Units(NamedTuple):
    """The units of the first column and of time, or "" if unknown, and the temperature or 0."""

    length: str
    time: str
    kelvin: float

    @classmethod
    def of(cls, recording: Recording, options: EquationOptions) -> Self:
        stated = "" if recording.log else length_unit_in(recording.names[0])
        length, time = options.length_unit or stated, time_unit_in(recording.time_name)
        if options.temperature is None:
            return cls(length, time, 0.0)
        if length not in LENGTH_UNITS:
            raise HypoError("With a --temperature, give the data's --length-unit too.")
        if (time or "s") not in SECONDS:
            raise HypoError(f"The times are in {time}. With a --temperature, give --dt in seconds.")
        return cls(length, time, number(options.temperature, "--temperature"))

    @classmethod
    def recall(cls, stored: Mapping[str, Any]) -> Self:
        """Return the unit of length and the temperature of a stored fit."""
        if "length_unit" in stored:
            return cls(stored["length_unit"] or "", "", stored["temperature"] or 0.0)
        # Version 0.2.0 kept only the labels, in which a drag shows that there was a temperature.
        if "drag" in stored["units"]:
            return cls("", "", math.nan)
        length = stored["units"].get("diffusion", "").partition("²")[0]
        return cls("" if length == "units" else length, "", 0.0)

    @property
    def notes(self) -> list[str]:
        """What was assumed in order to give SI units."""
        return [_ASSUMED_SECONDS] if self.kelvin and not self.time else []

    @property
    def energy(self) -> float | None:
        """The energy kT over the square of the unit of length, in SI."""
        return _BOLTZMANN * self.kelvin / LENGTH_UNITS[self.length] ** 2 if self.kelvin else None

    def converted(self, quantity: str, estimate: Estimate) -> Estimate:
        """An estimate in the units that are printed, which with a temperature are those of SI."""
        return Estimate(estimate.value * self.factor(quantity), estimate.se * self.factor(quantity))

    def factor(self, quantity: str) -> float:
        if not self.kelvin:
            return 1.0
        second, metre = SECONDS[self.time or "s"], LENGTH_UNITS[self.length]
        factors = dict.fromkeys(("omega0", "rate", "hopping_rate"), 1 / second)
        return (factors | {"diffusion": metre**2 / second, "drag": second}).get(quantity, 1.0)

    @property
    def printed(self) -> tuple[str, str]:
        """The units of length and of time in which derived quantities are given."""
        return ("m", "s") if self.kelvin else (self.length, self.time)

    def label(self, quantity: str) -> str:
        length, time = self.printed
        per_time = f"per {time or 'unit of time'}"
        labels = {
            "omega0": f"rad {per_time}",
            "rate": per_time,
            "hopping_rate": per_time,
            "diffusion": f"{length or 'units'}² {per_time}",
            "barrier": "kT",
            "stiffness": "N/m",
            "drag": "N s/m",
        }
        return labels.get(quantity, "")
