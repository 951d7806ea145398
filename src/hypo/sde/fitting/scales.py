"""Rough sizes for an equation's parameters and hidden states, by dimensional analysis.

Suppose that each line changes its state over some time τ. Each of its terms is then about as large
as that change over τ, the terms of any sum are alike, and a function's argument is about one. In
logarithms these are linear equations, which least squares solves. A change of units moves the
solution exactly as it moves the parameters.
"""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hypo.arrays import Array
from hypo.core.parsing import TIME
from hypo.kernels.graph import ZERO, Node, ordered
from hypo.sde.equations.system import System, split_sum
from hypo.sde.fitting.summaries import ColumnSummary

_LEVEL = "level of noise"
_ONE = "number one"


class Scales:
    """The rough sizes of a system's quantities, as functions of its time scales.

    `known` has the sizes of the inputs, of time, and of the parameters that the user gave.
    `centres` maps each parameter that is taken from an observed state, as in x − c, to its value.
    """

    def __init__(
        self, system: System, columns: Sequence[ColumnSummary], known: Mapping[str, float]
    ) -> None:
        self._system = system
        self._columns = columns
        self._known = known
        given = self._given(np.ones((1, len(system.equation.lines))))
        self._dimensions = _solve_dimensions(system.form, tuple(known), tuple(given))
        self.exponents = self._dimensions.exponents
        self.centres = {
            name: sign * columns[column].mean
            for name, (sign, column) in self._dimensions.centres.items()
        }

    def sizes(self, times: Array) -> dict[str, Array]:
        """The sizes of the parameters and the states, for each of times[candidate, line]."""
        given = self._given(times)
        logs = np.log([value + np.zeros(len(times)) for value in given.values()])
        solved = np.exp(np.clip(self._dimensions.solution @ logs, -300, 300))
        names = [*given, *self._dimensions.unknown]
        return dict(zip(names, [*np.exp(logs), *solved], strict=True))

    def _given(self, times: Array) -> dict[str, Array | float]:
        given: dict[str, Array | float] = {_LEVEL: 1.0, _ONE: math.e}
        given |= {name: abs(value) for name, value in self._known.items() if value}
        given |= {f"spread of column {c}": column.spread for c, column in enumerate(self._columns)}
        for line, time in zip(self._system.equation.lines, times.T, strict=True):
            given[f"time of {line.name}"] = time
            for state in (line.name, f"{line.name}'")[: line.order]:
                if (c := self._system.column_of(state)) is not None:
                    given[state] = self._columns[c].size
                    given[f"change of {state}"] = self._columns[c].change(time)
        return given


