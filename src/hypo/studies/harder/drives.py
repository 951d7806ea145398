"""A periodic drive for a NARMA model, found in the data alone and offered as an input.

The SDE's search looks for a line in the spectrum of its residuals and then fits the frequency. The
same is done here, with polynomial autoregressions in place of an equation.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from hypo.arrays import Array
from hypo.core.recording import Column, Recording, Role
from hypo.evaluation.residuals import ResidualCheck
from hypo.narma.fitting.design import Design, columns_of
from hypo.narma.series import Series
from hypo.sde.search.features import price

_FEW_LAGS = 2  # more could predict a sine from its own past, and so hide its line
_MANY_LAGS = 8  # which stand in for the moving average that measurement noise brings
_NONLINEAR_LAGS = 4
_LEAST_SIGNIFICANCE = 2  # of a line that the SDE's search tries as a drive


def drive_frequency(data: Recording) -> float:
    """The angular frequency of a drive on one unbroken track, or 0 if there is no sign of one."""
    series = Series.of(data)
    design = Design(series, columns_of(series), _FEW_LAGS)
    residuals = np.append(np.full(_FEW_LAGS, np.nan), _residuals(design, _cubic_terms(_FEW_LAGS)))
    tone = ResidualCheck(data.column(0), residuals / np.nanstd(residuals)).tone
    if tone.significance < _LEAST_SIGNIFICANCE:
        return 0.0

    from scipy.optimize import minimize_scalar  # slow to import

    design, terms = replace(design, lags=_MANY_LAGS), _cubic_terms(_MANY_LAGS)

    def squares(bins: float) -> float:
        angle = f"{tone.frequency + bins * tone.width:.17g}*t"
        return float(np.sum(_residuals(design, [*terms, f"cos({angle})", f"sin({angle})"]) ** 2))

    best, count = minimize_scalar(squares, bounds=(-0.5, 0.5)), len(design.rows)
    gain = count / 2 * math.log(np.sum(_residuals(design, terms) ** 2) / best.fun)
    pays = gain > price(2, count) + math.log(count)  # as in the SDE's search
    return float(tone.frequency + best.x * tone.width) if pays else 0.0


def with_drive(data: Recording, frequency: float) -> Recording:
    """The data with any drive as an input: a cosine, whose value and last step give any phase."""
    if not frequency:
        return data
    values = np.column_stack([data.values, np.cos(frequency * data.times)])
    return replace(data, values=values, columns=(*data.columns, Column("drive", Role.INPUT)))


def _cubic_terms(lags: int) -> list[str]:
    """The terms of an autoregression that is cubic in its latest lags."""
    linear = ["x1", *(f"dx{lag}" for lag in range(1, lags))]
    products = (
        "*".join(factors)
        for degree in (2, 3)
        for factors in itertools.combinations_with_replacement(linear[:_NONLINEAR_LAGS], degree)
    )
    return ["1", *linear, *products]


def _residuals(design: Design, terms: list[str]) -> Array:
    """The residuals of least squares on those of the terms that the data can tell apart."""
    gram = design.gram(terms, design.target)
    distinct = gram.select([], kept=range(len(terms)), price=0, most=0)
    coefficients, _ = gram.solve(distinct)
    return design.target - design.combination([terms[k] for k in distinct], coefficients)
