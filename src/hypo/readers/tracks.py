"""The track of each row and its label, from the columns of labels and the parts of a file."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.errors import HypoError
from hypo.readers.dates import seconds
from hypo.readers.roles import Roles
from hypo.readers.tables.cells import bare, is_total, kind_of
from hypo.readers.tables.sheet import Content, Labels, SheetColumn
from hypo.readers.time_parts import time_unit

_WHOLE = re.compile(r"-?\d+([.,]0*)?")
_SHORTEST_BLOCK = 5  # rows, on average
_NO_TRACK = ("ø", "Ã¸")  # TrackMate's mark, also as a spreadsheet garbles it
_ROWS_JUDGED = 20_000
_PARTS = "the parts of the file"
_SUFFIX = r"([\s_.-]?(id|no|number|name|(local.)?identifier))?"
# Each of these has a series of its own, whereas several sensors may follow one series.
_SUBJECT = re.compile(
    r"((pass)?band|filter|animal|individual|subject|participant|patient|bird|fish|mouse|fly|bead)"
    + _SUFFIX
)
_SOURCE = re.compile(
    rf"(sensor|station|site|channel|device|probe|node|tag|object){_SUFFIX}|.*[\s_.-]id"
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
# How many times larger a step to another label is than one back to the same label.
_APART, _PERHAPS_APART = 4, 2


class Turns(NamedTuple):
    """How labels take turns within the tracks.

    Turns `are_taken` if the rows often return to a label, and `are_regular` if in a fixed order.
    `contrast` is the values' usual step to another label, over that back to the same label.
    """

    are_taken: bool = False
    are_regular: bool = False
    contrast: float = 1.0


class Tracking(NamedTuple):
    """Each row's track, the tracks' labels, the rows written again, and whether the times serve."""

    tracks: Indices | None
    labels: tuple[str, ...]
    superseded: Mask
    is_timed: bool


def find_tracks(
    content: Content, roles: Roles, kept: Mask, *, times: Any, values: Array, notes: list[str]
) -> Tracking:
    """The tracks of the `kept` rows, which have these `times` and `values`."""
    keys = {}  # by the columns' labels: those that give the tracks
    candidates = {}  # and those that may turn out to
    for column, (codes, texts) in zip([*roles.track, *roles.groups], content.labels, strict=True):
        labels = Labels(codes[kept], texts)
        if any(column is named for named in roles.track):
            keys[column.label] = labels
        elif _are_labels(labels, are_numbers=column.kind == "number"):
            candidates[column.label] = labels
    clock = times
    if times is not None and times.dtype.kind in "mM":
        clock = seconds(times)[0]
    is_index = bool(roles.counter) and not roles.counter[0].is_frame
    if is_index and len(np.unique(clock)) == len(clock):
        clock = None  # it runs through all the tracks

    superseded = np.zeros(len(values), bool)
    if content.parts is not None:
        parts = content.parts[kept]
        if clock is not None and not keys:
            parts, superseded = _find_restarts(clock, parts)
        numbered = Labels(parts, [str(n + 1) for n in range(parts.max(initial=0) + 1)])
        if clock is not None and keys:
            candidates[_PARTS] = numbered
        elif parts.any():
            keys[_PARTS] = numbered

    tracks = _combine_keys([np.zeros(len(values), np.int64), *(key.codes for key in keys.values())])
    current = ~superseded
    needed = _find_needed_groups(
        tracks[current],
        times=None if clock is None else clock[current],
        groups={name: labels.codes[current] for name, labels in candidates.items()},
    )
    for column in roles.groups:
        if column.label in needed and clock is not None:
            codes = candidates[column.label].codes
            _note_a_part_of_time(column, _measure_turns(codes, tracks, None, values), notes)
    for name in needed:
        keys[name] = candidates.pop(name)
        tracks = _combine_keys([tracks, keys[name].codes])
    for column in roles.groups:
        spare = candidates.get(column.label)
        if spare and _are_tracks(column, spare, tracks, clock=clock, values=values, notes=notes):
            keys[column.label] = spare
            tracks = _combine_keys([tracks, spare.codes])

    if not keys:
        return Tracking(None, (), superseded, is_timed=times is not None)
    notes.append(f"The tracks come from {' and '.join(keys)}.")
    is_timed = times is not None and (not is_index or _counts_each(times, tracks))
    # Parts, and tables that are merely counted, have no labels in the file.
    tables = [c.label for c in roles.track if c.heading.role == "table"]
    counted = [name for name in tables if _count_from_zero(keys[name].texts)]
    names = _labels_of(tracks, list(keys.values())) if keys.keys() - {_PARTS, *counted} else ()
    return Tracking(tracks, names, superseded, is_timed)


def _are_tracks(
    column: SheetColumn,
    labels: Labels,
    tracks: Indices,
    *,
    clock: Array | None,
    values: Array,
    notes: list[str],
) -> bool:
    """Whether labels that no repeated time calls for are tracks. If they may be, a note says so."""
    name = bare(column.name)
    is_subject = bool(_SUBJECT.fullmatch(name))
    may_name = column.kind == "text" or is_subject or bool(_SOURCE.fullmatch(name))
    changes = (np.diff(labels.codes) != 0) & (np.diff(tracks) == 0)
    if time_unit(column) or all(map(_WEEKDAY.fullmatch, labels.texts)):
        return False
    found = _measure_turns(labels.codes, tracks, clock, values)
    advice = "If they are tracks, give --track-column."
    is_block = changes.any() and _comes_in_blocks(labels.codes)
    # A whole number under such a name may count the animals, and then wanders.
    is_once = is_block and changes.sum() < len(labels.texts)
    is_named = (column.kind == "text" and (is_block or found.are_taken)) or is_once
    is_named = is_named or found.are_regular or found.contrast > _PERHAPS_APART
    if (is_subject and is_named) or (may_name and found.contrast > _APART):
        notes.append(
            f"Each label in {column.label} is taken as a track, though no time repeats. "
            "If the rows are one series, give --track-column none."
        )
        return True
    if found.are_taken and (
        found.contrast > _PERHAPS_APART or is_subject or (may_name and found.are_regular)
    ):
        notes.append(f"The labels in {column.label} alternate. {advice}")
    elif is_block and (may_name or clock is None):
        notes.append(f"The labels in {column.label} come in blocks. {advice}")
    return False


def _note_a_part_of_time(column: SheetColumn, found: Turns, notes: list[str]) -> None:
    """Say so if labels that keep the times from repeating may rather complete them."""
    runs_on = found.are_regular and found.contrast < 1 / _PERHAPS_APART
    if runs_on or time_unit(column):
        notes.append(
            f"The labels in {column.label} may be a part of the time, and not tracks. If so, give "
            "all the parts as --time-column, with the coarsest first."
        )


def _count_from_zero(texts: Sequence[str]) -> bool:
    return all(text == str(number) for number, text in enumerate(texts))


def _labels_of(tracks: Indices, keys: Sequence[Labels]) -> tuple[str, ...]:
    _, firsts = np.unique(tracks, return_index=True)
    return tuple("/".join(key.texts[key.codes[row]] for key in keys) for row in firsts)


def _counts_each(index: Array, tracks: Indices) -> bool:
    """Whether an index counts each track's rows, and does not run through interleaved tracks."""
    order = np.lexsort((index, tracks))
    steps = np.diff(index[order])[np.diff(tracks[order]) == 0]
    return bool(len(steps) and (np.median(steps) == 1 or len(np.unique(index)) < len(index)))


