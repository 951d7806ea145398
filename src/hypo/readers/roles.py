"""Which columns hold the positions, the times and the tracks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.errors import HypoError, printable
from hypo.readers.options import NONE, Reading
from hypo.readers.tables.cells import bare, is_time_name, kind_of
from hypo.readers.tables.sheet import Role, SheetColumn, has_few_levels, listed, pick, words
from hypo.readers.time_parts import MOST_PARTS, find_parts

_AGE = re.compile(r"(?<![a-z])(age|bp|b2k)(?![a-z])", re.IGNORECASE)
_SHORT_UNIT = re.compile(
    r"(?<![a-z])([mµμun]?s|sec|min|h|hr|hpf|dpf|d|second|minute|hour|day|week|month|frame)s?(?![a-z])",
    re.IGNORECASE,
)
_MOST_GROUPS = 6
_SUB_FRAME = re.compile(r"sub.?(frame|sample|step)")
_SLICE = re.compile(r"(slice|image|picture)([\s_]?(no|n°|number|index))?")
_INDEX = re.compile(r"|#|i|idx|index|n|nr|no\.?|row|rownames|sample|unnamed: \d+")
_TRACK = re.compile(
    r"(track|traj|trajectory|particle|cell|run|trial|replicate)([\s_-]?(id|no|number))?|id"
)


class Wanted(NamedTuple):
    """The `others` to read beside the positions, which end in so many `errors` and `inputs`.

    So many further observed columns are `unnamed`. Of several columns that may hold the observed
    values, those with the `usual` names are taken.
    """

    others: tuple[str | int, ...] = ()
    errors: int = 0
    inputs: int = 0
    unnamed: int = 0
    usual: tuple[str, ...] = ()


class Roles(NamedTuple):
    """The columns in each role.

    Several value columns are tracks, and `others` are read beside them. Several time columns are
    the parts of one time, as are several counters, and several track columns are one key.
    A `counter` orders the rows and shows their gaps, but says nothing of the spacing. `groups` have
    no role, but may turn out to label tracks.
    """

    values: list[SheetColumn]
    time: list[SheetColumn]
    track: list[SheetColumn]
    counter: list[SheetColumn]
    others: list[SheetColumn]
    groups: list[SheetColumn]


def is_age(name: str) -> bool:
    """Whether it names a geological age. That of an animal, in a short unit, runs with time."""
    return bool(_AGE.search(name)) and not _SHORT_UNIT.search(name)


def assign_roles(
    columns: Sequence[SheetColumn], reading: Reading, wanted: Wanted, along_rows: bool
) -> Roles:
    flags = ["--error-column"] * wanted.errors + ["--input"] * wanted.inputs
    flags = ["--observe"] * (len(wanted.others) - len(flags)) + flags
    others = [_one(columns, *each) for each in zip(wanted.others, flags, strict=True)]
    is_all = reading.column == "all" and all(c.name != "all" for c in columns)
    values = [] if is_all else _named(columns, reading.column, "--column")
    time = _named(columns, reading.time_column, "--time-column")
    track = _named(columns, reading.track_column, "--track-column")
    numbers = [column.number for column in (*values, *others, *time, *track)]
    if len(set(numbers)) < len(numbers) or len(time) > MOST_PARTS:
        raise HypoError(
            "Give different columns for the positions, any error bars and inputs, "
            "the time and the track."
        )
    pooled = is_all or along_rows
    has_header = any(column.name for column in columns)

    def free(role: Role = "") -> list[SheetColumn]:
        """The columns that the file gives this role, and that are not taken so far."""
        taken = {column.number for column in (*values, *others, *time, *track)}
        spare = (c for c in columns if c.number not in taken and c.heading.role == role)
        return [c for c in spare if c.kind != "empty" or c.name or pooled]

    seeks_tracks = reading.track_column is None and not along_rows
    if seeks_tracks:
        track = free("track") or [column for column in free() if _labels_tracks(column)][:1]

    counters = free("frame") or [column for column in free() if _is_counter(column, has_header)]
    if not values and len(free()) + len(free("frame")) == 1:
        counters = []  # the only column left is the data
    frames = [column for column in counters if column.is_frame][:1]
    sub_frames = [c for c in free() if frames and _SUB_FRAME.fullmatch(bare(c.name))][:1]
    counted = {column.number for column in (*counters, *sub_frames)}

    def uncounted() -> list[SheetColumn]:
        return [column for column in free() if column.number not in counted]

    if reading.time_column is None:
        time = free("time")[:1] or _time_in_parts(free(), has_values=bool(values))
        if not (time or free("frame")):
            time = _find_time(uncounted(), has_values=bool(values))
    if not (time or frames) and (values or len(uncounted()) > 1):
        slices = [column for column in uncounted() if _counts_slices(column)][:1]
        frames = [replace(c, heading=c.heading._replace(role="frame")) for c in slices]
        counted |= {column.number for column in frames}

    if not values:
        spare = uncounted()
        if time and not any(column.kind == "number" for column in spare):
            spare = free()  # what looked like a count is the data
        if wanted.unnamed:
            first, *rest = _in_order(spare, wanted)
            values, others = [first], [*rest, *others]
        else:
            values = _find_values(spare, columns, usual=next(iter(wanted.usual), ""), pooled=pooled)
    for column in (*values, *others):
        if column.kind not in ("number", "empty"):
            raise HypoError(
                _word_for_values([column])
                or f"There are no numbers in {column.label}. Give another as --column."
            )
    if reading.time_column is None:
        time = _own_clock([*values, *others], columns, time)

    counter = []
    if not time and reading.time_column != NONE:
        counter = [*frames, *(c for c in sub_frames if c.kind == "number")] or counters[-1:]
    groups = [column for column in uncounted() if _may_label(column)] if seeks_tracks else []
    return Roles(
        values=values,
        time=time,
        track=[*free("table"), *track],
        counter=counter,
        others=others,
        groups=groups[:_MOST_GROUPS],
    )


def _one(columns: Sequence[SheetColumn], wanted: str | int, flag: str) -> SheetColumn:
    names = [column.name for column in columns]
    if wanted not in names:
        for column in columns:
            alias = column.heading.alias
            if alias and alias in (wanted, str(wanted).casefold()):
                return column
    sought = words(str(wanted))
    if sought not in map(words, names) and not sought.isdecimal():
        found = [c for c in columns if sought in map(words, c.heading.other_names)]
        found = found or [column for column in columns if _joins_names(sought, column)]
        if len(found) > 1:
            raise HypoError(
                f"Several columns are called {wanted!r}. Give {flag} one of: {_choices(found)}."
            )
        if found:
            return found[0]
    return columns[pick(wanted, names, "column", flag)]


def _joins_names(sought: str, column: SheetColumn) -> bool:
    """Whether these words are a column's own name, and some from its header's other rows."""
    names = [set(words(name).split()) for name in column.heading.other_names]
    return bool(names) and names[0] < set(sought.split()) <= set().union(*names)


def _named(
    columns: Sequence[SheetColumn], wanted: str | int | None, flag: str
) -> list[SheetColumn]:
    names = [column.name for column in columns]
    if wanted is None or (wanted == NONE and NONE not in names):
        return []
    parts = [wanted] if isinstance(wanted, int) or wanted in names else wanted.split(",")
    return [_one(columns, part, flag) for part in parts]


def _in_order(spare: Sequence[SheetColumn], wanted: Wanted) -> list[SheetColumn]:
    """The observed columns: those with the usual names, or else all that hold numbers."""
    found = [column for column in spare if column.kind == "number" and not column.is_lone]
    by_name = {column.name: column for column in found}
    if wanted.usual and by_name.keys() >= set(wanted.usual):
        return [by_name[name] for name in wanted.usual]
    if len(found) != wanted.unnamed + 1:
        raise HypoError(
            f"The model observes {wanted.unnamed + 1} columns, and {len(found)} may hold them. "
            f"Give --coordinates, in the model's order, from: {_choices(found or spare)}."
        )
    return found


def _find_values(
    spare: Sequence[SheetColumn], columns: Sequence[SheetColumn], *, usual: str, pooled: bool
) -> list[SheetColumn]:
    found = [column for column in spare if column.kind in ("number", "empty")]
    if not pooled:
        found = [column for column in found if not column.is_lone] or found
        called = [c for c in found if usual and bare(usual) in (bare(c.name), c.heading.alias)]
        found = called[:1] or [column for column in found if column.kind == "number"] or found
    if not found or (len(found) > 1 and not pooled):
        raise HypoError(_choose_a_column(found, columns))
    return found


def _time_in_parts(columns: Sequence[SheetColumn], has_values: bool) -> list[SheetColumn]:
    """The parts of a time, unless one of them is the data, or another column has the whole."""
    parts = find_parts(columns)
    rest = [c for c in columns if all(c is not part for part in parts)]
    if not (parts and (has_values or any(c.kind in ("number", "text") for c in rest))):
        return []
    wholes = [column for column in rest if _looks_like_time(column) and not column.repeats]
    stamps = list(zip(*(c.sample for c in parts if c.kind == "number"), strict=False))
    return wholes if len(wholes) == 1 and has_few_levels(stamps) else parts


def _own_clock(
    measured: Sequence[SheetColumn], columns: Sequence[SheetColumn], time: list[SheetColumn]
) -> list[SheetColumn]:
    """The time column that the file gives to the measured ones, or else `time`."""
    first = measured[0]
    if first.heading.clock is None:
        return time

    def stamps(column: SheetColumn) -> Array:
        clock = column.heading.clock
        return columns[clock - 1].sample if clock else np.array([column.heading.spacing.step])

    for column in measured[1:]:
        own, other = stamps(first), stamps(column)
        if len(own) != len(other) or np.any((own != other) & ~np.isnan(other)):
            raise HypoError(
                f"The times of {first.label} and {column.label} differ. "
                "Read one of them, or give one clock for both as --time-column."
            )
    return [columns[first.heading.clock - 1]] if first.heading.clock else []


def _counts_slices(column: SheetColumn) -> bool:
    """Whether it numbers the images of a stack, as ImageJ's Slice does."""
    steps = np.diff(column.sample)
    rises = len(steps) > 0 and np.any(steps > 0) and np.mean(steps < 0) < 0.2
    return bool(_SLICE.fullmatch(bare(column.name)) and column.is_whole and rises)


