"""A time that is written in several columns, such as a year and a quarter, as one time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError, printable
from hypo.readers.dates import assemble_dates, make_durations, read_times
from hypo.readers.tables.cells import bare, kind_of, month_number
from hypo.readers.tables.sheet import SheetColumn

# From the coarsest to the finest. A `cycle` divides the unit before it into equal parts.
_NAMES = {
    "year": r"year|yr|yy|yyyy|jahr|année|annee|año|ano|anno",
    "quarter": r"quarter|qtr|q|quartal|trimestre",
    "month": r"month|mon|mo|mm|month.?name|monat|mois|mes|mês|mese",
    "week": r"(iso|epi)?.?week|wk",
    "yearday": r"doy|yday|jday|day.?of.?year|julian.?day",
    "day": r"day|dy|dd",
    "hour": r"hour|hr|hh|hhmm|hrmn",
    "minute": r"minute|min|mn|mm",
    "second": r"seconds?|secs?|ss",
    "millisecond": r"ms|msecs?|millis(ec(ond)?s?)?",
    "microsecond": r"[uµμ]s|[uµμ]secs?|micros(ec(ond)?s?)?",
    "nanosecond": r"ns|nsecs?|nanos(ec(ond)?s?)?",
    "cycle": r"seas(on)?|period|semester|half|term|dekad|pentad|sub.?(frame|sample|step)",
}
_FINER = {
    "year": ("month", "yearday", "day", "week", "quarter", "cycle"),
    "month": ("day",),
    "date": ("hour", "millisecond"),
    "yearday": ("hour",),
    "day": ("hour", "clock"),
    "hour": ("minute",),
    "minute": ("second",),
    "second": ("millisecond", "microsecond", "nanosecond"),
}
# The length of each unit in seconds, and how many of it the unit before holds at most.
_LENGTHS = {
    "yearday": (86_400, 366),
    "day": (86_400, 366),
    "hour": (3600, 24),
    "minute": (60, 60),
    "second": (1, 60),
    "millisecond": (1e-3, 1e3),
    "microsecond": (1e-6, 1e6),
    "nanosecond": (1e-9, 1e9),
}
_QUARTER = re.compile(r"(?:q|qtr|quarter) ?([1-4])|([1-4])(?:\.0)?q?", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.,]*")
MOST_PARTS = 7


def time_unit(column: SheetColumn) -> str:
    """The unit of time that a column counts, by its cells or its name, or else ""."""
    return next((unit for unit in ("date", *_NAMES) if _counts(column, unit)), "")


def find_parts(columns: Sequence[SheetColumn]) -> list[SheetColumn]:
    """The columns that make one time, from the coarsest, if there are several."""
    units = ["year", "date", "yearday", "day", "hour", "minute", "second"]
    for unit in units:
        coarse = next((c for c in columns if _counts(c, unit) and c.kind != "text"), None)
        if coarse is None:
            continue
        parts = [coarse]
        is_calendar = False
        while finer := _finer_part(parts, unit, columns, is_calendar):
            unit, column = finer
            is_calendar = is_calendar or unit == "month"
            parts.append(column)
        rest = [c for c in columns if all(c is not part for part in parts)]
        # Such a time is no whole one if another column has a clock, or a coarser unit.
        is_partial = any(time_unit(c) in ("date", "year", "month") for c in rest)
        if len(parts) > 1 and (time_unit(coarse) in ("year", "date") or not is_partial):
            return parts
    return []


def joined_times(
    arrays: Sequence[Any], columns: Sequence[SheetColumn], form: str | None, notes: list[str]
) -> Any:
    """Numbers, dates or durations, from any number of columns."""
    if len(arrays) == 4 and not form and _counts(columns[3], "clock"):
        days = joined_times(arrays[:3], columns[:3], None, notes)
        return read_times([days, arrays[3]], columns[2:], None, notes)
    if len(arrays) < 2 or form or any(column.kind == "date" for column in columns[1:]):
        return read_times(arrays, columns, form, notes)
    units = [time_unit(column) for column in columns]
    if units[0] == "month" and units[1:] == ["year"]:
        arrays, columns, units = arrays[::-1], columns[::-1], units[::-1]
    if columns[0].kind == "text":
        return read_times(arrays, columns, form, notes)
    # After an hour, mm is a minute.
    units = [
        "minute" if n > 1 and _counts(columns[n], "minute") else u for n, u in enumerate(units)
    ]
    if units[-1] == "hour" and arrays[-1].dtype.kind == "f" and _is_hhmm(arrays[-1]):
        arrays, units = [*arrays[:-1], *np.divmod(arrays[-1], 100)], [*units, "minute"]
    coarse, fine, *rest = arrays

    starts = ("year",) if units[1] in ("yearday", "day") else ("date", *_LENGTHS)
    if units[0] in starts and all(unit in _LENGTHS for unit in units[1:]):
        return _summed(arrays, columns, units, notes)
    if units[0] == "year" and units[1:] == ["week"]:
        return _weeks(coarse, fine)
    months = _months(coarse, fine, units) if columns[0].kind == "number" else None
    if months is not None:
        return read_times([_in_full(coarse), months, *rest], columns, None, notes)
    if rest or (columns[0].kind, columns[1].kind) == ("date", "text"):
        return read_times(arrays, columns, None, notes)
    return _cycled(read_times([coarse], columns[:1], None, notes), fine, columns, notes)


def _counts(column: SheetColumn, unit: str) -> bool:
    if unit == "date":
        return column.kind == "date" or (column.kind == "number" and bare(column.name) == "date")
    if unit == "clock":
        return bool(column.levels) and all(map(_CLOCK.fullmatch, column.levels))
    if column.kind == "text" and column.levels:
        if unit == "month" and all(map(month_number, column.levels)):
            return True
        if unit == "quarter" and all(map(_QUARTER.fullmatch, column.levels)):
            return True
    may_be_text = unit in ("month", "quarter", "cycle")
    if column.kind != "number" and not (may_be_text and column.kind == "text"):
        return False
    if not column.name and column.repeats and column.is_whole and len(column.sample):
        if unit == "year":
            return bool(np.all(abs(column.sample - 1900) < 300))
        steps = np.diff(column.sample)
        return unit == "month" and set(steps) in ({1, -11}, {-1, 11}) and max(column.sample) == 12
    if unit == "quarter" and not set(column.sample[~np.isnan(column.sample)]) <= {1, 2, 3, 4}:
        return False
    return bool(re.fullmatch(_NAMES[unit], bare(column.name)))


def _finer_part(
    parts: Sequence[SheetColumn], unit: str, columns: Sequence[SheetColumn], is_calendar: bool
) -> tuple[str, SheetColumn] | None:
    for finer in _FINER.get(unit, ()):
        for column in columns:
            if any(column is part for part in parts) or not _counts(column, finer):
                continue
            is_sure = finer == "month" or (finer == "quarter" and parts[0].repeats)
            is_sure = is_sure or (is_calendar and len(parts) < 6)
            if is_sure or _divides(parts[-1], column, finer):
                return finer, column
    return None


def _divides(coarse: SheetColumn, fine: SheetColumn, unit: str) -> bool:
    """Whether `fine` runs one way while `coarse` stands still, as no measured value would."""
    if fine.kind == "text":
        return len(coarse.sample) > 1 and bool(np.mean(np.diff(coarse.sample) == 0) > 0.4)
    if len(fine.sample) < 2 or not (fine.is_whole or unit == "second"):
        return False
    highest = np.fmax.reduce(fine.sample)
    is_hhmm = unit == "hour" and _is_hhmm(fine.sample)
    if unit in _LENGTHS and highest > _LENGTHS[unit][1] and not is_hhmm:
        return False
    if unit == "day" and highest <= 31:  # the day of a month that has another name
        return False
    steps = np.diff(fine.sample)
    if coarse.kind == "date":  # it has no sample, so look for an even step
        _, counts = np.unique(steps[steps != 0], return_counts=True)
        return coarse.repeats and 5 * counts.max(initial=0) > 2 * counts.sum()
    if not coarse.is_whole or len(coarse.sample) != len(fine.sample):
        return False
    steps = steps[(np.diff(coarse.sample) == 0) & (steps != 0)]
    return len(steps) > 0 and bool(abs(np.mean(np.sign(steps))) > 0.8)


def _months(years: Array, parts: Any, units: Sequence[str]) -> Array | None:
    """The month in which each part of a year starts, or None if the parts are of another kind."""
    if parts.dtype.kind == "f":
        lowest, highest = np.fmin.reduce(parts), np.fmax.reduce(parts)
        are_years = units[0] == "year" or np.fmin.reduce(years) >= 1000
        if units[1] == "month" or len(units) > 2:
            return parts
        if not 1 <= lowest <= highest <= 12:
            return None
        if are_years and (units[1] == "quarter" or (lowest, highest) == (1, 4)):
            return 3 * parts - 2
        are_months = highest == 12 or (not units[1] and (are_years or lowest > 1))
        return parts if are_months else None
    texts, codes = _levels(parts)
    known = [text for text in texts if kind_of(text) != "empty"]
    if all(map(month_number, known)):
        return np.array([month_number(text) or np.nan for text in texts], float)[codes]
    if all(map(_QUARTER.fullmatch, known)):
        found = map(_QUARTER.fullmatch, texts)
        return np.array([3.0 * int(q[1] or q[2]) - 2 if q else np.nan for q in found])[codes]
    strays = [text for text in known if not month_number(text)]
    if len(known) - len(strays) >= 12:
        raise HypoError(f"{printable(strays[0])!r} is no month. Remove the rows that hold it.")
    return None


def _summed(
    arrays: Sequence[Any], columns: Sequence[SheetColumn], units: Sequence[str], notes: list[str]
) -> Any:
    """The first column's times, and so many days, hours and finer units later."""
    start, *rest = arrays
    later = sum(_LENGTHS[unit][0] * part for unit, part in zip(units[1:], rest, strict=True))
    if units[0] == "second":
        return start + later
    if units[0] == "year":
        return _find_new_years(start) + make_durations(later - 86_400)
    start = read_times([start], columns[:1], None, notes)
    if start.dtype.kind == "f":
        return make_durations(_LENGTHS.get(units[0], _LENGTHS["day"])[0] * start + later)
    known = start[~np.isnat(start)]
    has_clock = start.dtype.kind == "m" or np.any(known != known.astype("datetime64[D]"))
    return start if has_clock and units[1] == "hour" else start + make_durations(later)


