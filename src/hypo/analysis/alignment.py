"""Put new data on a fitted model's clock, so that `t` and every rate mean what they did."""

import math
import warnings
from dataclasses import replace

import numpy as np

from hypo.arrays import Array
from hypo.core.clock import DAY, NO_ZONE, Clock
from hypo.core.model import SAME_SPACING
from hypo.core.timeline import Timeline
from hypo.core.units import time_unit_of
from hypo.errors import Caution, HypoError
from hypo.io.models import AnyTrace, FittedModel
from hypo.readers.calendars import HOUR
from hypo.readers.clocks import spacing_of


def on_models_clock(model: FittedModel, trace: AnyTrace) -> AnyTrace:
    """The trace in the model's unit of time, and from its origin if both have dates.

    Its clock still gives the times as its own file writes them.
    """
    fitted, spacing = model.clock, model.dynamics.spacing
    if fitted and trace.seconds:
        moved = _in_unit(trace, fitted.unit, spacing)
        since = ""
        if fitted.epoch and trace.clock.epoch:
            moved, since = _dated(moved, fitted, spacing), f", from {fitted.labels(np.zeros(1))[0]}"
        if moved.clock != trace.clock:
            note = f"The times were converted to the model's unit of {fitted.unit:g} s{since}."
            trace = replace(moved, notes=(*moved.notes, note))
    if advice := _doubt(model, trace):
        cautions = (*trace.cautions, Caution("other-clock", advice))
        return replace(trace, cautions=tuple(dict.fromkeys(cautions)))
    return trace


def warn_of_clock(trace: Timeline) -> None:
    """Issue a doubt about the clock as a Python warning, for a result that holds no warnings."""
    for code, message in trace.cautions:
        if code == "other-clock":
            warnings.warn(message, UserWarning, stacklevel=3)


def _in_unit(trace: AnyTrace, unit: float, usual_spacing: float) -> AnyTrace:
    """The trace with times whose unit lasts so many seconds."""
    scale, clock = trace.seconds / unit, trace.clock
    if math.isclose(scale, 1):
        return trace
    name = time_unit_of(unit) or f"{unit:.6g} s"
    has_steps = len(trace.times) > trace.tracks
    return replace(
        trace,
        times=trace.times * scale,
        spacing=float(f"{trace.spacing * scale:.12g}") if has_steps else usual_spacing,
        time_name=f"time ({name})",
        clock=clock._replace(unit=clock.unit / scale, origin=clock.origin * scale),
    )


def _dated(trace: AnyTrace, fitted: Clock, usual_spacing: float) -> AnyTrace:
    """A trace that has a dated model's unit, in that model's calendar and from its origin."""
    own, spacing = trace.clock, trace.spacing
    dates = own.dates(trace.times)
    clock = _shared_calendar(own, fitted, dates)
    times = trace.times - own.origin
    if (clock.day, clock.week) != (own.day, own.week):
        times = clock.times(dates)
        spacing = spacing_of(times, trace.track_numbers()) or usual_spacing

    start = clock.dates(np.zeros(1))
    counting = fitted._replace(day=0, week="") if fitted.day and not clock.day else fitted
    origin = float(counting.times(start)[0])
    if not (counting.day or counting.week):
        if NO_ZONE not in (fitted.offset, own.offset):
            origin += (fitted.offset - own.offset) / fitted.unit
        days = (origin - fitted.origin) * fitted.unit / DAY
        is_daily = min(spacing, usual_spacing) * fitted.unit > 0.9 * DAY
        if is_daily and math.isclose(abs(days - round(days)) * DAY, HOUR):  # summer time
            origin = fitted.origin + round(days) * DAY / fitted.unit
    clock = clock._replace(origin=origin)
    return replace(trace, times=origin + times, spacing=spacing, clock=clock)


def _shared_calendar(own: Clock, fitted: Clock, dates: Array) -> Clock:
    """The data's clock with the model's calendar, which a few rows may not have shown."""
    shared = own._replace(day=fitted.day, week=fitted.week, origin=0.0)
    if fitted.week and not fitted.day:
        days = dates.astype("M8[D]")
        if len(off := days[~np.is_busday(days, fitted.week)]):
            raise HypoError(
                f"The model was fitted to working days, and {off[0]} is not a working day. Leave "
                "such days out, or fit the model to data that have them."
            )
        return shared
    if own.day and not fitted.day:
        return own._replace(origin=0.0)
    if fitted.day and not shared.holds(dates):
        return shared._replace(day=own.day, week=own.week if own.day else "")
    return shared


def _doubt(model: FittedModel, trace: Timeline) -> str:
    """What had to be assumed, where only one of the model and the data has dates or a zone."""
    fitted, dynamics = model.clock, model.dynamics
    if fitted and fitted.epoch and trace.clock.epoch:
        is_hourly = trace.spacing * fitted.unit < 0.9 * DAY
        if (
            dynamics.uses_time
            and is_hourly
            and (fitted.offset, trace.clock.offset).count(NO_ZONE) == 1
        ):
            return (
                "Only one of the model and these data has a time zone, so both are assumed to "
                "have the same offset from UTC. Give both a zone, or neither."
            )
    elif fitted and fitted.epoch:
        (first,) = fitted.labels(np.zeros(1))
        is_same = math.isclose(trace.spacing, dynamics.spacing, rel_tol=SAME_SPACING)
        if dynamics.uses_time or not (trace.seconds or (trace.clock.counted and is_same)):
            return (
                "The model was fitted to dates, and these data have none. Their times are taken "
                f"to count from {first} in units of {fitted.unit:g} s, from {trace.times[0]:g} at "
                "the first row. Give the data with their dates."
            )
    elif trace.clock.epoch and (dynamics.uses_time or not fitted):
        (first,) = trace.clock.labels(np.zeros(1))
        return (
            "These data have dates, and the model was fitted without dates. The model's time is "
            f"taken to count from {first} in units of {trace.seconds:g} s. Refit the model with "
            "dates, or give the times as the numbers that it was fitted to."
        )
    return ""
