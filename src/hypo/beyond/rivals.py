"""The four models that are compared, and the baselines."""

from collections.abc import Mapping
from typing import Any

from hypo.arrays import Array
from hypo.beyond import names
from hypo.evaluation.baselines import Climatology, Persistence
from hypo.models.filtering import FilteredLangevin
from hypo.models.langevin import Langevin
from hypo.models.model import Model
from hypo.models.narma import Narma


def rivals(fits: Mapping[str, Any], dt: float) -> dict[str, Model]:
    """Both SDEs start from their filtered state, so they differ only in their parameters."""
    sdes = {
        name: FilteredLangevin(Langevin(**fields), fits["spacing"], dt)
        for name, fields in fits["sde"].items()
    }
    return {**sdes, **{name: Narma.from_dict(f) for name, f in fits.get("narma", {}).items()}}


def baselines(truth: Langevin, training: Array, spacing: float, dt: float) -> dict[str, Model]:
    return {
        names.BEST: FilteredLangevin(truth, spacing, dt),
        names.PERSISTENCE: Persistence(spacing),
        names.CLIMATOLOGY: Climatology.of(training, spacing),
    }
