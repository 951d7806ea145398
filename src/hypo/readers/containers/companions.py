"""Which of a file's arrays belong to the chosen series, as its times or its labels."""

import math
from collections.abc import Sequence

import numpy as np

from hypo.errors import HypoError
from hypo.readers.containers.series import ArrayColumn, Bundle
from hypo.readers.containers.statements import owner_words, words

_WIDEST = 16  # columns of a neighbour that may hold labels or a count


def fits(other: Bundle, chosen: Bundle) -> bool:
    """Whether it has a value for each of the chosen ones, or one series that all tracks share."""
    return other.tracks == chosen.tracks or set(chosen.tracks) == {other.length}


def neighbours(chosen: ArrayColumn, columns: Sequence[ArrayColumn]) -> list[ArrayColumn]:
    """The other series at the same pace, in the chosen one's container or in any around it."""
    own = chosen.bundle
    return [
        column
        for column in columns
        if column is not chosen
        and not column.bundle.fault
        and (column.bundle is own or column.bundle.width <= _WIDEST)
        and fits(column.bundle, own)
        and _encloses(column, chosen)
        and not _differ(column.bundle.spacing.step, own.spacing.step)
        and not column.is_time
    ]


def times_of(
    chosen: ArrayColumn, columns: Sequence[ArrayColumn], notes: list[str]
) -> list[ArrayColumn]:
    """The nearest arrays of times that can be the chosen series' own."""
    own = chosen.bundle
    if own.array.timed_by:
        return [column for column in columns if column.bundle.array.path == own.array.timed_by]
    others = [column for column in columns if not column.is_time and column.kind == "number"]
    bundles = {column.bundle for column in others}
    claimed = {bundle.array.timed_by for bundle in bundles if bundle.array.timed_by}
    names = [owner_words(bundle.array.name) for bundle in bundles]
    filled = {bundle.array.group for bundle in bundles}

    def nearness(time: ArrayColumn) -> float | None:
        group = time.bundle.array.group
        if not _encloses(time, chosen):  # times that are kept in a container of their own
            return None if group in filled or own.spacing else -1
        owner = owner_words(time.leaf)
        if owner and owner <= set(words(own.array.name)):
            return len(group) + 0.5
        if owner and owner in names:
            return None
        return len(group) - 0.25 * any(owner and owner <= name for name in names)

    ranks = {
        column: rank
        for column in columns
        if column.is_time and column is not chosen and fits(column.bundle, own)
        if column.bundle.array.path not in claimed and (rank := nearness(column)) is not None
    }
    nearest = max(ranks.values(), default=0)
    found = [column for column, rank in ranks.items() if rank == nearest]
    if len(found) == 1 and own.spacing.depth > nearest and _contradicts(found[0], own):
        notes.append(
            f"The times in {found[0].heading.name} are not used, because they do not step by the "
            f"spacing in {own.spacing.source}. To use them, give --time-column."
        )
        return []
    return found


def check_together(
    measured: Sequence[ArrayColumn], columns: Sequence[ArrayColumn], compares_times: bool
) -> None:
    """Refuse series that were not sampled at the same times, as far as the file says."""
    first, *rest = {column.bundle: column for column in measured}.values()
    own_times = times_of(first, columns, []) if compares_times and rest else []
    for other in rest:
        times = times_of(other, columns, []) if compares_times else []
        one = first.heading.spacing.step or (_step(own_times[0]) if own_times else 0)
        two = other.heading.spacing.step or (_step(times[0]) if times else 0)
        if times and own_times and times != own_times:
            heads = (times[0].head[:50], own_times[0].head[:50])
            if not np.array_equal(*heads, equal_nan=True):
                raise HypoError(
                    f"{first.heading.name} and {other.heading.name} have different times, in "
                    f"{own_times[0].heading.name} and {times[0].heading.name}. Choose columns "
                    "that were sampled together, or give --time-column."
                )
        elif _differ(one, two):
            raise HypoError(
                f"The columns differ in their spacing: {one:g} in {first.heading.name}, and "
                f"{two:g} in {other.heading.name}. Choose columns that were sampled together, "
                "or resample one."
            )


def _encloses(column: ArrayColumn, chosen: ArrayColumn) -> bool:
    group = column.bundle.array.group
    return chosen.bundle.array.group[: len(group)] == group


def _differ(one: float, other: float) -> bool:
    """Whether two spacings are both known, and are not the same."""
    return bool(one and other) and not math.isclose(one, other, rel_tol=1e-3)


def _step(times: ArrayColumn) -> float:
    """The usual step of the first times, or 0 if they have none."""
    if times.bundle.fault:
        return 0.0
    steps = np.diff(times.head if times.kind == "date" else times.head.astype(float))
    steps = steps / np.timedelta64(1, "s") if times.kind == "date" else steps
    steps = abs(steps[np.isfinite(steps)])
    return float(np.median(steps)) if len(steps) else 0.0


def _contradicts(times: ArrayColumn, chosen: Bundle) -> bool:
    """Whether times step otherwise than a series says, and do not state the same themselves."""
    spacing = chosen.spacing.step
    if not spacing or times.bundle.fault or times.bundle.spacing.step == spacing:
        return False
    return not math.isclose(_step(times), spacing, rel_tol=0.02)
