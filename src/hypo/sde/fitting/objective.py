"""The log-density of a fit's data, as a function of its parameters by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hypo.arrays import Array
from hypo.core.shifts import Shift
from hypo.sde.filtering import careful_pass
from hypo.sde.fitting.optimiser import Likelihood
from hypo.sde.parameters import SystemParameters


@dataclass(frozen=True, eq=False)
class Objective:
    """A `likelihood`, and the transform between its coordinates and the named values.

    The coordinates give the centred values, which the `shift` turns into the written ones. The
    `held` point has the values that are not fitted. `signs` make each noise's strength positive.
    """

    likelihood: Likelihood
    parameters: SystemParameters
    shift: Shift
    held: Array
    signs: Array

    def name_values(self, point: Array) -> dict[str, float]:
        """Return the centred values at a point of the likelihood."""
        parameters = self.parameters
        return parameters.named(self.signs * parameters.values(parameters.filled(self.held, point)))

    @np.errstate(all="ignore")
    def log_density(self, values: Mapping[str, ArrayLike], near: Array, substeps: int) -> Array:
        """Return the log-likelihood of a batch of written values, which is −inf out of bounds.

        The arrays are broadcast together. All that they do not name is taken from the point `near`.
        """
        likelihood, parameters = self.likelihood, self.parameters
        rest = self.shift.written(self.name_values(near))
        batch = np.broadcast(0.0, *values.values())
        named = (rest | dict(zip(values, row[1:], strict=True)) for row in batch)
        rows = np.tile(parameters.values(self.held), (batch.size, 1))
        rows[:, : len(rest)] = [list(self.shift.centred(each).values()) for each in named]
        points = np.tile(near, (batch.size, 1))
        points[:, : parameters.free.sum()] = parameters.point(self.signs * rows)[:, parameters.free]
        is_inside = np.all((points >= likelihood.lower) & (points <= likelihood.upper), axis=1)
        is_inside &= np.all(rows[:, parameters.variances & parameters.free] >= 0, axis=1)
        settings = likelihood.settings_of(np.where(is_inside[:, None], points, near))
        logs = careful_pass(likelihood.data, settings, substeps).log_likelihoods
        return np.where(is_inside, logs, -np.inf).reshape(batch.shape)
