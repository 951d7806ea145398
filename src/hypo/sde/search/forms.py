"""The forms that an equation can take in the search, and what they all share."""

import math
from dataclasses import dataclass, replace
from typing import Any

from hypo.sde.equations.measurement import Measurement

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class SearchScope:
    """The coordinates, inputs and known measurement that all the forms in one search share.

    A coordinate is measured from its centre. The exposure is None if the search may fit one.
    An equation's text takes the levels of any `origin` from the time, the axes and the inputs.
    Values that `may_be_means` are dated by the day or the month. A sensor that `is_clocked`
    samples at exactly even times, as a camera or a converter does.
    """

    centres: tuple[float, ...]
    periods: tuple[float, ...]
    inputs: tuple[str, ...] = ()
    exposure: float | None = None
    origin: tuple[tuple[str, float], ...] = ()
    has_feedback: bool = False
    has_noisy_input: bool = False
    has_far_times: bool = False
    has_far_values: bool = False  # so that the data's own zero is lost, and no form may rely on it
    may_be_means: bool = False
    is_clocked: bool = False
    degrees: float | None = math.inf
    error_bars: tuple[float, ...] = ()

    @property
    def measurement(self) -> Measurement:
        return Measurement(
            self.axes, self.periods, degrees=self.degrees, error_bars=self.error_bars
        )

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(self.centres)]


@dataclass(frozen=True)
class Form:
    """A choice of one variant for each feature, by its key, less the `pruned` coefficients."""

    scope: SearchScope
    variants: tuple[tuple[str, Any], ...]
    pruned: frozenset[str] = frozenset()

    def __getitem__(self, key: str) -> Any:
        return dict(self.variants)[key]

    def changed(self, **variants: Any) -> "Form":
        return replace(self, variants=tuple((dict(self.variants) | variants).items()))
