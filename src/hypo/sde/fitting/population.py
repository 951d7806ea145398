"""Parameters that differ between tracks: a mixed model, by adaptive Gauss-Hermite quadrature.

Each varied parameter has an effect in each track, which is its value, or the logarithm of its size
if it keeps its sign. The effects are independent and normal. Their variances are those of REML.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hypo.arrays import Array, Indices
from hypo.errors import HypoError, check_name
from hypo.evaluation.matrices import invert
from hypo.kernels.graph import jacobian, ordered
from hypo.progress import progress
from hypo.sde.equations.measurement import NOISE
from hypo.sde.fitting.effects import Effects, Population
from hypo.sde.fitting.estimates import EquationEstimates, Refit
from hypo.sde.fitting.optimiser import Gradient, TrackGradients, Uncertainty, newton_step

MOST_VARIED = 4
_FEWEST_TRACKS, _MANY_TRACKS = 3, 50
_ITERATIONS, _ROUGH_ITERATIONS = 60, 5
_TOLERANCE = 0.1  # on the remaining step, in standard errors
_LEAST_VARIANCE = 1e-4  # of one track's sampling variance, over the root of their number
_AT_ONCE = 4096  # tracks and nodes in one pass


def fitted_by_track(found: EquationEstimates, names: Sequence[str]) -> EquationEstimates:
    """The fit in which these parameters differ between tracks, from the pooled fit."""
    if found.recording.tracks < _FEWEST_TRACKS:
        raise HypoError(
            f"--vary needs {_FEWEST_TRACKS} tracks or more, and the data have "
            f"{found.recording.tracks}. Give a --track-column, or several as --column."
        )
    with np.errstate(all="ignore"):
        return _MixedModel(found, _effects_of(found, names)).fit()


def _effects_of(found: EquationEstimates, names: Sequence[str]) -> Effects:
    parameters = found.parameters
    system, allowed = parameters.system, parameters.names[: parameters.layout.exposure]
    if NOISE in names and NOISE not in allowed:
        names = [
            own
            for name in names
            for own in (system.measurement.noise_names if name == NOISE else [name])
        ]
    if len(names := list(dict.fromkeys(names))) > MOST_VARIED:
        raise HypoError(f"Up to {MOST_VARIED} parameters can --vary. Give fewer.")
    free, places, signs = np.flatnonzero(parameters.free).tolist(), [], []
    for name in names:
        check_name(name, allowed)
        if (place := allowed.index(name)) not in free:
            raise HypoError(f"{name} is both varied and held fixed. Drop one of the two.")
        places.append(place)
        signs.append(_kept_sign(found, name, place))
        if signs[-1] and not found.values[place]:
            raise HypoError(f"{name} is 0 in the pooled fit, so it cannot --vary. Leave it out.")
    coordinates = np.array([free.index(place) for place in places])
    return Effects(tuple(names), coordinates, parameters.powers[places], np.array(signs, float))


def _kept_sign(found: EquationEstimates, name: str, place: int) -> float:
    """The sign that a rate or a strength keeps in all tracks, or 0 for any other parameter."""
    parameters, system = found.parameters, found.parameters.system
    value, se = found.estimates[name]
    if parameters.powers[place] != 1:
        return math.copysign(1, value)
    if place in parameters.bounded:
        return 1 if parameters.lower[place] >= 0 else -1 if parameters.upper[place] <= 0 else 0
    slopes = jacobian(system.drift, system.states)
    sums = [node for node in ordered(system.drift) if node.operation in ("add", "subtract")]
    is_level = any(argument.name == name for node in sums for argument in node.arguments)
    is_rate = any(name in slope.symbols for slope in slopes.flat) and not is_level
    return math.copysign(1, value) if is_rate and abs(value) > 3 * se else 0


class _Quadratics(NamedTuple):
    """Each track's log-likelihood as a quadratic about a point, which holds its effects."""

    points: Array
    scores: Array
    fishers: Array


