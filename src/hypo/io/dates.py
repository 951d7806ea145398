"""Dates and clock times, as seconds."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.io.cells import kind_of, printable


def read_dates(cells: Sequence[str], date_format: str | None = None) -> Any:
    """As datetime64 in UTC, or timedelta64 for times of day. An empty cell gives NaT."""
    import pandas as pd

    texts = pd.Series(cells, dtype=str).str.strip()
    known = texts[texts.str.contains(r"\d")]
    if known.empty:
        raise HypoError("The time column is empty. Give another as --time-column.")
    texts, first = texts.where(texts.index.isin(known.index)), known.iloc[0]
    if not date_format and known.str.fullmatch(r"\d+:\d\d:\d\d([.,]\d+)?").all():
        durations = pd.to_timedelta(texts.str.replace(",", "."), errors="coerce")
        return durations.to_numpy()
    readings, unread = [], first
    for form in [date_format] if date_format else _formats(first):
        try:
            dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        except (ValueError, OverflowError) as error:
            raise HypoError(
                f"Dates cannot be read as {form!r}: {error}. Give --date-format."
            ) from None
        if (failed := known[dates[known.index].isna()]).empty:
            readings.append(dates.dt.tz_localize(None).to_numpy())
        else:
            unread = failed.iloc[0]
    remedy = "Give --date-format, such as '%d/%m/%Y %H:%M' or '%m/%d/%Y'."
    if not readings:
        raise HypoError(f"The time {printable(unread)!r} cannot be read as a date. {remedy}")
    ordered = [dates for dates in readings if _is_ordered(dates)] or readings
    if not all(np.array_equal(dates, ordered[0], equal_nan=True) for dates in ordered):
        raise HypoError(
            f"Dates such as {printable(first)!r} may have the day or the month first. {remedy}"
        )
    return ordered[0]


def seconds(dates: Any) -> tuple[Array, str]:
    """Seconds since the earliest date, and that date. Durations need none."""
    if dates.dtype.kind == "m":
        return dates / np.timedelta64(1, "s"), ""
    dates = dates.astype("datetime64[us]") if np.datetime_data(dates.dtype)[0] in "YM" else dates
    known = dates[~np.isnat(dates)]
    epoch = known.min() if len(known) else np.datetime64(0, "s")
    return (dates - epoch) / np.timedelta64(1, "s"), str(epoch)


def window_edge(edge: float | str, epoch: str, date_format: str | None) -> float:
    """In the units of the time column, which for dates are seconds since `epoch`."""
    if kind_of(text := str(edge)) == "date":
        date = read_dates([text], None if text[4:5] == "-" else date_format)[0]
        if (date.dtype.kind == "M") == bool(epoch):
            return float((date - np.datetime64(epoch) if epoch else date) / np.timedelta64(1, "s"))
    elif not epoch and kind_of(text) == "number" and "," not in text:
        try:
            return float(text)
        except ValueError:
            pass
    wanted = "a date, such as 2020-01-31" if epoch else "a number"
    raise HypoError(f"The window's edge {printable(text)!r} must be {wanted}, as the times are.")


def _formats(example: str) -> list[str]:
    from pandas.tseries.api import guess_datetime_format

    if example[:4].isdigit() and example[4:5] == "-":
        return ["ISO8601"]
    orders = [False] if example[:4].isdigit() else [False, True]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on an order that it had to overrule
        try:
            guesses = [guess_datetime_format(example, dayfirst=order) for order in orders]
        except (ValueError, OverflowError):
            return []
    return list(dict.fromkeys(filter(None, guesses)))


def _is_ordered(dates: Any) -> bool:
    steps = np.diff(dates[~np.isnat(dates)]).astype(np.int64)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))
