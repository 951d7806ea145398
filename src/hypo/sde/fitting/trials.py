"""A quick fit of an equation, to compare with others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hypo.arrays import Array, Indices, Mask
from hypo.core.recording import Recording
from hypo.evaluation.residuals import measure_clustering
from hypo.sde.equations.system import System
from hypo.sde.fitting import stages
from hypo.sde.fitting.correction import nonlinearity
from hypo.sde.fitting.maxima import Search
from hypo.sde.fitting.optimiser import Uncertainty
from hypo.sde.inputs import Between
from hypo.sde.model import EquationModel
from hypo.sde.observations import Observations
from hypo.sde.parameters import Constraints, SystemParameters, WarmStart

# Where the filter breaks down, it must not seem to miss nothing.
_BROKEN_LOG_DENSITY = -1e3


class Trial(NamedTuple):
    """A rough fit, with each value's residual and log-density by [row, column], or NaN.

    The `path` has the filtered states. The `errors` are those of the optimiser's coordinates, which
    for a rate is the rate itself.
    """

    model: EquationModel
    values: Mapping[str, float]
    errors: Mapping[str, float]
    start_laws: Mapping[str, tuple[float, float]]
    residuals: Array
    densities: Array
    path: Array
    nonlinearity: float
    converged: bool
    is_exact: bool  # it predicts the data so well that only rounding is left
    clustering: Array  # each row's gain from a variance that follows the recent residuals
    starts: Indices  # of the tracks


@np.errstate(all="ignore")
def trial_fit(
    system: System,
    recording: Recording,
    constraints: Constraints,
    betweens: Sequence[Between],
    starts: Sequence[WarmStart] = (),
    withheld: Mask | None = None,
) -> Trial:
    """Fit all but the `withheld` rows, which the filter still sees, and then score every row."""
    parameters = SystemParameters(system, constraints, recording.spacing)
    whole = {between: Observations.of(system, recording, between) for between in betweens}
    counted = True if withheld is None else ~withheld
    fitted = {b: replace(data, scorable=data.scorable & counted) for b, data in whole.items()}
    search = Search(parameters, fitted, starts, is_rough=True)
    best = search.best()
    likelihood, optimum = stages.with_common_start(best.likelihood, best.optimum)
    values = parameters.values(parameters.filled(best.point, optimum.point))

    everything = whole[best.between]
    scoring = replace(likelihood, data=replace(likelihood.data, scorable=everything.scorable))
    found = stages.given_first_values(scoring, optimum, everything)
    if found.log_likelihoods[0] > -np.inf:
        densities = found.densities
    else:
        densities = np.where(everything.scored, _BROKEN_LOG_DENSITY, np.nan)

    layout = parameters.layout
    laws = zip(values[layout.start_means], values[layout.start_variances], strict=True)
    start_laws = dict(zip(system.states, laws, strict=True))
    free = [name for place, name in enumerate(parameters.names) if parameters.free[place]]
    errors = Uncertainty.of(optimum.gradient).errors.tolist()
    is_exact = likelihood.is_exact(optimum.gradient, digits=10)
    return Trial(
        model=search.model_at(values, best, recording.sources),
        values=parameters.named(values),
        errors=dict(zip(free, errors, strict=False)),
        start_laws={state: law for state, law in start_laws.items() if state in system.hidden},
        residuals=found.residuals,
        densities=densities,
        path=found.path,
        nonlinearity=nonlinearity(best.likelihood, best.optimum),
        converged=optimum.converged or is_exact,
        is_exact=is_exact,
        clustering=np.sum([measure_clustering(column) for column in found.residuals.T], axis=0),
        starts=everything.track_starts,
    )
