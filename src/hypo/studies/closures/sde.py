"""Continuous closures: x' = resolved slope + P(x) + w and w' = Q(x) - rate·w + sigma·ξ.

Without Q the hidden w is coloured noise. With Q it also remembers the past of x. The coefficients
of P are called `a0`, `a1` and so on, and those of Q `m1`, `m2` and so on. With a `stiffness`, w is
of second order, as z is with two lags: w'' = Q(x) - rate·w' - stiffness·w + sigma·ξ.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from hypo.arrays import Array, Keys
from hypo.core.recording import Recording
from hypo.core.streams import normals
from hypo.kernels.ring import run_continuous
from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import Measurement
from hypo.sde.equations.system import System
from hypo.sde.fitting.fit import estimate
from hypo.sde.fitting.prepare import Problem
from hypo.sde.origins import Centring
from hypo.sde.parameters import Constraints, WarmStart
from hypo.studies.closures.closure import HIGHEST_POWER, Closure, as_tracks, select_forwards
from hypo.studies.closures.ring import FORCING, SITES, in_lanes, resolved_slope, run_in_lanes

_DRIFT = [f"a{power}" for power in range(HIGHEST_POWER + 1)]
_MEMORY = [f"m{power}" for power in range(1, HIGHEST_POWER + 1)]
_STIFFNESS = "stiffness"
_FAST_RATE = 10  # the initial guess of the second rate of a w of second order
_RICCATI_STEPS = 100
_LONGEST_STEP = 0.0125
_INPUT_SPACING = 0.025  # at most

# The initial guesses of three forms. The last two have as many parameters as NARMAX at δ = 0.05.
_PLAINEST = {"a0": 0.0, "a1": 0.0, "rate": 1.0, "sigma": 1.0}
COLOURED = _PLAINEST | dict.fromkeys(["a2", "a3", "a4"], 0.0)
WITH_MEMORY = _PLAINEST | dict.fromkeys(["a2", "a3", "m1"], 0.0)


class SdeClosure(Closure):
    def start(self, histories: Array, keys: Keys) -> Array:
        """Draw the hidden states from a Kalman filter that sees nothing after the history.

        The mean follows the whole ring's equations, and the gain is that of one site's linear part.
        """
        gains, root = self._steady_filter()
        count, members = keys.shape
        hidden = np.zeros((count, len(gains) * SITES))
        for time in range(1, histories.shape[-1]):
            state = np.hstack([histories[..., time - 1], hidden])
            _, ahead = self._advance(state, keys[:, 0], points=1, stride=1, sigma=0)
            hidden = ahead[:, SITES:] + np.kron(gains, histories[..., time] - ahead[:, :SITES])
        draws = normals(keys, hidden.shape[1]).reshape(count, members, len(gains), SITES)
        drawn = hidden[:, None] + (root @ draws).reshape(count, members, -1)
        return np.dstack([np.repeat(histories[:, None, :, -1], members, axis=1), drawn])

    def run(self, states: Array, keys: Keys, points: int, stride: int) -> Array:
        return self._advance(states, keys, points, stride, self.values["sigma"])[0]

    def _advance(
        self, states: Array, keys: Keys, points: int, stride: int, sigma: float
    ) -> tuple[Array, Array]:
        """Half of each step's noise comes before it and half after, which has weak order 2."""
        substeps = math.ceil(self.spacing / _LONGEST_STEP - 1e-9)
        dt = self.spacing / substeps
        drift, memory = self.polynomial(_DRIFT), np.append(0, self.polynomial(_MEMORY))
        drift[0] += FORCING
        shock = sigma * math.sqrt(dt / 2)
        constants = np.array([*self.polynomial(["rate", _STIFFNESS]), shock, 1, shock])
        arguments = (drift, memory, constants, dt, stride * substeps, in_lanes(keys))
        return run_in_lanes(lambda own, out: run_continuous(own, *arguments, out), states, points)

    def _steady_filter(self) -> tuple[Array, Array]:
        """The gains from a miss in x to the hidden states, and a root of their covariance."""
        values = self.values
        size = 3 if _STIFFNESS in values else 2
        slopes, noise = np.eye(size, k=1), np.zeros((size, size))
        slopes[0, 0], noise[-1, -1] = values["a1"] - 1, values["sigma"] ** 2
        slopes[-1, :2] = values.get("m1", 0), -values.get(_STIFFNESS, 0)
        slopes[-1, -1] = -values["rate"]
        # Van Loan's method gives the flow and the covariance that one spacing adds.
        blocks = expm(self.spacing * np.block([[-slopes, noise], [0 * slopes, slopes.T]]))
        flow = blocks[size:, size:].T
        added = flow @ blocks[:size, size:]
        ahead = added
        for _ in range(_RICCATI_STEPS):
            gains = ahead[:, 0] / ahead[0, 0]
            left = ahead - np.outer(gains, ahead[0])
            ahead = flow @ left @ flow.T + added
        return gains[1:], np.linalg.cholesky(left[1:, 1:])


