"""Put together the estimates that separate jobs made."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hypo.arrays import Array

# spacing → reading or estimator → quantity → a value for each replicate
Replicates = dict[float, dict[str, dict[str, Array]]]


def merge_batches(batches: Iterable[Mapping[str, Any]]) -> Replicates:
    merged: Replicates = {}
    for batch in batches:
        for group, values in batch["estimates"].items():
            so_far = merged.setdefault(batch["spacing"], {}).setdefault(group, {})
            for name, more in values.items():
                so_far[name] = np.concatenate([so_far.get(name, []), more])
    return dict(sorted(merged.items()))


def summarise(values: Array) -> tuple[float, float, float]:
    """The mean, standard deviation and standard error of the fits that succeeded."""
    good = values[np.isfinite(values)]
    if len(good) < 2:
        return np.nan, np.nan, np.nan
    std = float((good - good[0]).std(ddof=1))  # exactly 0 for equal values
    return float(good.mean()), std, std / len(good) ** 0.5
