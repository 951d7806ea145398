"""Dates and clock times, as seconds."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.core.numbers import parse_number
from hypo.errors import HypoError, printable
from hypo.readers.calendars import at_offset
from hypo.readers.tables.cells import PERIOD, kind_of
from hypo.readers.tables.sheet import SheetColumn

_DURATION = (
    r"(?:(?P<days>\d+)(?: days?,? ?\+?|\.(?=\d+:\d\d:)))?"
    r"(?:(?P<first>\d+):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,](?P<fraction>\d+))?)?"
)
_MINUTES_FIRST = re.compile(r"(?<![:\w])(mm?|min):(ss?|sec)", re.IGNORECASE)
_EXCELS_FIRST_DAYS = r"^1900-01-(\d\d) "  # as which it holds a duration past a day
_COMPACT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_DAY_FORMATS = ("%m/%d/%Y", "%d/%m/%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%b-%Y", "%d-%b-%y")
_CLOCK_FORMATS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")


def read_times(
    arrays: Sequence[Any], columns: Sequence[SheetColumn], form: str | None, notes: list[str]
) -> Any:
    """Numbers, dates or durations, from one column or from the parts of a date."""
    if not arrays:
        return None
    kinds = "".join(array.dtype.kind for array in arrays)
    if kinds == "f":
        form = form or compact_format(arrays[0])
    if kinds in ("m", "M") or (kinds == "f" and not form):
        return arrays[0]
    if set(kinds) == {"f"} and not form:
        return assemble_dates(arrays)
    texts = [_as_texts(array) for array in arrays]
    if len(arrays) == 2 and not form:
        day, clock = arrays
        day_texts, clock_texts = texts
        if _is_clock(clock_texts, clock):
            day = day if day.dtype.kind == "M" else read_dates(day_texts)
            clock = clock if clock.dtype.kind == "m" else read_dates(clock_texts)
            if day.dtype.kind == "M":
                return day + clock % np.timedelta64(1, "D")
    cells = [" ".join(parts) for parts in zip(*texts, strict=True)]
    if not form and _MINUTES_FIRST.search(f"{columns[0].name} {columns[0].heading.unit}"):
        form = "%M:%S"
    elif not form and cells and re.fullmatch(r"\s*\d+:\d\d\s*", cells[0]):
        notes.append("The times are read as hours and minutes. If not, give --date-format %M:%S.")
    return read_dates(cells, form)


def _as_texts(array: Any) -> list[str]:
    if array.dtype.kind == "f":
        return [f"{value:.0f}" for value in array]
    return array.astype(str).tolist()


def _is_clock(texts: Sequence[str], array: Any) -> bool:
    return array.dtype.kind == "m" or bool(texts and re.fullmatch(r"\s*\d+:[\d:.,]+\s*", texts[0]))


def assemble_dates(arrays: Sequence[Array]) -> Any:
    """Return dates from the year, the month, and any of the day, hour, minute and second."""
    import pandas as pd

    parts = dict(zip(("year", "month", "day", "hour", "minute", "second"), arrays, strict=False))
    year = parts["year"]
    parts["year"] = year + np.select([year < 69, year < 100], [2000, 1900])
    is_known = np.isfinite(arrays).all(axis=0)
    frame = pd.DataFrame({"day": 1.0, **{name: part[is_known] for name, part in parts.items()}})
    found = pd.to_datetime(frame, errors="coerce")
    if found.isna().any():
        shown = " ".join(f"{part[is_known][found.isna()][0]:g}" for part in arrays)
        raise HypoError(f"{shown} is no date. Give --time-column as the year, the month, the day.")
    dates = np.full(len(year), np.datetime64("NaT", "us"))
    dates[is_known] = found.to_numpy()
    return dates


def _durations(texts: Any, minutes_first: bool) -> Any:
    parts = texts.str.extract(f"^{_DURATION}$")
    parts["fraction"] = "0." + parts["fraction"]
    days, first, second, third, fraction = parts.astype(float).to_numpy().T
    # Two fields are hours and minutes, but minutes and seconds if any such has a fraction.
    has_two_fields = np.isnan(third)
    minutes_first = minutes_first or not np.isnan(fraction[has_two_fields]).all()
    in_minutes = has_two_fields & minutes_first
    whole = np.where(
        in_minutes, 60 * first + second, 3600 * first + 60 * second + np.nan_to_num(third)
    )
    total = 86_400 * np.nan_to_num(days) + np.nan_to_num(whole) + np.nan_to_num(fraction)
    total[texts.isna().to_numpy()] = np.nan
    known = np.isfinite(total)
    total[known] = _unwrapped(total[known], period=3600 if in_minutes.all() else 86_400)
    return make_durations(total)


def make_durations(seconds: Any) -> Any:
    """Return seconds as timedelta64, with NaT for NaN."""
    return np.rint(1e6 * seconds).astype("m8[us]")


def _unwrapped(times: Array, period: int) -> Array:
    """A clock that falls from just before its end to just after zero has gone round."""
    before, after = times[:-1] / period, times[1:] / period
    if len(times) < 2 or np.mean(after < before) >= 0.2:  # the rows descend, or are shuffled
        return times
    wraps = (before >= 23 / 24) & (before < 1) & (after < 1 / 24)
    return times + period * np.append(0, np.cumsum(wraps))


def read_dates(cells: Sequence[str], date_format: str | None = None) -> Any:
    """Dates as datetime64 in the first one's zone, or durations as timedelta64. NaT is missing."""
    import pandas as pd

    texts = pd.Series(cells, dtype=str).str.strip()
    if not date_format and any(PERIOD.fullmatch(text) for text in texts.dropna()[:100]):
        texts = texts.map(_first_day, na_action="ignore")
    known = texts[texts.str.contains(r"\d")]
    if known.empty:
        raise HypoError("The time column is empty. Give another as --time-column.")
    texts = texts.where(texts.index.isin(known.index))
    first = known.iloc[0]
    if date_format in (None, "%M:%S", "%M:%S.%f") and known.str.fullmatch(_DURATION).any():
        spans = texts.str.replace(_EXCELS_FIRST_DAYS, r"\1 days ", regex=True)
        if spans.dropna().str.fullmatch(_DURATION).all():
            return _durations(spans, minutes_first=bool(date_format))
    forms = [date_format] if date_format else _formats(first)
    readings = []
    unread = first
    for form in forms:
        try:
            dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
        except (ValueError, OverflowError) as error:
            raise HypoError(
                f"Dates cannot be read as {form!r}: {error}. Give --date-format."
            ) from None
        failed = known[dates[known.index].isna()]
        if failed.empty:
            offset = pd.to_datetime(first, format=form).utcoffset()
            plain = dates.dt.tz_localize(None).to_numpy()
            readings.append(plain if offset is None else at_offset(plain, offset.total_seconds()))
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


