"""The forms and thresholds of scores. They stand apart so that a declaration needs no numba."""

from typing import NamedTuple

from hypo.arrays import Array

LEVEL = 0.9  # of the central interval whose coverage is scored
# An error within this many sampling floors is one that the data cannot tell from none.
MATCH = 3


class Curve(NamedTuple):
    """A score at each lead, and its standard error."""

    value: Array
    se: Array


class Errors(NamedTuple):
    """How far two sets of statistics lie apart."""

    acf: float
    pdf: float
