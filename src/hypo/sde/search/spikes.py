"""Single values and short bursts that lie far off the path through their neighbours."""

from dataclasses import replace

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.angles import wrapped
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.kernels.graph import evaluate
from hypo.sde.equations.measurement import Measurement
from hypo.sde.model import EquationModel

_FAR = 6.5  # in robust standard deviations of the values nearby
_FAR_FROM_MODEL = 8.0
_CONFIRMED = 5.0  # standard deviations of the equation's own prediction
_BEYOND_A_STEP = 3.0  # times the median step, by which a filtered state misses a wild value
_BLOCK = 64  # values that share one estimate of the spread
_RUN = 8  # rows within which one miss can cause another
_ROUNDS = 3


def without_spikes(recording: Recording, spikes: Mask) -> Recording:
    cleaned = replace(recording, values=recording.values.copy())
    cleaned.observed[spikes] = np.nan
    return cleaned


def suspected_spikes(recording: Recording, measurement: Measurement) -> Mask:
    """The spikes that show without a model, by [row, column]. Some may be sharp but real turns.

    Noise with heavy tails explains its own spikes, so then there are none.
    """
    spikes = np.zeros(recording.observed.shape, bool)
    for column, period in enumerate(measurement.periods if measurement.is_gaussian else ()):
        for _ in range(_ROUNDS):  # a large spike hides a smaller one beside it
            rows = np.flatnonzero(~np.isnan(recording.values[:, column]) & ~spikes[:, column])
            tracks = np.searchsorted(recording.starts, rows, "right")
            found = _far_off(recording.times[rows], recording.values[rows, column], tracks, period)
            spikes[rows[found], column] = True
            if not found.any():
                break
    return spikes


def confirmed_spikes(model: EquationModel, recording: Recording) -> Mask:
    """The suspected spikes that the model misses too."""
    suspects = suspected_spikes(recording, model.system.measurement)
    if not suspects.any():
        return suspects
    even = recording.snapped() if recording.jitters else recording
    errors = abs(model.residuals(even))
    errors = np.where(np.isnan(errors), np.where(suspects, np.inf, 0), errors)  # it broke down
    # A spike also spoils the next two predictions, which shows one at a track's start.
    errors = np.pad(errors, ((0, 2), (0, 0)))
    spikes = suspects & (np.maximum(np.maximum(errors[:-2], errors[1:-1]), errors[2:]) > _CONFIRMED)
    if spikes.any():
        spikes |= lone_misses(model, without_spikes(even, spikes))
    return spikes


def wild_stretches(model: EquationModel, recording: Recording) -> Mask:
    """The values that a model with heavy tails does not follow, and those that they enclose."""
    system, rows = model.system, np.arange(len(recording.times))
    states = model.filtered(recording.snapped() if recording.jitters else recording, rows).means
    values = {**model.parameters, **dict(zip(system.states, states.T, strict=False))}
    (shown,) = evaluate(system.observations, values | {TIME: recording.times})
    column = recording.observed[:, 0]
    is_wild = abs(column - shown) > _BEYOND_A_STEP * np.nanmedian(abs(np.diff(column)))
    # In a burst some values are near the path by chance, and they would drag the filter along.
    nearby = np.convolve(is_wild, np.ones(_RUN + 1), "same")
    return (is_wild | (nearby >= 2))[:, None]


def lone_misses(model: EquationModel, recording: Recording) -> Mask:
    """The values that a model misses by far, and without which it misses none nearby.

    This finds the spikes that stand beside others. A miss spoils the next few predictions, so each
    round takes only the first of a run.
    """
    data = replace(recording, values=recording.values.copy())
    found = np.zeros(recording.observed.shape, bool)
    if not model.system.measurement.is_gaussian:
        return found
    for _ in range(2 * _ROUNDS):
        errors = np.nan_to_num(abs(model.residuals(data)))
        rows = np.flatnonzero((errors > _FAR_FROM_MODEL).any(axis=1))
        if not len(rows):
            break
        firsts = rows[np.diff(rows, prepend=-_RUN - 1) > _RUN]
        found[firsts] |= errors[firsts] > _FAR_FROM_MODEL
        data.observed[found] = np.nan
    else:  # a jump or a burst, which is no spike
        for row in rows:
            found[max(0, row - 2 * _RUN) : row + 1] = False
    return found


def _far_off(times: Array, values: Array, tracks: Indices, period: float) -> Mask:
    found = np.zeros(len(values), bool)
    middle = np.flatnonzero(tracks[4:] == tracks[:-4]) + 2  # with two neighbours on each side
    if len(middle) < 16:
        return found
    sides = (-2, -1, 1, 2)
    misses = np.zeros(len(middle))
    for side in sides:  # Lagrange's cubic through the four neighbours
        others = np.array([times[middle + other] for other in sides if other != side])
        weight = np.prod((times[middle] - others) / (times[middle + side] - others), axis=0)
        misses += weight * wrapped(values[middle] - values[middle + side], period)
    # Beside a gap the cubic misses by more.
    spans = times[middle + 1] - times[middle - 1]
    sizes = abs(misses) / np.maximum(1, spans / np.median(spans)) ** 1.5
    blocks = np.array_split(sizes, max(1, len(sizes) // _BLOCK))
    local = np.repeat([np.quantile(block, 0.6) for block in blocks], list(map(len, blocks)))
    spread = np.maximum(local, np.quantile(sizes, 0.6)) / 0.84  # that quantile of |normal|
    padded = np.pad(sizes, 2)
    largest = np.lib.stride_tricks.sliding_window_view(padded, 5).max(axis=1)
    above_rounding = spread > 1e-9 * np.median(abs(values))
    # In a burst most values are far off, and one spike spoils the misses of only five.
    typical = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(sizes, 5), 11), axis=1)
    is_spike = (sizes > _FAR * spread) & ((sizes == largest) | (typical > _FAR * spread))
    found[middle] = is_spike & above_rounding
    # The first and last two of a track have no test of their own, and may be the cause.
    for way in (-1, 1):
        flagged = middle[found[middle]]
        edge = flagged[~np.isin(flagged + way, middle)]
        found[edge + way] = found[edge + 2 * way] = True
    return found
