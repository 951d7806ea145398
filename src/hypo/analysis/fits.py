"""What every kind of fit offers: its estimates as a table, and expressions of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar, cast

import numpy as np

from hypo.analysis.assessment import assess
from hypo.arrays import Array
from hypo.core.centred import CentredEstimates, Function
from hypo.core.display import Shown, aligned, html_table, warning_lines
from hypo.core.entries import Entry
from hypo.core.estimate import Estimate
from hypo.core.model import Model
from hypo.core.parsing import parse_expression
from hypo.core.recording import Recording
from hypo.core.typesetting import equations_html
from hypo.errors import Caution, HypoError, check_name, merged
from hypo.io.models import FittedModel
from hypo.kernels.graph import Node, evaluate
from hypo.sde.fitting.intervals import symmetric_interval

Dynamics = TypeVar("Dynamics", bound=Model, covariant=True)
Expression = str | Function


TEST_PLOTS = ("spectrum", "acf", "density", "skill")
_VAGUE = 0.1  # the relative error from which an interval may be lopsided
_LOPSIDED = 1.5  # the ratio of its two arms


class Fit(Shown, Generic[Dynamics]):
    """A fitted model with its estimates, their covariance and its warnings."""

    model: FittedModel
    recording: Recording | None
    _plot_kinds = TEST_PLOTS

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The reasons to distrust the fit, each with a `code` and a `message`."""
        return self.model.warnings

    def warned(self, *cautions: Caution) -> Self:
        """Return a copy of the fit with further warnings."""
        return self.with_warnings(merged([*self.warnings, *cautions]))

    def with_warnings(self, warnings: tuple[Caution, ...]) -> Self:
        """Return a copy with other warnings. It shares the intervals, which are slow to find."""
        other = replace(cast(Any, self), model=replace(self.model, warnings=warnings))
        vars(other)["_intervals"] = vars(self).setdefault("_intervals", {})
        return cast(Self, other)

    @property
    def dynamics(self) -> Dynamics:
        """The fitted dynamics, as held by `model`."""
        return cast(Dynamics, self.model.dynamics)

    @property
    def heading(self) -> str:
        """The text above the table of estimates, which holds the equation."""
        raise NotImplementedError

    def rows(self) -> list[tuple[str, str]]:
        """The table of estimates, as a name and a text for each row."""
        return [(entry.label, entry.text) for entry in self._list_entries()]

    def _list_entries(self) -> list[Entry]:
        """Return the table's rows as data."""
        raise NotImplementedError

    def _notes(self) -> Sequence[str]:
        return ()

    def __str__(self) -> str:
        notes = [f"Note: {note}" for note in self._notes()]
        return "\n".join(
            [self.heading, *aligned(self.rows()), *notes, *warning_lines(self.warnings)]
        )

    def _repr_html_(self) -> str:
        formulas = equations_html(self._formulas())
        return html_table(self.heading, self.rows(), self.warnings, self._notes(), formulas)

    def _formulas(self) -> list[tuple[str, Node]]:
        """The left and the right side of each line that a notebook typesets."""
        return []

    @property
    def parameter_count(self) -> int:
        """The number of parameters that were fitted."""
        return sum(bool(estimate.se and estimate.value) for estimate in self.estimates.values())

    @property
    def is_determined(self) -> bool:
        """Whether the data determine all of the parameters."""
        return True

    @property
    def is_large(self) -> bool:
        """Whether the fit has too many estimates to list."""
        return False

    def _data(self) -> Recording:
        if self.recording is None:
            raise HypoError("A fit that was stored no longer holds its data. Fit it again.")
        return self.recording

    def _plot_on(self, axes: Any, kind: str | None) -> None:
        from hypo.plots.diagnostics import draw_test

        if kind == "skill":
            raise HypoError(
                "A fit uses all of its data, so none are held out. For held-out skill, use "
                "`analyze`."
            )
        model = self.model.dynamics
        data = model.view(self._data())
        tests = assess(data, {}, {model.family: model}, seed=0)
        draw_test(axes, data.wrapped().column(0), tests, kind)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """All estimates by name."""
        raise NotImplementedError

    def _correlations(self) -> tuple[list[str], Array]:
        """The estimates that an expression may hold. An unknown correlation is NaN."""
        raise NotImplementedError

    def _centred(self) -> CentredEstimates | None:
        """The estimates before they were moved to the written origin, if they were."""
        return None

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return a confidence interval for a parameter or a derived quantity.

        For an SDE, this is a profile likelihood interval. If the data set no limit on one side,
        that end is infinite, or 0 for a positive quantity. For a NARMA model, the interval is
        symmetric.

        Args:
            name: A key of `estimates`.
            level: The confidence level, between 0 and 1.
        """
        check_name(name, list(self.estimates))
        if not 0 < level < 1:
            raise HypoError("Give the level between 0 and 1, such as 0.95.")
        known = vars(self).setdefault("_intervals", {})
        if (name, level) not in known:
            low, high = self._interval(name, level)
            known[name, level] = float(low), float(high)
        return known[name, level]

    def _interval(self, name: str, level: float) -> tuple[float, float]:
        return symmetric_interval(self.estimates[name], level)

    def _with_interval(self, name: str, label: str) -> Entry:
        """Return an estimate's entry, with its 95% interval if that is clearly lopsided or open."""
        value, se = estimate = self.estimates[name]
        entry = Entry.describe(label, estimate, name)
        if not _VAGUE * abs(value) < se < math.inf:
            return entry
        low, high = self.interval(name)
        if low and max(value - low, high - value) < _LOPSIDED * min(value - low, high - value):
            return entry
        digits = max(2, 2 + math.floor(math.log10(abs(value) / se + 1)))
        ends = [f"{end:.{digits}g}" if math.isfinite(end) else "no limit" for end in (low, high)]
        return entry._replace(remark=f"95% interval: {ends[0]} to {ends[1]}")

    def _for_json(self, name: str, estimate: Estimate | None = None) -> dict[str, float | None]:
        """An estimate's fields in JSON, with the ends of its 95% interval."""
        ends = self.interval(name) if estimate is None else symmetric_interval(estimate, 0.95)
        named = {
            key: end if math.isfinite(end) else None
            for key, end in zip(("low", "high"), ends, strict=True)
        }
        return (estimate or self.estimates[name]).to_dict() | named

    def _recall_intervals(self, stored: Mapping[str, Mapping[str, Any]]) -> Self:
        """Keep the intervals of a fit that was stored, and so no longer has its likelihood."""
        vars(self)["_intervals"] = {
            (name, 0.95): (
                -math.inf if each["low"] is None else each["low"],
                math.inf if each["high"] is None else each["high"],
            )
            for name, each in stored.items()
            if "low" in each and each["se"] is not None
        }
        return self

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with the `value` and `se` of each estimate."""
        import pandas as pd

        rows = {name: tuple(estimate) for name, estimate in self.estimates.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["value", "se"]).rename_axis(
            "estimate"
        )

    def evaluate(self, expression: Expression) -> Estimate:
        """Estimate a function of the parameters, with a standard error by the delta method.

        Args:
            expression: Text such as "sqrt(k)/gamma", or a function of a dict of the parameters.
        """
        names, correlations = self._correlations()
        values, errors = np.transpose([tuple(self.estimates[name]) for name in names])
        function = _function_of(expression, names)

        def at(point: Array) -> float:
            return float(function(dict(zip(names, point.tolist(), strict=True))))

        slopes = np.zeros(len(names))
        for place, (value, error) in enumerate(zip(values, errors, strict=True)):
            if error:
                step = np.zeros(len(names))
                step[place] = max(1e-4 * np.fmin(error, abs(value) or 1), 1e-9 * abs(value))
                slopes[place] = (at(values + step) - at(values - step)) / (2 * step[place])
        se = _combined(slopes * np.where(slopes, errors, 0), correlations)
        if math.isfinite(se) and (centred := self._centred()):
            # Far from zero, errors cancel to more digits than the written covariance has.
            written = dict(zip(names, values.tolist(), strict=True))
            coarse, fine = (centred.spreads(function, written, share) for share in (0.02, 0.007))
            own = _combined(fine, correlations_of(centred.covariance))
            is_smooth = np.linalg.norm(coarse - fine) <= 0.02 * np.linalg.norm(fine)
            se = own if is_smooth else max(se, own)
        return Estimate(at(values), se)


def _combined(spreads: Array, correlations: Array) -> float:
    """The standard error of a sum of terms with these signed errors."""
    used = np.flatnonzero(spreads)
    spreads, among = spreads[used], correlations[np.ix_(used, used)]
    if not np.isfinite(spreads).all():
        return float(abs(spreads).sum())
    np.fill_diagonal(among, 1)
    if np.isnan(among).any():
        raise HypoError("This fit lacks the covariance of its estimates. Fit again, by likelihood.")
    return math.sqrt(max(float(spreads @ among @ spreads), 0))


def correlations_of(covariance: Array) -> Array:
    errors = np.sqrt(covariance.diagonal().clip(0))
    with np.errstate(all="ignore"):
        return covariance / np.outer(errors, errors)


def _function_of(expression: Expression, names: list[str]) -> Callable[[Mapping[str, float]], Any]:
    if callable(expression):
        return expression
    node = parse_expression(expression, ())[0]
    if unknown := sorted(node.symbols - set(names)):
        raise HypoError(f"There is no parameter {unknown[0]}. Use {', '.join(names[:30])}.")
    return lambda values: evaluate([node], values)[0]
