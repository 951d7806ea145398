"""The routines with which `hypo.kernels.filter` filters one system."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array
from hypo.kernels import filter as kernel
from hypo.kernels.filter import STAGES
from hypo.kernels.formulas import rounded
from hypo.kernels.graph import (
    ONE,
    ZERO,
    Node,
    at_least,
    if_less,
    jacobian,
    ordered,
    substituted,
    symbol,
    total,
)
from hypo.kernels.native import Program, Routine
from hypo.sde.equations.closure import Gaussian
from hypo.sde.equations.system import System, make_symbols
from hypo.sde.parameters import KernelLayout
from hypo.sde.programs import laws, timing

_MOST_TO_UNROLL = 700  # operations in a stage
_MOST_TERMS = 20  # of the series for a transition
_SCORED = ("innovation value", "innovation variance", "log density", "tail probability")


class Extras(NamedTuple):
    """What a filter is compiled to do beyond the likelihood of plain values."""

    remembers: bool = False
    has_rails: bool = False
    gives_tails: bool = False  # the tail probabilities that make residuals of Student-t values


class FilterProgram:
    """The compiled filter of one system. `KernelLayout` describes the settings of each lane.

    The filter carries the states, those of any shutter, and if it `remembers`, the states again as
    they were one row earlier. Its moments are their means, and then their covariance's upper half.
    """

    def __init__(self, system: System, extras: Extras) -> None:
        self.system, self._extras, remembers = system, extras, extras.remembers
        self._settles = system.has_constant_gain and not remembers
        earlier = [f"earlier {state}" for state in system.states] if remembers else []
        self._names = [*system.states, *system.measurement.shutter_states, *earlier]
        self.size, self._own = len(self._names), len(system.states)
        self.upper = np.triu_indices(self.size)
        self._mean, self._covariance = (
            make_symbols(self._names),
            _symmetric("covariance", self.size),
        )
        self._gaussian = Gaussian(self._names, self._covariance)
        self._slots = [node.name for node in self._flat(self._mean, self._covariance)]
        self.moment_count = len(self._slots)
        self._slack = system.slack_states

        drift = [self._gaussian.mean(node) for node in timing.extended_drift(system)]
        self._drift = np.array(drift + [ZERO] * len(earlier))
        self._slopes = jacobian(list(self._drift), self._names)
        self._heat = self._noise_covariance()
        self.is_staged = False
        advance, advance_mean, series = (
            self._exact_step if system.is_linear else self._runge_kutta
        )()
        opening = self._open_shutter()
        constants = [*KernelLayout(system).symbols, *(f"slack {s}" for s in self._slack)]
        terms = min(8 + 2 * self.size, _MOST_TERMS)
        self.program = Program(
            [
                timing.gauge(system, drift[: self._own]),
                self._remember(),
                {"length of phase": system.measurement.phase_length},
                *series,
                opening,
                advance,
                {slot: opening[slot] for slot in system.measurement.shutter_states},
                advance_mean,
                *(
                    r
                    for c, node in enumerate(timing.read_out(system))
                    for r in self._updates(c, node)
                ),
            ],
            leading=[
                *timing.RATE_SLOTS,
                "length of phase",
                *_SCORED,
                *self._slots,
                *(f"start of {slot}" for slot in self._slots),
            ],
            constants=constants,
            shared=[
                *timing.shared_names(system),
                *(f"jump {c}" for c in range(len(system.observed))),
            ],
            banked=list(series[0]),
            banks=kernel.TRANSITIONS + terms + 1,
        )
        sizes = [
            self.size,
            self.moment_count,
            self.program.first_bank,
            self.program.bank_size,
            terms,
        ]
        kinds = [remembers, self.is_staged, self._settles, system.measurement.is_gaussian]
        self.layout = [*sizes, *kinds]  # the kernel's, without the lanes and the batch
        own = self._own
        law = [*self._mean[:own], *self._covariance[np.triu_indices(own)]]
        settings = [*constants, *(f"start of {node.name}" for node in law)]
        self.setting_slots = np.array([self.program.slots[name] for name in settings])

    def _flat(self, mean: Any, covariance: Any) -> list[Node]:
        return [*mean, *covariance[self.upper]]

    def _assign(self, mean: Any, covariance: Any) -> dict[str, Node]:
        pairs = zip(self._slots, self._flat(mean, covariance), strict=True)
        return {slot: node for slot, node in pairs if node.name != slot}

    def _noise_covariance(self) -> Any:
        heat, factors = np.full((self.size, self.size), ZERO), self.system.diffusion
        for i, j in zip(*np.triu_indices(self._own), strict=True):
            entry = self._gaussian.mean(total(factors[i] * factors[j]))
            heat[i, j] = heat[j, i] = at_least(entry, 0) if i == j else entry
        for state in self._slack:
            place = self._names.index(state)
            heat[place, place] = symbol(f"slack {state}")
        return heat

    def _covariance_rate(self, covariance: Any) -> Any:
        pulled = self._slopes[:, : self._own] @ covariance[: self._own]
        return pulled + pulled.T + self._heat

    def _runge_kutta(self) -> tuple[Routine, Routine, list[Routine]]:
        """The routines that advance all moments and the means alone. There is no series."""
        rates = self._flat(self._drift, self._covariance_rate(self._covariance))
        self.is_staged = len(ordered(rates)) > _MOST_TO_UNROLL
        advance = self._stage(rates) if self.is_staged else self._whole_step(rates)
        return advance, self._whole_step(rates[: self.size]) if self._settles else {}, [{}, {}, {}]

    def _whole_step(self, rates: list[Node]) -> Routine:
        step, slots = timing.STEP * self.system.measurement.phase_length, self._slots[: len(rates)]
        start = probe = result = make_symbols(slots)
        for done, reach, weight in STAGES:
            timed = timing.during_phase(self.system, rates, timing.DONE + done * timing.STEP)
            slopes = np.array(substituted(timed, dict(zip(slots, probe, strict=True))))
            result, probe = result + slopes * (weight * step), start + slopes * (reach * step)
        return dict(zip(slots, result, strict=True))

    def _stage(self, rates: list[Node]) -> Routine:
        """The routine for any of the four Runge-Kutta stages. The last has no reach."""
        rates = timing.during_phase(self.system, rates, timing.DONE)
        step = timing.STEP * self.system.measurement.phase_length
        stage: dict[str, Node] = {}
        for slot, rate in zip(self._slots, rates, strict=True):
            if rate is not ZERO:
                base = if_less(0, timing.FIRST, symbol(slot), symbol(f"base of {slot}"))
                result = if_less(0, timing.FIRST, symbol(slot), symbol(f"sum of {slot}"))
                result += timing.WEIGHT * step * rate
                probe = if_less(0, timing.REACH, base + timing.REACH * step * rate, result)
                stage |= {slot: probe, f"base of {slot}": base, f"sum of {slot}": result}
        return stage

    def _exact_step(self) -> tuple[Routine, Routine, list[Routine]]:
        """The routines that apply m → flow·m + shift and P → flow·P·flowᵀ + gain, and make them.

        Independent parts of the equation have no entries in common, and so cost no more than apart.
        """
        direct = np.not_equal(self._slopes, ZERO)
        within = np.linalg.matrix_power(np.eye(self.size, dtype=bool) | direct, self.size)
        identity = np.where(np.eye(self.size, dtype=bool), ONE, ZERO)
        entries = [[f"flow {i} {j}" for j in range(self.size)] for i in range(self.size)]
        flow = np.where(direct @ within, make_symbols(entries), identity)
        shift = make_symbols([f"shift {i}" for i in range(self.size)])
        heated = within @ np.not_equal(self._heat, ZERO) @ within.T
        gain = np.where(heated, _symmetric("gain", self.size), ZERO)
        slots = [*flow.flat, *self._flat(shift, gain)]

        def assign(new_flow: Any, new_shift: Any, new_gain: Any) -> Routine:
            pairs = zip(slots, [*new_flow.flat, *self._flat(new_shift, new_gain)], strict=True)
            return {slot.name: node for slot, node in pairs if slot.name}

        offset = np.array(substituted(list(self._drift), dict.fromkeys(self._names, 0.0)))
        carry = self._assign(flow @ self._mean + shift, flow @ self._covariance @ flow.T + gain)
        carry_mean = {name: carry[name] for name in self._names if name in carry and self._settles}
        clear = assign(identity, shift * ZERO, gain * ZERO)
        # Entries that are always 0 or 1 have no slot, and are 0 in every term but the first.
        term = np.where(direct @ within, flow, identity * timing.FIRST)
        pulled = self._slopes @ gain
        next_term = assign(
            self._slopes @ term * timing.STEP,
            (self._slopes @ shift + offset * timing.FIRST) * timing.STEP,
            (pulled + pulled.T + self._heat * timing.FIRST) * timing.STEP,
        )
        double = assign(flow @ flow, flow @ shift + shift, flow @ gain @ flow.T + gain)
        return carry, carry_mean, [clear, next_term, double]

    def _remember(self) -> Routine:
        if not self._extras.remembers:
            return {}
        source = [*range(self.size - self._own), *range(self._own)]
        return self._assign(self._mean[source], self._covariance[np.ix_(source, source)])

    def _open_shutter(self) -> Routine:
        cleared = set(self.system.measurement.shutter_states)
        kept = np.array([ZERO if name in cleared else ONE for name in self._names])
        return self._assign(self._mean * kept, self._covariance * np.outer(kept, kept))

    def _updates(self, column: int, shown: Node) -> list[Routine]:
        """The routines that condition on one value: all moments, the means alone, and at a rail.

        They take the mean, the mean slope and the mean curvature of what the column shows.
        """
        covariance, measurement = self._covariance, self.system.measurement
        expected, noise = self._gaussian.mean(shown), measurement.squared_scale(column)
        slope = jacobian([expected], self._names)[0]
        link = covariance @ slope
        spread = slope @ link
        if not (self.system.is_affine(self.system.observations[column]) or measurement.exposed):
            bent = jacobian(list(slope), self._names) @ covariance
            spread += 0.5 * total((bent * bent.T).flat)
        innovation = timing.VALUE - expected
        if period := self.system.periods[column]:
            innovation -= period * rounded(innovation / period)

        def conditioned(law: laws.Update) -> Routine:
            updated = covariance - np.outer(link * law.sharpness, link)
            if (
                shown.name
            ):  # for a state seen as it is, this form cannot lose the variance to rounding
                i = self._names.index(shown.name)
                updated[i] = updated[:, i] = link * law.kept
            scored = (innovation, law.variance, law.density, law.tail)
            return {
                **{
                    slot: node
                    for slot, node in zip(_SCORED, scored, strict=True)
                    if node is not ZERO
                },
                **self._assign(self._mean + link * law.pull, updated),
            }

        if measurement.is_gaussian:
            update = conditioned(laws.gaussian(innovation, spread, noise))
        else:
            law = laws.student(innovation, spread, noise, self._extras.gives_tails)
            at_jump = laws.gaussian_in_full(innovation, spread, noise, self._extras.gives_tails)
            either = (
                if_less(0, symbol(f"jump {column}"), *two) for two in zip(at_jump, law, strict=True)
            )
            update = conditioned(laws.Update(*either))
        of_mean: Routine = {}
        if self._settles:
            gains = {
                f"gain {column} of {name}": ratio
                for name, ratio in zip(self._names, link / (spread + noise), strict=True)
            }
            update = {**update, **gains, f"variance {column}": spread + noise}
            moved = self._mean + make_symbols(list(gains)) * (innovation * timing.SIDE)
            of_mean = dict(zip(_SCORED, (innovation, symbol(f"variance {column}")), strict=False))
            of_mean |= dict(zip(self._names, moved, strict=True))
        if not self._extras.has_rails:
            return [update, of_mean, {}]
        return [update, of_mean, conditioned(laws.censored(innovation, spread, noise, timing.SIDE))]


def unpacked(moments: Array) -> tuple[Array, Array]:
    """The means and the covariances in each row of a filter's moments."""
    size = (math.isqrt(8 * moments.shape[1] + 9) - 3) // 2
    covariances = np.empty((len(moments), size, size))
    if len(moments):
        rows, columns = np.triu_indices(size)
        covariances[:, rows, columns] = covariances[:, columns, rows] = moments[:, size:]
    return moments[:, :size], covariances


def filter_program(system: System, extras: Extras) -> FilterProgram:
    return _compiled(system.form, extras)


_compiled = functools.lru_cache(maxsize=256)(FilterProgram)


def _symmetric(name: str, size: int) -> Any:
    pairs = [[sorted((i, j)) for j in range(size)] for i in range(size)]
    return make_symbols([[f"{name} {i} {j}" for i, j in row] for row in pairs])
