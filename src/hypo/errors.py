"""An error stops the work, and a caution comes with a result."""

from typing import NamedTuple


class HypoError(ValueError):
    """Input that cannot be used. The message gives the cause and the remedy."""


class Caution(NamedTuple):
    """A reason to distrust a result: a fixed code, and a message that says what to do."""

    code: str
    message: str