def _first_day(label: str) -> str:
    """The first day of a period such as 1960Q1, 1960M01 or 1960-W01. Other text stays as it is."""
    if not PERIOD.fullmatch(label):
        return label
    (year,), ((kind, count),) = (
        re.findall(r"\d{4}", label),
        re.findall(r"(?i)([QMW])(\d\d?)", label),
    )
    with contextlib.suppress(ValueError):
        if kind in "Ww":
            return datetime.fromisocalendar(int(year), int(count), 1).date().isoformat()
        month = 3 * int(count) - 2 if kind in "Qq" else int(count)
        return datetime(int(year), month, 1).date().isoformat()
    return label


def compact_format(times: Array) -> str | None:
    """The format of numbers such as 20200131, if all of them are valid dates."""
    known = times[np.isfinite(times)]
    if len(known) < 13 or np.any(known != np.rint(known)):
        return None
    width = len(f"{known[0]:.0f}")
    form = _COMPACT_FORMATS.get(width)
    if form is None:
        return None
    for text in _as_texts(known[:2000]):
        if len(text) != width or not "1600" <= text[:4] < "2200" or not _fits(text, form):
            return None
    # A plain count would be valid for a few rows at most, and has no jump where a month ends.
    return form if np.ptp(abs(np.diff(known))) > 0 else None


def seconds(dates: Any) -> tuple[Array, str]:
    """Seconds since the earliest date, and that date. Durations need none."""
    if dates.dtype.kind == "m":
        return dates / np.timedelta64(1, "s"), ""
    unit, _ = np.datetime_data(dates.dtype)
    if unit in ("Y", "M"):
        dates = dates.astype("datetime64[us]")
    known = dates[~np.isnat(dates)]
    epoch = known.min() if len(known) else np.datetime64(0, "s")
    return (dates - epoch) / np.timedelta64(1, "s"), str(epoch)


def window_edge(edge: float | str, epoch: str, date_format: str | None) -> float:
    """An edge in the units of the time column, which for dates are seconds since `epoch`."""
    text = f"{edge:.15g}" if isinstance(edge, float) else str(edge)
    if epoch and text.isdigit() and len(text) in (4, 6, 8):
        text = f"{text[:4]}-{text[4:6] or '01'}-{text[6:] or '01'}"
    if kind_of(text) == "date":
        is_iso = text[4:5] == "-"
        (date,) = read_dates([text], None if is_iso else date_format)
        if epoch and date.dtype.kind == "M":
            return float((date - np.datetime64(epoch)) / np.timedelta64(1, "s"))
        if not epoch and date.dtype.kind == "m":
            return float(date / np.timedelta64(1, "s"))
    elif not epoch:
        with contextlib.suppress(ValueError):
            return float(text) if kind_of(text) == "number" else float(parse_number(text))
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
    usual = [day + clock for day in _DAY_FORMATS for clock in _CLOCK_FORMATS]
    forms = [guess for guess in guesses if guess] + [form for form in usual if _fits(example, form)]
    return list(dict.fromkeys(forms))


def _fits(text: str, form: str) -> bool:
    try:
        datetime.strptime(text, form)
    except ValueError:
        return False
    return True


def _is_ordered(dates: Any) -> bool:
    steps = np.diff(dates[~np.isnat(dates)]).astype(np.int64)
    return bool(np.all(steps >= 0) or np.all(steps <= 0))
