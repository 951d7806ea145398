"""Signs in the data alone that a model may not suit them."""

import math
from collections.abc import Iterator

import numpy as np

from hypo.arrays import Array
from hypo.core.trace import Trace
from hypo.errors import Caution, HypoError

FEWEST_POINTS = 20
_SHORT, _BRIEF = 200, 10  # points in all, and in a track
_BLOCKS = 16
_UNITS = 1e30  # beyond this and its inverse, a quintic's coefficients leave float64


def require_usable(trace: Trace) -> None:
    values = trace.values
    if len(values) < FEWEST_POINTS:
        raise HypoError(
            f"The data are too short: {len(values)} points, and a fit needs {FEWEST_POINTS}."
        )
    if not np.any(np.diff(values)[np.isfinite(trace.intervals()[1:])]):
        cause = "constant" if len(values) > trace.tracks else "a single point"
        where = " within each track" if trace.tracks > 1 else ""
        raise HypoError(f"{trace.name} is {cause}{where}. Give a column that varies.")
    for what, size in (("positions", values.std()), ("times", trace.spacing)):
        if not 1 / _UNITS < size < _UNITS:
            raise HypoError(
                f"The {what} vary by about {size:.1g}, which is too extreme. Use other units."
            )


def data_cautions(
    trace: Trace, is_angle: bool = False, is_steady: bool = True
) -> Iterator[Caution]:
    """Warn of data that are short, and of any that wrap or drift where the model does not."""
    if len(trace.values) < _SHORT:
        yield Caution(
            "short",
            f"With {len(trace.values)} points, the estimates are rough and their errors "
            "approximate. A longer trace would help.",
        )
    elif len(trace.values) < _BRIEF * trace.tracks:
        yield Caution(
            "short",
            f"The tracks hold under {_BRIEF} points on average, so the estimates lean on how they "
            "start. Longer ones would help.",
        )
    if not is_angle and (jumps := _jumps_round_a_circle(trace)):
        yield Caution(
            "wrapped-angle",
            f"The data look like a wrapped angle: {jumps:,} steps jump from one end of their "
            "range to the other. Give their --period with an --equation, or unwrap them.",
        )
    if is_steady and (change := _change_over_time(trace)):
        yield Caution(
            "trend",
            f"The data have a trend or a transient: their {change}. "
            "Long-run statistics do not apply. Remove a drift, or choose a steady part with "
            "--window; a free decay can be fitted as it is.",
        )


def noise_cautions(noise: float, trace: Trace) -> Iterator[Caution]:
    if (share := noise**2 / trace.values.var()) > 0.5:
        yield Caution(
            "noisy",
            f"Measurement noise makes up {min(share, 1):.0%} of the variance, "
            "so little of the motion shows.",
        )


def _jumps_round_a_circle(trace: Trace) -> int:
    span = float(np.ptp(trace.values))
    steps = np.abs(np.diff(trace.values))[trace.intervals()[1:] < 1.5] / span
    if not (jumps := np.count_nonzero(steps > 0.8)):
        return 0
    middling = np.count_nonzero((steps > 0.5) & (steps <= 0.8))
    full_turn = any(0.9 * turn < span <= 1.001 * turn for turn in (2 * math.pi, 360))
    in_the_middle = abs(trace.values - trace.values.min() - span / 2) < span / 4
    if not full_turn and np.mean(in_the_middle) < 0.05:
        return 0  # a switch between two levels
    # On a line, long steps are rarer than shorter ones. Across a cut it is the other way round.
    return int(jumps) if jumps > middling + (0 if full_turn else 2) else 0


def _change_over_time(trace: Trace) -> str:
    """What changes over time, in words, judged by blocks of the time since each track began."""
    x = trace.values
    if len(x) < 3 * _BLOCKS:
        return ""
    if trace.tracks > 1:
        began = np.repeat(trace.times[trace.starts], np.diff(trace.starts, append=len(x)))
        x = x[np.argsort(trace.times - began, kind="stable")]
    standard = (x - x.mean()) / x.std()
    lengths = len(x) // _BLOCKS + (np.arange(_BLOCKS) < len(x) % _BLOCKS)
    firsts = np.cumsum(lengths) - lengths
    means = np.add.reduceat(standard, firsts) / lengths
    spreads = np.log(np.add.reduceat(standard * standard, firsts) / lengths + 1e-12) / 2
    if _departs(means, least=0.5):
        return "level changes over time"
    measurable = lengths[-1] >= 8
    return "spread changes over time" if measurable and _departs(spreads, math.log(1.5)) else ""


def _departs(series: Array, least: float) -> bool:
    """Whether blocks differ by `least`, and by more than chance gives once in 2,000 series."""
    place = np.linspace(-0.5, 0.5, len(series))
    slope = place @ series / (place @ place)
    scatter = np.std(series - slope * place, ddof=2)
    lined_up = abs(slope) > max(least, 5 * scatter / math.sqrt(place @ place))
    middle = series[2:-2]
    return bool(
        lined_up
        or np.any(abs(series[[0, -1]] - middle.mean()) > max(least, 6 * middle.std(ddof=1)))
    )
