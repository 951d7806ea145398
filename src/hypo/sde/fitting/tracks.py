"""A score test of whether tracks differ, and errors from the scatter between them."""

import math
from dataclasses import replace

import numpy as np

from hypo.evaluation.residuals import normalise_chi_square
from hypo.sde.fitting.estimates import EquationEstimates

_SURE = 3.1  # standard errors, which one of five parameters reaches once in 200 times
_LEAST_SPREAD = 0.05  # of the value, under which a difference is harmless however sure
_MOST_TRACKS = 2**13  # that the test looks at
_MANY = 50  # tracks, whose own scatter then gives the test's error


@np.errstate(all="ignore")
def with_tracks_compared(found: EquationEstimates) -> EquationEstimates:
    """The same fit, which names any parameters that differ between tracks and allows for them."""
    data, optimum, parameters = found.likelihood.data, found.optimum, found.parameters
    counts = data.track_counts.sum(axis=1)
    tracks = np.flatnonzero(counts > 1)
    if len(tracks) < 2 or not found.converged:
        return found
    share = min(1.0, _MOST_TRACKS / len(tracks))
    tracks = tracks[np.linspace(0, len(tracks) - 1, round(share * len(tracks))).astype(int)]
    each = found.likelihood.by_track(optimum.point, optimum.gradient, tracks)
    if not np.isfinite(each.scores).all():
        return found
    lengths = counts[tracks] / counts[tracks].sum()
    scores = each.scores - np.outer(lengths, each.scores.sum(axis=0))

    unequal = []
    for n, place in enumerate(np.flatnonzero(parameters.free[: parameters.layout.exposure])):
        fishers, scatters, value = each.fishers[:, n, n], each.scatters[:, n, n], optimum.point[n]
        # If the tracks are alike, a squared score is on average the sum of its batches' squares.
        expected = (fishers / fishers.sum() + lengths) / 2 * np.fmax(scatters.sum(), fishers.sum())
        excess = (scores[:, n] ** 2 - np.fmax(scatters, fishers * (len(tracks) < _MANY))) / expected
        degrees = len(tracks) - 1
        unit = max(1.0, math.sqrt(np.mean(excess**2) / 2)) if len(tracks) >= _MANY else 1.0
        spread = math.sqrt(max(excess @ expected, 0) / (fishers @ fishers or math.inf))
        is_large = spread > _LEAST_SPREAD * abs(parameters.powers[place] * value) > 0
        if is_large and normalise_chi_square(len(tracks) + excess.sum() / unit, degrees) > _SURE:
            unequal.append(parameters.names[place])
    if not unequal:
        return found
    between = scores.T @ scores * len(tracks) / (len(tracks) - 1) / share
    return replace(found, unequal=tuple(unequal), scatter_of_tracks=between)