def select_sde(x: Array, spacing: float, most: int) -> SdeClosure:
    recording = _recording(x, spacing)

    def with_term(closure: SdeClosure, term: str) -> SdeClosure:
        guess = {**closure.values, term: 0.0}
        if term == _STIFFNESS:  # the same w, smoothed over a short time
            guess |= {name: _FAST_RATE * guess[name] for name in guess.keys() & {*_MEMORY, "sigma"}}
            guess |= {"rate": guess["rate"] + _FAST_RATE, term: guess["rate"] * _FAST_RATE}
        return _fit(recording, spacing, guess)

    ladders = [_DRIFT, _MEMORY, [_STIFFNESS]]
    return select_forwards(_fit(recording, spacing, _PLAINEST), ladders, with_term, most)


def fit_sde(x: Array, spacing: float, guess: Mapping[str, float]) -> SdeClosure:
    """Fit the parameters that the `guess` names by likelihood, with every site as a track."""
    return _fit(_recording(x, spacing), spacing, guess)


def _recording(x: Array, spacing: float) -> Recording:
    """Each site's x, with the rest of its resolved slope as an input.

    That input is quadratic in x, and so has twice its bandwidth. Coarse samples of it would alias,
    so it is computed on a finer grid from a spline through x.
    """
    parts, points = math.ceil(spacing / _INPUT_SPACING - 1e-9), x.shape[-1]
    places = np.arange((points - 1) * parts + 1) / parts
    smooth = make_interp_spline(np.arange(points), x, k=7, axis=-1)(places) if parts > 1 else x
    seen = np.full(smooth.shape, np.nan)
    seen[..., ::parts] = x
    values = as_tracks(seen, resolved_slope(smooth) + smooth)
    starts = np.arange(0, len(values), len(places))
    times = np.tile(spacing * places, len(starts))
    return Recording(times, values, starts, spacing / parts).with_roles(errors=0, inputs=1)


def _fit(recording: Recording, spacing: float, guess: Mapping[str, float]) -> SdeClosure:
    drift, memory = (
        "".join(f" + {name}*x^{name[1]}" for name in names if name in guess)
        for names in (_DRIFT[1:], _MEMORY)
    )
    hidden = "w'' = -rate*w' - stiffness*w" if _STIFFNESS in guess else "w' = -rate*w"
    equation = Equation(f"x' = u - x + w + a0{drift}; {hidden}{memory} + sigma*xi")
    system = System(equation, Measurement(("x",)), inputs=("u",))
    # The data cannot show a rate past the Nyquist frequency, and the filter would crawl there.
    constraints = Constraints(bounds={"rate": (-math.inf, math.pi / spacing)}, noise="none")
    start = WarmStart(guess, dict.fromkeys(system.hidden, (0.0, 1.0)))
    found = estimate(Problem(Centring.at_zero(system), recording, constraints, ["smooth"], [start]))
    values = {name: found.model.parameters[name] for name in guess}
    return SdeClosure(spacing, values, found.log_likelihood, found.count, found.converged)
