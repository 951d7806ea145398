"""How estimates change as the data grow."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hypo.arrays import Array

Estimator = Callable[[Array], Mapping[str, float]]
_BLOCKS = 32


def growing_estimates(
    x: Array, estimator: Estimator, sizes: Sequence[int]
) -> dict[str, dict[str, Array]]:
    """Each quantity's value on the first `sizes` points, and its standard error.

    The errors come from the scatter between blocks, so they hold for a model that is wrong too.
    """
    x = x[: max(sizes)]
    values = [estimator(x[:size]) for size in sizes]
    blocks = [estimator(block) for block in np.array_split(x, _BLOCKS)]
    shrink = np.sqrt(len(x) / _BLOCKS / np.array(sizes))
    return {
        name: {
            "value": np.array([value[name] for value in values], float),
            "se": np.std([block[name] for block in blocks], ddof=1) * shrink,
        }
        for name in values[0]
    }
