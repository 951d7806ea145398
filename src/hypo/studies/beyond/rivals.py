"""The four models that are compared, their fits, and the baselines."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hypo.arrays import Array, Indices, Keys
from hypo.core.model import Forecaster, Predictor
from hypo.core.streams import branch, normals
from hypo.core.timeline import Timeline
from hypo.evaluation.assessment import CLIMATOLOGY, PERSISTENCE
from hypo.evaluation.baselines import Climatology, Persistence
from hypo.io.models import discrete_from_dict
from hypo.narma.structure import Structure
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.model import LangevinModel, sample_paths
from hypo.studies.beyond import names
from hypo.studies.beyond.estimators import fit_likelihood
from hypo.studies.names import TRUE
from hypo.studies.paper import names as papers_names
from hypo.studies.paper.estimates import contrast
from hypo.studies.paper.fits import SampledLangevin, fit_candidates


class FilteredLangevin(SampledLangevin):
    """The paper's Itô-Taylor forecasts in steps of at most `dt`, but from the filtered velocity."""

    def forecaster(self, data: Timeline, origins: Indices) -> Forecaster:
        model = LangevinModel(self.system, self.spacing, self.dt)
        means, covariances = model.filtered(data, origins)
        spreads = np.sqrt(covariances[:, 1:, 1].clip(0))  # the positions have no noise

        def run(steps: int, keys: Keys, part: slice) -> Array:
            x = np.repeat(means[part, 0], keys.shape[1])
            y = means[part, 1:] + spreads[part] * normals(branch(keys, 1)[..., 0], 2)[..., 1]
            start = x, y.ravel()
            paths = sample_paths(self.system, keys.ravel(), steps, self.spacing, self.dt, start)
            return paths.reshape(*keys.shape, steps, 1)

        return Forecaster(run)


def rivals(fits: Mapping[str, Any], dt: float) -> dict[str, Predictor]:
    """The four models. Both SDEs start from a filtered state, so only their parameters differ."""
    models: dict[str, Predictor] = {}
    for name, fields in fits["sde"].items():
        models[name] = FilteredLangevin(Langevin(**fields), fits["spacing"], dt)
    for name, fields in fits.get("narma", {}).items():
        is_bounded = "json" in fields
        models[name] = discrete_from_dict(json.loads(fields["json"]) if is_bounded else fields)
    return models


def baselines(truth: Langevin, training: Array, spacing: float, dt: float) -> dict[str, Predictor]:
    return {
        TRUE: FilteredLangevin(truth, spacing, dt),
        PERSISTENCE: Persistence(),
        CLIMATOLOGY: Climatology(training),
    }


def shared_with_the_paper(system: str) -> dict[str, str]:
    """The rivals that the paper fits and runs too, each with the name that it has there."""
    narma = papers_names.CHOICES.get(system)
    return {names.CONTRAST: papers_names.ESTIMATED} | ({names.PAPERS: narma} if narma else {})


def fit_rivals(
    x: Array,
    system: str,
    form: Sequence[float],
    selection: Mapping[str, Any],
    papers_fits: Mapping[str, Any],
) -> dict[str, Any]:
    """The four models, of which any that is among the `papers_fits` is not fitted again.

    A model that cannot be had is left out, and the tables say so.
    """
    spacing = selection["spacing"]
    if known := papers_fits.get("narma", {}).get(shared_with_the_paper(system).get(names.PAPERS)):
        fits = {"spacing": spacing, "narma": {names.PAPERS: known}}
    else:
        structure = Structure.parse(selection["papers_terms"])
        fits = fit_candidates(x, spacing, {names.PAPERS: structure})
    if selection["name"]:
        fits["narma"][names.SELECTED] = selection["model"]
    if papers_fits:
        rough = Langevin(**papers_fits["sde"])
    else:
        rough = contrast(x, spacing, system, form).system
    sdes = {names.CONTRAST: vars(rough)}
    if fit := fit_likelihood(x, spacing, system, form, rough):
        sdes[names.LIKELIHOOD] = vars(fit.system)
    return {**fits, "sde": sdes}
