"""The filter's view of a Langevin equation: its likelihood, its states and its forecasts."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Keys
from hypo.errors import HypoError
from hypo.kernels.filter import FORCE, run_filter
from hypo.kernels.lanes import WIDTH
from hypo.models.langevin import Langevin
from hypo.models.schemes import exact_linear, integrate, ito_taylor
from hypo.models.streams import branch, normals
from hypo.models.trace import Trace

LONGEST_GAP = 200  # in spacings. After a longer one the filter starts afresh.
_MANY_STARTS = 20
_MOST_SUBSTEPS = 4096  # of a forecast, in one spacing


class Observations(NamedTuple):
    """Positions in units of `scale` about `center`, and the intervals before them in spacings."""

    values: Array
    intervals: Array
    spacing: float
    center: float
    scale: float
    speed_variance: float
    start_law: Array

    @classmethod
    def of(cls, trace: Trace) -> Self:
        center, scale = float(trace.values.mean()), float(trace.values.std()) or 1.0
        values, intervals = (trace.values - center) / scale, trace.intervals()
        intervals[intervals > LONGEST_GAP] = np.inf
        speeds = np.diff(values) / intervals[1:]
        mean_square = float(speeds @ speeds) / max(1, int(np.sum(intervals < np.inf)))
        # Many starts show their own law. A diffuse one would bias each of them a little.
        firsts = np.flatnonzero((intervals[:-1] == np.inf) & (intervals[1:] < np.inf))
        law = [math.nan, math.nan, math.nan, 4 * mean_square]
        if len(firsts) >= _MANY_STARTS and np.ptp(speeds[firsts]) > 0:
            x, y = values[firsts], speeds[firsts]
            law = [x.mean(), x.var(ddof=1) + 1e-300, y.mean(), y.var(ddof=1)]
        return cls(values, intervals, trace.spacing, center, scale, 4 * mean_square, np.array(law))

    def scaled(self, system: Langevin, noise: float) -> Array:
        """A column of the kernel's parameters."""
        h, force = self.spacing, np.zeros(max(2, system.degree + 1))
        shifted = system.about(self.center).force
        force[: len(shifted)] = (
            h**2 * np.array(shifted) * self.scale ** np.arange(-1.0, len(shifted) - 1)
        )
        return np.array(
            [
                system.gamma * h,
                (system.sigma / self.scale) ** 2 * h**3,
                (noise / self.scale) ** 2,
                *force,
            ]
        )


class Pass(NamedTuple):
    """One run of the filter. Derivatives are differences of the other columns from the first."""

    logs: Array
    squares: Array
    score: Array
    fisher: Array
    scatter: Array
    scored: int

    @property
    def log_likelihood(self) -> float:
        """Of the first column, or −inf if the filter broke down."""
        value = -0.5 * (
            float(self.logs[0]) + float(self.squares[0]) + self.scored * math.log(2 * math.pi)
        )
        return value if math.isfinite(value) else -math.inf


def filter_pass(
    data: Observations,
    columns: Array,
    substeps: int,
    residuals: Array | None = None,
    states: Array | None = None,
) -> Pass:
    """Filter with up to WIDTH columns of parameters at once."""
    count = columns.shape[1]
    lanes = np.ascontiguousarray(columns[:, np.minimum(np.arange(WIDTH), count - 1)])
    linear = len(columns) == FORCE + 2
    pace = np.max(abs(columns[0]) + np.sqrt(abs(columns[-1]))) + 1e-9 if linear else substeps
    sums, (fisher, scatter) = np.zeros((3, WIDTH)), np.zeros((2, count, WIDTH))
    batch = round(len(data.values) ** (1 / 3))
    records = (
        np.empty(0) if residuals is None else residuals,
        np.empty((0, 5)) if states is None else states,
    )
    scored = run_filter(
        data.values,
        data.intervals,
        lanes,
        pace,
        data.start_law,
        batch,
        sums,
        fisher,
        scatter,
        *records,
    )
    return Pass(
        sums[0, :count],
        sums[1, :count],
        sums[2, 1:count],
        fisher[1:, 1:count],
        scatter[1:, 1:count],
        scored,
    )


class FilteredStates(NamedTuple):
    """The state at each observation, given that one and those before it."""

    position: Array
    velocity: Array
    position_variance: Array
    covariance: Array
    velocity_variance: Array