class _Dimensions:
    """The linear equations between the logarithms of a system's sizes, which no data affect.

    `solution` turns the `given` ones into the `unknown` ones. `exponents` say how each of those
    grows with the strength of the noise. `centres` has the sign and the column of each centre.
    """

    def __init__(self, system: System, known: Sequence[str], given: Sequence[str]) -> None:
        self._system = system
        self._known = known
        lines = system.equation.lines
        quantities = [
            *system.parameters,
            *system.states,
            *system.inputs,
            *(f"change of {state}" for state in system.states),
            *(f"time of {line.name}" for line in lines),
            *(f"spread of column {c}" for c in range(len(system.observed))),
            TIME,
            _LEVEL,
            _ONE,
        ]
        self._unit = dict(zip(quantities, np.eye(len(quantities)), strict=True))
        self.centres: dict[str, tuple[int, int]] = {}
        self._rows: list[Array] = []
        for line in lines:
            self._add_line(line.name, line.order)
        for c, node in enumerate(system.observations):
            if not node.name:
                self._rows.append(self._size(node) - self._unit[f"spread of column {c}"])
                self._centre_offset(node, c)
        self.unknown = [name for name in quantities if name not in given]
        matrix = np.array(self._rows)

        def columns_for(names: Iterable[str]) -> Array:
            units = np.transpose([self._unit[name] for name in names])
            return matrix @ units.reshape(len(quantities), -1)

        self.solution = -np.linalg.pinv(columns_for(self.unknown)) @ columns_for(given)
        by_level = self.solution[:, given.index(_LEVEL)]
        self.exponents = dict(zip(self.unknown, by_level.round(9), strict=True))

    def _add_line(self, name: str, order: int) -> None:
        system, unit = self._system, self._unit
        time = unit[f"time of {name}"]
        last = f"{name}'" if order == 2 else name
        for state in (name, last)[:order]:
            if system.column_of(state) is None:
                self._rows.append(unit[state] - unit[f"change of {state}"])
        if order == 2:
            self._rows.append(unit[last] - unit[f"change of {name}"] + time)
        place = system.states.index(last)
        change = unit[f"change of {last}"]
        for term in split_sum(system.drift[place]):
            self._rows.append(self._size(term) - change + time)
        for factor in system.diffusion[place]:
            for term in split_sum(factor):
                self._rows.append(self._size(term) - change + time / 2 - unit[_LEVEL])

    def _centre_offset(self, shown: Node, column: int) -> None:
        """A parameter that a column adds as it is, as in x + c, takes that column's level."""
        for term in split_sum(shown):
            for sign, node in ((1, term), (-1, -term)):
                if node.name in self._system.parameters:
                    self.centres[node.name] = sign, column

    def _column_led_by(self, state: str) -> int | None:
        """The column whose level is this state's: its own, or one that adds others to it."""
        system = self._system
        if (own := system.column_of(state)) is not None:
            return own
        for column, shown in enumerate(system.observations):
            names = [term.name for term in split_sum(shown)]
            has_level = any(name in (*system.parameters, *system.baselines) for name in names)
            if state == next((s for s in system.states if s in names), None) and not has_level:
                return column
        return None

    def _size(self, root: Node) -> Array:
        """The logarithm of an expression's size, in those of the quantities. It adds equations."""
        sizes: dict[Node, Array] = {}
        for node in ordered([root]):
            sizes[node] = self._size_from(node, [sizes[argument] for argument in node.arguments])
        return sizes[root]

    def _size_from(self, node: Node, parts: Sequence[Array]) -> Array:
        """The size of a node, from the `parts` that are the sizes of its arguments."""
        operation = node.operation
        if node.name:
            return self._unit[node.name]
        if node.is_number:
            return math.log(abs(node.number) or 1) * self._unit[_ONE]
        if operation in ("add", "subtract"):
            return self._size_of_sum(node, *parts)
        if operation in ("min", "max"):
            if ZERO in node.arguments:
                return parts[1 - node.arguments.index(ZERO)]
            self._rows.append(parts[0] - parts[1])
            return (parts[0] + parts[1]) / 2
        if operation == "multiply":
            return parts[0] + parts[1]
        if operation == "divide":
            return parts[0] - parts[1]
        if operation in ("negative", "abs"):
            return parts[0]
        if operation == "sqrt":
            return parts[0] / 2
        if operation == "power":
            base, exponent = parts
            if node.arguments[1].is_number:
                return node.arguments[1].number * base
            self._rows.append(exponent)
            return base
        # A function's value is about one, and so is its argument, unless only the sign counts.
        if operation != "sign":
            self._rows.append(parts[-1])
        return np.zeros(len(self._unit))

    def _size_of_sum(self, node: Node, first: Array, second: Array) -> Array:
        for state, centre in (node.arguments, node.arguments[::-1]):
            column = self._column_led_by(state.name) if state.name else None
            if column is not None and centre.name in self._system.parameters:
                sign = 1 if node.operation == "subtract" else -1
                self.centres[centre.name] = sign, column
                spread = self._unit[f"spread of column {column}"]
                if centre.name not in self._known:
                    self._rows.append(self._unit[centre.name] - spread)
                return spread
        self._rows.append(first - second)
        return (first + second) / 2


_solve_dimensions = functools.lru_cache(maxsize=256)(_Dimensions)
