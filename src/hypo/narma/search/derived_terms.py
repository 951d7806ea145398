"""The terms that an equation suggests for a discrete model of its one observed coordinate.

Over a step, each nonlinear term of the drift is felt at the positions that the step joins, and
eliminating a hidden state brings in one lag more. So each is offered at several lags, with a
velocity replaced by a step over the spacing. The next order multiplies it by the drift's slopes.
"""

import itertools
from collections.abc import Iterator, Sequence

from hypo.core.parsing import TIME
from hypo.core.printing import text_of
from hypo.kernels.graph import ONE, Node, Operand, derivatives, ordered, substituted, symbol
from hypo.narma.bounded import BoundedColumn
from hypo.narma.terms import letters
from hypo.sde.equations.system import split_sum
from hypo.sde.model import EquationModel

_MOST_LAGS = 4
_MOST_TERMS = 150
_LONGEST_TEXT = 400  # characters of one term
_MOST_CHOICES = 9  # of stand-ins for the hidden states in one term


def derived_terms(model: EquationModel, columns: Sequence[BoundedColumn]) -> list[str]:
    """The suggested terms. There are none unless one column shows a nonlinear equation's state."""
    system = model.centred.system
    seen = system.observations[0].name
    if len(system.observed) > 1 or not seen:
        return []
    drifts = substituted(system.drift, model.centred.parameters)
    parts = dict.fromkeys(_shape(term) for drift in drifts for term in split_sum(drift))
    nonlinear = [part for part in parts if _is_nonlinear(part)]
    lags = range(1, min(len(system.states) + 1, _MOST_LAGS) + 1)
    found = [
        term for lag in lags for part in nonlinear for term in _at_lag(part, model, columns, lag)
    ]
    slopes = [
        _shape(slope) for name in (seen, f"{seen}'") for slope in derivatives(nonlinear, name)
    ]
    for slope, part in itertools.product(slopes, parts):
        if slope.symbols and part.symbols:
            found += _at_lag(slope * part, model, columns, 1)
    texts = dict.fromkeys(text_of(_shape(term)) for term in found if _is_nonlinear(term))
    return [text for text in texts if len(text) <= _LONGEST_TEXT][:_MOST_TERMS]


def _at_lag(
    part: Node, model: EquationModel, columns: Sequence[BoundedColumn], lag: int
) -> Iterator[Node]:
    """A term at one lag, with each hidden state as the position or as one of the last two steps."""
    system, spacing = model.system, model.spacing
    own = columns[0]
    seen = system.observations[0].name
    values: dict[str, Operand] = {TIME: symbol(TIME) - model.origin.get(TIME, 0.0) - lag * spacing}
    # The model may have further inputs, of which the equation knows nothing.
    for name, letter, column in zip(
        [seen, *system.inputs], letters(1, len(columns) - 1), columns, strict=False
    ):
        center = column.center - model.origin.get(name, 0.0)
        values[name] = column.scale * symbol(f"{letter}{lag}") + center
    values[f"{seen}'"] = own.scale / spacing * symbol(f"dx{lag}")
    hidden = sorted(part.symbols - set(values))
    stand_ins = [symbol(f"dx{lag}"), symbol(f"dx{lag + 1}")]
    if not own.free:
        stand_ins.append(symbol(f"x{lag}"))
    choices = itertools.product(stand_ins, repeat=len(hidden))
    for chosen in itertools.islice(choices, _MOST_CHOICES):
        yield from substituted([part], values | dict(zip(hidden, chosen, strict=True)))


def _is_nonlinear(term: Node) -> bool:
    """Whether the linear lags, which every model is offered, could not stand for it."""
    slopes = (derivatives([term], name)[0] for name in term.symbols)
    return TIME in term.symbols or any(s.symbols for s in slopes) or _has_kink(term)


def _has_kink(term: Node) -> bool:
    return any(node.operation in ("sign", "abs", "min", "max") for node in ordered([term]))


def _shape(node: Node) -> Node:
    """The node without its sign and constant factors, since a coefficient is fitted anyway."""
    shape = ONE
    waiting = [node]
    while waiting:
        factor = waiting.pop()
        if factor.operation in ("multiply", "negative"):
            waiting += factor.arguments[::-1]
        elif factor.operation == "divide" and factor.arguments[1].is_number:
            waiting.append(factor.arguments[0])
        elif not factor.is_number:
            shape = shape * factor
    return shape
