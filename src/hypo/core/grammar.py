"""The one grammar of equations, terms and numbers. Text is parsed, and never run as code."""

import difflib
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, Generic, NamedTuple, NoReturn, TypeVar

from hypo.errors import HypoError

Value = TypeVar("Value")
LONGEST_TEXT, DEEPEST = 4000, 100
FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "tanh")},
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
}
# These take two arguments. Without a bracket after it, each is an ordinary name.
EXTREMES: dict[str, Callable[[Any, Any], Any]] = {"min": min, "max": max}
_DIGITS = "[0-9]+(_[0-9]+)*"
_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+|\#[^\n]*)"
    rf"|(?P<number>({_DIGITS}(\.({_DIGITS})?)?|\.{_DIGITS})([eE][-+]?{_DIGITS})?)"
    r"|(?P<name>[^\W\d]\w*'*)"
    r"|(?P<mark>.)",
    re.DOTALL,
)
# What a word processor or a paper makes of the plain marks.
_TYPESET = str.maketrans({"′": "'", "’": "'", "″": "''", "−": "-", "–": "-", "·": "*", "×": "*"})
_CLOSE_UP = 36  # characters on each side of a mistake
_ADVICE = {
    ")": "This bracket was never opened. Remove it, or add a (.",
    "=": "A line has one =. Put ; between two lines.",
    ",": "Put ; between two lines, and a point in a decimal. Only min and max take two arguments.",
    "|": "Write abs(x) for |x|.",
    "'": "A prime follows a state's name at once, as in x'.",
    '"': "Write two primes, as in x''.",
}


class Token(NamedTuple):
    kind: str
    text: str
    place: int


def with_plain_marks(text: str) -> str:
    return text.translate(_TYPESET).replace("**", "^")


def split_at_commas(text: str) -> list[str]:
    """The items of a list. A comma within brackets belongs to a min or a max."""
    items, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += character
    return items


def spelled_out(name: str) -> str:
    """The name with π as pi and ξ as xi, in any typeface. ξ may have a number, as xi may."""
    plain = unicodedata.normalize("NFKC", name)
    if re.fullmatch(r"π|ξ(_?[0-9]+)?", plain):
        return plain.replace("π", "pi").replace("ξ", "xi")
    return name


def hides_a_product(name: str) -> bool:
    """Whether a name is more likely a product that lacks its *, as σξ and πf are."""
    return bool(re.fullmatch(r"[^\W_]+ξ[0-9]*|π[^\W\d_]+", unicodedata.normalize("NFKC", name)))


