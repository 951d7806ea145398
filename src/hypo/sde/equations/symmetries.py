"""Changes of the parameters that leave an equation as it is.

Each is tested by numbers: an identity holds at any values, and nothing else holds at random ones.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from hypo.arrays import Array
from hypo.kernels.graph import Node, evaluate
from hypo.sde.equations.system import System

_TRIALS = 8


def shapes_noise_only(system: System, name: str) -> bool:
    """Whether a parameter appears in neither the drift nor any observed expression."""
    return not any(name in node.symbols for node in (*system.drift, *system.observations))


def sign_is_free(system: System, names: Sequence[str]) -> bool:
    """Whether changing the sign of these parameters together leaves the noise's law as it is."""
    factors = list(system.diffusion.flat)
    if not factors or not all(shapes_noise_only(system, name) for name in names):
        return False
    values = _draw_values(factors, names, _TRIALS)

    def covariance(given: dict[str, Array]) -> Array:
        roots = np.nan_to_num(_evaluate_all(factors, given, _TRIALS)).clip(-1e100, 1e100)
        roots = roots.reshape(*system.diffusion.shape, _TRIALS)
        return np.einsum("ikn,jkn->ijn", roots, roots)

    before = covariance(values)
    after = covariance(values | {name: -values[name] for name in names})
    return bool(np.allclose(before, after, rtol=1e-9, atol=0) and np.any(before))


@functools.lru_cache(maxsize=256)
def find_interchangeable(system: System, names: tuple[str, ...]) -> list[tuple[str, str]]:
    """Return the pairs of these parameters that can swap values."""
    pairs = list(itertools.combinations(names, 2))
    nodes = [*system.drift, *system.diffusion.flat, *system.observations]
    # Case 0 has the values as they were drawn, and each further case swaps one pair.
    drawn = _draw_values(nodes, names, _TRIALS)
    values = {name: np.tile(trials, (len(pairs) + 1, 1)) for name, trials in drawn.items()}
    for state in set(system.states) & set(values):  # or sign(x) would pass for a constant
        values[state] *= np.resize([1, -1], _TRIALS)
    for case, (first, second) in enumerate(pairs, 1):
        values[first][case], values[second][case] = values[second][0], values[first][0]
    flat = {name: each.ravel() for name, each in values.items()}
    found = _evaluate_all(nodes, flat, (len(pairs) + 1) * _TRIALS).reshape(len(nodes), -1, _TRIALS)
    same = np.isclose(found[:, 1:], found[:, :1], rtol=1e-10, atol=0, equal_nan=True)
    return list(itertools.compress(pairs, np.ravel(same.all(axis=(0, 2)))))


def _draw_values(nodes: Sequence[Node], names: Sequence[str], count: int) -> dict[str, Array]:
    """Draw trial values for these names and for every name in the expressions."""
    generator = np.random.default_rng(0)
    every = set(names).union(*(node.symbols for node in nodes))
    return {name: generator.uniform(0.2, 1, count) for name in sorted(every)}


def _evaluate_all(nodes: Sequence[Node], values: dict[str, Array], count: int) -> Array:
    """Return the values of expressions, by [expression, trial]."""
    return np.array([np.broadcast_to(entry, count) for entry in evaluate(nodes, values)])