class _Posterior(NamedTuple):
    """Each track's effects given its data: their mean and their covariance."""

    means: Array
    covariances: Array


@dataclass
class _MixedModel:
    """The marginal likelihood of the tracks, and its maximisation.

    The unknowns are the pooled coordinates, with the effects' means in the varied places, then the
    effects' slopes on each track's start, and then their variances.
    """

    found: EquationEstimates
    effects: Effects

    def __post_init__(self) -> None:
        likelihood = self.found.likelihood
        self.size, self.varied = len(self.found.optimum.point), self.effects.coordinates
        self.tracks, count = len(likelihood.data.track_starts), len(self.varied)
        self.covariates = _covariates(self.found)
        # How each track's coordinates and mean effects follow from the leading unknowns.
        self.design = np.zeros(
            (self.tracks, self.size, self.size + self.covariates.shape[1] * count)
        )
        self.design[:, :, : self.size] = np.eye(self.size)
        for n, place in enumerate(self.varied):
            self.design[:, place, self.size + n :: count] = self.covariates
        roots, weights = np.polynomial.hermite_e.hermegauss(5 if count == 1 else 3)
        self.nodes = np.array(list(itertools.product(roots, repeat=count)))
        weights = np.prod(list(itertools.product(weights, repeat=count)), axis=1)
        self.log_weights = np.log(weights / weights.sum()) + (self.nodes**2).sum(axis=1) / 2

    def fit(self) -> EquationEstimates:
        found, varied, fixed = self.found, self.varied, self.design.shape[2]
        start = found.optimum.point.copy()
        start[varied] = self.effects.of_coordinates(start[varied])
        local = self._evaluated(np.tile(start, (self.tracks, 1, 1)))[0]
        within = 1 / local.fishers[:, varied, varied].mean(axis=0)
        least = _LEAST_VARIANCE * within / math.sqrt(self.tracks)
        point = np.concatenate(
            [
                start,
                np.zeros(fixed - self.size),
                np.minimum(within, np.where(self.effects.signs, 0.1, np.inf)),
            ]
        )
        lower = np.concatenate([found.likelihood.lower, np.full(fixed - self.size, -np.inf), least])
        upper = np.append(found.likelihood.upper, np.full(len(point) - self.size, np.inf))
        lower[varied], upper[varied] = -np.inf, np.inf

        converged, pace, last = False, 1.0, np.zeros(len(point))
        for iteration in progress(iter(range(_ITERATIONS)), "Fitting the tracks", "steps"):
            posterior = self._gaussian_posterior(local, point)
            is_rough = iteration < _ROUGH_ITERATIONS
            local, posterior, scores, log_likelihood = self._integrated(point, posterior, is_rough)
            information, restriction = self._information(local, point)
            score = scores.sum(axis=0) + restriction
            if not np.isfinite(score + information).all():
                raise HypoError(
                    "The Kalman filter breaks down on some track with --vary. Vary fewer "
                    "parameters."
                )
            here = Gradient(
                point, log_likelihood, score, information, scores.T @ scores, 0, 0, point
            )
            floors = np.append(lower[:fixed], np.maximum(least, point[fixed:] / 10))
            step = newton_step(here, information, floors, upper)
            is_falling = np.any(point[fixed:] + step[fixed:] < 0.11 * point[fixed:])
            converged = bool(step @ information @ step < _TOLERANCE**2) and not (
                is_rough or is_falling
            )
            if converged:
                break
            # The information is only that of a linear model, so a step may overshoot.
            pace = (
                pace / 1.5
                if not is_rough and step @ information @ last < 0
                else min(1.0, pace * 1.2)
            )
            logs = abs(step[varied][self.effects.signs != 0]).max(initial=0)
            point, last = point + step * min(pace, 0.7 / max(logs, 1e-9)), step
        return self._result(here, posterior, local, converged)

    def _evaluated(self, points: Array) -> tuple[_Quadratics, TrackGradients]:
        """The gradients at points[track, node], and the quadratics about the middle nodes."""
        count, varied = points.shape[1], self.varied
        flat, tracks = points.reshape(-1, self.size), np.arange(self.tracks).repeat(count)
        coordinates, slopes = flat.copy(), np.ones_like(flat)
        coordinates[:, varied], slopes[:, varied] = self.effects.coordinates_at(flat[:, varied])
        likelihood, near = self.found.likelihood, self.found.optimum.gradient
        if not likelihood.data.system.is_linear:  # some tracks are faster than the pooled fit
            near = near._replace(substeps=max(near.substeps, 2 * near.stable_substeps))
        parts = [
            likelihood.by_track(coordinates[n : n + _AT_ONCE], near, tracks[n : n + _AT_ONCE])
            for n in range(0, len(flat), _AT_ONCE)
        ]
        logs, scores, fishers, _ = (np.concatenate(each) for each in zip(*parts, strict=True))
        scores, fishers = scores * slopes, fishers * slopes[:, None] * slopes[:, :, None]
        is_broken = ~np.isfinite(logs + scores.sum(axis=1))
        logs[is_broken], scores[is_broken], fishers[is_broken] = -np.inf, 0, 0
        middle = slice(count // 2, None, count)
        by_node = TrackGradients(
            logs.reshape(-1, count), scores.reshape(points.shape), fishers, fishers
        )
        return _Quadratics(flat[middle], scores[middle], fishers[middle]), by_node

    def _gaussian_posterior(self, local: _Quadratics, point: Array) -> _Posterior:
        varied, variances = self.varied, point[self.design.shape[2] :]
        own = local.fishers[:, varied][:, :, varied]
        covariances: Any = np.linalg.inv(own + np.diag(1 / variances))
        apart = self.design @ point[: self.design.shape[2]] - local.points
        pulls = local.scores - (local.fishers @ apart[..., None])[..., 0]
        means = (local.points + apart)[:, varied] + (covariances @ pulls[:, varied, None])[..., 0]
        reach = np.where(self.effects.signs, 0.7, np.inf)  # a logarithm is not quadratic for long
        before = local.points[:, varied]
        return _Posterior(means.clip(before - reach, before + reach), covariances)

    def _integrated(
        self, point: Array, guess: _Posterior, is_rough: bool
    ) -> tuple[_Quadratics, _Posterior, Array, float]:
        """The new quadratics and posteriors, each track's score, and the log-likelihood."""
        varied, fixed = self.varied, self.design.shape[2]
        variances, centres = point[fixed:], self.design @ point[:fixed]
        nodes = np.zeros((1, len(varied))) if is_rough else self.nodes
        roots = np.linalg.cholesky(guess.covariances)
        effects = guess.means[:, None] + nodes @ roots.transpose(0, 2, 1)
        points = centres[:, None].repeat(len(nodes), axis=1)
        points[..., varied] = effects
        local, by_node = self._evaluated(points)
        if is_rough:
            posterior, log_likelihood = self._gaussian_posterior(local, point), 0.0
            moved = (posterior.means - guess.means)[..., None]
            scores = local.scores - (local.fishers[:, :, varied] @ moved)[..., 0]
        else:
            logs = by_node.log_likelihoods + self.log_weights
            logs -= (((effects - centres[:, None, varied]) ** 2) / variances).sum(axis=-1) / 2
            totals = np.logaddexp.reduce(logs, axis=1)
            weights = np.exp(logs - totals[:, None])[..., None]
            means = (weights * effects).sum(axis=1)
            apart = effects - means[:, None]
            posterior = _Posterior(means, (weights * apart).transpose(0, 2, 1) @ apart)
            scores = (weights * by_node.scores).sum(axis=1)
            widths = np.log(np.einsum("nii->ni", roots) / np.sqrt(variances))
            log_likelihood = float(totals.sum() + widths.sum())
        apart = posterior.means - centres[:, varied]
        scores[:, varied] = apart / variances
        squares = apart**2 + np.einsum("nii->ni", posterior.covariances)
        of_variances = (squares / variances - 1) / variances / 2
        of_fixed = (scores[:, None] @ self.design)[:, 0]
        return local, posterior, np.hstack([of_fixed, of_variances]), log_likelihood

    def _information(self, local: _Quadratics, point: Array) -> tuple[Array, Array]:
        """The information as a linear mixed model has it, and what REML adds to the score."""
        varied, fixed, fishers = self.varied, self.design.shape[2], local.fishers
        covariances = np.linalg.inv(fishers[:, varied][:, :, varied] + np.diag(1 / point[fixed:]))
        marginal = fishers - fishers[:, :, varied] @ covariances @ fishers[:, varied]
        carried = marginal @ self.design
        information = np.zeros((len(point), len(point)))
        information[:fixed, :fixed] = self.design.reshape(-1, fixed).T @ carried.reshape(-1, fixed)
        of_variances = np.sum(marginal[:, varied][:, :, varied] ** 2, axis=0) / 2
        information[fixed:, fixed:] = of_variances * (1 - 1 / self.tracks)
        own = carried[:, varied]
        restriction = np.sum(own @ invert(information[:fixed, :fixed], 1e-8) * own, axis=(0, 2)) / 2
        return information, np.append(np.zeros(fixed), restriction)

    def _result(
        self, here: Gradient, posterior: _Posterior, local: _Quadratics, converged: bool
    ) -> EquationEstimates:
        found, varied, fixed, point = self.found, self.varied, self.design.shape[2], here.point
        if self.tracks < _MANY_TRACKS:  # too few for their scatter to say much
            here = here._replace(scatter=here.fisher)
        covariance = Uncertainty.of(here).covariance_of(np.eye(len(point)))
        stretch = np.sqrt(np.fmax(1, invert(here.scatter).diagonal() / covariance.diagonal())).clip(
            max=1.5
        )
        covariance *= stretch * stretch[:, None]
        # The effects' whole variance has a part that the tracks' starts explain.
        slopes = point[self.size : fixed].reshape(-1, len(varied))
        carry = np.eye(len(point))[[*range(self.size), *range(fixed, len(point))]]
        for n in range(len(varied)):
            carry[self.size + n, self.size + n : fixed : len(varied)] = 2 * slopes[:, n]
        by_track = self.design @ point[:fixed]
        by_track[:, varied] = self.effects.coordinates_at(posterior.means)[0]
        population = Population(
            self.effects,
            unknowns=np.append(point[: self.size], point[fixed:] + np.sum(slopes**2, axis=0)),
            covariance=carry @ covariance @ carry.T,
            sampling_variances=1 / local.fishers[:, varied, varied].mean(axis=0),
            track_means=posterior.means,
            track_variances=np.einsum("nii->ni", posterior.covariances),
            track_points=by_track,
            log_likelihood=found.log_likelihood
            + here.log_likelihood
            - found.optimum.log_likelihood,
        )
        refit = Refit(*population.mean_point(), converged)
        return replace(found, refit=refit, population=population)


def _covariates(found: EquationEstimates) -> Array:
    """Orthonormal functions of each track's first value, on which its effects may depend.

    In a well, where a short track starts says something of its parameters (Wooldridge 2005).
    """
    recording, system = found.recording, found.parameters.system
    firsts: Indices = recording.column(0).starts
    if recording.tracks < _MANY_TRACKS or system.wanders or len(firsts) < recording.tracks:
        return np.empty((recording.tracks, 0))
    first = recording.column(0).values[firsts]
    apart = first - first.mean()
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(len(first)), apart, abs(apart)]))
    is_distinct = abs(triangle.diagonal()[1:]) > 1e-6 * np.linalg.norm(apart)
    return basis[:, 1:][:, is_distinct] * math.sqrt(len(first))