def _weeks(years: Array, weeks: Array) -> Any:
    """The Monday of each week. Week 1 holds 4 January, as in ISO 8601."""
    fourths = _find_new_years(years).astype("datetime64[D]") + 3
    dates = np.busday_offset(fourths, 0, "backward", "Mon") + make_durations(604_800 * (weeks - 1))
    thursdays = dates + np.timedelta64(3, "D")
    is_stray = np.isfinite(weeks + years) & (thursdays.astype("M8[Y]") != fourths.astype("M8[Y]"))
    if is_stray.any():
        raise HypoError(
            f"ISO 8601 has no week {weeks[is_stray][0]:g} in {years[is_stray][0]:g}. "
            "If the rows are consecutive weeks, give --time-column none with --dt."
        )
    return dates


def _cycled(coarse: Any, fine: Any, columns: Sequence[SheetColumn], notes: list[str]) -> Any:
    """The times, where each level of `fine` is an equal part of the step of `coarse`."""
    is_known = np.isfinite(coarse)
    distinct, stages = np.unique(coarse, return_inverse=True)
    places = _places(fine, stages, columns) if fine.dtype.kind != "f" else fine
    levels = np.unique(places[np.isfinite(places) & is_known])
    if not np.any((np.diff(stages) == 0) & (np.diff(places) != 0)) and len(levels) < 3:
        return coarse
    if len(levels) < 2 or not np.allclose(np.diff(levels), levels[1] - levels[0]):
        raise HypoError(
            f"The values of {columns[1].label} do not divide {columns[0].label} evenly. "
            "Give another --time-column, or the --date-format of both with a space between."
        )
    notes.append(f"Each step of {columns[0].label} has {len(levels):,} equal parts.")
    places = np.rint((places - levels[0]) / (levels[1] - levels[0]))
    steps = np.diff(distinct[np.isfinite(distinct)])
    if coarse.dtype.kind != "f":
        seconds = steps.min() / np.timedelta64(1, "s") if len(steps) else 86_400
        return coarse + make_durations(seconds * places / len(levels))
    step = steps.min() if len(steps) else 1.0
    if columns[0].is_frame:  # a count stays one of whole numbers
        return coarse * len(levels) + step * places
    return coarse + step * places / len(levels)


