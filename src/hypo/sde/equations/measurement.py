"""How a motion is measured, and the pieces that this adds to the graph of its equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hypo.errors import HypoError
from hypo.kernels import clock
from hypo.kernels.graph import ZERO, Node, at_most, if_less, symbol

NOISE, EXPOSURE, DEGREES = "noise", "exposure", "degrees_of_freedom"
LEAST_EXPOSURE = 1e-4
FEWEST_DEGREES, MOST_DEGREES = 1.0, 200.0
DEGREES_OF_FREEDOM = symbol("degrees of freedom")
EXPOSURE_TIME = symbol("exposure time")
_INTERVAL, _IS_OPEN = symbol(clock.SHARED[clock.INTERVAL]), symbol(clock.SHARED[clock.OPEN])
_OPEN_TIME = at_most(EXPOSURE_TIME, _INTERVAL)


@dataclass(frozen=True)
class Measurement:
    """The expression that each column shows, with its period, its noise and the exposure.

    A period above zero wraps a column. `noise` has the scale of each column's noise, and is empty
    until that is known. The noise is Student's t with so many `degrees` of freedom, and Gaussian if
    they are infinite. If the values have error bars, these add to the noise in variance, and
    `error_bars` has each column's typical one. A value is a mean over the share `exposure` of the
    spacing, which ends at the value's own time. An exposure or degrees of None are still to be
    fitted.
    """

    observed: tuple[str, ...]
    periods: tuple[float, ...] = ()
    exposure: float | None = 0.0
    noise: tuple[float, ...] = ()
    degrees: float | None = math.inf
    error_bars: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "periods", self.periods or (0.0,) * len(self.observed))
        if not self.observed or len(self.periods) != len(self.observed):
            raise HypoError("Observe at least one expression, and give a period for each or none.")

    @property
    def exposed(self) -> bool:
        return self.exposure != 0

    @property
    def is_gaussian(self) -> bool:
        return self.degrees == math.inf

    def without_values(self) -> "Measurement":
        """The part of the measurement that a compiled program depends on."""
        return replace(
            self,
            exposure=None if self.exposed else 0.0,
            noise=(),
            degrees=math.inf if self.is_gaussian else None,
            error_bars=(1.0,) * len(self.error_bars),
        )

    @property
    def noise_names(self) -> list[str]:
        return [f"{NOISE}[{text}]" for text in self.observed]

    @property
    def noise_variances(self) -> list[Node]:
        return [symbol(f"noise variance {column}") for column in range(len(self.observed))]

    @property
    def bar_symbols(self) -> list[Node]:
        return [symbol(f"error bar {column}") for column in range(len(self.error_bars))]

    def squared_scale(self, column: int) -> Node:
        """The square of the scale of one value's noise, with its error bar."""
        bar = self.bar_symbols[column] if self.error_bars else ZERO
        return self.noise_variances[column] + bar * bar

    @property
    def shutter_states(self) -> list[str]:
        """A further state for each column, which gathers its mean while the shutter is open."""
        return [f"exposed mean {c}" for c in range(len(self.observed))] if self.exposed else []

    def shutter_drift(self, observations: Sequence[Node]) -> list[Node]:
        return [node / _OPEN_TIME for node in observations] if self.exposed else []

    def read_out(self, observations: Sequence[Node]) -> list[Node]:
        """What each column shows before its noise is added."""
        return [symbol(name) for name in self.shutter_states] or list(observations)

    @property
    def phase_start(self) -> Node:
        """The time into an interval at which the shutter last opened or closed."""
        return if_less(0, _IS_OPEN, _INTERVAL - _OPEN_TIME, 0) if self.exposed else ZERO

    @property
    def phase_length(self) -> Node:
        """The time for which the shutter then stays as it is."""
        if not self.exposed:
            return _INTERVAL
        return if_less(0, _IS_OPEN, _OPEN_TIME, _INTERVAL - _OPEN_TIME)
