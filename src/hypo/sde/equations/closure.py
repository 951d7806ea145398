"""The mean of an expression over Gaussian states, as a formula in their means and covariance.

The expression is expanded into terms: a product of affine factors, times at most one function.
Stein's lemma, E[u·g] = E u · E g + Cov(u, x)·E ∇g, takes the factors off one by one, and leaves a
derivative of the function. For the sine, cosine, exponential and sign of an affine argument, its
mean has a closed form. |u| is u·sign u, and min and max are written with |u|. Any other term takes
a cubature, which is exact to the third degree, and to the fifth in one state.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hypo.kernels.graph import (
    ONE,
    ZERO,
    Node,
    apply,
    at_least,
    at_most,
    jacobian,
    ordered,
    rewritten,
    substituted,
    symbol,
    total,
)
from hypo.sde.equations.system import find_affine_nodes

_CLOSED = ("sin", "cos", "exp", "sign")
_MOST_FACTORS, _MOST_TERMS = 10, 200
_LEAST_VARIANCE = 1e-50


class MomentTerm(NamedTuple):
    factors: tuple[Node, ...] = ()
    function: Node = ONE


Expansion = dict[MomentTerm, Node]  # each term's coefficient


class Gaussian:
    """A Gaussian law, in which a state's symbol stands for its mean. `covariance` holds nodes."""

    def __init__(self, states: Sequence[str], covariance: Any) -> None:
        self._names, self._states, self._covariance = states, frozenset(states), covariance
        self._affine: set[Node] = set()
        self._expansions: dict[Node, Expansion] = {}
        self._moments: dict[tuple[MomentTerm, int], Node] = {}
        self._ranks: dict[Node, int] = {}
        self._slopes: dict[Node, Any] = {}

    def mean(self, root: Node) -> Node:
        (root,) = rewritten(rewritten([root], self._unnested), self._with_ramps)
        self._affine |= find_affine_nodes([root], self._states)
        for node in ordered([root]):
            if node not in self._expansions:
                self._ranks[node] = len(self._ranks)
                self._expansions[node] = self._expand(node)
        return total(c * self._moment(term, 0) for term, c in self._expansions[root].items())

    def _unnested(self, node: Node) -> Node:
        """A clamp between two constant limits as two separate kinks, each with a closed form."""
        outer = self._limited(node)
        if not (outer and (inner := self._limited(outer[0]))):
            return node
        (limited, second), (value, first) = outer, inner
        both = apply(node.operation, first, second)
        if limited.operation == node.operation:
            return apply(node.operation, value, both)
        further = apply(limited.operation, first, second)
        return limited - apply(limited.operation, value, further) + (further + both - first)

    def _with_ramps(self, node: Node) -> Node:
        if node.operation not in ("min", "max") or self._states.isdisjoint(node.symbols):
            return node
        # The result starts from the varying side, so that a distant limit costs no digits.
        value, limit = self._limited(node) or node.arguments
        excess = value - limit if node.operation == "min" else limit - value
        ramp = 0.5 * (excess + apply("abs", excess))
        return value - ramp if node.operation == "min" else value + ramp

    def _limited(self, node: Node) -> tuple[Node, Node] | None:
        """The varying argument and the constant one, if this is such a min or max."""
        if node.operation in ("min", "max"):
            for value, limit in (node.arguments, node.arguments[::-1]):
                if self._states.isdisjoint(limit.symbols) and value.symbols & self._states:
                    return value, limit
        return None

    def _expand(self, node: Node) -> Expansion:
        if self._states.isdisjoint(node.symbols):
            return {MomentTerm(): node}
        if node.name or (node in self._affine and node.operation in ("add", "subtract")):
            # It stays whole, since (x − c)³ multiplied out would lose digits.
            return {MomentTerm((node,)): ONE}
        first, last = node.arguments[0], node.arguments[-1]
        a, b = self._expansions[first], self._expansions[last]
        found: Expansion | None = None
        if node.operation == "add":
            found = _sum(a, b)
        elif node.operation == "subtract":
            found = _sum(a, {term: -c for term, c in b.items()})
        elif node.operation == "negative":
            found = {term: -c for term, c in a.items()}
        elif node.operation == "multiply":
            found = self._product(a, b)
        elif node.operation == "divide" and self._states.isdisjoint(last.symbols):
            found = {term: c / last for term, c in a.items()}
        elif node.operation == "power" and last.number in range(2, _MOST_FACTORS + 1):
            found = a
            for _ in range(int(last.number) - 1):
                found = found and self._product(found, a)
        elif node.operation == "abs" and first in self._affine:
            found = {MomentTerm((first,), apply("sign", first)): ONE}
        return found or {MomentTerm((), node): ONE}

    def _product(self, a: Expansion, b: Expansion) -> Expansion | None:
        """The product of two expansions, or None if it is too large to multiply out."""
        if len(a) * len(b) > _MOST_TERMS:
            return None
        result: Expansion = {}
        for left, c in a.items():
            for right, d in b.items():
                functions = {MomentTerm((), left.function * right.function): ONE}
                if left.function is right.function and left.function.operation == "sign":
                    functions = {MomentTerm(): ONE}
                if left.function is right.function and left.function.operation == "sqrt":
                    functions = self._expansions[left.function.arguments[0]]
                for inner, e in functions.items():
                    factors = left.factors + right.factors + inner.factors
                    if len(factors) > _MOST_FACTORS:
                        return None
                    term = MomentTerm(
                        tuple(sorted(factors, key=self._ranks.__getitem__)), inner.function
                    )
                    result[term] = result.get(term, ZERO) + c * d * e
        return result

    def _moment(self, term: MomentTerm, order: int) -> Node:
        """The mean of the factors times the function's derivative of this order."""
        if (term, order) not in self._moments:
            self._moments[term, order] = self._new_moment(term, order)
        return self._moments[term, order]

    def _new_moment(self, term: MomentTerm, order: int) -> Node:
        factors, function = term
        if function is not ONE and not (
            function.operation in _CLOSED and function.arguments[0] in self._affine
        ):
            return self._cubature(math.prod(factors, start=function))
        if not factors:
            return ONE if function is ONE else self._closed_form(function, order)
        first, rest = factors[0], factors[1:]
        moment = first * self._moment(MomentTerm(rest, function), order)
        for other in dict.fromkeys(rest):
            place = rest.index(other)
            fewer = MomentTerm(rest[:place] + rest[place + 1 :], function)
            moment += rest.count(other) * self._between(first, other) * self._moment(fewer, order)
        if function is not ONE:
            covariance = self._between(first, function.arguments[0])
            moment += covariance * self._moment(MomentTerm(rest, function), order + 1)
        return moment

    def _between(self, a: Node, b: Node) -> Node:
        """The covariance of two affine expressions."""
        for node in (a, b):
            if node not in self._slopes:
                self._slopes[node] = jacobian([node], self._names)[0]
        return total(
            left * right * self._covariance[i, j]
            for i, left in enumerate(self._slopes[a])
            if left is not ZERO
            for j, right in enumerate(self._slopes[b])
        )

    def _closed_form(self, function: Node, order: int) -> Node:
        (mean,) = function.arguments
        variance = self._between(mean, mean)
        if function.operation == "exp":
            return apply("exp", mean + 0.5 * variance)
        if function.operation != "sign":
            quarters = order + (function.operation == "cos")
            wave = apply("cos" if quarters % 2 else "sin", mean) * apply("exp", -0.5 * variance)
            return wave if quarters % 4 < 2 else -wave
        sharpness = 1 / apply("sqrt", 2 * at_least(variance, _LEAST_VARIANCE))
        z = at_most(at_least(mean * sharpness, -20), 20)
        if not order:
            return apply("erf", z)
        # The derivatives of erf are Hermite's polynomials times a Gaussian.
        earlier, hermite = ZERO, ONE
        for n in range(order - 1):
            earlier, hermite = hermite, -2 * (z * hermite + n * earlier)
        return 2 / math.sqrt(math.pi) * apply("exp", -(z * z)) * hermite * sharpness**order

    def _cubature(self, node: Node) -> Node:
        """The mean from values at the centre, and √3 each way along a Cholesky root's columns."""
        used = [i for i, name in enumerate(self._names) if name in node.symbols]
        left = {(i, j): self._covariance[i, j] for i in used for j in used}
        mean = (1 - len(used) / 3) * node
        for place, j in enumerate(used):
            pivot = apply("sqrt", at_least(left[j, j], _LEAST_VARIANCE))
            # Rounding must not let an entry outgrow its own variance where the pivot is tiny.
            column = {}
            for i in used[place:]:
                most = apply("sqrt", left[i, i])
                column[i] = most if i == j else at_most(at_least(left[i, j] / pivot, -most), most)
            left = {(i, k): left[i, k] - column[i] * column[k] for i in column for k in column}
            for reach in (math.sqrt(3), -math.sqrt(3)):
                moved = {
                    self._names[i]: symbol(self._names[i]) + reach * shift
                    for i, shift in column.items()
                }
                mean += substituted([node], moved)[0] * (1 / 6)
        return mean


def _sum(a: Expansion, b: Expansion) -> Expansion:
    """Add two expansions, term by term."""
    return {**a, **{term: a.get(term, ZERO) + c for term, c in b.items()}}
