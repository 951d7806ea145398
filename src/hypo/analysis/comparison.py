"""The whole comparison, on a user's data. The workflow caches each of its stages."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, Unpack, cast

from hypo.analysis.assessment import assess
from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.fits import TEST_PLOTS
from hypo.analysis.kernel_needs import later_kernels
from hypo.analysis.langevin_fit import LangevinFit
from hypo.analysis.narma_fit import NarmaFit
from hypo.analysis.options import EquationOptions
from hypo.analysis.requests import Request, analysed_equation, read_for
from hypo.analysis.sdes import DeferredLangevin, SdeFits, fit_both_ways
from hypo.analysis.structures import NarmaChoice, choose_narma
from hypo.analysis.verdict import missed_statistics, recommend, tested_cautions
from hypo.core.display import Shown
from hypo.core.estimate import Estimate
from hypo.core.model import NARMA, SDE, Model
from hypo.core.trace import Trace
from hypo.errors import Caution, codes_of, merged
from hypo.evaluation.assessment import Assessment
from hypo.evaluation.transients import is_transient
from hypo.io.models import FittedModel
from hypo.kernels.ahead import compiling_ahead
from hypo.keyword_types import FitKeywords
from hypo.keywords import takes
from hypo.narma.structure import Structure
from hypo.progress import announce
from hypo.sde.equations.equation import Equation
from hypo.sde.parameters import Noise


@dataclass(frozen=True, repr=False)
class Analysis(Shown):
    """The result of `analyze`: an SDE, a NARMA model, their tests and a verdict.

    Attributes:
        trace: The data that were analysed.
        equation: The fit of the equation that was given or found. If it is not None, it is the SDE
            that was tested.
        sde: The fit of the Langevin equation. If there is an `equation`, this fit is made on first
            use, and is None if it fails.
        selection: The NARMA candidates, and the choice among them.
        assessment: The results of the tests on held-out data and on long simulations.
    """

    trace: Trace
    sde: LangevinFit | None
    selection: NarmaChoice
    assessment: Assessment
    equation: EquationFit | None = None

    @classmethod
    def of(cls, sdes: SdeFits, selection: NarmaChoice, assessment: Assessment) -> Self:
        return cls(sdes.trace, cast(LangevinFit, sdes.whole), selection, assessment, sdes.equation)

    @property
    def tested_sde(self) -> LangevinFit | EquationFit:
        """The SDE fit that was tested: `equation` if there is one, and otherwise `sde`."""
        return self.equation or cast(LangevinFit, self.sde)

    @property
    def wanders(self) -> bool:
        """Whether the position has no restoring force, and so no stationary statistics."""
        fit = self.tested_sde
        return fit.dynamics.wanders or "no-restoring-force" in codes_of(fit.warnings)

    @cached_property
    def _is_transient(self) -> bool:
        """Whether the data decay or grow by themselves, and so have no steady state to compare."""
        fit = self.tested_sde
        recording = fit.dynamics.view(fit.recording or self.trace)
        return not self.wanders and is_transient(fit.dynamics, recording)

    @property
    def narma(self) -> NarmaFit | None:
        """The fit of the selected NARMA model, or None if no model was selected."""
        return self.selection.fit

    @property
    def _fits(self) -> dict[str, LangevinFit | EquationFit | NarmaFit]:
        return {SDE: self.tested_sde, **({NARMA: self.narma} if self.narma else {})}

    @property
    def best(self) -> str:
        """The kind of the recommended model: "SDE" or "NARMA"."""
        return recommend(self.tested_sde, self.narma, self.assessment, self.wanders)[0]

    @property
    def verdict(self) -> str:
        """The recommendation and its reason, as text."""
        best, reason = recommend(self.tested_sde, self.narma, self.assessment, self.wanders)
        if best == NARMA:
            title = f"NARMA model {self.selection.name}"
        else:
            title = "equation (SDE)" if self.equation else "Langevin equation (SDE)"
        codes = set(codes_of(self.warnings))
        if codes & {"wrapped-angle", "no-skill", "not-converged"}:
            return f"Neither model suits these data. Of the two, prefer the {title}. {reason}"
        if "long-run" in codes:
            missed = missed_statistics(best, self.assessment)
            return f"Use the {title}, but its long runs miss the data's {missed}. {reason}"
        return f"Use the {title}. {reason}"

    @cached_property
    def models(self) -> Mapping[str, FittedModel]:
        """The fitted models under "SDE" and "NARMA", each with all of its warnings."""
        models = {}
        for name, fit in self._fits.items():
            tested = list(tested_cautions(name, self.assessment, self.wanders))
            if "long-run" in codes_of(tested) and self._is_transient:
                tested = [caution for caution in tested if caution.code != "long-run"]
            models[name] = replace(fit.model, warnings=merged([*fit.warnings, *tested]))
        return models

    @property
    def model(self) -> FittedModel:
        """The recommended model."""
        return self.models[self.best]

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """The recommended model's warnings. The other model's warnings are in `models`."""
        return self.model.warnings

    def summary(self) -> dict[str, Any]:
        """Return the verdict, the SDE's estimates and the warnings as one row of a table."""
        fit = self.tested_sde
        row: dict[str, Any] = {
            "points": len(self.trace.values),
            "best": self.best,
            "equation": self.equation.equation.text if self.equation else "Langevin",
            "narma": self.selection.name if self.narma else "",
            "warnings": " ".join(codes_of(self.warnings)),
        }
        for name, (value, se) in fit.estimates.items():
            row |= {name: value, f"{name}_se": se}
        return row

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with the `value` and `se` of each estimate, by model."""
        import pandas as pd

        frames = {name: fit.to_frame() for name, fit in self._fits.items()}
        return pd.concat(frames, names=["model"])

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that `hypo analyze --json` prints."""
        narma = None
        if self.narma:
            estimates = {term: e.to_dict() for term, e in self.narma.estimates.items()}
            narma = {
                "name": self.selection.name,
                "estimates": estimates,
                "model": self.models[NARMA].to_dict(),
            }
        skills = self.assessment.forecasts.models if self.assessment.forecasts else {}
        scores = {
            name: {
                "crps": Estimate(*map(float, skill.mean_crps)).to_dict(),
                "coverage": Estimate(*map(float, skill.mean_coverage)).to_dict(),
            }
            for name, skill in skills.items()
        }
        return {
            "verdict": self.verdict,
            "best": self.best,
            "warnings": [warning._asdict() for warning in self.warnings],
            "model": self.model.to_dict(),
            "equation": self.equation.to_dict() if self.equation else None,
            "sde": self.sde.to_dict() if self.sde else None,
            "narma": narma,
            "held_out": scores,
        }

    def __str__(self) -> str:
        tables = "\n\nThe SDE, for its parameters:\n".join(map(str, self._shown))
        return f"{self.verdict}\n{tables}"

    def _repr_html_(self) -> str:
        tables = "<p>The SDE, for its parameters:</p>".join(
            fit._repr_html_() for fit in self._shown
        )
        return f"<p><b>{html.escape(self.verdict)}</b></p>{tables}"

    _plot_kinds = TEST_PLOTS

    def _plot_on(self, axes: Any, kind: str | None) -> None:
        from hypo.plots.diagnostics import draw_test

        draw_test(axes, self.trace, self.assessment, kind)

    @property
    def _shown(self) -> list[LangevinFit | EquationFit | NarmaFit]:
        """The model to use, and the SDE if that is another. Each has all its warnings."""
        sde = self.tested_sde.with_warnings(self.models[SDE].warnings)
        if self.narma and self.best == NARMA:
            return [self.narma.with_warnings(self.warnings), sde]
        return [sde]