def _may_label(column: SheetColumn) -> bool:
    if column.kind == "number":
        return column.repeats and column.is_whole and not column.is_lone
    return column.repeats and column.kind == "text"


def _labels_tracks(column: SheetColumn) -> bool:
    name = bare(column.name)
    if not _TRACK.fullmatch(name) or column.is_lone:
        return False
    if _may_label(column):
        return True
    if column.repeats and column.kind == "number" and _has_long_runs(column):
        return True  # labels such as 1.1 and 1.2
    # Shuffled rows of many tracks need not repeat at the top, but a bare `id` may be each row's.
    return name != "id" and (column.kind == "text" or _has_duplicates(column))


def _has_long_runs(column: SheetColumn) -> bool:
    return len(column.sample) > 1 and bool(np.mean(np.diff(column.sample) == 0) > 0.8)


def _has_duplicates(column: SheetColumn) -> bool:
    labels = column.sample[np.isfinite(column.sample)]
    return column.is_whole and len(np.unique(labels)) < 0.9 * len(labels)


def _is_counter(column: SheetColumn, has_header: bool) -> bool:
    sample = column.sample[np.isfinite(column.sample)]
    name = bare(column.name)
    if len(sample) < 2 or not column.is_whole or is_time_name(name):
        return False
    rising = np.mean(np.diff(sample) > 0) > 0.8 or len(np.unique(sample)) == len(sample)
    from_the_start = sample[0] in (0, 1) and np.all(np.diff(sample) == 1)
    return bool(
        column.is_frame
        or name in ("index", "idx")
        or from_the_start
        or (has_header and rising and _INDEX.fullmatch(name))
    )


