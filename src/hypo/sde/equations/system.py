"""An equation with its inputs, and with what is observed of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.core.parsing import TIME, parse_expression
from hypo.errors import HypoError
from hypo.kernels.graph import (
    ONE,
    ZERO,
    Node,
    derivatives,
    evaluate,
    jacobian,
    ordered,
    rewritten,
    substituted,
    symbol,
)
from hypo.sde.equations.equation import MOST_PARAMETERS, MOST_STATES, Equation, check_count
from hypo.sde.equations.measurement import Measurement


@dataclass(frozen=True)
class System:
    """The equation dx = drift dt + diffusion dB, the names of its inputs, and its measurement."""

    equation: Equation
    measurement: Measurement
    inputs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_count("observed columns", len(self.observed), MOST_STATES)
        check_count("inputs", len(self.inputs), MOST_STATES)
        for text, node in zip(self.observed, self.observations, strict=True):
            if node.symbols.isdisjoint(self.states):
                raise HypoError(
                    f"{text} is observed, but contains no state. The states are "
                    f"{', '.join(self.states)}. Write --observe STATE=COLUMN."
                )
        for name in self.inputs:
            if name not in self._names:
                raise HypoError(
                    f"The input {name!r} is not in the equation. Write --input NAME=COLUMN, with "
                    f"one of: {', '.join(self._names) or 'none, so add it to the equation'}."
                )
        check_count("parameters", len(self.parameters), MOST_PARAMETERS)

    @property
    def observed(self) -> tuple[str, ...]:
        return self.measurement.observed

    @property
    def periods(self) -> tuple[float, ...]:
        return self.measurement.periods

    @cached_property
    def form(self) -> "System":
        """The system without the values of its measurement, which is the key of its programs."""
        return _share_form(self.equation, self.measurement.without_values(), self.inputs)

    def measured(self, **changes: Any) -> "System":
        """The same system, with these values in its measurement."""
        return replace(self, measurement=replace(self.measurement, **changes))

    @cached_property
    def states(self) -> tuple[str, ...]:
        return self.equation.states

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self._names if name not in self.inputs)

    @cached_property
    def drift(self) -> list[Node]:
        return substituted(self._rights, dict.fromkeys(self.equation.noises, 0.0))

    @cached_property
    def diffusion(self) -> Any:
        """The factor of each noise, as nodes by [state, noise]."""
        return jacobian(self._rights, self.equation.noises)

    @cached_property
    def observations(self) -> list[Node]:
        return [node for node, _ in self._parsed]

    @cached_property
    def is_deterministic(self) -> bool:
        return all(factor is ZERO for factor in self.diffusion.flat)

    @cached_property
    def slack_states(self) -> list[str]:
        """The last state of each line if there is no noise. A fit adds some there, at first."""
        lines = self.equation.lines if self.is_deterministic else ()
        return [line.name + "'" * (line.order - 1) for line in lines]

    @cached_property
    def uses_time(self) -> bool:
        return any(TIME in node.symbols for node in (*self._rights, *self.observations))

    @cached_property
    def is_autonomous(self) -> bool:
        outside = {TIME, *self.inputs}
        return all(outside.isdisjoint(n.symbols) for n in (*self._rights, *self.observations))

    @cached_property
    def is_linear(self) -> bool:
        """Whether the filter can take each interval in one exact step."""
        carried = [*self.drift, *self.observations] if self.measurement.exposed else self.drift
        steady = {TIME, *self.inputs}
        return all(
            self.is_affine(node) and steady.isdisjoint(node.symbols) for node in carried
        ) and all(f.symbols.isdisjoint([*self.states, *steady]) for f in self.diffusion.flat)

    @cached_property
    def has_constant_gain(self) -> bool:
        """Whether the filter's covariance depends on neither the data nor the time."""
        slopes = jacobian([*self.drift, *self.observations], self.states)
        is_plain = self.measurement.is_gaussian and not self.measurement.error_bars
        return (
            is_plain
            and all(map(self.is_affine, [*self.drift, *self.observations]))
            and all(
                n.symbols.issubset(self.parameters) for n in (*slopes.flat, *self.diffusion.flat)
            )
        )

    def is_affine(self, node: Node) -> bool:
        """Whether a part of the drift or of an observed expression is affine in the states."""
        return node in self.form._affine

    @cached_property
    def _affine(self) -> set[Node]:
        return find_affine_nodes([*self.drift, *self.observations], frozenset(self.states))

    def column_of(self, state: str) -> int | None:
        """The first column that shows this state as it is."""
        return next((c for c, node in enumerate(self.observations) if node.name == state), None)

    def columns_with(self, state: str) -> list[int]:
        """The columns that show a multiple of this state, among whatever else."""
        slopes = derivatives(self.observations, state)
        return [
            column
            for column, (node, slope) in enumerate(zip(self.observations, slopes, strict=True))
            if slope is not ZERO
            and slope.symbols.issubset(self.parameters)
            and self.is_affine(node)
        ]

    @cached_property
    def baselines(self) -> tuple[str, ...]:
        """The hidden states that only add to columns, and so may start anywhere."""
        felt = {name for node in (*self.drift, *self.diffusion.flat) for name in node.symbols}
        return tuple(
            state
            for state in self.hidden
            if state not in felt
            and 0
            < len(self.columns_with(state))
            == sum(state in n.symbols for n in self.observations)
        )

    @cached_property
    def wanders(self) -> bool:
        """Whether the first column can go anywhere, since nothing pulls it back."""
        shown = self.observations[0].symbols.intersection(self.states)
        return not all(map(self.is_restored, shown))

    def is_restored(self, state: str) -> bool:
        """Whether the drift can tell where this state is, other than within a period."""
        return state in self.form._restoring

    @cached_property
    def _restoring(self) -> set[str]:
        """The names that the drift holds outside sines and cosines."""
        flattened = rewritten(self.drift, lambda n: ONE if n.operation in ("sin", "cos") else n)
        return {name for node in flattened for name in node.symbols}

    @cached_property
    def hidden(self) -> tuple[str, ...]:
        """The states that are neither observed nor the velocity of one that is."""
        seen = {state for state in self.states if self.column_of(state) is not None}
        return tuple(
            state for state in self.states if seen.isdisjoint([state, state.removesuffix("'")])
        )

    @cached_property
    def _parsed(self) -> list[tuple[Node, list[str]]]:
        return [_parse_observed(text, self.states) for text in self.observed]

    @cached_property
    def _names(self) -> list[str]:
        others = [n for _, names in self._parsed for n in names if n not in (TIME, *self.states)]
        return list(dict.fromkeys([*self.equation.parameters, *others]))

    @cached_property
    def _rights(self) -> list[Node]:
        rights = []
        for line in self.equation.lines:
            rights += [symbol(f"{line.name}'"), line.right] if line.order == 2 else [line.right]
        return rights

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return System, (self.equation, self.measurement, self.inputs)


