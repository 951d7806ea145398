"""The rows of a fit's table as data, from which the printed table and the report are made."""

import math
from typing import NamedTuple, Self

from hypo.core.estimate import Estimate, write_estimate

# The keys of the entries that are no parameters.
NOISE_KEY, BETWEEN_KEY = "measurement noise", "inputs between samples"


class Entry(NamedTuple):
    """A row of a fit's table. A report finds it by its `key`, and adds a unit if it `is_number`."""

    label: str
    value: str
    remark: str = ""
    key: str = ""
    is_number: bool = False

    @classmethod
    def describe(cls, label: str, estimate: Estimate, key: str) -> Self:
        """Return the entry of an estimate, whose remark says why it has no error."""
        return cls(label, *write_estimate(*estimate), key, math.isfinite(estimate.value))

    @property
    def text(self) -> str:
        """The value and any remark, as they are printed."""
        return f"{self.value} ({self.remark})" if self.remark else self.value