def find_unlabelled(labels: Labels, column: str) -> tuple[Mask, Mask]:
    """Return the rows that have no track, and those that total a track."""
    is_blank = np.array(list(map(_is_blank, labels.texts)))
    counts = np.bincount(labels.codes, minlength=len(labels.texts))
    if counts[is_blank].sum() > 1 and counts[~is_blank].max(initial=0) <= 1:
        raise HypoError(
            f"Most rows have no track in {column}. Fill it in, or give --track-column none."
        )
    sums_up = np.array(list(map(is_total, labels.texts))) & (counts <= len(counts))
    return is_blank[labels.codes], sums_up[labels.codes]


def _combine_keys(keys: Sequence[Indices]) -> Indices:
    """Number the combinations of keys from 0, in the order in which they first appear."""
    tracks = np.zeros(len(keys[0]), np.int64)
    for key in filter(np.any, keys):
        pairs = tracks * (int(key.max(initial=0)) + 1) + key
        _, firsts, inverse = np.unique(pairs, return_index=True, return_inverse=True)
        tracks = np.argsort(np.argsort(firsts))[inverse]
    return tracks


def _find_needed_groups(
    tracks: Indices, times: Array | None, groups: Mapping[str, Indices]
) -> list[str]:
    """Return the columns that nobody named, but whose labels separate tracks.

    With times they are the fewest that keep a time from repeating. Without, they are those that
    give each label one block of rows.
    """
    if times is None:
        return [name for name, codes in groups.items() if _is_in_single_blocks(codes)]
    if groups and _has_repeats(tracks, times):
        choices = itertools.chain(*(itertools.combinations(groups, n) for n in (1, 2, 3)))
        for names in choices:
            joined = _combine_keys([tracks, *(groups[name] for name in names)])
            is_plausible = _SHORTEST_BLOCK * len(np.unique(joined)) <= len(joined)
            if is_plausible and not _has_repeats(joined, times):
                return list(names)
    return []


