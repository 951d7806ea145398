"""The declaration of the comparison past the paper, with the settings under `beyond`."""

import functools
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from hypo.io.tables import number
from hypo.studies import fields
from hypo.studies.beyond.findings import FINDINGS
from hypo.studies.beyond.names import LIKELIHOOD, SELECTED, WRONG_FORM
from hypo.studies.fields import OrEmpty, at_least
from hypo.studies.paper import sizes
from hypo.studies.paper.settings import Force, PaperSettings, Polynomial, SystemSection
from hypo.studies.settings import Section
from hypo.studies.study import ReportSection, Study
from hypo.studies.tolerances import (
    SURE,
    Row,
    Tolerance,
    allow_contest_errors,
    compare_flags,
    compare_sizes,
    compare_words,
    has_long_runs,
)

_CASE = ("system", "spacing")
_HISTORY = 32  # points, after which a filter and a moving average have forgotten their start


def _read_assumed_powers(value: object) -> list[int]:
    """Read the powers of a force that can confine."""
    powers = fields.read_powers(value)
    if max(powers, default=0) not in (1, 3, 5, 7):
        raise ValueError("Give powers from 0 to 7 of which the highest is odd, as in [1, 3].")
    return powers


class SelectionSection(Section):
    count: Annotated[int, at_least(8)] = 4000
    members: Annotated[int, at_least(2)] = 16
    horizon: fields.Time = Fraction(2)


class WrongForm(Polynomial):
    gamma: fields.Positive = 0.5
    sigma: fields.Positive = 1.0
    force: Force = Field(default=[0.0, -3.0, 0.0, 6.0, 0.0, -2.0])
    duration: fields.Time = Fraction(2**17)
    assumed_powers: Annotated[list[int], PlainValidator(_read_assumed_powers)] = Field(
        default=[1, 3]
    )

    @property
    def form(self) -> list[int]:
        return [int(power in self.assumed_powers) for power in range(max(self.assumed_powers) + 1)]


class Beyond(Section):
    spacings: fields.Times = Field(default=[Fraction(1, 2**k) for k in (5, 4, 3, 2, 1)])
    selection: Annotated[SelectionSection, OrEmpty] = SelectionSection()
    wrong_form: Annotated[WrongForm, OrEmpty] = WrongForm()


class BeyondSettings(PaperSettings):
    beyond: Beyond = Beyond()

    def list_systems(self) -> dict[str, SystemSection]:
        return {**super().list_systems(), WRONG_FORM: self.beyond.wrong_form}

    def list_spacings(self) -> list[Fraction]:
        return [*super().list_spacings(), *self.beyond.spacings]

    def locate(self, system: str) -> str:
        return "beyond.wrong_form" if system == WRONG_FORM else super().locate(system)

    def at(self, key: str) -> Any:
        """Return the value under a dotted key. The wrong form counts as one of `systems`."""
        return super().at(re.sub(rf"^systems\.{WRONG_FORM}\.", "beyond.wrong_form.", key))

    def count_history(self, system: str) -> int:
        """Return the number of points that the rivals see before a forecast or a long run."""
        return max(_HISTORY, self.list_systems()[system].history)


def _find_conflicts(config: BeyondSettings) -> Iterator[str]:
    """Yield a message for each conflict. The paper's limits cover the paths that are borrowed."""
    yield from config.refuse_off_grid("beyond.spacings", "simulation.dt")
    if WRONG_FORM in config.systems.named():
        cause = "The system under beyond.wrong_form is called this. Give another name."
        yield f"systems.{WRONG_FORM} = {WRONG_FORM}: {cause}"


def _allow_estimator_errors(old: Row) -> dict[str, float]:
    """Return the margins of an estimator's statistics over the reference's replicates."""
    unit = SURE / math.sqrt(BeyondSettings().replicates.count)
    std = number(old["std"])
    share = min(max(number(old["coverage"]), 0.05), 0.95)
    scatter = math.sqrt(share * (1 - share))
    return {"mean": unit * std, "std": unit * std / math.sqrt(2), "coverage": unit * scatter}


def _find_leeway(new: Row, old: Row) -> float:
    """Return 1, or infinity for a model that was not run, diverged, or was selected by chance."""
    is_other = old["system"] == WRONG_FORM and new.get("structure") != old.get("structure")
    return 1 if has_long_runs(new, old) and not is_other else math.inf


STUDY = Study(
    name="beyond",
    place=2,
    settings=BeyondSettings,
    limits=_find_conflicts,
    sizes={
        "compare_estimators": sizes.size_fitted_replicates,
        "select_structure": sizes.size_long_runs,
        "run_rivals": sizes.size_long_runs,
        "score_rivals": sizes.size_forecasts,
    },
    tolerances={
        "results/beyond/summary.csv": Tolerance(
            keys=(*_CASE, "model"),
            margins=allow_contest_errors,
            leeway=_find_leeway,
            rules={
                "structure": compare_words,
                "bias": compare_sizes,
                # Whether a marginal model diverges is chance, but the recommended ones must not.
                "stable": functools.partial(compare_flags, strict_for=(LIKELIHOOD, SELECTED)),
            },
        ),
        "results/beyond/estimators.csv": Tolerance(
            keys=(*_CASE, "estimator", "parameter"), margins=_allow_estimator_errors
        ),
        "results/beyond/selection.csv": Tolerance(
            keys=(*_CASE, "candidate", "q"),
            margins=allow_contest_errors,
            leeway=_find_leeway,
            rules={"stable": compare_flags, "selected": compare_flags, "reason": compare_words},
            errors_from=["results/beyond/floors.csv"],
            optional="bounded",  # which of those a search offers depends on the data
        ),
        "results/beyond/floors.csv": Tolerance(keys=_CASE),
    },
    findings=FINDINGS,
    report=ReportSection({"beyond": "Past the paper"}),
)
