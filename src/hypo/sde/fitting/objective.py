"""The log-density of a fit's data, as a function of its parameters by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hypo.arrays import Array
from hypo.core.shifts import Shift
from hypo.sde.equations.symmetries import shapes_noise_only, sign_is_free
from hypo.sde.filtering import filter_pass
from hypo.sde.fitting.optimiser import Likelihood
from hypo.sde.parameters import SystemParameters


@dataclass(frozen=True, eq=False)
class Objective:
    """A `likelihood`, and the transform between its coordinates and the named values.

    The coordinates give the centred values, which the `shift` turns into the written ones. The
    `estimate` is a whole point of the parameters. Any common `start` has the last coordinates.
    The `written_bounds` are those that the coordinates cannot express.
    """

    likelihood: Likelihood
    parameters: SystemParameters
    shift: Shift
    estimate: Array
    start: Array
    written_bounds: Mapping[str, tuple[float, float]]

    def name_values(self, point: Array) -> dict[str, float]:
        """Return the centred values at a point of the likelihood."""
        whole = self.parameters.filled(self.estimate, point)
        return self.parameters.named(self.signs * self.parameters.values(whole))

    @np.errstate(all="ignore")
    def log_density(self, values: Mapping[str, ArrayLike]) -> Array:
        """Return the log-likelihood of a batch of written values, which is −inf out of bounds.

        The arrays are broadcast together, and a value that they do not name keeps its estimate.
        """
        likelihood, parameters, free = self.likelihood, self.parameters, self.parameters.free
        rest = self.shift.written(self.name_values(self.estimate[free]))
        batch = np.broadcast(0.0, 0.0, *values.values())
        named = (rest | dict(zip(values, row[2:], strict=True)) for row in batch)
        rows = np.tile(parameters.values(self.estimate), (batch.size, 1))
        rows[:, : len(rest)] = [list(self.shift.centred(each).values()) for each in named]
        own = parameters.point(self.signs * rows)[:, free]
        points = np.hstack([own, np.tile(self.start, (batch.size, 1))])
        is_inside = np.all((points >= likelihood.lower) & (points <= likelihood.upper), axis=1)
        is_inside &= np.all(rows[:, parameters.variances & free] >= 0, axis=1)
        for name, (low, high) in self.written_bounds.items():
            value = np.broadcast_to(values.get(name, rest[name]), batch.shape).ravel()
            is_inside &= (low <= value) & (value <= high)
        found = filter_pass(likelihood.data, likelihood.settings_of(points), likelihood.substeps)
        return np.where(is_inside, found.log_likelihoods, -np.inf).reshape(batch.shape)

    @cached_property
    def signs(self) -> Array:
        """Signs that make the first factor of each noise positive, where that changes nothing."""
        parameters, system, point = self.parameters, self.parameters.system, self.estimate
        signs = np.ones(len(point))
        for factors in system.diffusion.T:
            used = {name for factor in factors for name in factor.symbols}
            places = [
                place
                for place, name in enumerate(system.parameters)
                if name in used
                and shapes_noise_only(system, name)
                and parameters.powers[place] != 2
            ]
            names = [system.parameters[place] for place in places]
            constrained = any(place in (*parameters.fix, *parameters.bounded) for place in places)
            if places and point[places[0]] < 0 and not constrained and sign_is_free(system, names):
                signs[places] = -1
        return signs
