"""The levels from which times and values are measured, where they lie far from zero."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hypo.arrays import Array
from hypo.kernels.graph import Node, ordered

FAR = 10  # spreads from zero, past which values are measured from a level of their own
_SAMPLE = 4096
_MOST_SUBSETS = 32


def far_level(values: Array, reach: float = FAR) -> float:
    """A round number amid the values if they lie over `reach` spreads from zero, or else 0."""
    sample = values[:: max(1, len(values) // _SAMPLE) | 1]  # odd, or it could alias with a cycle
    sample = sample[~np.isnan(sample)]
    if len(sample) < _SAMPLE // 8:
        sample = values[~np.isnan(values)]
    if not len(sample):
        return 0.0
    low, median, high = np.quantile(sample, [0.16, 0.5, 0.84]).tolist()  # no spike moves these
    spread = (high - low) / 2 if high > low else float(sample.std())
    if not abs(median) > reach * spread > 0:
        return 0.0
    return round(median, 1 - math.floor(math.log10(spread)))


def far_start(times: Array) -> float:
    """The first time, if zero lies over half of the times' span away from them, and otherwise 0."""
    first, last = float(times.min()), float(times.max())
    return first if max(first, -last) > (last - first) / 2 else 0.0


def subsets(levels: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """The levels, and then ever fewer of them."""
    choices = (itertools.combinations(levels.items(), size) for size in range(len(levels), 0, -1))
    return map(dict, itertools.islice(itertools.chain(*choices), _MOST_SUBSETS))


def written_level(roots: Sequence[Node], name: str, level: float) -> float:
    """The number nearest to a level that expressions take from a variable, or 0 if that is."""
    taken = [number for other, number in map(subtracted, ordered(roots)) if other == name]
    return min([0.0, *taken], key=lambda number: abs(number - level))


def subtracted(node: Node) -> tuple[str, float]:
    """The name and the number in x − 5, 5 − x or x + (−5). Any other node has no name."""
    if node.operation in ("add", "subtract"):
        for variable, number in (node.arguments, node.arguments[::-1]):
            if variable.name and number.is_number:
                return variable.name, number.number * (-1 if node.operation == "add" else 1)
    return "", 0.0


def difference(name: str, level: float) -> str:
    """The text of a variable that is measured from a level."""
    return f"({name} - {level!r})".replace("- -", "+ ") if level else name


def more_digits(level: float, spread: float) -> int:
    """The further digits that printed values need, if their level dwarfs their spread."""
    return (
        int(np.clip(math.log10(abs(level) / spread) - 1, 0, 11))
        if 0 < spread < abs(level) < math.inf
        else 0
    )