def _langevin_fit(analysis: Analysis) -> LangevinFit | None:
    held = vars(analysis)["sde"]
    return held.fit if isinstance(held, DeferredLangevin) else held


# The field stays in the constructor, but its fit is made only when it is read.
Analysis.sde = property(  # type: ignore[assignment]
    _langevin_fit, lambda analysis, fit: vars(analysis).update(sde=fit)
)


@takes("fit")
def analyze(
    data: Any,
    dt: float | None = None,
    *,
    powers: Sequence[int] | None = None,
    noise: Noise = "auto",
    terms: str | Iterable[str] = "",
    seed: int = 0,
    equation: Equation | str | None = None,
    **options: Unpack[FitKeywords],
) -> Analysis:
    """Fit an SDE, select a NARMA model, and test both on the last quarter of the data.

    If several columns are observed, the tests use the first column.

    Args:
        data: An array with NaN for gaps, a list of tracks, a pair (t, x), a file, a pandas or
            xarray object, or a `Trace`.
        dt: The sampling interval, if the data have no times.
        powers: The powers of x in a polynomial force. If they are given, the Langevin equation is
            tested and no equation is searched for.
        noise: Whether to model measurement noise: "fit", "none", or "auto" to decide by AIC.
        terms: The terms of an extra NARMA candidate, such as "x1^3, x2^2*e1".
        seed: The random seed of the tests.
        equation: An equation, as for `fit_equation`. By default, a search finds the equation.
    """
    extra = Structure.parse(terms).names if terms else []
    given, reading = EquationOptions.split(options, dt)
    request = read_for(analysed_equation(equation, powers, given), data, given, reading)
    return compare(request, powers, noise, extra, seed)


def compare(
    request: Request, powers: Sequence[int] | None, noise: Noise, terms: Sequence[str], seed: int
) -> Analysis:
    with compiling_ahead(later_kernels(request.recording)):
        sdes = fit_both_ways(request, powers, noise)
        announce("Selecting a NARMA model")
        selection = choose_narma(sdes, terms, seed)
        announce("Testing both models on held-out data and in long runs")
        return Analysis.of(sdes, selection, assess_both(sdes, selection, seed))


def assess_both(sdes: SdeFits, selection: NarmaChoice, seed: int) -> Assessment:
    tested = {SDE: sdes.training.model}
    final: dict[str, Model] = {SDE: (sdes.equation or cast(LangevinFit, sdes.langevin)).dynamics}
    if selection.tested and selection.fit:
        tested[NARMA] = replace(selection.fit.model, dynamics=selection.tested)
        final[NARMA] = selection.fit.dynamics
    return assess(sdes.recording, tested, final, seed)
