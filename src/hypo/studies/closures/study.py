"""The declaration of the closures of Lorenz-96, with the settings under `closures`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field

from hypo.evaluation.measures import MATCH
from hypo.studies import fields
from hypo.studies.closures.findings import FINDINGS
from hypo.studies.fields import at_least
from hypo.studies.settings import FEWEST_POINTS, Section, SharedSettings
from hypo.studies.study import LANES, ReportSection, Size, Study
from hypo.studies.tolerances import (
    SURE_FROM_BLOCKS,
    Row,
    Tolerance,
    allow_errors,
    compare_counts,
    compare_words,
)

# Past these, a Runge-Kutta step no longer follows the fast ring, or the slow one.
_LONGEST_STEP, _COARSEST_SPACING = Fraction(1, 100), Fraction(1, 5)


class Closures(Section):
    spacings: fields.Times = Field(default=[Fraction(1, 100), Fraction(1, 20), Fraction(1, 10)])
    dt: fields.Time = Fraction(1, 200)
    replicates: Annotated[int, at_least(2)] = 16
    training: fields.Time = Fraction(40)
    held_out: fields.Time = Fraction(500)
    parameters: Annotated[int, at_least(4)] = 7
    forecasts: Annotated[int, at_least(1)] = 16
    members: Annotated[int, at_least(2)] = 16
    horizon: fields.Time = Fraction(4)
    max_lag: fields.Time = Fraction(5)


class ClosureSettings(SharedSettings):
    closures: Closures = Closures()


def _find_conflicts(config: ClosureSettings) -> Iterator[str]:
    """Yield a message for each step that is too long, and each duration that is too short."""
    yield from config.refuse_off_grid("closures.spacings", "closures.dt")
    closures = config.closures
    coarsest = max(closures.spacings)
    if closures.dt > _LONGEST_STEP:
        remedy = f"The ring is too stiff for this. Give at most {_LONGEST_STEP}."
        yield config.explain("closures.dt", remedy)
    if coarsest > _COARSEST_SPACING:
        remedy = f"A step of a closure cannot be so long. Give at most {_COARSEST_SPACING}."
        yield config.explain("closures.spacings", remedy)
    for key, least in (
        ("closures.training", FEWEST_POINTS * coarsest),
        ("closures.held_out", 4 * max(closures.horizon, closures.max_lag, Fraction(1))),
    ):
        if config.at(key) < least:
            remedy = (
                f"This is too short for the spacings and lags. Give at least {math.ceil(least)}."
            )
            yield config.explain(key, remedy)


def _size_comparison(config: ClosureSettings, wildcards: Any) -> Size:
    """Return the size of a job that fits and scores every closure at one spacing."""
    own, sites, variables = config.closures, 18, 378
    rings = own.replicates + -own.replicates % LANES
    duration, spacing = float(own.training + own.held_out), float(wildcards.spacing)
    fitted = sites * own.training / min(spacing, 0.025)
    ensembles = sites * own.forecasts * own.members * own.horizon / max(spacing, 0.1)
    return Size(
        held=2.2 * rings * sites * duration / spacing + 50 * fitted + 4 * ensembles,
        operations=rings * variables * duration / own.dt
        + 2e3 * own.replicates * (fitted + ensembles),
        keys=["closures.held_out", "closures.replicates"],
    )


def _allow_errors(old: Row) -> dict[str, float]:
    """Return a row's margins. The error of a largest gap is itself one, and so is like a floor."""
    like_floors = allow_errors(old, MATCH * math.sqrt(2))
    gaps = {column: like_floors[column] for column in ("ks", "acf_error", "ccf_error")}
    return allow_errors(old, SURE_FROM_BLOCKS) | gaps


STUDY = Study(
    name="closures",
    place=4,
    settings=ClosureSettings,
    limits=_find_conflicts,
    sizes={"compare_closures": _size_comparison},
    tolerances={
        "results/closures/summary.csv": Tolerance(
            keys=("spacing", "model"),
            margins=_allow_errors,
            leeway=lambda new, old: 1 if new.get("terms") == old["terms"] else math.inf,
            rules={
                "terms": compare_words,
                "diverged": compare_counts,
                "unconverged": compare_counts,
            },
        )
    },
    findings=FINDINGS,
    verdicts="results/closures/findings.csv",
    report=ReportSection({"closures": "Closures"}),
)
