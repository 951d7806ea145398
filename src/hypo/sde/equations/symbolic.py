"""An equation in SymPy's terms, and typeset in LaTeX."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from hypo.core.parsing import TIME, is_noise
from hypo.core.typesetting import LATEX, typeset_name, typeset_terms
from hypo.kernels.graph import Node, ordered

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "if_less": lambda a, b, then, otherwise: sympy.Piecewise((then, a < b), (otherwise, True)),
}
_TIME = sympy.Symbol(TIME, real=True)


def convert_lines(lines: Sequence[tuple[str, int, Node]]) -> list[Any]:
    """Return a SymPy equality for each line. States and noises are functions of time."""
    varying: dict[str, Any] = {}
    for name, order, _ in lines:
        function = sympy.Function(name, real=True)(_TIME)
        varying |= {name + "'" * n: function.diff(_TIME, n) for n in range(order + 1)}
    names = {name for *_, right in lines for name in right.symbols}
    varying |= {name: sympy.Function(name, real=True)(_TIME) for name in names if is_noise(name)}
    return [
        sympy.Eq(varying[name + "'" * order], _convert_node(right, varying), evaluate=False)
        for name, order, right in lines
    ]


def typeset(lines: Sequence[tuple[str, int, Node]], observed: Sequence[Node]) -> str:
    """Typeset the lines, and then what each column shows, with dots for derivatives."""
    rows = [(typeset_name(name + "'" * n, LATEX) + " &= ", right) for name, n, right in lines]
    rows += [(r"\text{observe} &\quad ", node) for node in observed]
    texts = [left + "".join(typeset_terms(node, LATEX)) for left, node in rows]
    return "\\begin{aligned}\n" + " \\\\\n".join(texts) + "\n\\end{aligned}"


def _convert_node(root: Node, known: Mapping[str, Any]) -> Any:
    """Return a graph as a SymPy expression, in which the `known` names have these values."""
    found: dict[Node, Any] = {}
    for node in ordered([root]):
        if node.name:
            found[node] = known.get(node.name, sympy.Symbol(node.name, real=True))
        elif node.is_number:
            found[node] = _convert_number(node.number)
        else:
            function = _OPERATIONS.get(node.operation) or getattr(sympy, node.operation)
            found[node] = function(*(found[argument] for argument in node.arguments))
    return found[root]


def _convert_number(value: float) -> Any:
    """Return a SymPy integer, a whole multiple of π that the parser has folded, or a float."""
    for unit in (sympy.Integer(1), sympy.pi):
        if (multiple := value / float(unit)).is_integer() and abs(multiple) < 1e12:
            return int(multiple) * unit
    return sympy.Float(repr(value))
