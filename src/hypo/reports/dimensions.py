"""The units of an equation's parameters, by dimensional analysis."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hypo.arrays import Array
from hypo.core.parsing import TIME, is_noise
from hypo.kernels.graph import ONE, ZERO, Node, ordered
from hypo.sde.equations.system import System

_ALIKE = ("add", "subtract", "negative", "abs", "min", "max")
_TOLERANCE = 1e-8

Powers = dict[str, Fraction]


def derive_units(system: System, columns: Sequence[str], time: str) -> dict[str, Powers]:
    """Return each parameter's unit, as powers of the units of the columns, the inputs and time.

    A parameter is left out if the equation does not decide its unit. An equation such as the
    pendulum's holds only for columns that are pure numbers, and they are then taken as such.
    """
    for units in (columns, [""] * len(system.observed) + list(columns[len(system.observed) :])):
        if (found := _solve_units(system, units, time)) is not None:
            return found
    return {}


def _solve_units(system: System, columns: Sequence[str], time: str) -> dict[str, Powers] | None:
    """Return the units, or None if the equation contradicts those of the columns."""
    lines, bases = system.equation.lines, list(dict.fromkeys(filter(None, [*columns, time])))
    unknown = [*system.parameters, *(line.name for line in lines)]
    # A dimension is a vector: so many of each unknown's, and then so many of each base unit.
    axes = dict(
        zip([*unknown, *(f"[{b}]" for b in bases)], np.eye(len(unknown + bases)), strict=True)
    )
    none, second = np.zeros(len(axes)), axes[f"[{time}]"]
    of_columns = [axes.get(f"[{unit}]", none) for unit in columns]
    named = axes | dict(zip(system.inputs, of_columns[len(system.observed) :], strict=True))
    named |= {f"{line.name}'": axes[line.name] - second for line in lines} | {TIME: second}

    found: dict[Node, Array] = {}
    zeros = [none]
    for node in ordered([*(line.right for line in lines), *system.observations]):
        inner = [found[argument] for argument in node.arguments]
        if node.name:
            found[node] = -second / 2 if is_noise(node.name) else named[node.name]
        elif node.operation in _ALIKE:
            # A number in a sum is a level in the data's units, unless it is 1.
            alike = [found[a] for a in node.arguments if a is ONE or not a.is_number]
            found[node] = alike[0]
            zeros.append(alike[0] - alike[-1])
        elif node.operation in ("multiply", "divide"):
            found[node] = inner[0] + (inner[1] if node.operation == "multiply" else -inner[1])
        elif node.operation == "sqrt":
            found[node] = inner[0] / 2
        elif node.operation == "power" and node.arguments[1].is_number:
            found[node] = inner[0] * node.arguments[1].number
        else:
            found[node] = none
            zeros += inner * (node.operation != "sign")
    zeros += [
        found[line.right] - axes[line.name] + line.order * second
        for line in lines
        if line.right is not ZERO
    ]
    zeros += [found[n] - unit for n, unit in zip(system.observations, of_columns, strict=False)]

    left, right = np.hsplit(np.array(zeros), [len(unknown)])
    inverse = np.linalg.pinv(left)
    powers, is_decided = -inverse @ right, abs((inverse @ left).diagonal() - 1) < _TOLERANCE
    if abs(left @ powers + right).max() > _TOLERANCE:
        return None
    return {
        name: {
            base: Fraction(power).limit_denominator(100)
            for base, power in zip(bases, powers[n].tolist(), strict=True)
            if abs(power) > _TOLERANCE
        }
        for n, name in enumerate(system.parameters)
        if is_decided[n]
    }
