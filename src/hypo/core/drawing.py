"""Draw a trace on Matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter

from hypo.core.timeline import Timeline

INK = "#333333"
MOST_TRACKS = 8
_MOST_POINTS = 4000


def draw_tracks(axes: Any, trace: Timeline) -> None:
    """Draw the first few tracks of one column."""
    ends = np.append(trace.starts[1:], len(trace.values))
    ink = INK if trace.tracks == 1 else None
    for start, end in zip(trace.starts[:MOST_TRACKS], ends, strict=False):
        draw_track(axes, trace.part(start, end), linewidth=0.5, color=ink)
    axes.set_ylabel(trace.name)


def draw_track(axes: Any, track: Timeline, **style: Any) -> None:
    """Lines stop at gaps. A long track is drawn by the extremes of each of its stretches."""
    times, values = shown_times(track, track.times), track.values
    if len(values) > _MOST_POINTS:
        firsts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        times, values = np.repeat(times[firsts], 2), np.ravel(extremes, "F")
        steps = np.diff(track.times[firsts])
        gaps = 2 * np.flatnonzero(steps > 2.5 * np.median(steps)) + 2
    else:
        gaps = np.flatnonzero(track.intervals()[1:] > (1.5 if track.is_even else 5)) + 1
    axes.plot(np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan), **style)
    axes.set_xlabel("date" if track.clock.epoch else track.time_name)
    if track.clock.epoch:
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    if track.clock.unit < 0 and not axes.xaxis_inverted():
        axes.invert_xaxis()


def shown_times(trace: Timeline, times: Any) -> Any:
    if trace.clock.epoch:
        return trace.clock.dates(times)
    return times if trace.clock.unit > 0 else -times
