"""The whole comparison, on a user's data. The workflow caches each of its stages."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hypo.analysis.assessment import NARMA, SDE, Assessment, assess
from hypo.analysis.choices import Noise
from hypo.analysis.continuous import LangevinFit
from hypo.analysis.discrete import NarmaFit
from hypo.analysis.sdes import SdeFits, fit_sdes
from hypo.analysis.structures import NarmaChoice, choose_narma
from hypo.analysis.verdict import recommend, tested_cautions
from hypo.errors import Caution
from hypo.io.models import FittedModel
from hypo.io.traces import as_trace
from hypo.models.model import Model
from hypo.models.structure import Structure
from hypo.models.trace import Trace


@dataclass(frozen=True)
class Analysis:
    """Both models, their tests, and the verdict. `model` is the one to use."""

    trace: Trace
    sde: LangevinFit
    selection: NarmaChoice
    assessment: Assessment

    @property
    def narma(self) -> NarmaFit | None:
        return self.selection.fit

    @property
    def best(self) -> str:
        """Either "SDE" or "NARMA"."""
        return recommend(self.sde, self.assessment)[0]

    @property
    def verdict(self) -> str:
        best, reason = recommend(self.sde, self.assessment)
        title = "Langevin equation (SDE)" if best == SDE else f"NARMA model {self.selection.name}"
        if any(
            warning.code in ("wrapped-angle", "no-skill", "not-converged")
            for warning in self.model.warnings
        ):
            return f"Neither model suits these data. Of the two, prefer the {title}. {reason}"
        return f"Use the {title}. {reason}"

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        """By name, each with all the warnings that concern it."""
        fits: dict[str, LangevinFit | NarmaFit | None] = {SDE: self.sde, NARMA: self.narma}
        return {
            name: replace(
                fit.model, warnings=(*fit.warnings, *tested_cautions(name, self.assessment))
            )
            for name, fit in fits.items()
            if fit
        }

    @property
    def model(self) -> FittedModel:
        return self.models[self.best]

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Those of the model to use, and then the other's."""
        ordered = [self.model, *self.models.values()]
        return tuple(dict.fromkeys(warning for model in ordered for warning in model.warnings))

    def __str__(self) -> str:
        parts = [self.verdict, str(replace(self.sde, model=self.models[SDE]))]
        if self.narma and self.best == NARMA:
            parts[1:1] = [
                str(replace(self.narma, model=self.model)),
                "\nThe SDE, for its parameters:",
            ]
        return "\n".join(parts)


def analyze(
    data: Any,
    dt: float | None = None,
    *,
    powers: Sequence[int] | None = None,
    noise: Noise = "auto",
    terms: str | Iterable[str] = "",
    seed: int = 0,
) -> Analysis:
    """Fit a Langevin equation, select a NARMA model, and test both on the last quarter of the data.

    The data, `powers` and `noise` are as for `fit_langevin`. `terms`, such as "x1^3, x2^2*e1",
    adds a NARMA candidate of your own.
    """
    extra = Structure.parse(terms).names if terms else []
    sdes = fit_sdes(as_trace(data, dt), powers, noise)
    selection = choose_narma(sdes, extra, seed)
    return Analysis(sdes.trace, sdes.whole, selection, assess_both(sdes, selection, seed))


def assess_both(sdes: SdeFits, selection: NarmaChoice, seed: int) -> Assessment:
    tested: dict[str, Model] = {SDE: sdes.blind.dynamics}
    final: dict[str, Model] = {SDE: sdes.whole.dynamics}
    if selection.tested and selection.fit:
        tested[NARMA], final[NARMA] = selection.tested, selection.fit.dynamics
    return assess(sdes.trace, tested, final, seed)
