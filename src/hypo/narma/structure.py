"""The terms of a NARMA model, as data. `x2` is X at lag 2, and `e1` is the shock ξ at lag 1."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from hypo.arrays import Array
from hypo.core.grammar import split_at_commas, with_plain_marks
from hypo.core.parsing import parse_expression
from hypo.errors import HypoError
from hypo.kernels.graph import Node

# A sorted product of variables: j stands for X at lag j, and −j for ξ at lag j.
Monomial = tuple[int, ...]
Expansion = dict[Monomial, float]

MAX_LAG = 64
MAX_DEGREE = 15
_MAX_LENGTH, _MAX_TERMS = 200, 500
_MAX_MONOMIALS = 1000
_GRAMMAR = "Write terms with x1, x2, … and e1, e2, …, numbers, + - * ^ and brackets: x2^2*(x1-x2)."


@dataclass(frozen=True)
class Term:
    """A polynomial that gets one coefficient. Terms are equal when their expansions are."""

    text: str = field(compare=False)
    monomials: tuple[tuple[Monomial, float], ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a term. The text is only ever parsed, never run."""
        text = with_plain_marks(text).strip()
        if len(text) > _MAX_LENGTH:
            raise HypoError(f"A term has {len(text):,} characters, and the limit is {_MAX_LENGTH}.")
        try:
            expansion = _expand(parse_expression(text, ())[0])
        except HypoError as error:
            raise HypoError(f"Cannot read the term {text!r}. {error}") from None
        monomials = tuple(sorted((m, weight) for m, weight in expansion.items() if weight))
        if not monomials:
            raise HypoError(f"The term {text!r} is zero. Remove it.")
        return cls("".join(text.split()), monomials)

    @property
    def variables(self) -> set[int]:
        return {variable for monomial, _ in self.monomials for variable in monomial}

    @property
    def has_shocks(self) -> bool:
        return any(variable < 0 for variable in self.variables)


class LinearPart(NamedTuple):
    """The constant, the weights of the lags of X, and those of the lags of ξ."""

    constant: float
    lags: Array
    average: Array


@dataclass(frozen=True)
class Structure:
    """The terms of Xₙ = Σ θₖ·terms[k] + ξₙ, among them the constant and the linear lags."""

    terms: tuple[Term, ...]

    @classmethod
    def parse(cls, terms: str | Iterable[str]) -> Self:
        """Read exactly these terms, as a list or with commas between them, and drop repeats."""
        if len(texts := split_terms(terms)) > _MAX_TERMS:
            raise HypoError(f"There are {len(texts):,} terms, and the limit is {_MAX_TERMS}.")
        parsed = dict.fromkeys(map(Term.parse, texts))
        monomials = {monomial for term in parsed for monomial, _ in term.monomials}
        if len(monomials) > 2 * _MAX_MONOMIALS:
            raise HypoError(f"The terms expand past the limit of {2 * _MAX_MONOMIALS} monomials.")
        if not parsed:
            raise HypoError(f"A structure needs at least one term. {_GRAMMAR}")
        return cls(tuple(parsed))

    @classmethod
    def narma(cls, p: int, q: int, terms: str | Iterable[str] = "", constant: bool = True) -> Self:
        """Build the structure of p lags of X, `terms`, q lags of ξ and the constant, in order."""
        if not (0 <= p <= MAX_LAG and 0 <= q <= MAX_LAG):
            raise HypoError(f"p = {p} and q = {q} must both lie between 0 and {MAX_LAG}.")
        lags, shocks = ([f"{v}{j + 1}" for j in range(n)] for v, n in (("x", p), ("e", q)))
        return cls.parse([*lags, *split_terms(terms), *shocks, *(["1"] if constant else [])])

    @functools.cached_property
    def p(self) -> int:
        """The longest lag of X, and at least 1."""
        return max([1, *(variable for term in self.terms for variable in term.variables)])

    @functools.cached_property
    def q(self) -> int:
        """The longest lag of ξ."""
        return max([0, *(-variable for term in self.terms for variable in term.variables)])

    @property
    def size(self) -> int:
        return len(self.terms)

    @property
    def is_linear(self) -> bool:
        return all(len(monomial) <= 1 for term in self.terms for monomial, _ in term.monomials)

    def linear_part(self, coefficients: Iterable[float]) -> LinearPart:
        weights: Expansion = defaultdict(float)
        for term, coefficient in zip(self.terms, coefficients, strict=True):
            for monomial, weight in term.monomials:
                weights[monomial] += weight * coefficient
        lags = np.array([weights[j + 1,] for j in range(self.p)])
        average = np.array([weights[-j - 1,] for j in range(self.q)])
        return LinearPart(weights[()], lags, average)

    @property
    def names(self) -> list[str]:
        return [term.text for term in self.terms]

    def without_shocks(self) -> "Structure":
        return Structure(tuple(term for term in self.terms if not term.has_shocks))

    def __str__(self) -> str:
        return ", ".join(self.names)


def split_terms(terms: str | Iterable[str]) -> list[str]:
    texts = split_at_commas(terms) if isinstance(terms, str) else terms
    return [with_plain_marks(text) for text in texts if text.strip()]


def _expand(node: Node) -> Expansion:
    if node.is_number and abs(node.number) < 1e100:
        return {(): node.number}
    if re.fullmatch(r"[xe][1-9][0-9]*", node.name):
        if (lag := int(node.name[1:])) > MAX_LAG:
            raise HypoError(f"{node.name} looks too far back. The longest lag is {MAX_LAG}.")
        return {(lag if node.name[0] == "x" else -lag,): 1.0}
    match node.operation, [_expand(argument) for argument in node.arguments]:
        case "negative", [a]:
            return _multiply({(): -1.0}, a)
        case "add" | "subtract", [a, b]:
            sign = 1 if node.operation == "add" else -1
            return {m: a.get(m, 0.0) + sign * b.get(m, 0.0) for m in a | b}
        case "multiply", [a, b]:
            return _multiply(a, b)
        case "divide", [a, b] if node.arguments[1].is_number:
            return {monomial: weight / b[()] for monomial, weight in a.items()}
        case "power", [a, _] if (power := node.arguments[1].number) > 0 and power.is_integer():
            return functools.reduce(_multiply, [a] * int(power))
    raise HypoError(_GRAMMAR)


def _multiply(left: Expansion, right: Expansion) -> Expansion:
    product: Expansion = defaultdict(float)
    for first, a in left.items():
        for second, b in right.items():
            product[tuple(sorted(first + second))] += a * b
    if len(product) > _MAX_MONOMIALS or max(map(len, product)) > MAX_DEGREE:
        raise HypoError(f"A term is limited to degree {MAX_DEGREE} and {_MAX_MONOMIALS} monomials.")
    return product