@dataclass(frozen=True)
class FilteredLangevin:
    """A Langevin equation seen every `spacing`, through Gaussian noise of this standard deviation.

    Forecasts start from the filtered state. `dt` is their step, and the filter's. A linear
    equation needs none, since it is solved exactly.
    """

    system: Langevin
    spacing: float
    dt: float
    noise: float = 0.0

    def __post_init__(self) -> None:
        if not (
            0 < self.spacing <= _MOST_SUBSTEPS * self.dt * 1.01 < math.inf
            and 0 <= self.noise < math.inf
        ):
            raise HypoError(
                f"A model needs a positive spacing of at most {_MOST_SUBSTEPS} steps dt, "
                "and noise ≥ 0."
            )

    @classmethod
    def stepped_for(
        cls, system: Langevin, spacing: float, noise: float, low: float, high: float
    ) -> Self:
        """With a step that suits the positions from `low` to `high`."""
        substeps = math.ceil(min(spacing / system.longest_step(low, high), _MOST_SUBSTEPS))
        return cls(system, spacing, spacing / max(2, substeps), noise)

    def seen_every(self, spacing: float) -> Self:
        return replace(self, spacing=spacing, dt=max(self.dt, spacing / _MOST_SUBSTEPS))

    def log_likelihood(self, trace: Trace) -> float:
        """Of the positions, given the first two of each track."""
        data, result = self._filter(trace)
        return result.log_likelihood - result.scored * math.log(data.scale)

    def residuals(self, trace: Trace) -> Array:
        """Innovations over their standard deviation. The first two of a track are NaN."""
        self._filter(trace, residuals=(out := np.full(len(trace.values), np.nan)))
        return out

    def states(self, trace: Trace) -> FilteredStates:
        data, _ = self._filter(trace, states=(out := np.empty((len(trace.values), 5))))
        x, y = data.scale, data.scale / data.spacing
        out *= [x, y, x * x, x * y, y * y]
        out[:, 0] += data.center
        return FilteredStates(*out.T)

    def forecast(self, histories: Array, steps: int, keys: Keys) -> Array:
        """See `hypo.models.model.Model`."""
        # A history that ends in a gap is simulated through it.
        waits = np.argmax(np.isfinite(histories[:, ::-1]), axis=1)
        paths = self.continued(Trace.from_rows(histories, self.spacing), steps + waits.max(), keys)
        if not waits.any():
            return paths
        return np.take_along_axis(paths, waits[:, None, None] + np.arange(steps), 2)

    def continued(self, trace: Trace, steps: int, keys: Keys) -> Array:
        """Each track, from its last observation, once for each of keys[track, member]."""
        ends = np.append(trace.starts[1:], len(trace.values)) - 1
        x, y, a, b, c = (part[ends, None] for part in self.states(trace))
        first, second = np.moveaxis(normals(branch(keys, 1)[..., 0], 2), -1, 0)
        spread = np.sqrt(np.maximum(a, 0))
        along = b / np.where(spread > 0, spread, np.inf)
        x, y = x + spread * first, y + along * first + np.sqrt(np.maximum(c - along**2, 0)) * second
        start = x.ravel(), y.ravel()
        paths = observe(self.system, keys.ravel(), steps, self.spacing, self.dt, self.noise, start)
        return paths.reshape(*keys.shape, -1)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            Langevin(**fields["system"]),
            *(float(fields[name]) for name in ("spacing", "dt", "noise")),
        )

    def _filter(self, trace: Trace, **records: Array) -> tuple[Observations, Pass]:
        data = Observations.of(trace)
        # Fourth-order steps can be twice as long as the scheme's.
        substeps = math.ceil(trace.spacing / self.dt / 2)
        column = data.scaled(self.system, self.noise)[:, None]
        for finer in (1, 4, 16):  # an outlier can throw the state where the steps are too long
            result = filter_pass(data, column, finer * substeps, **records)
            if result.log_likelihood > -math.inf:
                break
        return data, result


def observe(
    system: Langevin,
    keys: Keys,
    count: int,
    spacing: float,
    dt: float,
    noise: float,
    start: tuple[Any, Any],
) -> Array:
    """Noisy observations that follow a known position and velocity. A linear force is exact."""
    exact = system.degree <= 1
    paths = integrate(
        system,
        keys,
        count,
        spacing,
        spacing if exact else dt,
        start,
        exact_linear if exact else ito_taylor,
    )
    if noise:
        paths += noise * normals(branch(keys, 1, first=1)[:, 0], count)
    return paths
