"""The one test of whether data resolve a spring, and the one of whether they resolve inertia.

The search, the choice of a polynomial force and the checks of any fit all decide by these.
"""

import math
from typing import Literal

from hypo.core.estimate import Estimate
from hypo.errors import Caution

CLEAR = 4.5  # a gain in log-likelihood that one needless parameter brings once in 400 times
PLAIN_SPRING = 10  # standard errors, from which a stiffness needs no test
NOISY = 0.2  # the share of the variance past which measurement noise hides the motion
MOST_DAMPING = 3.0  # γ·spacing past which the velocity forgets itself between observations


def price_spring(count: int, axes: int = 1) -> float:
    """Return the log-likelihood that a spring and its centre must gain on `count` values.

    A free motion has a unit root, so a needless spring's gain follows Dickey and Fuller's Φ₁. The
    price is BIC's, kept between what chance then gives once in 25 times and once in 200.
    """
    return min(max(math.log(count), 4.9), 7.0) + 2 * (axes - 1)


def choose_restoring_force(
    sprung: float, drifting: float, still: float, count: int, axes: int = 1
) -> Literal["linear", "constant", "none"]:
    """Choose among a spring, a constant force and no force, by their log-likelihoods."""
    drifts = drifting > still + CLEAR + 2 * (axes - 1)
    if sprung > (drifting if drifts else still) + price_spring(count, axes):
        return "linear"
    return "constant" if drifts else "none"


def warn_of_free_motion(stiffness: Estimate, damping: float = 1.0) -> Caution:
    """Word the warning that no spring is resolved, with the bound that its estimate sets."""
    rate = (max(stiffness.value, 0) + 2 * stiffness.se) / damping
    bound = f"Any such force relaxes the position at a rate below about {rate:.2g}. "
    return Caution(
        "no-restoring-force",
        "No restoring force is resolved, which does not prove that there is none. "
        f"{bound if 0 < rate < math.inf else ''}Record for longer to detect a weaker force.",
    )


def is_underdamped(damping: Estimate, stiffness: Estimate, noise_share: float) -> bool:
    """Whether a motion oscillates so clearly that no overdamped rival needs to be fitted."""
    is_clear = stiffness.value > PLAIN_SPRING * stiffness.se and noise_share < NOISY
    return is_clear and stiffness.value > (1.5 * (damping.value + 2 * damping.se)) ** 2


def resolves_inertia(damping: Estimate) -> bool:
    """Whether the velocity surely outlasts a spacing. The `damping` is γ times the spacing."""
    return not damping.value + (2 * damping.se if damping.se < math.inf else 0) > MOST_DAMPING