# Every fit of an equation meets the same form, so what follows from that is worked out once.
_share_form = lru_cache(maxsize=256)(System)
_parse_observed = lru_cache(maxsize=256)(parse_expression)


def find_eigenvalues(system: System, parameters: Mapping[str, float], state: Array) -> Any:
    """Return the eigenvalues of the drift's Jacobian at a state, with no inputs, if it has any."""
    values = {**parameters, **dict.fromkeys([TIME, *system.inputs], 0.0)}
    values |= dict(zip(system.states, state, strict=True))
    slopes = np.array(evaluate(list(jacobian(system.drift, system.states).flat), values))
    if not np.isfinite(slopes).all():
        return np.empty(0)
    return np.linalg.eigvals(slopes.reshape(len(state), -1))


def find_affine_nodes(roots: list[Node], states: frozenset[str]) -> set[Node]:
    """Return the nodes under the roots that are a constant plus multiples of the states."""
    affine: set[Node] = set()
    for node in ordered(roots):
        varying = [a for a in node.arguments if not states.isdisjoint(a.symbols)]
        keeps_degree = (
            node.operation in ("add", "subtract", "negative")
            or (node.operation == "multiply" and len(varying) == 1)
            or (node.operation == "divide" and states.isdisjoint(node.arguments[1].symbols))
        )
        if not varying or (keeps_degree and affine.issuperset(varying)):
            affine.add(node)
    return affine


def split_sum(root: Node) -> list[Node]:
    """Return the terms of a sum, each with its sign."""
    terms, waiting = [], [(root, False)]
    while waiting:
        node, negated = waiting.pop()
        if node.operation in ("add", "subtract", "negative"):
            waiting += [(argument, negated) for argument in node.arguments[:-1]]
            waiting.append((node.arguments[-1], negated != (node.operation != "add")))
        elif node is not ZERO:
            terms.append(-node if negated else node)
    return terms


def make_symbols(names: Any) -> Any:
    """Return an array of names as one of nodes."""
    return np.vectorize(symbol, otypes=[object])(np.array(names, object))
