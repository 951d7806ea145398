"""Show long work on a terminal, and nowhere else."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
_DELAY = 1  # second


def progress(items: Iterable[Item], label: str, unit: str = "") -> Iterable[Item]:
    """A bar appears once the work has taken a second, and goes when it is done."""
    if not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    return tqdm(items, label, leave=False, delay=_DELAY, unit=f" {unit}")
