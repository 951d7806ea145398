"""Simulated data, in either reading of the paper."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

from hypo.arrays import Array
from hypo.core.streams import stream_keys
from hypo.kernels.lanes import WIDTH
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.schemes import Scheme, integrate, ito_taylor, require_finite
from hypo.studies.paper.sampling import Sampling

# Appendix C prints Z without its factor ½, and Table 2 shows that the runs lacked it too.
_SCHEMES: dict[str, Scheme] = {
    "corrected": ito_taylor,
    "published": functools.partial(ito_taylor, z_factor=1.0),
}


def simulate_paths(
    equation: Mapping[str, Any],
    reading: str,
    seed: int,
    stream: list[str],
    sampling: Sampling,
    start: tuple[float, float],
    first: int = 0,
    count: int = 1,
) -> Iterator[tuple[str, Array]]:
    """Named paths, a few at a time. Both readings share their random numbers."""
    system = Langevin(**equation)
    spacing, dt, points = sampling
    keys = stream_keys(seed, *stream, count=count, first=first)
    for at in range(0, count, WIDTH):
        batch = keys[at : at + WIDTH]
        composes = "replicates" not in stream  # Tables 1 and 2 keep their released sample
        paths = integrate(system, batch, points, spacing, dt, start, _SCHEMES[reading], composes)
        for number, path in enumerate(require_finite(paths, dt), first + at):
            yield f"path{number}", path
