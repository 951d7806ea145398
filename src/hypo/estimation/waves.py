"""Frequencies and wavenumbers, whose likelihood has too many maxima to find them by climbing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.equations.parsing import TIME
from hypo.equations.system import System
from hypo.estimation.summaries import ColumnSummary
from hypo.kernels.graph import ZERO, Node, derivatives, evaluate, ordered


class Wave(NamedTuple):
    """A parameter that sets the `pace` of a sine, in radians for each unit of the `variable`."""

    parameter: str
    pace: Node
    variable: str

    def seen_paces(self, system: System, columns: Sequence[ColumnSummary]) -> list[float]:
        if (column := system.column_of(self.variable)) is None:
            return [tone for summary in columns for tone in summary.tones()]
        return columns[column].wavenumbers(2 if f"{self.variable}'" in system.states else 1)

    def tuned(self, system: System, values: Array, paces: Array) -> Array:
        """The parameter that gives each pace, with the others as in values[draw, parameter]."""
        given = dict(zip(system.parameters, values.T, strict=False))
        own = abs(given[self.parameter])
        # Whether it is a frequency or a period, the pace is some power of it.
        once, twice = (
            abs(evaluate([self.pace], given | {self.parameter: f * own})[0]) for f in (1, 2)
        )
        tuned = own * (paces / once) ** (1 / np.log2(twice / once))
        return np.where(np.isfinite(tuned), tuned, own)


def waves(system: System) -> list[Wave]:
    """In time, or along an observed state."""
    found: dict[str, Wave] = {}
    for wave in _each_wave(system):
        found.setdefault(wave.parameter, wave)
    return list(found.values())


def _each_wave(system: System) -> Iterator[Wave]:
    variables = [TIME, *(state for state in system.states if system.column_of(state) is not None)]
    for node in ordered([*system.drift, *system.diffusion.flat, *system.observations]):
        for variable in variables if node.operation in ("sin", "cos") else ():
            (pace,) = derivatives(node.arguments, variable)
            if pace is not ZERO and pace.symbols and pace.symbols.issubset(system.parameters):
                yield Wave(min(pace.symbols, key=system.parameters.index), pace, variable)
