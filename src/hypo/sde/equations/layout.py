"""Which lines of an equation describe the motion, and which the sensor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from hypo.kernels.graph import ZERO, Node, substituted, symbol
from hypo.sde.equations.equation import Equation, Line
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System


@dataclass(frozen=True)
class LineLayout:
    """A system's lines, sorted by their form alone, so that names play no part.

    The motion is the first line, each line with inertia, the first line that each column shows,
    and all that these feel. The other lines are the sensor's, as is a lag that the column shows.
    """

    system: System

    @classmethod
    def of_langevin(cls, powers: Iterable[int]) -> Self:
        force = "".join(f" + c{power}*x^{power}" for power in powers)
        return cls(System(Equation(f"x'' = -gamma*x'{force} + sigma*xi"), Measurement(("x",))))

    def lines_in(self, node: Node) -> list[Line]:
        """The lines whose states an expression holds, in the equation's order."""
        names = {name.rstrip("'") for name in node.symbols}
        return [line for line in self.system.equation.lines if line.name in names]

    @cached_property
    def motion(self) -> list[Line]:
        lines = self.system.equation.lines
        shown = [self.lines_in(node)[0] for node in self.system.observations]
        waiting = [lines[0], *(line for line in lines if line.order == 2)]
        waiting += [source for line in shown for source in self.lagged(line) or [line]]
        names = set()
        while waiting:
            if (line := waiting.pop()).name not in names:
                names.add(line.name)
                waiting += self.lines_in(line.right)
        return [line for line in lines if line.name in names]

    @cached_property
    def sensor(self) -> list[Line]:
        return [line for line in self.system.equation.lines if line not in self.motion]

    def lagged(self, line: Line) -> list[Line]:
        """The line that this one merely follows, as a detector's filter does, if there is one."""
        others = [other for other in self.lines_in(line.right) if other is not line]
        if not (self.system.equation.observed and line.order == 1 and len(others) == 1):
            return []
        at_one = substituted([line.right], {line.name: symbol(others[0].name)})[0]
        return others if at_one is ZERO else []

    def motion_formulas(self) -> list[tuple[str, Node]]:
        return _list_sides(self.motion)

    def sensor_formulas(self, columns: Sequence[str]) -> list[tuple[str, Node]]:
        """What each of these columns shows, and then the sensor's own lines."""
        shown = zip(columns, self.system.observations, strict=False)
        return [*((f"measured {name}", node) for name, node in shown), *_list_sides(self.sensor)]

    @property
    def is_direct(self) -> bool:
        """Whether the columns simply show the first coordinates."""
        observed = self.system.observed
        return not self.sensor and observed == self.system.equation.coordinates[: len(observed)]

    @cached_property
    def motion_parameters(self) -> list[str]:
        used = {name for line in self.motion for name in line.right.symbols}
        return [name for name in self.system.parameters if name in used]


def _list_sides(lines: Iterable[Line]) -> list[tuple[str, Node]]:
    """Return the left and the right side of each line."""
    return [(line.name + "'" * line.order, line.right) for line in lines]
