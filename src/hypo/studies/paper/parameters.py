"""How each system's force is parameterised: by α, by β, or by its coefficients."""

import math
from collections import defaultdict
from collections.abc import Sequence

from hypo.sde.langevin.equation import Langevin


def free_powers(system: str, force: Sequence[float]) -> list[int]:
    return [p for p, c in enumerate(force) if c and p not in held_fixed(system)]


def held_fixed(system: str) -> dict[str | int, float]:
    """The coefficients that are not fitted: only the first of the Kramers force, x − x³/β²."""
    return {1: 1.0} if system == "kramers" else {}


def parameters_of(system: str, force: Sequence[float], fitted: Langevin) -> dict[str, float]:
    """The fitted parameters by name. β is NaN where the fitted cubic does not confine."""
    c = defaultdict(float, enumerate(fitted.force))  # by power
    if system == "linear":
        shape = {"alpha": -c[1]}
    elif system == "kramers":
        shape = {"beta": (-c[3]) ** -0.5 if c[3] < 0 else math.nan}
    else:
        shape = {f"c{p}": c[p] for p in free_powers(system, force)}
    return {"gamma": fitted.gamma, **shape, "sigma": fitted.sigma}
