"""The calendar that dates follow: months, working days, time zones and summer time."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.clock import DAY, NO_ZONE, Clock
from hypo.errors import HypoError

HOUR = 3600
_WEEKS = {
    "1111100": "Monday to Friday",
    "1111110": "Monday to Saturday",
    "1111001": "Sunday to Thursday",
}
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)  # in which either hemisphere's summer time begins or ends


def at_offset(utc: Any, offset: float) -> Any:
    """Dates in UTC as a clock shows them that is `offset` seconds ahead.

    Their dtype records the offset, so that they pass through any table as a plain array.
    """
    dates = utc + np.timedelta64(round(offset), "s")
    return dates.view(np.dtype(dates.dtype.str, metadata={"offset": offset}))


def offset_of(dates: Any) -> float:
    """The offset that `at_offset` gave these dates, or NO_ZONE."""
    return (dates.dtype.metadata or {}).get("offset", NO_ZONE)


def joined(arrays: Sequence[Any]) -> Any:
    """The arrays end to end. Dates that all have zones are put in the first one's."""
    offsets = list(map(offset_of, arrays))
    if NO_ZONE in offsets:
        return np.concatenate(arrays)
    utc = [at_offset(dates, -offset) for dates, offset in zip(arrays, offsets, strict=True)]
    return at_offset(np.concatenate(utc), offsets[0])


def in_whole_days(dates: Any, notes: list[str]) -> Any:
    """The dates at the first one's time of day, if only summer time moves them from it."""
    is_known = ~np.isnat(dates)
    known = dates[is_known]
    if len(known) < 2 or np.datetime_data(dates.dtype)[0] in "YMWD":
        return dates
    seconds = (known - known[0]) / np.timedelta64(1, "s")
    moved = seconds - DAY * np.rint(seconds / DAY)
    if not moved.any() or not np.isin(moved, (0, HOUR, -HOUR)).all() or np.ptp(moved) > HOUR:
        return dates
    order = np.argsort(seconds)
    before_changes = np.diff(moved[order]) != 0
    if np.any(np.diff(seconds[order])[before_changes] < DAY - HOUR):
        return dates
    if before_changes.sum() > 2 + np.ptp(seconds) / (180 * DAY):
        return dates
    notes.append("Summer time moves some dates by an hour. They are taken as whole days apart.")
    whole = dates.copy()
    whole[is_known] = known - moved.astype("m8[s]")
    offset = offset_of(dates) - moved[order[-1]]  # the latest date's, from which forecasts go on
    return whole if offset == NO_ZONE else at_offset(at_offset(whole, -offset), offset)


def calendar_of(times: Array, clock: Clock, notes: list[str]) -> Clock:
    """The clock that counts months or working days, if these seconds keep to either."""
    if len(times) < 4 or not clock.epoch or np.ptp(times) < 14 * DAY or np.ptp(times % DAY):
        return clock
    dates = clock.dates(times)
    if np.ptp(times) >= 3 * 28 * DAY:
        day = int(np.max(dates.astype("M8[D]") - dates.astype("M8[M]")).astype(int)) + 1
        for own, week in ((day, ""), (31, ""), (1, "1111100"), (31, "1111100")):
            if (monthly := clock._replace(day=own, week=week)).holds(dates):
                return monthly
    days = np.unique(dates.astype("M8[D]"))
    week = "".join(str(int(np.is_busday(days, day).any())) for day in np.eye(7, dtype=bool))
    if week not in _WEEKS or np.mean(np.busday_count(days[:-1], days[1:], week) == 1) < 0.8:
        return clock
    notes.append(
        f"The dates are working days, {_WEEKS[week]}, so the other days are skipped. If time "
        "passes on those days, add rows for them with no value."
    )
    return clock._replace(week=week)


def check_summer_time(
    times: Array, tracks: Indices, clock: Clock, may_repeat: bool, notes: list[str]
) -> None:
    """Refuse local times that go back at the end of summer time, and note where they skip ahead."""
    if not clock.epoch or clock.offset != NO_ZONE or len(times) < 4:
        return
    steps, within = np.diff(times), np.diff(tracks) == 0
    usual = float(np.median(steps))
    if not 0 < abs(usual) <= HOUR:
        return
    steps, usual = steps * np.sign(usual), abs(usual)
    earlier = np.minimum(times[:-1], times[1:])

    def changes(by: int) -> Mask:
        found = within & (abs(steps - usual - by) <= max(usual / 2, 1))
        found[found] = _is_night_of_change(clock.dates(earlier[found]))
        return found

    remedy = "Write the times in UTC or with their offsets, or give --time-column none with --dt."
    back, ahead = changes(-HOUR) & (steps <= 0), changes(HOUR)
    if back.any() and not may_repeat and np.array_equal(back, within & (steps <= 0)):
        (date,) = clock.labels(earlier[back][:1])
        raise HypoError(
            f"The hour from {date} comes twice, as local times do when summer time (daylight "
            f"saving time) ends, and they state no time zone. {remedy}"
        )
    if ahead.any():
        (date,) = clock.labels(earlier[ahead][:1])
        notes.append(
            f"The hour after {date} is missing, and is taken as a gap. It is not a real gap if "
            f"summer time began then. {remedy}"
        )


def _is_night_of_change(dates: Any) -> Mask:
    """Which dates lie in a night from Saturday to Sunday, in a month when clocks are changed."""
    later = dates + np.timedelta64(1, "h")
    days = later.astype("M8[D]")
    months = later.astype("M8[M]").astype(np.int64) % 12 + 1
    is_night = later - days <= np.timedelta64(4, "h")
    return is_night & np.is_busday(days, "Sun") & np.isin(months, _MONTHS_OF_CHANGE)
