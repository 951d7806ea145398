"""Dates and clock times, as seconds."""

import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.io.cells import kind_of, printable


def read_dates(cells: Sequence[str], date_format: str | None = None) -> Any:
    """As datetime64 in the first date's zone, or timedelta64 for times of day. NaT is missing."""
    import pandas as pd

    texts = pd.Series(cells, dtype=str).str.strip()
    known = texts[texts.str.contains(r"\d")]
    if known.empty:
        raise HypoError("The time column is empty. Give another as --time-column.")
    texts, first = texts.where(texts.index.isin(known.index)), known.iloc[0]
    if not date_format and known.str.fullmatch(r"\d+:\d\d(:\d\d([.,]\d+)?)?").all():
        full = texts.str.replace(",", ".").str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
        return _past_midnight(pd.to_timedelta(full, errors="coerce").to_numpy())
    readings, unread = [], first
    for form in [date_format] if date_format else _formats(first):
        try:
            dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        except (ValueError, OverflowError) as error:
            raise HypoError(
                f"Dates cannot be read as {form!r}: {error}. Give --date-format."
            ) from None
        if (failed := known[dates[known.index].isna()]).empty:
            offset = pd.to_datetime(first, format=form).utcoffset() or pd.Timedelta(0)
            readings.append((dates.dt.tz_localize(None) + offset).to_numpy())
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


def compact_format(times: Array) -> str | None:
    """The format of numbers such as 20200131, if all of them are valid dates."""
    known = times[np.isfinite(times)]
    if len(known) < 13 or np.any(known != np.rint(known)):
        return None
    form = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(
        len(f"{known[0]:.0f}")
    )
    texts = (f"{time:.0f}" for time in known[:2000])
    width = len(f"{known[0]:.0f}")
    valid = form and all(
        len(t) == width and "1600" <= t[:4] < "2200" and _fits(t, form) for t in texts
    )
    # A plain count would be valid for a few rows at most, and has no jump where a month ends.
    return form if valid and np.ptp(abs(np.diff(known))) > 0 else None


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
    text = f"{edge:.15g}" if isinstance(edge, float) else str(edge)
    if epoch and text.isdigit() and len(text) in (4, 6, 8):
        text = f"{text[:4]}-{text[4:6] or '01'}-{text[6:] or '01'}"
    if kind_of(text) == "date":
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
    days = ("%m/%d/%Y", "%d/%m/%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y")
    usual = [
        f"{day}{clock}"
        for day in days
        for clock in ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
    ]
    return list(
        dict.fromkeys([*filter(None, guesses), *(form for form in usual if _fits(example, form))])
    )


def _fits(text: str, form: str) -> bool:
    try:
        datetime.strptime(text, form)
    except ValueError:
        return False
    return True


def _past_midnight(times: Any) -> Any:
    """A clock that falls from late evening to early morning has begun another day."""
    hours = times / np.timedelta64(1, "h")
    known = np.flatnonzero(np.isfinite(hours))
    days = np.zeros(len(times), np.int64)
    days[known[1:]] = (hours[known[:-1]] >= 23) & (hours[known[1:]] < 1)
    return times + days.cumsum() * np.timedelta64(1, "D")


def _is_ordered(dates: Any) -> bool:
    steps = np.diff(dates[~np.isnat(dates)]).astype(np.int64)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))