class Parser(ABC, Generic[Value]):
    """A recursive-descent parser, whose subclass says what kind of value it builds.

    If one of the three abstract methods raises HypoError, the message gains a mark at the place.
    """

    @abstractmethod
    def constant(self, value: Fraction) -> Value: ...

    @abstractmethod
    def variable(self, name: str) -> Value: ...

    @abstractmethod
    def combine(self, operation: str, *operands: Value) -> Value:
        """Apply one of + - * / ^, "negative", or one of the FUNCTIONS and EXTREMES."""

    def __init__(self, text: str, states: Collection[str] = ()) -> None:
        if len(text) > LONGEST_TEXT:
            raise HypoError(
                f"The text has {len(text):,} characters, and the limit is {LONGEST_TEXT:,}."
            )
        self.text = with_plain_marks(text)
        found = (Token(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(self.text))
        tokens = [token for token in found if token.kind != "space"]
        # A state may be called ξ or π, as a displacement or an inflation rate often is.
        self.states = {*states, *(t.text.rstrip("'") for t in tokens if t.text.endswith("'"))}
        self.tokens = [
            t if t.text in self.states else t._replace(text=spelled_out(t.text)) for t in tokens
        ]
        self.tokens.append(Token("mark", "", len(self.text)))
        self.position = 0
        self.names: list[Token] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        token = self.next
        if token.text:  # the empty token marks the end, and stays
            self.position += 1
        return token

    def refuse(self, token: Token, message: str) -> NoReturn:
        before = self.text[: token.place].rpartition("\n")[2][-_CLOSE_UP:]
        after = self.text[token.place :].partition("\n")[0][:_CLOSE_UP]
        shown = "".join(c if c.isprintable() else " " for c in before + after)
        marks = "^" * max(1, min(len(token.text), _CLOSE_UP))
        raise HypoError(f"{message}\n  {shown}\n  {' ' * len(before)}{marks}")

    def build(self, token: Token, make: Callable[..., Value], *arguments: Any) -> Value:
        try:
            return make(*arguments)
        except HypoError as error:
            message = str(error)
        except (ArithmeticError, ValueError):
            message = "This gives no finite number. Change its values."
        self.refuse(token, message)

    def read(self, endings: Collection[str] = ("",)) -> Value:
        """Read one expression, which by default is the rest of the text."""
        value = self.expression(0)
        self.expect_end(endings)
        return value

    def expect_end(self, endings: Collection[str]) -> None:
        token = self.next
        if token.text in endings:
            return
        if token.kind == "name" and self.tokens[self.position + 1].text == "=":
            self.refuse(token, "Put ; between two lines.")
        if token.kind != "mark" or token.text == "(":
            self.refuse(token, "An operator is missing. Write * for a product.")
        self.refuse(token, _misplaced(token.text))

    def expression(self, depth: int) -> Value:
        value = self.product(depth)
        while self.next.text in ("+", "-"):
            mark = self.take()
            value = self.build(mark, self.combine, mark.text, value, self.product(depth))
        return value

    def product(self, depth: int) -> Value:
        value = self.signed(depth)
        while self.next.text in ("*", "/"):
            mark = self.take()
            value = self.build(mark, self.combine, mark.text, value, self.signed(depth))
        return value

    def signed(self, depth: int) -> Value:
        if depth > DEEPEST:  # brackets, signs and exponents all count
            self.refuse(self.next, f"This is nested over {DEEPEST} deep, which is the limit.")
        if self.next.text in ("+", "-"):
            sign, value = self.take(), self.signed(depth + 1)
            return value if sign.text == "+" else self.build(sign, self.combine, "negative", value)
        base = self.atom(depth)
        if self.next.text != "^":
            return base
        return self.build(self.take(), self.combine, "^", base, self.signed(depth + 1))

    def atom(self, depth: int) -> Value:
        token = self.take()
        if token.kind == "number" or token.text == "pi":
            return self.build(token, lambda: self.constant(_literal(token.text)))
        if token.text == "(":
            return self.bracketed(token, depth)
        if token.text in ("", ";", "\n", ")", "*", "/", "^"):
            self.refuse(token, "A number or a name is missing here.")
        if token.kind != "name":
            self.refuse(token, _misplaced(token.text))
        if not token.text.rstrip("'").isidentifier():
            self.refuse(token, "A name has letters, digits and _ only. Write a power as x^2.")
        if hides_a_product(token.text) and token.text not in self.states:
            self.refuse(token, f"{token.text} would be one parameter. Write * for a product.")
        if token.text in FUNCTIONS:
            if self.next.text != "(":
                self.refuse(token, f"{token.text} is a function. Write {token.text}(x).")
            return self.build(token, self.combine, token.text, self.bracketed(self.take(), depth))
        if token.text in EXTREMES and self.next.text == "(":
            return self.extreme(token, depth)
        if self.next.text == "(":
            self.refuse(token, _unknown_function(token.text))
        self.names.append(token)
        return self.build(token, self.variable, token.text)

    def extreme(self, name: Token, depth: int) -> Value:
        opening, first = self.take(), self.expression(depth + 1)
        if self.next.text == ")":
            self.refuse(name, f"{name.text} takes two arguments. Write {name.text}(a, b).")
        self.close(opening, ",")
        return self.build(name, self.combine, name.text, first, self.bracketed(opening, depth))

    def bracketed(self, opening: Token, depth: int) -> Value:
        value = self.expression(depth + 1)
        self.close(opening, ")")
        return value

    def close(self, opening: Token, mark: str) -> None:
        """Take the mark that must follow an expression within a bracket."""
        if self.next.text in ("", ";", "\n"):
            self.refuse(opening, "This bracket is never closed. Add a ).")
        self.expect_end((mark,))
        self.take()


def _literal(text: str) -> Fraction:
    if text == "pi":
        return Fraction(math.pi)
    # A decimal passes through a float, so that 1e-999999999 takes no time.
    return Fraction(text if text.replace("_", "").isdigit() else repr(float(text)))


def _misplaced(mark: str) -> str:
    unknown = f"{mark!r} has no meaning here. The operators are + - * / ^ and round brackets."
    return _ADVICE.get(mark, unknown)


def _unknown_function(name: str) -> str:
    known = [*FUNCTIONS, *EXTREMES]
    close = ["log"] if name == "ln" else difflib.get_close_matches(name.lower(), known, 1)
    if close:
        return f"There is no function {name}. Did you mean {close[0]}?"
    return (
        f"There is no function {name}. Write {name}*( for a product, {name} alone for an input "
        f"or a noise, or use one of {', '.join(known)}."
    )
