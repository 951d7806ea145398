"""Several columns that were measured together, each with its role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices
from hypo.core.angles import wrapped_like
from hypo.core.timeline import Timeline
from hypo.core.trace import NO_RAILS, Rails, Trace


class Role(Enum):
    """What a column is to a model. A recording's columns come in this order."""

    OBSERVED = "observed"
    ERROR = "error bar"
    INPUT = "input"


class Column(NamedTuple):
    """A column's title in the file, its role, and the `source` that the user asked for it by.

    An angle has a `period`, and a sensor may have `rails`, at which it saturates. A model adds its
    own `symbol` for the column, and says whether the column `wanders`, which means that nothing
    pulls it back.
    """

    name: str = ""
    role: Role = Role.OBSERVED
    source: str = ""
    period: float = 0.0
    symbol: str = ""
    wanders: bool = False
    rails: Rails = NO_RAILS


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Timeline):
    """Several `columns` at shared times. Values are by [row, column], and NaN where missing."""

    labels: tuple[str, ...] = ()
    columns: tuple[Column, ...] = ()

    def __post_init__(self) -> None:
        if not self.columns:
            object.__setattr__(self, "columns", (Column(),) * self.values.shape[1])

    @classmethod
    def of(cls, trace: Timeline) -> "Recording":
        if isinstance(trace, Recording):
            return trace
        own: dict[str, Any] = vars(trace) | {"values": trace.values[:, None]}
        column = Column(trace.name, period=own.pop("period"), rails=own.pop("rails"))
        return cls(**own, columns=(column,))

    def to_dict(self) -> dict[str, Any]:
        """The fields that an artifact stores."""
        of_columns = ("names", "sources", "inputs", "periods")
        measured = {"errors": self.count_of(Role.ERROR), "rails_by_column": self.rails_by_column}
        return self._timeline_fields | {key: getattr(self, key) for key in of_columns} | measured

    @property
    def _timeline_fields(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "columns"}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        recording = super().from_dict(fields)
        recording = recording.with_roles(int(fields.get("errors", 0)), int(fields["inputs"]))
        return recording.with_each(
            name=fields["names"],
            source=fields["sources"],
            period=[*map(float, fields.get("periods", ()))],
            rails=[tuple(map(float, pair)) for pair in fields.get("rails_by_column", ())],
        )

    def with_each(self, **changes: Sequence[Any]) -> Self:
        """The same data, with new values for these fields of the first columns."""
        columns = list(self.columns)
        for key, values in changes.items():
            for place, value in enumerate(values):
                columns[place] = columns[place]._replace(**{key: value})
        return replace(self, columns=tuple(columns))

    def with_roles(self, errors: int, inputs: int) -> Self:
        """The same data, whose last columns are so many error bars and then so many inputs."""
        observed = [Role.OBSERVED] * (len(self.columns) - errors - inputs)
        return self.with_each(role=observed + [Role.ERROR] * errors + [Role.INPUT] * inputs)

    def with_columns(self, places: Sequence[int]) -> Self:
        """The columns at these places, with all of the rows."""
        if list(places) == list(range(len(self.columns))):
            return self
        columns = tuple(self.columns[place] for place in places)
        return replace(self, values=np.take(self.values, places, axis=1), columns=columns)

    def with_blank_error_bars(self) -> Self:
        count = self.count_of(Role.OBSERVED)
        columns = (*self.columns[:count], *[Column(role=Role.ERROR)] * count, *self.columns[count:])
        values = np.insert(self.values, [count] * count, np.nan, axis=1)
        return replace(self, values=values, columns=columns)

    def without_error_bars(self) -> Self:
        return self.with_columns(
            [n for n, c in enumerate(self.columns) if c.role is not Role.ERROR]
        )

    def less(self, levels: Any) -> Self:
        """The data measured from a level for each column."""
        pairs = zip(self.columns, np.broadcast_to(levels, len(self.columns)).tolist(), strict=True)
        columns = (c._replace(rails=(c.rails[0] - x, c.rails[1] - x)) for c, x in pairs)
        return replace(self, values=self.values - levels, columns=tuple(columns))

    def described_by(self, channels: Sequence[Column]) -> Self:
        """The same data, with the periods and symbols that a model gives their columns."""
        keys = ("period", "symbol", "wanders")
        return self.with_each(**{key: [getattr(c, key) for c in channels] for key in keys})

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(column.source for column in self.columns)

    @property
    def periods(self) -> tuple[float, ...]:
        """The period of each observed column, or 0 for one that does not wrap."""
        return tuple(column.period for column in self.columns if column.role is Role.OBSERVED)

    @property
    def inputs(self) -> int:
        """The number of inputs."""
        return self.count_of(Role.INPUT)

    @property
    def rails_by_column(self) -> tuple[Rails, ...]:
        return tuple(column.rails for column in self.columns if column.role is Role.OBSERVED)

    def count_of(self, role: Role) -> int:
        return sum(column.role is role for column in self.columns)

    @property
    def observed(self) -> Array:
        return self.values_of(Role.OBSERVED)

    def values_of(self, role: Role) -> Array:
        """A view of the columns that have this role."""
        places = [place for place, column in enumerate(self.columns) if column.role is role]
        return self.values[:, min(places, default=0) : max(places, default=-1) + 1]

    def rows_of(self, column: int) -> Indices:
        """The rows in which a column has a value."""
        return np.flatnonzero(~np.isnan(self.values[:, column]))

    def observed_rows(self) -> Indices:
        """The rows in which any observed column has a value."""
        return np.flatnonzero(~np.isnan(self.observed).all(axis=1))

    def first_alone(self) -> Self:
        """The first column, with all of the rows."""
        return replace(self, values=self.values[:, :1], columns=self.columns[:1])

    def wrapped(self) -> Self:
        """The same data, with the first column brought within one period if it has one."""
        if not (period := self.columns[0].period):
            return self
        values = self.values.copy()
        values[:, 0] = wrapped_like(values[:, 0], values[:, 0], period)
        return replace(self, values=values)

    def column(self, number: int) -> Trace:
        """One column as a trace, without the rows in which it has no value."""
        own, column = self._timeline_fields, self.columns[number]
        own |= {"values": self.values[:, number], "name": column.name, "period": column.period}
        own["rails"] = column.rails
        if len(self.columns) == 1 and not np.isnan(self.values).any():
            return Trace(**own)
        return Trace(**own).at_rows(self.rows_of(number))

    def _plot_on(self, axes: Any, kind: str | None) -> None:
        self.column(0)._plot_on(axes, kind)