def _are_labels(labels: Labels, are_numbers: bool) -> bool:
    """Say whether there are several labels, and most rows have one. Numbers must be whole."""
    counts = np.bincount(labels.codes, minlength=len(labels.texts))
    filled = {text: n for text, n in zip(labels.texts, counts, strict=True) if not _is_blank(text)}
    if are_numbers and not all(map(_WHOLE.fullmatch, filled)):
        return False
    return bool(np.count_nonzero(counts) > 1 and 2 * sum(filled.values()) >= len(labels.codes))


def _measure_turns(codes: Indices, tracks: Indices, times: Array | None, values: Array) -> Turns:
    """Return how the labels take turns in the first rows, in the order of any `times`."""
    rows = np.flatnonzero(np.isfinite(values[:_ROWS_JUDGED]))
    rows = rows[np.lexsort((rows if times is None else times[rows], tracks[rows]))]
    codes, tracks, values = codes[rows], tracks[rows], values[rows]
    changes = (np.diff(codes) != 0) & (np.diff(tracks) == 0)
    by_label = np.lexsort((codes, tracks))
    is_same = (np.diff(codes[by_label]) == 0) & (np.diff(tracks[by_label]) == 0)
    waits = np.diff(by_label)
    returns = is_same & (waits > 1)
    is_common = _SHORTEST_BLOCK * np.sum(~is_same) < len(rows)
    if not is_common or returns.sum() < max(_SHORTEST_BLOCK, len(rows) / 50):
        return Turns()
    across = np.median(abs(np.diff(values)[changes]))
    back = np.median(abs(np.diff(values[by_label])[returns]))
    are_regular = np.mean(waits[is_same] == np.median(waits[returns])) > 0.8
    # A label that fixes the value describes it, and is no track.
    return Turns(True, bool(are_regular), float(across / back) if back else 1.0)


def _comes_in_blocks(codes: Indices) -> bool:
    """Say whether the label changes, but only after several rows on average."""
    return 0 < _SHORTEST_BLOCK * int(np.count_nonzero(np.diff(codes))) < len(codes)


def _find_restarts(times: Array, parts: Indices) -> tuple[Indices, Mask]:
    """Return each row's run, and whether a later part wrote its time again.

    A part that goes back to the start of the run begins another. Any other takes it up again.
    """
    begins_run = np.zeros(len(times), bool)
    superseded = np.zeros(len(times), bool)
    began = 0
    if np.sum(np.diff(times) > 0) > np.sum(np.diff(times) < 0):
        for start in np.flatnonzero(np.diff(parts)) + 1:
            if times[start] <= times[began]:
                begins_run[start] = True
                began = int(start)
            elif times[start] <= times[start - 1]:
                superseded[began:start] |= times[began:start] >= times[start]
    return begins_run.cumsum(), superseded


def _is_blank(label: str) -> bool:
    """Say whether a label names no track."""
    return kind_of(label) == "empty" or label in _NO_TRACK


def _is_in_single_blocks(codes: Indices) -> bool:
    """Say whether each label has one block of rows."""
    _, lengths = np.unique(codes, return_counts=True)
    is_one_block = 2 * np.sum(lengths == 1) >= len(lengths)  # with a few odd rows
    returns = np.count_nonzero(np.diff(codes)) >= len(lengths)
    return _comes_in_blocks(codes) and not returns and not is_one_block


def _has_repeats(tracks: Indices, times: Array) -> bool:
    """Say whether any track has a time twice."""
    same = tracks[1:] == tracks[:-1]
    if same.all() and (np.all(np.diff(times) > 0) or np.all(np.diff(times) < 0)):
        return False
    order = np.lexsort((times, tracks))
    return bool(np.any((np.diff(times[order]) == 0) & (np.diff(tracks[order]) == 0)))
