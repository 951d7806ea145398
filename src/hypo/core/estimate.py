"""An estimate with its standard error."""

import inspect
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

_MIXED = (
    "NumPy reads an Estimate as the pair (value, se), so this result includes the standard error. "
    "Use `.value` for the number, or `tuple(estimate)` for the pair."
)


class _Pair(NamedTuple):
    value: float
    se: float


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, _Pair) else operand


def _warn_of_mixing() -> None:
    """Blame the caller's line, since Python shows a warning only once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).startswith(
        (__name__, "numpy.", "pandas.")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(_MIXED, UserWarning, stacklevel=level)


def _on_values(operation: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    """Make an operator's method, and its reflection."""

    def method(estimate: _Pair, other: Any) -> Any:
        return operation(estimate.value, _value(other))

    def reflection(estimate: _Pair, other: Any) -> Any:
        return operation(_value(other), estimate.value)

    return method, reflection


def write_estimate(value: float, se: float) -> tuple[str, str]:
    """Write a value and its error to the error's second digit, and say why if there is no error."""
    if se == 0:
        return f"{value:.6g}", "fixed"
    if not se < math.inf:
        return f"{value:.3g}", "not identified" if se > 0 else "no error can be given"
    # The powers of ten of the first digit and of the last.
    power = math.floor(math.log10(max(abs(value), se)))
    last = math.floor(math.log10(se)) - 1
    if -4 <= power <= 5 and last <= 1:
        decimals = max(0, -last)
        return f"{value:.{decimals}f} ± {se:.{decimals}f}", ""
    digits = min(power - last, 15)
    return f"({value / 10.0**power:.{digits}f} ± {se / 10.0**power:.{digits}f})e{power}", ""


class Estimate(_Pair):
    """A value with its standard error.

    In arithmetic and in format strings, an estimate acts as its value. It also unpacks as the pair
    (value, se). `np.divide(estimate, unit)` and `np.multiply` by a number rescale both members.
    Other NumPy functions that read the pair, such as `np.mean`, give a warning, so pass them
    `.value`. For the standard error of an expression, use the fit's `evaluate`.

    Attributes:
        value: The point estimate.
        se: The standard error. It is 0 for a value that was held fixed, inf for a value that the
            data do not determine, and NaN if the fit did not converge.
    """

    __slots__ = ()

    def __str__(self) -> str:
        text, remark = write_estimate(*self)
        return f"{text} ({remark})" if remark else text

    def __repr__(self) -> str:
        return f"Estimate({self})"

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, style: str) -> str:
        return format(self.value, style) if style else str(self)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __neg__(self) -> float:
        return -self.value

    def __abs__(self) -> float:
        return abs(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        # NumPy calls this for an estimate inside a list too.
        _warn_of_mixing()
        return np.array(tuple(self), dtype, copy=copy)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        by_estimate = any(isinstance(other, Estimate) for other in inputs[1:])
        rescales = ufunc.__name__ in ("multiply", "divide") and not by_estimate
        if method == "__call__" and not rescales:
            return ufunc(*map(_value, inputs), **options)
        if method != "__call__" or np.ndim(inputs[1]):  # a reduction, or a factor for each half
            _warn_of_mixing()
        pairs = (tuple(x) if isinstance(x, Estimate) else x for x in inputs)
        return getattr(ufunc, method)(*pairs, **options)

    __add__, __radd__ = _on_values(operator.add)
    __sub__, __rsub__ = _on_values(operator.sub)
    __mul__, __rmul__ = _on_values(operator.mul)
    __truediv__, __rtruediv__ = _on_values(operator.truediv)
    __pow__, __rpow__ = _on_values(operator.pow)
    __lt__, __gt__ = _on_values(operator.lt)
    __le__, __ge__ = _on_values(operator.le)

    def to_dict(self) -> dict[str, float | None]:
        """Return the fields for JSON, in which inf and NaN become null."""
        return {key: x if math.isfinite(x) else None for key, x in self._asdict().items()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], converged: bool = True) -> Self:
        """Rebuild an estimate from the result of `to_dict`."""
        value, se = fields["value"], fields["se"]
        if value is None:
            value = math.nan
        if se is None:
            se = math.inf if converged else math.nan
        return cls(value, se)
