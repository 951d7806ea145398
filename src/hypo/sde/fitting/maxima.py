"""Find the highest maximum of an equation's likelihood.

Many starts are tried on a small sample, the best few on larger ones, and the best on all the data.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Mask
from hypo.errors import HypoError
from hypo.sde.equations.symmetries import find_interchangeable
from hypo.sde.filtering import work_done
from hypo.sde.fitting import stages
from hypo.sde.fitting.optimiser import Gradient, Likelihood, Optimum, Uncertainty, maximise
from hypo.sde.fitting.starts import Starts
from hypo.sde.fitting.summaries import ColumnSummary
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.observations import Observations
from hypo.sde.parameters import SystemParameters, WarmStart

_LARGEST_PILOT = 2**14  # rows
_PIECES = 4  # of a sample
_SEARCH_SUBSTEPS = 32
_ROUGH_SUBSTEPS = 12
_ROUGH_ITERATIONS = 20
_ROUGH_WORK = 8e9  # vector operations of the filter
_START_WORK = 8e9  # of those, after which a converged maximum need not be found again
_CLOSE = 10.0  # a difference in log-likelihood that leaves a rival in
_SAME = 0.5  # and one that is as good as none
_MOST_CONTENDERS = 3
_DIFFUSE = 1e3  # times its variance over the data, with which a baseline starts
_BREAKDOWN = (
    "The Kalman filter breaks down on these data with this equation. Check that noise reaches "
    "each observed state or that measurement --noise is allowed, look for outliers, or give a "
    "--guess."
)


class _Effort(NamedTuple):
    """How long to go on trying starts. `repeats` is how often the best maximum must be found."""

    fewest_starts: int
    repeats: int
    rounds: int
    blocks: int


_EASY = _Effort(fewest_starts=3, repeats=2, rounds=2, blocks=1)
_HARD = _Effort(fewest_starts=6, repeats=3, rounds=3, blocks=3)


class Candidate(NamedTuple):
    """A whole point of the parameters, with the optimum of its free part in a likelihood."""

    point: Array
    scales: Array
    between: Between
    likelihood: Likelihood
    optimum: Optimum

    @property
    def log_likelihood(self) -> float:
        return self.optimum.log_likelihood


class Search:
    """A search for the highest maximum, from small samples up to the `whole` data.

    `whole` has the data for each course that the inputs may take between their samples.
    With `warm` starts no others are tried. A rough search ends sooner, and takes fewer steps.
    """

    def __init__(
        self,
        parameters: SystemParameters,
        whole: dict[Between, Observations],
        warm: Sequence[WarmStart] = (),
        is_rough: bool = False,
    ) -> None:
        self.parameters = parameters
        self._system = parameters.system
        self._whole = whole
        self._warm = warm
        self._is_rough = is_rough
        is_quick = self._system.is_linear and self._system.measurement.is_gaussian
        allowed = _ROUGH_WORK * (3 if is_quick else 1)  # its operations take less time
        self._deadline = work_done() + allowed if warm else math.inf
        self._first_between, data = next(iter(whole.items()))
        _check_usable(parameters, data)
        self.columns = [ColumnSummary(data, c) for c in range(len(self._system.observed))]
        self._sizes = stages.sample_sizes(len(data.values), self._pilot_size(data))
        self._samples: dict[tuple[Between, int], Observations] = {}
        self._with_slack = parameters.free.copy()
        self._with_slack[parameters.layout.slack] = True

    def best(self) -> Candidate:
        found = self._from_many_starts()
        # A sample too small to show every parameter can leave them where more data find no slope.
        can_grow = not self._pilot_is_whole and self._sizes[0] < _LARGEST_PILOT
        if not self._warm and can_grow and self._needs_more_rows(found[0]):
            self._sizes = stages.sample_sizes(self._sizes[-1], _LARGEST_PILOT)
            found = self._from_many_starts()
        free = self.parameters.free
        found = [self._without_slack(self._with_hidden_starts(self._in_order(f))) for f in found]
        for between in list(self._whole)[1:]:
            other = found[0]._replace(between=between)
            found.append(self._refitted(other, other.point, self._sizes[0], free))
        for size in self._sizes[1:-1]:
            found = [self._refitted(each, each.point, size, free) for each in _contenders(found)]
        finalists = _contenders(found)
        if self._is_rough:
            finalists = finalists[:1]
        return _contenders([self._on_all_data(each) for each in finalists])[0]

    @np.errstate(all="ignore")
    def unidentified_by_form(self, found: Candidate) -> Mask:
        """The free parameters that only the assumed start of a hidden state tells apart."""
        parameters = self.parameters
        count = int(parameters.free.sum())
        hidden = np.isin(self._system.states, self._system.hidden)
        if not hidden.any():
            return np.zeros(count, bool)
        free = parameters.free.copy()
        free[parameters.layout.start_means] = free[parameters.layout.start_variances] = hidden
        scales = found.scales.copy()
        scales[parameters.layout.start_variances] = found.point[parameters.layout.start_variances]
        scales[parameters.layout.start_means] = np.sqrt(scales[parameters.layout.start_variances])
        sample = self._sample(found.between, self._sizes[0])
        likelihood = self._likelihood(found.point, scales, sample, free)
        substeps = found.optimum.gradient.substeps
        gradient = replace(likelihood, substeps=substeps).gradient(found.point[free])
        if gradient.log_likelihood == -math.inf:
            return np.zeros(count, bool)
        uncertainty = Uncertainty.of(gradient)
        return uncertainty.unidentified(gradient.point, count) & uncertainty.singular[:count]

    def model_at(self, values: Array, found: Candidate, sources: tuple[str, ...]) -> EquationModel:
        system, layout, spacing = self._system, self.parameters.layout, self.parameters.spacing
        shown = map(system.column_of, system.states)
        return EquationModel(
            system.measured(
                noise=tuple(values[layout.noises].tolist()),
                exposure=float(values[layout.exposure]),
                degrees=float(values[layout.degrees].min(initial=math.inf)),
            ),
            parameters=layout.parameters_in(values),
            spacing=spacing,
            dt=spacing / found.optimum.gradient.substeps,
            start_means=tuple(values[layout.start_means].tolist()),
            start_variances=tuple(values[layout.start_variances].tolist()),
            between=found.between,
            sources=sources,
            centres=tuple(0.0 if c is None else self.columns[c].mean for c in shown),
        )

    def _needs_more_rows(self, found: Candidate) -> bool:
        optimum, parameters = found.optimum, self.parameters
        lost = Uncertainty.of(optimum.gradient).unidentified(optimum.point, len(optimum.point))
        least = parameters.least_rows(parameters.named(parameters.values(found.point)))
        return not optimum.converged or bool(lost.any()) or least > self._sizes[0]

    def _pilot_size(self, data: Observations) -> int:
        if len(self._warm) > 1:
            return _LARGEST_PILOT // 2
        if self._warm:
            return self.parameters.least_rows(self._warm[0].values) or 3 * _LARGEST_PILOT
        memory = max(column.memory for column in self.columns) / data.spacing
        size = np.clip(40 * memory, stages.SMALLEST_PILOT, _LARGEST_PILOT)
        size *= min(8, len(data.values) / data.counts.min())  # a column may be seldom filled
        return int(size)

    @property
    def _pilot_is_whole(self) -> bool:
        return len(self._sizes) == 1

    def _likelihood(self, held: Array, scales: Array, data: Observations, free: Mask) -> Likelihood:
        parameters = self.parameters

        likelihood = Likelihood(
            data,
            functools.partial(_settings_of, parameters, held, free),
            lower=parameters.lower[free],
            upper=parameters.upper[free],
            scales=scales[free],
            variances=parameters.variances[free],
        )
        if not self._is_rough:
            return likelihood
        return replace(
            likelihood,
            most_substeps=_ROUGH_SUBSTEPS,
            most_iterations=_ROUGH_ITERATIONS,
            deadline=self._deadline,
        )

    def _sample(self, between: Between, size: int) -> Observations:
        if (between, size) not in self._samples:
            self._samples[between, size] = self._whole[between].sample(size, _PIECES)
        return self._samples[between, size]

    def _on_sample(
        self,
        start: Array,
        scales: Array,
        between: Between,
        size: int,
        free: Mask,
        near: Gradient | None = None,
        rival: float = -math.inf,
        known: Optimum | None = None,
    ) -> Candidate:
        likelihood = self._likelihood(start, scales, self._sample(between, size), free)
        # Noise takes several steps to reach an observed state through hidden ones.
        least = 2 if self._system.hidden else 1
        most = min(likelihood.most_substeps, _SEARCH_SUBSTEPS)
        likelihood = replace(likelihood, substeps=least, most_substeps=most)
        optimum = maximise(likelihood, start[free], stages.PILOT_TOLERANCE, near, rival, known)
        point = self.parameters.filled(start, optimum.point, free)
        return Candidate(point, scales, between, likelihood, optimum)

    def _on_pilot(
        self, start: Array, scales: Array, rival: float = -math.inf, known: Optimum | None = None
    ) -> Candidate:
        between, size = self._first_between, self._sizes[0]
        return self._on_sample(
            start, scales, between, size, self._with_slack, rival=rival, known=known
        )

    def _refitted(self, found: Candidate, start: Array, size: int, free: Mask) -> Candidate:
        near = found.optimum.gradient if len(found.optimum.point) == free.sum() else None
        return self._on_sample(start, found.scales, found.between, size, free, near)

    def _on_all_data(self, found: Candidate) -> Candidate:
        if self._is_rough and self._pilot_is_whole and not found.optimum.converged:
            return found
        whole = self._whole[found.between]
        free = self.parameters.free
        likelihood = self._likelihood(found.point, found.scales, whole, free)
        pilot = replace(found.likelihood, most_substeps=likelihood.most_substeps)
        slack = 10 if self._is_rough else 1
        substeps = stages.enough_substeps(pilot, found.optimum.gradient, whole, slack)
        likelihood = replace(likelihood, substeps=substeps)
        # With more noise, the filter survives an outlier that the sample lacked.
        noisier = found.point.copy()
        noisier[self.parameters.layout.noises] = [(each.spread / 3) ** 2 for each in self.columns]
        tolerance = stages.PILOT_TOLERANCE if self._is_rough else stages.TOLERANCE
        optimum = stages.maximise_from(likelihood, found.optimum, noisier[free], tolerance)
        point = self.parameters.filled(found.point, optimum.point)
        return found._replace(point=point, likelihood=likelihood, optimum=optimum)

    def _from_many_starts(self) -> list[Candidate]:
        scans = not self._warm or not (self._pilot_is_whole or self._is_rough)
        starts = Starts(self.parameters, self._whole[self._first_between], self.columns, scans)
        found: list[Candidate] = [] if self._warm else self._until_repeated(starts)
        for warm in self._warm:
            start = starts.at(warm)
            highest = max((each.log_likelihood for each in found), default=-math.inf)
            found.append(self._on_pilot(start.point, start.scales, rival=highest - _CLOSE))
        for wave in starts.frequencies:
            best = _contenders(found)[0]
            for point in starts.retuned(best.point, wave):
                # More data only sharpen a frequency that is known already.
                if self._warm and not np.allclose(point, best.point, rtol=0.01, atol=0):
                    continue
                found.append(self._on_pilot(point, best.scales, rival=best.log_likelihood - _CLOSE))
        return _contenders(found)

    def _until_repeated(self, starts: Starts) -> list[Candidate]:
        """Try starts until the best maximum has been found again, and enough others tried."""
        effort = _HARD if self._system.hidden or starts.frequencies else _EASY
        pilot = self._sample(self._first_between, self._sizes[0])
        highest, began = -math.inf, work_done()
        found: list[Candidate] = []
        for _ in range(effort.rounds):
            for start in starts.best(pilot, effort.blocks):
                known = next((f.optimum for f in found if f.log_likelihood == highest), None)
                known = known if known and known.converged else None
                found.append(self._on_pilot(start.point, start.scales, highest - _CLOSE, known))
                highest = max(highest, found[-1].log_likelihood)
                if len(found) >= effort.fewest_starts and highest > -math.inf:
                    leader = _contenders(found)[0]
                    repeats = sum(_are_alike(leader, other) for other in found)
                    patience = 1 if leader.optimum.converged or self._is_rough else 4
                    is_late = work_done() - began > patience * _START_WORK
                    if repeats >= effort.repeats or is_late:
                        return found
        return found

    def _in_order(self, found: Candidate) -> Candidate:
        """The same fit, in which the first of two parameters that can swap is the smaller."""
        parameters, names = self.parameters, self._system.parameters
        constrained = (*parameters.fix, *parameters.guess, *parameters.bounded)
        unconstrained = [name for place, name in enumerate(names) if place not in constrained]
        point = found.point.copy()
        for pair in find_interchangeable(self._system.form, tuple(unconstrained)):
            first, second = map(names.index, pair)
            values = parameters.values(point)
            if values[second] < values[first]:
                point[first], point[second] = point[second], point[first]
        if np.array_equal(point, found.point):
            return found
        return self._on_pilot(point, found.scales)

    def _with_hidden_starts(self, found: Candidate) -> Candidate:
        """The same fit, with hidden states that start where they were seen to go."""
        parameters, system = self.parameters, self._system
        if not system.hidden:
            return found
        hidden = [system.states.index(state) for state in system.hidden]
        means, variances = stages.state_moments(found.likelihood, found.optimum)
        point = found.point.copy()
        point[parameters.layout.start_means][hidden] = means[hidden]
        widths = [_DIFFUSE if state in system.baselines else 2 for state in system.hidden]
        point[parameters.layout.start_variances][hidden] = widths * variances[hidden]
        refitted = self._refitted(found, point, self._sizes[0], self._with_slack)
        return refitted if refitted.log_likelihood > found.log_likelihood - 10 * _CLOSE else found

    def _without_slack(self, found: Candidate) -> Candidate:
        """The same fit without slack, which shrinks in stages that each start the next."""
        if not self._system.is_deterministic:
            return found
        parameters = self.parameters
        for factor in (1e-2, 1e-2, 1e-2, 0):
            point = found.point.copy()
            point[parameters.layout.slack] *= factor
            least = np.where(parameters.free, 1e-4 * found.scales, 0)[parameters.layout.noises]
            point[parameters.layout.noises] = np.maximum(point[parameters.layout.noises], least)
            found = self._refitted(found, point, self._sizes[0], parameters.free)
        return found


def _settings_of(parameters: SystemParameters, held: Array, free: Mask, moved: Array) -> Array:
    points = held[None].repeat(len(moved), axis=0)
    points[:, free] = moved
    return parameters.settings(points)


def _check_usable(parameters: SystemParameters, data: Observations) -> None:
    least = 2 * int(parameters.free.sum()) + 4
    if data.counts.sum() < least or data.counts.min() < 2:
        inputs = ", with no gap in any input" if data.system.inputs else ""
        raise HypoError(
            f"Only {data.counts.min()} points of a column follow enough others in their "
            f"track{inputs}. This fit needs {least} in all."
        )
    lacks_noise = any(parameters.fix.get(place) == 0 for place in parameters.noise_places)
    lacks_noise &= not data.system.measurement.error_bars
    if lacks_noise and not data.system.measurement.is_gaussian:
        raise HypoError(
            "--tails sets the distribution of the measurement noise, and this fit has no such "
            "noise. Allow for --noise, or give an --error-column."
        )
    if data.system.is_deterministic and lacks_noise:
        raise HypoError(
            "With no xi and no measurement noise, "
            "the data would have to obey the equation exactly. "
            "Add a term such as s*xi, or allow for --noise."
        )


def _are_alike(first: Candidate, second: Candidate) -> bool:
    """Whether two are as likely, as mirror images are, or as near as two finds of one maximum."""
    apart = first.optimum.point - second.optimum.point
    is_near = apart @ first.optimum.gradient.fisher @ apart < 4 and second.optimum.converged
    is_as_likely = abs(first.log_likelihood - second.log_likelihood) < _SAME
    return first.between == second.between and bool(is_near or is_as_likely)


def _contenders(found: Sequence[Candidate]) -> list[Candidate]:
    """The best, and a few other maxima that more data might prefer."""

    def merit(candidate: Candidate) -> float:
        """The log-likelihood, with a bonus for convergence that breaks a tie."""
        return candidate.log_likelihood + (_SAME if candidate.optimum.converged else 0)

    kept: list[Candidate] = []
    for candidate in sorted(found, key=merit, reverse=True):
        least = kept[0].log_likelihood - _CLOSE if kept else -math.inf
        is_close = candidate.log_likelihood > least
        if is_close and not any(_are_alike(other, candidate) for other in kept):
            kept.append(candidate)
    if not kept:
        raise HypoError(_BREAKDOWN)
    return kept[:_MOST_CONTENDERS]
