"""A stochastic differential equation, as its user writes it."""

import difflib
import functools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hypo.core.grammar import FUNCTIONS, Token
from hypo.core.parsing import TIME, GraphParser, is_noise, parse_expression
from hypo.errors import HypoError
from hypo.kernels.graph import Node
from hypo.sde.equations.library import READY_MADE

MOST_STATES, MOST_PARAMETERS, MOST_NOISES = 16, 64, 16
AUTO, OBSERVE = "auto", "observe"
_ENDINGS = (";", "\n", "")
_EXAMPLE = "x'' = -g*x' - k*x + s*xi"


class Line(NamedTuple):
    """A line says that `name` with `order` primes equals `right`, which holds the `names`."""

    name: str
    order: int
    right: Node
    names: list[Token]


class Observed(NamedTuple):
    """An `observe` line: the text of what one column shows, and the names in it."""

    text: str
    names: list[Token]


@dataclass(frozen=True)
class Equation:
    """A stochastic differential equation, made from text or from a ready-made equation's name.

    An example is "x'' = -g*x' - k*sin(x) + s*xi", where a prime is a time derivative and `xi` is
    white noise. A line such as "observe x + b" says what a column of the data measures.
    """

    text: str
    lines: tuple[Line, ...] = field(init=False, repr=False, compare=False)
    _observe_lines: tuple[Observed, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise HypoError(f'An equation is text, such as "{_EXAMPLE}".')
        if re.fullmatch(rf"\s*(?!{OBSERVE} )[A-Za-z][\w -]{{0,60}}\s*", self.text):
            object.__setattr__(self, "text", _look_up_ready_made(self.text))
        lines, observed = _parse_lines(self.text)
        object.__setattr__(self, "lines", tuple(lines))
        object.__setattr__(self, "_observe_lines", tuple(observed))
        check_count("states", len(self.states), MOST_STATES)
        check_count("parameters", len(self.parameters), MOST_PARAMETERS)
        check_count("noises", len(self.noises), MOST_NOISES)

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names on the left-hand sides."""
        return tuple(line.name for line in self.lines)

    @property
    def columns(self) -> tuple[str, ...]:
        """The quantity that each column measures by default: `observed`, or else `coordinates`."""
        return self.observed or self.coordinates

    @functools.cached_property
    def states(self) -> tuple[str, ...]:
        """The coordinates, and the velocity of each second-order coordinate."""
        return tuple(line.name + "'" * n for line in self.lines for n in range(line.order))

    @property
    def observed(self) -> tuple[str, ...]:
        """The expression in each `observe` line."""
        return make_names_distinct([line.text for line in self._observe_lines])

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        """All names but the states, time and the noises. A fit may declare some as inputs."""
        taken = {TIME, *self.states}
        return tuple(name for name in self._names() if name not in taken and not is_noise(name))

    @functools.cached_property
    def noises(self) -> tuple[str, ...]:
        """The names of the white noises, such as `xi`."""
        return tuple(filter(is_noise, self._names()))

    def latex(self) -> str:
        """The lines in LaTeX, as an `aligned` environment with dots for derivatives."""
        from hypo.sde.equations.symbolic import typeset

        observed = [parse_expression(text, self.states)[0] for text in self.observed]
        return typeset([(line.name, line.order, line.right) for line in self.lines], observed)

    def to_sympy(self) -> list[Any]:
        """Return a SymPy equality for each state's line. States and noises are functions of t."""
        from hypo.sde.equations.symbolic import convert_lines

        return convert_lines([(line.name, line.order, line.right) for line in self.lines])

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _names(self) -> list[str]:
        tokens = [token for line in self.lines for token in line.names]
        tokens += [token for line in self._observe_lines for token in line.names]
        return list(dict.fromkeys(token.text for token in tokens))

    def __str__(self) -> str:
        lines = (part for row in self.text.split("\n") for part in row.split("#")[0].split(";"))
        return "\n".join(" ".join(line.split()) for line in lines if line.strip())

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Equation, (self.text,)


class _LineParser(GraphParser):
    """A parser of a whole equation: a line for each coordinate, and any `observe` lines."""

    def lines(self) -> tuple[list[Line], list[Observed]]:
        lines: list[Line] = []
        observed: dict[Token, Observed] = {}
        while self.next.text:
            if self.next.text in _ENDINGS:
                self.take()
            elif self.next.text == OBSERVE:
                keyword = self.take()
                observed[keyword] = self.observed(keyword)
            else:
                lines.append(self.line([line.name for line in lines]))
        if not lines:
            lack = "has no line for a state" if observed else "is empty"
            raise HypoError(f'The equation {lack}. Give one such as "{_EXAMPLE}".')
        states = [line.name + "'" * primes for line in lines for primes in range(line.order)]
        for line in lines:
            self.check_primes(line.names, states)
        for keyword, (_, names) in observed.items():
            self.check_observed(names, states)
            if not any(token.text in states for token in names):
                self.refuse(keyword, f"This line observes no state. Use {', '.join(states)}.")
        bare = [[token for token in line.names if token.text == "xi"] for line in lines]
        if len(users := [tokens[0] for tokens in bare if tokens]) > 1:
            self.refuse(
                users[1],
                "A bare xi stands on two lines. Write xi1 and xi2 for independent noises, "
                "or xi1 on both for a shared one.",
            )
        return lines, list(observed.values())

    def observed(self, keyword: Token) -> Observed:
        if self.next.text in (*_ENDINGS, "="):
            self.refuse(keyword, "Say what the column shows, with no =, as in observe x + b.")
        self.names, first = [], self.next
        self.read((*_ENDINGS, "="))
        if self.next.text == "=":
            self.refuse(self.next, "An observe line has no =. Name its column with a flag.")
        last = self.tokens[self.position - 1]
        text = self.text[first.place : self.next.place].partition("#")[0]
        return Observed(last.text if last is first else " ".join(text.split()), self.names)

    def line(self, earlier: Collection[str]) -> Line:
        left = self.take()
        name = left.text.rstrip("'")
        order = len(left.text) - len(name)
        if left.kind == "name" and order > 2:
            self.refuse(left, "A left side has one prime or two. Add a state for a higher order.")
        if left.kind != "name" or not order:
            self.refuse(left, f"Start with a state and one prime or two, as in {_EXAMPLE}.")
        if is_noise(name) or name in (TIME, "pi", *FUNCTIONS):
            self.refuse(left, f"{name} is a reserved name. Call the state something else.")
        if name in earlier:
            self.refuse(left, f"{name} has a line already. Give one line for each state.")
        if self.next.text != "=":
            self.refuse(self.next, f"Put = after {left.text}, and every other term on the right.")
        self.take()
        self.names = []
        return Line(name, order, self.read(_ENDINGS), self.names)


@functools.lru_cache(maxsize=256)
def _parse_lines(text: str) -> tuple[list[Line], list[Observed]]:
    """Return the lines of the states and the `observe` lines of an equation's text."""
    return _LineParser(text).lines()


def make_names_distinct(expressions: Sequence[str]) -> tuple[str, ...]:
    """Return the texts, with brackets around each repeat, since two sensors need two names."""
    bare = ["".join(text.split()) for text in expressions]
    depths = [bare[:n].count(text) for n, text in enumerate(bare)]
    return tuple("(" * n + text + ")" * n for n, text in zip(depths, expressions, strict=True))


def check_count(what: str, count: int, most: int) -> None:
    """Refuse an equation that has too many of something."""
    if count > most:
        raise HypoError(f"The equation has {count} {what}, and the limit is {most}. Use fewer.")


def _look_up_ready_made(name: str) -> str:
    """Return the text of a ready-made equation, or refuse an unknown name."""
    key = re.sub(r"[\s_]+", "-", name.strip().lower())
    if key in READY_MADE:
        return READY_MADE[key].text
    if key == AUTO:
        raise HypoError(
            "Only a fit can search for an equation. Give an equation as text or by name."
        )
    close = [known for known in READY_MADE if key in known]
    close += difflib.get_close_matches(key, READY_MADE, 1)
    hint = f"Did you mean {close[0]}? " if close else ""
    raise HypoError(
        f"No ready-made equation is called {name.strip()!r}. {hint}`hypo equations` lists them. "
        f'Or write your own, such as "{_EXAMPLE}".'
    )
