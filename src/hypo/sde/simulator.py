"""Paths of any equation, with steps that suit wherever they go."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.errors import HypoError
from hypo.kernels.clock import COURSE_SIZE
from hypo.kernels.lanes import WIDTH
from hypo.kernels.paths import run_paths
from hypo.sde.equations.system import System, find_eigenvalues
from hypo.sde.parameters import KernelLayout
from hypo.sde.programs.paths import path_program

# Steps in a spacing, and in the fastest time scale. Simulated data get fitted, which shows errors
# far smaller than those that a forecast can.
FORECASTING, SIMULATING = 8, 32
_MOST_STEPS = 10**11
_STABLE_STEP = 2.6  # times a rate, up to which a Runge-Kutta step is stable
_PROBE = 256  # spacings


class Schedule(NamedTuple):
    """Each origin's time and first row, and by row the interval in spacings and the inputs."""

    times: Array
    first_rows: Indices
    intervals: Array
    courses: Array

    @classmethod
    def even(cls, times: Array) -> Self:
        return cls(times, np.zeros(len(times), np.int64), np.ones(1), np.empty((1, 0)))

    def of_origins(self, part: slice) -> Self:
        return self._replace(times=self.times[part].copy(), first_rows=self.first_rows[part].copy())


class Run(NamedTuple):
    """A run's values[origin, member, step, column], last states and fastest rates by member."""

    values: Array
    states: Array
    rates: Array


@dataclass(frozen=True)
class Simulator:
    """A system's simulator, whose members take the rows of `constants` in turn.

    Heavy-tailed measurement noise is cut off at `widest` times its scale.
    """

    system: System
    constants: Array
    spacing: float
    fineness: int = FORECASTING
    widest: float = math.inf
    most_substeps: int = 2**16

    def run(self, states: Array, schedule: Schedule, steps: int, keys: Keys) -> Run:
        """Run from states[origin, member]. A member that diverges ends in inf or NaN."""
        few = slice(None, None, max(1, len(keys) // 4))  # origins, of which one block of members
        thinned = schedule.of_origins(few)
        length = min(steps, _PROBE)

        def probe(substeps: int) -> Run:
            return self.with_steps(
                states[few, :WIDTH], thinned, length, keys[few, :WIDTH], substeps
            )

        substeps = self.fineness
        while (needed := self._needed(probe(substeps), substeps)) > substeps:
            if needed > self.most_substeps or needed * length > 2**22:
                if np.all(abs(probe(substeps).states) < 1e100) or self._is_stiff(states, substeps):
                    self._refuse(substeps)
                # It diverges by itself, which the caller reports.
                return self.with_steps(states, schedule, steps, keys, self.fineness)
            substeps = needed
        found = self.with_steps(states, schedule, steps, keys, substeps)
        if 2 * substeps < (needed := self._needed(found, substeps)) <= 16 * substeps:
            return self.with_steps(states, schedule, steps, keys, needed)
        return found

    def with_steps(
        self, states: Array, schedule: Schedule, steps: int, keys: Keys, substeps: int
    ) -> Run:
        if keys.size * steps * substeps > _MOST_STEPS:
            self._refuse(substeps)
        program, layout = path_program(self.system.form)
        ends, rates = np.array(states, float, order="C"), np.empty(keys.shape)
        values = np.empty((*keys.shape, steps, len(self.system.observed)))
        exposure = self.constants[:, KernelLayout(self.system).exposure].max() / self.spacing
        run_paths(
            routines=program.addresses,
            layout=layout,
            memory=program.memory(1),
            constants=self.constants,
            states=ends,
            keys=np.ascontiguousarray(keys),
            times=schedule.times,
            first_rows=schedule.first_rows,
            intervals=schedule.intervals,
            courses=self._with_error_bars(schedule.courses),
            spacing=self.spacing,
            substeps=substeps,
            exposure=exposure,
            widest=self.widest,
            out=values,
            rates=rates,
        )
        return Run(values, ends, rates)

    def eigenvalues(self, state: Array) -> Any:
        """The eigenvalues of the drift's Jacobian at a state, times the spacing, if it has any."""
        values = KernelLayout(self.system).parameters_in(self.constants[0])
        return find_eigenvalues(self.system, values, state) * self.spacing

    def _with_error_bars(self, courses: Array) -> Array:
        """The courses, with the typical error bars if they lack their own."""
        bars = self.system.measurement.error_bars
        if not bars or courses.shape[1] > COURSE_SIZE * len(self.system.inputs):
            return courses
        return np.hstack([courses, np.tile(bars, (len(courses), 1))])

    def _is_stiff(self, states: Array, substeps: int) -> bool:
        """Whether a mode that does not grow is too fast for these steps, which then diverge."""
        rates = self.eigenvalues(states[0, 0])
        return bool(np.any((rates.real <= 0) & (abs(rates) > _STABLE_STEP * substeps)))

    def _needed(self, found: Run, substeps: int) -> int:
        """What most members need. If most diverged, the steps may be to blame."""
        finite = np.isfinite(found.states).all(axis=-1) & np.isfinite(found.rates)
        if 2 * finite.sum() < finite.size:
            return 4 * substeps
        rate = float(np.median(found.rates[finite])) * self.spacing
        needed = math.ceil(min(rate * self.fineness * 0.6, 1e9))
        return min(needed, 16 * substeps) if needed > 1.2 * substeps else substeps

    def _refuse(self, substeps: int) -> None:
        raise HypoError(
            f"This equation needs steps of {self.spacing / substeps:.2g} or less, which are too "
            f"many for the spacing {self.spacing:g}. Give a smaller dt or fewer points."
        )