def _places(labels: Any, stages: Any, columns: Sequence[SheetColumn]) -> Array:
    """Each label's place in its cycle, by the order of the rows in the first full cycle."""
    texts, codes = _levels(labels)
    pairs = np.unique(stages * len(texts) + codes)
    counts = np.bincount(pairs // len(texts))
    if counts.max() == 1:
        return np.zeros(len(codes))
    order = list(dict.fromkeys(codes[stages == counts.argmax()].tolist()))
    if len(order) < len(texts):
        raise HypoError(
            f"The order of the labels in {columns[1].label} is unknown. "
            "Number them, or give another --time-column."
        )
    if stages[-1] < stages[0]:
        order.reverse()
    return np.argsort(order).astype(float)[codes]


def _levels(labels: Any) -> tuple[list[str], Any]:
    texts, codes = np.unique(np.char.strip(labels.astype(str)), return_inverse=True)
    return texts.tolist(), codes


def _is_hhmm(hours: Array) -> bool:
    """Whether hours are written with their minutes, as 1330."""
    return bool(100 <= np.fmax.reduce(hours) <= 2400 and not np.any(hours % 100 >= 60))


def _in_full(years: Array) -> Array:
    """The years with a century, where the usual one of each would part 68 from 69."""
    if not (68 in years and 69 in years):
        return years
    known = np.unique(years[np.isfinite(years)])
    if known[-1] >= 100:  # the years of a simulation
        return years + 2000
    gaps = np.diff(known, prepend=known[-1] - 100)
    return years + np.where(years < known[gaps.argmax()], 2000, 1900)


def _find_new_years(years: Array) -> Any:
    """Return the first day of each year."""
    return assemble_dates([_in_full(years), np.ones(len(years))])