def _find_time(columns: Sequence[SheetColumn], has_values: bool) -> list[SheetColumn]:
    """The time column, by its name or its dates, or else a first one that steps evenly."""
    fewest = 1 if has_values else 2  # one must be left for the values
    if len(columns) < fewest:
        return []
    found = [column for column in columns if _looks_like_time(column)]
    is_date_and_clock = [column.kind for column in found] == ["date", "date"]
    if len(found) > 1 and not is_date_and_clock:
        raise HypoError(
            f"Several columns may hold the time. Give --time-column one of: {_choices(found)}."
        )
    first = columns[0]
    if not found and first.number <= 2 and _steps_evenly(first):
        return [first]
    return found


def _looks_like_time(column: SheetColumn) -> bool:
    if column.name.split(" ")[0] == "T" and not _steps_evenly(column):
        return False  # a temperature
    return column.kind == "date" or (column.kind == "number" and is_time_name(column.name))


def _steps_evenly(column: SheetColumn) -> bool:
    with np.errstate(all="ignore"):
        sample = column.sample[np.isfinite(column.sample)]
        steps = np.diff(sample)
        if len(sample) > 30 and steps.min() < 0 < steps.max():  # the rows may be shuffled
            steps = np.diff(np.sort(sample))
        if len(steps) < 2 or np.median(steps) == 0:
            return False
        ratios = steps / np.median(steps)
        # A smooth signal can rise for long, but its steps drift.
        return bool(np.all(ratios > 0) and np.mean(abs(ratios - np.rint(ratios)) < 0.2) > 0.95)


def _choices(columns: Sequence[SheetColumn]) -> str:
    return listed([column.name for column in columns], [column.number for column in columns])


def _word_for_values(columns: Sequence[SheetColumn]) -> str:
    """The refusal of a column that holds numbers, but mostly a word. Otherwise it is empty."""
    for column in columns:
        texts = [level for level in column.levels if kind_of(level) != "number"]
        if 0 < len(texts) < len(column.levels):
            word = printable(texts[0])
            return (
                f"Most cells of {column.label} hold text, such as {word!r}. "
                "If that marks a missing value, give it as --missing."
            )
    return ""


def _choose_a_column(plausible: Sequence[SheetColumn], columns: Sequence[SheetColumn]) -> str:
    choices = _choices(plausible or columns)
    if not plausible:
        return _word_for_values(columns) or (
            "No column besides the time holds plain numbers, such as -1.5. "
            f"Give --column one of: {choices or 'none'}."
        )
    message = f"Several columns may hold the positions. Give --column one of: {choices}."
    if len(columns) > len(plausible[0].sample) > 0:
        return f"{message} If the series lie along the rows, give --rows."
    are_bare_integers = all(not c.name and np.all(c.sample == np.rint(c.sample)) for c in columns)
    if len(columns) == 2 and are_bare_integers:
        return f"{message} If the comma marks decimals, give --decimal comma."
    return f"{message} If each is a track, give --column all."
