"""A detector that lags behind the motion, as a low-pass filter of first order does."""

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Feature, Move, price
from hypo.sde.search.forms import SearchScope
from hypo.sde.search.notation import Notation

LONGEST_LAG, SHORTEST_LAG = 1.25, 0.2  # in spacings


def can_filter(scope: SearchScope) -> bool:
    """Whether the sensor is of a kind that filters, and no input has one of the filter's names."""
    is_clear = not any(name.startswith(("lag", "sensed")) for name in scope.inputs)
    return scope.is_clocked and is_clear and not (scope.may_be_means or any(scope.periods))


class DetectorFilter(Feature):
    """Whether a motion without inertia is seen with a lag. `Inertia` makes the move to it."""

    key = "filter"
    fullest = (False,)
    level_stems = ("sensed",)
    is_of_measurement = True
    is_in_core = False

    def notes(self) -> list[str]:
        note = (
            "The data cannot tell the detector's filter from a body with inertia, whose damping "
            "is 1/lag. The slow relaxation rate and the diffusion coefficient are valid in both "
            "cases."
        )
        return [note]

    def lines(self, text: Notation) -> list[str]:
        states = {axis: text.name("sensed", axis) for axis in text.axes}
        return [f"{state}' = ({axis} - {state})/lag" for axis, state in states.items()]

    def shown(self, text: Notation, signal: str) -> str:
        axis, plus, rest = signal.partition(" + ")
        return text.name("sensed", axis) + plus + rest

    def cost(self, count: int) -> float:
        return price(1, count) + 1

    def additions(self, fit: Diagnostics) -> list[Move]:
        return []

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        return SHORTEST_LAG < fit.values["lag"] / recording.spacing < 2 * LONGEST_LAG
