"""Which columns hold the positions, the times and the tracks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hypo.errors import HypoError
from hypo.io.reading import NONE, Reading
from hypo.io.sheets import Column, bare, listed, pick

_TIME = re.compile(
    r"(.*[\s_])?(time|timestamp|date|datetime|age)([\s_/,].*)?"
    r"|t([\s_/]+[mµμunp]?(s|sec))?|times|years?|days?|hours?|seconds|zeit|temps"
)
_AGE = re.compile(r"(?<![a-z])(age|bp|b2k)(?![a-z])", re.IGNORECASE)
_FRAME = re.compile(r"(frame|step|timestep)s?([\s_]?(no|number|index))?")
_INDEX = re.compile(r"|#|i|idx|index|n|nr|no\.?|row|rownames|sample|unnamed: \d+")
_TRACK = re.compile(
    r"(track|traj|trajectory|particle|cell|run|trial|replicate)([\s_-]?(id|no|number))?|id"
)


class Wanted(NamedTuple):
    """Columns to read beside that of the positions. The last `inputs` of them are inputs.

    Of several columns that may hold the positions, one with the name `usual` is taken.
    """

    others: tuple[str | int, ...] = ()
    inputs: int = 0
    usual: str = ""


class Roles(NamedTuple):
    """Several value columns are tracks, and `others` are read beside them. Two time columns are a
    date and a time of day.

    A `counter` orders the rows and shows their gaps, but says nothing of the spacing.
    """

    values: list[Column]
    time: list[Column]
    track: list[Column]
    counter: list[Column]
    others: list[Column]


def is_time_name(name: str) -> bool:
    return bool(_TIME.fullmatch(bare(name)))


def is_age(name: str) -> bool:
    return bool(_AGE.search(name))


def assign_roles(columns: Sequence[Column], reading: Reading, wanted: Wanted) -> Roles:
    names, observed = [column.name for column in columns], len(wanted.others) - wanted.inputs
    others = [
        columns[pick(source, names, "column", "--observe" if n < observed else "--input")]
        for n, source in enumerate(wanted.others)
    ]
    pooled = reading.column == "all" and all(c.name != "all" for c in columns)
    values = [] if pooled else _named(columns, reading.column, "--column")
    time = _named(columns, reading.time_column, "--time-column")
    track = _named(columns, reading.track_column, "--track-column")
    numbers = [column.number for column in (*values, *others, *time, *track)]
    if len(set(numbers)) < len(numbers) or len(time) > 2 or len(track) > 1:
        raise HypoError(
            "Give different columns for the positions, any inputs, the time and the track, "
            "and one for each of the last two."
        )

    def free() -> list[Column]:
        taken = {column.number for column in (*values, *others, *time, *track)}
        return [
            c
            for c in columns
            if c.number not in taken and (c.kind != "empty" or c.name or pooled or reading.rows)
        ]

    if reading.track_column is None and not reading.rows:
        track = [column for column in free() if _labels_tracks(column)][:1]
    counters = [column for column in free() if _counts(column, any(c.name for c in columns))]
    if not values and len(free()) == 1:
        counters = []  # the only column left is the data
    counted = {column.number for column in counters}
    if reading.time_column is None:
        time = _find_time([c for c in free() if c.number not in counted], bool(values))
    if not values:
        values = [c for c in free() if c.kind in ("number", "empty") and c.number not in counted]
        if wanted.usual and not (pooled or reading.rows):
            values = [c for c in values if bare(c.name) == bare(wanted.usual)][:1] or values
        if not values or (len(values) > 1 and not (pooled or reading.rows)):
            raise HypoError(_choose_a_column(values, columns))
    for column in (*values, *others):
        if column.kind not in ("number", "empty"):
            raise HypoError(f"There are no numbers in {column.label}. Give another as --column.")
    frames = [column for column in counters if _FRAME.fullmatch(bare(column.name))]
    counter = [] if time or reading.time_column == NONE else (frames or counters[::-1])[:1]
    return Roles(values, time, track, counter, others)


def _named(columns: Sequence[Column], wanted: str | int | None, flag: str) -> list[Column]:
    names = [column.name for column in columns]
    if wanted is None or (wanted == NONE and NONE not in names):
        return []
    parts = [wanted] if isinstance(wanted, int) or wanted in names else wanted.split(",")
    return [columns[pick(part, names, "column", flag)] for part in parts]


def _labels_tracks(column: Column) -> bool:
    labels = column.sample[np.isfinite(column.sample)]
    repeated = np.all(labels == np.rint(labels)) and 2 * len(np.unique(labels)) <= len(labels)
    return bool(_TRACK.fullmatch(bare(column.name))) and (column.kind == "text" or bool(repeated))


def _counts(column: Column, has_header: bool) -> bool:
    sample, name = column.sample[np.isfinite(column.sample)], bare(column.name)
    if len(sample) < 2 or np.any(sample != np.rint(sample)) or is_time_name(name):
        return False
    rising = np.mean(np.diff(sample) > 0) > 0.8
    from_the_start = sample[0] in (0, 1) and np.all(np.diff(sample) == 1)
    return bool(
        _FRAME.fullmatch(name)
        or name in ("index", "idx")
        or from_the_start
        or (has_header and rising and _INDEX.fullmatch(name))
    )


def _find_time(columns: Sequence[Column], has_values: bool) -> list[Column]:
    """By its name or its dates, or else a first column that moves in even steps."""
    if len(columns) < 2 - has_values:
        return []
    found = [
        c for c in columns if c.kind == "date" or (c.kind == "number" and is_time_name(c.name))
    ]
    found = [
        c for c in found if c.name.split(" ")[0] != "T" or _steps_evenly(c)
    ]  # or a temperature
    if len(found) > 1 and [column.kind for column in found] != ["date", "date"]:
        choices = listed([c.name for c in found], [c.number for c in found])
        raise HypoError(f"Several columns may hold the time. Give --time-column one of: {choices}.")
    return found or [
        column for column in columns[:1] if column.number <= 2 and _steps_evenly(column)
    ]


def _steps_evenly(column: Column) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(column.sample[np.isfinite(column.sample)])
        if len(steps) < 2 or not (usual := np.median(steps)):
            return False
        ratios = steps / usual
        # A smooth signal can rise for long, but its steps drift.
        return bool(np.all(ratios > 0) and np.mean(abs(ratios - np.rint(ratios)) < 0.2) > 0.95)


def _choose_a_column(plausible: Sequence[Column], columns: Sequence[Column]) -> str:
    choices = listed(
        [c.name for c in plausible or columns], [c.number for c in plausible or columns]
    )
    if not plausible:
        return (
            "No column besides the time holds plain numbers, such as -1.5. Give --column one of: "
            f"{choices or 'none'}."
        )
    message = f"Several columns may hold the positions. Give --column one of: {choices}."
    if len(columns) > len(plausible[0].sample) > 0:
        return f"{message} If the series lie along the rows, give --rows."
    if len(columns) == 2 and not any(
        c.name or np.any(c.sample != np.rint(c.sample)) for c in columns
    ):
        return f"{message} If the comma marks decimals, give --decimal comma."
    return f"{message} If each is a track, give --column all."
