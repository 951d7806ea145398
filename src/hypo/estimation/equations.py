"""Fit any equation by the likelihood of a Gaussian filter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.equations.system import System
from hypo.errors import HypoError
from hypo.estimation import stages
from hypo.estimation.optimiser import MOST_SUBSTEPS, Gradient, Likelihood, maximise
from hypo.estimation.results import Estimate
from hypo.estimation.starts import Starts
from hypo.estimation.summaries import ColumnSummary
from hypo.estimation.uncertainty import Uncertainty, level_of
from hypo.estimation.unknowns import (
    Constraints,
    Unknowns,
    interchangeable,
    shapes_noise_only,
    sign_is_free,
)
from hypo.kernels.graph import ZERO
from hypo.models.inputs import Between
from hypo.models.observations import Observations, filter_pass
from hypo.models.recording import Recording
from hypo.models.state_space import EquationModel

_LARGEST_PILOT, _PIECES = 2**14, 4
_SEARCH_SUBSTEPS = 32
_CLOSE, _SAME = 10.0, 0.5  # differences in log-likelihood that leave a rival in, and that are none
_MOST_LINKED_STATES = 4  # whose correlations at a start are fitted


@dataclass(frozen=True)
class EquationEstimates:
    """`estimates` and the `covariance` have the parameters, each column's noise and the exposure.

    The errors are NaN if the fit did not converge, and inf for what is `unidentified`. The
    `whole_covariance` keeps its huge entries, since a ratio of such parameters may be well known.
    """

    model: EquationModel
    estimates: Mapping[str, Estimate]
    covariance: Array
    whole_covariance: Array
    fitted: tuple[str, ...]
    log_likelihood: float
    residuals: Array
    converged: bool
    too_stiff: bool
    unidentified: tuple[str, ...]
    at_bounds: tuple[str, ...]


class _Candidate(NamedTuple):
    """A whole point of the `Unknowns`, and how the search for it ended."""

    point: Array
    scales: Array
    between: Between
    log_likelihood: float = -math.inf
    gradient: Gradient | None = None
    converged: bool = False


@np.errstate(all="ignore")  # a wild start may overflow, and is then passed over
def estimate_equation(
    system: System, recording: Recording, constraints: Constraints, betweens: Sequence[Between]
) -> EquationEstimates:
    """Of the `betweens`, which are courses for the inputs, the likeliest is taken."""
    return _Search(system, recording, constraints, betweens).run()


class _Search:
    """Many starts on a small sample, the best few on larger ones, and the best on all the data."""

    def __init__(
        self, system: System, recording: Recording, known: Constraints, betweens: Sequence[Between]
    ) -> None:
        self.system, self.recording, self.drops_noise = system, recording, known.noise == "auto"
        self.unknowns = Unknowns(system, known, recording.spacing)
        self.whole = {between: Observations.of(system, recording, between) for between in betweens}
        self.first = betweens[0]
        data = self.whole[self.first]
        self._check(data)
        self.columns = [ColumnSummary(data, c) for c in range(len(system.observed))]
        memory = max(column.memory for column in self.columns) / data.spacing
        pilot = np.clip(40 * memory, stages.SMALLEST_PILOT, _LARGEST_PILOT)
        pilot *= min(8, len(data.values) / data.counts.min())  # a column may be seldom filled
        self.sizes = stages.sample_sizes(len(data.values), int(pilot))
        self.samples: dict[tuple[Between, int], Observations] = {}

    def run(self) -> EquationEstimates:
        free, pilot = self.unknowns.free, self.sizes[0]
        candidates = [self._refined(self._in_order(found)) for found in self._from_many_starts()]
        candidates += [
            self._climb(candidates[0]._replace(between=between), pilot, free)
            for between in list(self.whole)[1:]
        ]
        for size in self.sizes[1:-1]:
            candidates = [self._climb(found, size, free) for found in _contenders(candidates)]
        finished = []
        for found in _contenders(candidates):
            substeps = self._enough_substeps(found)
            finished.append(self._climb_whole(found, self.whole[found.between], free, substeps))
        if not (finished := _contenders(finished)):
            raise HypoError(_BREAKDOWN)
        best, data = finished[0], self.whole[finished[0].between]
        if stages.starts_are_many(data) and not any(self.system.periods):
            best, data, free = self._with_common_start(best, data)
        return self._result(finished[0], self._without_needless_noise(best, data, free), data, free)

    def _check(self, data: Observations) -> None:
        unknowns, count = self.unknowns, int(self.unknowns.free.sum())
        if data.counts.sum() < (least := 2 * count + 4) or data.counts.min() < 2:
            raise HypoError(
                f"Only {data.counts.min()} values of a column follow enough others in their track, "
                f"with no gap in any input. This fit needs {least} in all."
            )
        noises = range(unknowns.size)[unknowns.noises]
        if self.system.is_deterministic and any(unknowns.fix.get(place) == 0 for place in noises):
            raise HypoError(
                "With no xi and no measurement noise, the data would have to obey the equation "
                "exactly. Add a term such as s*xi, or allow for --noise."
            )

    def _sample(self, between: Between, size: int) -> Observations:
        if (between, size) not in self.samples:
            self.samples[between, size] = self.whole[between].sample(size, _PIECES)
        return self.samples[between, size]

    def _likelihood(self, at: _Candidate, data: Observations, free: Mask) -> Likelihood:
        unknowns = self.unknowns

        def settings_of(moved: Array) -> Array:
            points = np.tile(at.point, (len(moved), 1))
            points[:, free] = moved
            return unknowns.settings(points)

        bounds = unknowns.lower[free], unknowns.upper[free]
        return Likelihood(data, settings_of, *bounds, at.scales[free], unknowns.variances[free])

    def _maximised(
        self, start: _Candidate, likelihood: Likelihood, free: Mask, tolerance: float, rival: float
    ) -> _Candidate:
        near = start.gradient
        if near and len(near.point) != free.sum():
            near = near._replace(differences=1e-6 * likelihood.scales)
        optimum = maximise(likelihood, start.point[free], tolerance, near, rival)
        point = start.point.copy()
        point[free] = optimum.point
        return _Candidate(point, start.scales, start.between, *optimum[1:])

    def _climb(
        self, start: _Candidate, size: int, free: Mask, rival: float = -math.inf
    ) -> _Candidate:
        likelihood = self._likelihood(start, self._sample(start.between, size), free)
        # Noise takes several steps to reach an observed state through hidden ones.
        least = 2 if self.system.hidden else 1
        likelihood = replace(likelihood, substeps=least, most_substeps=_SEARCH_SUBSTEPS)
        return self._maximised(start, likelihood, free, stages.PILOT_TOLERANCE, rival)

    def _climb_whole(
        self, start: _Candidate, data: Observations, free: Mask, substeps: int
    ) -> _Candidate:
        likelihood = replace(self._likelihood(start, data, free), substeps=substeps)
        found = self._maximised(start, likelihood, free, stages.TOLERANCE, -math.inf)
        if found.log_likelihood == -math.inf:  # what suits a sample need not survive an outlier
            noisier = start.point.copy()
            spreads = np.array([column.spread for column in self.columns])
            noisier[self.unknowns.noises] = (spreads / 3) ** 2
            start = start._replace(point=np.where(free, noisier, start.point))
            found = self._maximised(start, likelihood, free, stages.TOLERANCE, -math.inf)
        return found

    def _from_many_starts(self) -> list[_Candidate]:
        """Until the best maximum has been found again, and enough others have been tried."""
        free, hard = self._with_slack(), bool(self.system.hidden)
        starts = Starts(self.unknowns, self.whole[self.first], self.columns)
        pilot = self._sample(self.first, self.sizes[0])
        found: list[_Candidate] = []
        fewest, repeats = (6, 3) if hard else (3, 2)
        for _ in range(3 if hard or starts.has_drives else 1):
            for start in starts.best(pilot, blocks=3 if hard or starts.has_drives else 1):
                best = max((c.log_likelihood for c in found), default=-math.inf)
                leaders = _contenders(found)
                alike = sum(_are_alike(leader, other) for leader in leaders[:1] for other in found)
                if len(found) >= fewest and alike >= repeats:
                    return leaders
                begun = _Candidate(start.point, start.scales, self.first)
                found.append(self._climb(begun, self.sizes[0], free, best - _CLOSE))
        if not (found := _contenders(found)):
            raise HypoError(_BREAKDOWN)
        return found

    def _in_order(self, found: _Candidate) -> _Candidate:
        """Of two parameters that can swap values, the one that is written first is the smaller."""
        unknowns, names, point = self.unknowns, self.system.parameters, found.point.copy()
        told = (*unknowns.fix, *unknowns.guess, *unknowns.bounded)
        pairs = interchangeable(self.system, [n for p, n in enumerate(names) if p not in told])
        for places in ([names.index(name) for name in pair] for pair in pairs):
            if np.diff(unknowns.values(point)[places]) < 0:
                point[places] = point[places[::-1]]
        if np.array_equal(point, found.point):
            return found
        swapped = found._replace(point=point, gradient=None)
        return self._climb(swapped, self.sizes[0], self._with_slack())

    def _refined(self, found: _Candidate) -> _Candidate:
        """With hidden states that start where they were seen to go, and with no slack."""
        unknowns, system, pilot = self.unknowns, self.system, self.sizes[0]
        if system.hidden and found.gradient:
            data, point = self._sample(found.between, pilot), found.point.copy()
            rows = np.flatnonzero(data.scored.any(axis=1))
            means, variances = self._filtered(found, data, rows)
            for i in map(system.states.index, system.hidden):
                point[unknowns.start_means][i] = means[:, i].mean()
                point[unknowns.start_variances][i] = 2 * (
                    means[:, i].var() + variances[:, i].mean()
                )
            moved = self._climb(found._replace(point=point), pilot, self._with_slack())
            found = moved if moved.log_likelihood > found.log_likelihood - 10 * _CLOSE else found
        for factor in (1e-2, 1e-2, 1e-2, 0) if system.is_deterministic else ():
            point = found.point.copy()
            point[unknowns.slack] *= factor
            least = np.where(unknowns.free, 1e-4 * found.scales, 0)[unknowns.noises]
            point[unknowns.noises] = np.maximum(point[unknowns.noises], least)
            found = self._climb(found._replace(point=point), pilot, unknowns.free)
        return found

    def _with_slack(self) -> Mask:
        free = self.unknowns.free.copy()
        free[self.unknowns.slack] = True
        return free

    def _filtered(self, at: _Candidate, data: Observations, rows: Indices) -> tuple[Array, Array]:
        assert at.gradient
        settings, own = self.unknowns.settings(at.point[None]), len(self.system.states)
        found = filter_pass(data, settings, at.gradient.substeps, rows=rows)
        return found.means[:, :own], np.einsum("nii->ni", found.covariances)[:, :own].clip(0)

    def _enough_substeps(self, found: _Candidate) -> int:
        assert found.gradient
        sample = self._sample(found.between, self.sizes[-2:][0])
        likelihood = self._likelihood(found, sample, self.unknowns.free)
        return stages.enough_substeps(likelihood, found.gradient, self.whole[found.between])

    def _with_common_start(
        self, found: _Candidate, data: Observations
    ) -> tuple[_Candidate, Observations, Mask]:
        unknowns, point, scales = self.unknowns, found.point.copy(), found.scales.copy()
        assert found.gradient
        means, variances = self._filtered(found, data, np.flatnonzero(data.scored.any(axis=1)))
        spreads = np.sqrt(means.var(axis=0) + variances.mean(axis=0)) + 1e-150
        point[unknowns.start_means], scales[unknowns.start_means] = means.mean(axis=0), spreads
        point[unknowns.start_variances] = scales[unknowns.start_variances] = spreads**2
        rows, columns = np.tril_indices(len(spreads), -1)
        scales[unknowns.start_links] = spreads[rows] / spreads[columns]
        free = unknowns.free.copy()
        free[unknowns.start_means] = free[unknowns.start_variances] = True
        free[unknowns.start_links] = len(spreads) <= _MOST_LINKED_STATES
        common = replace(data, common_start=True, unscored=0)
        start = found._replace(point=point, scales=scales)
        moved = self._climb_whole(start, common, free, found.gradient.substeps)
        return (moved, common, free) if moved.converged else (found, data, unknowns.free)

    def _without_needless_noise(
        self, found: _Candidate, data: Observations, free: Mask
    ) -> _Candidate:
        """By AIC. The gradient still has every noise, so the errors allow for those dropped."""
        assert found.gradient
        if not (self.drops_noise and found.converged) or self.system.is_deterministic:
            return found
        errors = np.zeros(len(free))
        errors[free] = Uncertainty.of(found.gradient).errors
        weak = np.zeros(len(free), bool)
        weak[self.unknowns.noises] = True
        weak &= free & (found.point < 2 * errors) & (self.unknowns.lower == 0)
        if not np.any(found.point[weak]):
            return found
        start = found._replace(point=np.where(weak, 0, found.point))
        likelihood = replace(self._likelihood(start, data, free), substeps=found.gradient.substeps)
        held = replace(likelihood, upper=np.where(weak[free], 0, likelihood.upper))
        clean = self._maximised(start, held, free, stages.TOLERANCE, -math.inf)
        kept = clean.converged and clean.log_likelihood + weak.sum() > found.log_likelihood
        return clean if kept else found

    def _result(
        self, own_starts: _Candidate, best: _Candidate, data: Observations, free: Mask
    ) -> EquationEstimates:
        """A model is used on other tracks too, so it keeps the wide law of `own_starts`."""
        unknowns, gradient, names = self.unknowns, best.gradient, self.unknowns.names
        assert gradient
        too_stiff = gradient.stable_substeps >= MOST_SUBSTEPS
        converged = best.converged and not too_stiff
        signs = self._positive_noise(unknowns.values(best.point))
        values = signs * unknowns.values(best.point)
        for place, value in unknowns.fix.items():
            values[place] = value
        uncertainty, places = Uncertainty.of(gradient), np.flatnonzero(free)
        slopes = np.zeros((len(names), len(places)))
        lost = uncertainty.unidentified(best.point[free])
        for i, place in enumerate(places[places < len(names)]):
            coordinate, error = best.point[place], uncertainty.errors[i]
            if unknowns.powers[place] == 2:
                slopes[place, i] = level_of(Estimate(coordinate, error)).se / error
            else:
                slopes[place, i] = -(values[place] ** 2) if unknowns.powers[place] < 0 else 1
        slopes *= signs[: len(names), None]
        with np.errstate(all="ignore"):
            covariance = slopes @ uncertainty.covariance @ slopes.T
        whole_covariance = covariance.copy()
        unidentified = [p for p in places[lost] if p < len(names)] if converged else []
        covariance[unidentified] = covariance[:, unidentified] = np.nan
        covariance[unidentified, unidentified] = np.inf
        if not converged:
            covariance[np.ix_(free[: len(names)], free[: len(names)])] = np.nan
        errors = np.sqrt(np.diag(covariance))

        found = filter_pass(
            replace(data, unscored=self.whole[best.between].unscored)
            if data.common_start
            else data,
            unknowns.settings(best.point[None]),
            gradient.substeps,
            residuals=True,
        )
        shown = map(self.system.column_of, self.system.states)
        model = EquationModel(
            self.system,
            dict(zip(self.system.parameters, values[unknowns.parameters].tolist(), strict=True)),
            tuple(values[unknowns.noises].tolist()),
            data.spacing,
            data.spacing / gradient.substeps,
            tuple(own_starts.point[unknowns.start_means].tolist()),
            tuple(own_starts.point[unknowns.start_variances].tolist()),
            float(values[unknowns.exposure][0]),
            best.between,
            self.recording.sources,
            tuple(0.0 if c is None else self.columns[c].mean for c in shown),
        )
        ends = np.array([unknowns.lower, unknowns.upper])
        return EquationEstimates(
            model,
            dict(zip(names, map(Estimate, values.tolist(), errors.tolist()), strict=False)),
            covariance,
            whole_covariance,
            tuple(names[place] for place in places if place < len(names)),
            float(found.log_likelihoods[0]),
            found.residuals,
            converged,
            too_stiff,
            tuple(names[place] for place in unidentified),
            tuple(names[p] for p in unknowns.bounded if free[p] and best.point[p] in ends[:, p]),
        )

    def _positive_noise(self, values: Array) -> Array:
        """Signs that make the first factor of each noise positive, where that changes nothing."""
        system, unknowns, signs = self.system, self.unknowns, np.ones(len(values))
        for factors in system.diffusion.T:
            used = {name for factor in factors if factor is not ZERO for name in factor.symbols}
            places = [
                place
                for place, name in enumerate(system.parameters)
                if name in used and shapes_noise_only(system, name) and unknowns.powers[place] != 2
            ]
            names = [system.parameters[place] for place in places]
            constrained = any(place in (*unknowns.fix, *unknowns.bounded) for place in places)
            if places and values[places[0]] < 0 and not constrained and sign_is_free(system, names):
                signs[places] = -1
        return signs


_BREAKDOWN = (
    "The filter breaks down on these data with this equation. Check that noise reaches each "
    "observed state or that measurement --noise is allowed, look for outliers, or give a --guess."
)


def _are_alike(first: _Candidate, second: _Candidate) -> bool:
    """As likely, as a mirror image is, or as near as other steps and starts leave one maximum."""
    if first.between != second.between or not (first.gradient and second.gradient):
        return False
    apart = first.gradient.point - second.gradient.point
    is_near = apart @ first.gradient.fisher @ apart < 4 and second.converged
    return is_near or abs(first.log_likelihood - second.log_likelihood) < _SAME


def _contenders(found: Sequence[_Candidate]) -> list[_Candidate]:
    """The best, and a few other maxima that more data might prefer."""
    kept: list[_Candidate] = []
    # Of two that are alike, one that converged is the better.
    for candidate in sorted(found, key=lambda c: -c.log_likelihood - _SAME * c.converged):
        height = candidate.log_likelihood
        repeated = any(_are_alike(other, candidate) for other in kept)
        if height > (kept[0].log_likelihood - _CLOSE if kept else -math.inf) and not repeated:
            kept.append(candidate)
    return kept[:3]
