"""Test each of the paper's claims on the corrected reading. docs/paper.md states the criteria."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hypo.arrays import Array
from hypo.core.numbers import fraction_text
from hypo.evaluation.measures import MATCH, Curve, Errors
from hypo.io.tables import shown
from hypo.sde.langevin.equation import Langevin
from hypo.studies.findings import Findings, Spacings
from hypo.studies.names import TRUE
from hypo.studies.paper import names
from hypo.studies.paper.dependencies import (
    CONSISTENCY,
    FINE_PATH,
    KRAMERS,
    KRAMERS_PATH,
    LINEAR,
    LINEAR_PATH,
    REPLICATES,
    SIMULATION,
)
from hypo.studies.paper.parameters import parameters_of
from hypo.studies.paper.replicates import Replicates, summarise

if TYPE_CHECKING:  # they import numba
    from hypo.evaluation.contest import ForecastComparison
    from hypo.evaluation.longrun_comparison import LongRunComparison

CLAIMS = Findings()
Judgement = tuple[str, str]  # a verdict, and its evidence
_SURE = 3  # standard errors
_AS_WELL = 0.02  # the largest excess that still counts as doing as well
_ENSEMBLES = ["forecast.count", "forecast.members"]
_FORECASTS = ["spacings", *_ENSEMBLES, "forecast.dt"]
_COARSE = Spacings("spacings", 1 / 8, 1 / 8)


@dataclass(frozen=True)
class Evidence:
    """Results by system. Lists run over the spacings, from the finest."""

    equations: Mapping[str, Langevin]
    replicates: Mapping[str, Replicates]
    long_runs: Mapping[str, Sequence[LongRunComparison]]
    forecast_scores: Mapping[str, Sequence[ForecastComparison]]
    consistency: Mapping[str, Any]
    small_estimates: Mapping[str, Any]
    small_scores: ForecastComparison
    schemes: Mapping[str, Any]
    coarse: float
    members: int

    @property
    def spacings(self) -> str:
        return "At h = " + ", ".join(map(fraction_text, self.replicates["kramers"]))

    def means(self, system: str, quantity: str) -> Curve:
        summaries = [
            summarise(readings["corrected"][quantity])
            for readings in self.replicates[system].values()
        ]
        return Curve(np.array([s.mean for s in summaries]), np.array([s.se for s in summaries]))


def verify_claims(
    evidence: Evidence, departures: Mapping[str, Sequence[str]]
) -> list[dict[str, str]]:
    """Return a row with each claim's verdict and evidence. `departures` has its changed keys."""
    rows = []
    for name, claim in CLAIMS.items():
        verdict, text = claim.test(evidence)
        if keys := departures.get(name):
            text = (
                f"The config departs from the paper's in {', '.join(keys)}. "
                f"With it the verdict is '{verdict}'. {text}"
            )
            verdict = "not comparable"
        rows.append({"id": name, "verdict": verdict, "evidence": text})
    return rows


def _verdict(parts: Iterable[Any]) -> str:
    held = [bool(part) for part in parts]
    if not any(held):
        return "fails"
    return "holds" if all(held) else "partly"


def _listed(values: Iterable[Any], style: str = ".3f") -> str:
    return ", ".join(shown(float(value), style) for value in values)


def _ratio(scores: ForecastComparison, name: str, other: str = TRUE, pooled: bool = False) -> Curve:
    if name not in scores.models or other not in scores.models:
        missing = np.full(() if pooled else scores.leads.shape, np.nan)
        return Curve(missing, missing)
    return scores.models[name].rmse_ratio(scores.models[other], pooled)


def _not_surely_worse(ratio: Curve) -> bool:
    return bool(np.all(ratio.value - _SURE * ratio.se <= 1 + _AS_WELL))


def _as_well(scores: ForecastComparison, name: str) -> bool:
    return _not_surely_worse(_ratio(scores, name)) and not scores.models[name].diverged


def _grows(values: Array, errors: Array) -> bool:
    """Whether values surely rise with each spacing. One spacing alone shows no growth."""
    rises = np.diff(values) > _SURE * np.hypot(errors[1:], errors[:-1])
    return len(rises) > 0 and bool(rises.all())


def _errors(long_runs: Sequence[LongRunComparison], name: str) -> str:
    errors = [runs.errors(name) for runs in long_runs]
    acf = _listed(error.acf for error in errors)
    pdf = _listed(error.pdf for error in errors)
    return f"{name} has ACF error {acf} and PDF error {pdf}"


def _closer_to_data(runs: LongRunComparison, name: str, other: str) -> bool:
    """Whether one model is closer to the data by over a floor, in both the ACF and the PDF."""
    gain = np.subtract(runs.errors(other), runs.errors(name))
    return bool(np.all(gain > runs.floor))


@CLAIMS.add(
    "The contrast estimator's bias grows with the spacing h.",
    depends_on=[*LINEAR, *KRAMERS, *REPLICATES, "spacings"],
)
def contrast_bias(evidence: Evidence) -> Judgement:
    parts, texts = [], []
    for system, equation in evidence.equations.items():
        gamma = evidence.means(system, "contrast.gamma")
        parts.append(_grows(abs(gamma.value - equation.gamma), gamma.se))
        texts.append(
            f"{_listed(gamma.value, '.2f')} for {equation.gamma:g} ({names.title(system)})"
        )
    return _verdict(parts), f"{evidence.spacings}, the estimate of γ is {' and '.join(texts)}."


@CLAIMS.add(
    "ARMA(2,1) gives the PDF and ACF, and the estimated linear SDE does not.",
    depends_on=[*LINEAR_PATH, "spacings"],
)
def arma_statistics(evidence: Evidence) -> Judgement:
    long_runs = evidence.long_runs["linear"]
    parts = [
        runs.matches(names.ARMA) and runs.floors_away(names.ESTIMATED) > MATCH for runs in long_runs
    ]
    text = (
        f"{evidence.spacings}, {_errors(long_runs, names.ARMA)}; "
        f"the {_errors(long_runs, names.ESTIMATED)}. "
        f"The floors are {_listed(long_runs[0].floor)}."
    )
    return _verdict(parts), text


@CLAIMS.add("ARMA(2,1) forecasts as well as the true SDE.", depends_on=LINEAR_PATH + _FORECASTS)
def arma_forecast(evidence: Evidence) -> Judgement:
    by_spacing = evidence.forecast_scores["linear"]
    worst = _listed(_ratio(scores, names.ARMA).value.max() for scores in by_spacing)
    text = f"{evidence.spacings}, its RMSE is at most {worst} times the true SDE's at any lead."
    return _verdict(_as_well(scores, names.ARMA) for scores in by_spacing), text


@CLAIMS.add(
    "The estimated linear SDE has a smaller RMSE than the true one.",
    depends_on=LINEAR_PATH + _FORECASTS,
)
def estimated_sde_smaller_rmse(evidence: Evidence) -> Judgement:
    by_spacing = evidence.forecast_scores["linear"]
    pooled = [_ratio(scores, names.ESTIMATED, pooled=True) for scores in by_spacing]
    # Once forecasts have forgotten their start, the mean of M members errs by √(V + V̂/M).
    variance_ratios = [
        runs.models[names.ESTIMATED].statistics.variance / runs.data.variance
        for runs in evidence.long_runs["linear"]
    ]
    limits = np.sqrt((evidence.members + np.array(variance_ratios)) / (evidence.members + 1))
    verdict = _verdict(ratio.value + _SURE * ratio.se < 1 for ratio in pooled)
    if verdict == "fails" and np.all(limits < 1):
        verdict = "partly"
    text = (
        f"{evidence.spacings}, over the leads forecast "
        f"its RMSE is {_listed(ratio.value for ratio in pooled)} times the true SDE's. "
        f"At very long leads the ratio tends to {_listed(limits)}, "
        f"as the mean of {evidence.members} members rewards too little spread."
    )
    return verdict, text


@CLAIMS.add("M1 is often unstable.", depends_on=[*KRAMERS_PATH, "spacings"])
def m1_unstable(evidence: Evidence) -> Judgement:
    parts, texts = [], []
    for q in (0, 1):
        name = names.variant("M1", q)
        found = [runs.models[name] for runs in evidence.long_runs["kramers"] if name in runs.models]
        diverged = sum(run.diverged for run in found)
        total = sum(run.runs for run in found)
        parts.append(total > 0 and diverged >= total / 4)
        texts.append(f"{diverged} of {total} long runs of {name}")
    return _verdict(parts), f"Over all spacings, {' and '.join(texts)} diverged."


@CLAIMS.add(
    "Models with q = 1 forecast worse than those with q = 0.",
    depends_on=[*KRAMERS_PATH, _COARSE, *_ENSEMBLES],
)
def q1_worse(evidence: Evidence) -> Judgement:
    scores = next(s for s in evidence.forecast_scores["kramers"] if s.spacing == evidence.coarse)
    one_step, pooled = [], []
    for model in ("M2", "M3"):
        q1, q0 = names.variant(model, 1), names.variant(model, 0)
        one_step.append(_ratio(scores, q1, q0).value[0])
        pooled.append(_ratio(scores, q1, q0, pooled=True))
    text = (
        f"At h = {fraction_text(scores.spacing)}, for M2 and M3, "
        f"the RMSE with q = 1 is {_listed(one_step)} times that with q = 0 one step ahead, "
        f"and {_listed(ratio.value for ratio in pooled)} times over all leads."
    )
    return _verdict(ratio.value - _SURE * ratio.se > 1 for ratio in pooled), text


@CLAIMS.add("M3 has better long-run statistics than M2.", depends_on=[*KRAMERS_PATH, _COARSE])
def m3_beats_m2(evidence: Evidence) -> Judgement:
    runs = next(r for r in evidence.long_runs["kramers"] if r.spacing == evidence.coarse)
    rivals = (names.M2_AS_PUBLISHED, names.M2)
    errors = "; ".join(_errors([runs], name) for name in (names.PAPER_CHOICE, *rivals))
    text = f"At h = {fraction_text(runs.spacing)}, {errors}. The floors are {_listed(runs.floor)}."
    return _verdict(_closer_to_data(runs, names.PAPER_CHOICE, rival) for rival in rivals), text


@CLAIMS.add(
    "NARMA gives the Kramers PDF and ACF better than the estimated SDE.",
    depends_on=[*KRAMERS_PATH, "spacings"],
)
def narma_statistics(evidence: Evidence) -> Judgement:
    long_runs = evidence.long_runs["kramers"]
    parts = [
        runs.is_stable(names.PAPER_CHOICE)
        and _closer_to_data(runs, names.PAPER_CHOICE, names.ESTIMATED)
        for runs in long_runs
    ]
    text = (
        f"{evidence.spacings}, {_errors(long_runs, names.PAPER_CHOICE)}; "
        f"the {_errors(long_runs, names.ESTIMATED)}."
    )
    return _verdict(parts), text


@CLAIMS.add(
    "NARMA forecasts as well as the true SDE, and the estimated SDE falls behind as h grows.",
    depends_on=KRAMERS_PATH + _FORECASTS,
)
def narma_forecast(evidence: Evidence) -> Judgement:
    by_spacing = evidence.forecast_scores["kramers"]
    keeps_up = all(_as_well(scores, names.PAPER_CHOICE) for scores in by_spacing)
    worst = _listed(_ratio(scores, names.PAPER_CHOICE).value.max() for scores in by_spacing)
    sde = [_ratio(scores, names.ESTIMATED, pooled=True) for scores in by_spacing]
    sde_ratios = np.array([ratio.value for ratio in sde])
    falls_behind = _grows(sde_ratios, np.array([ratio.se for ratio in sde]))
    text = (
        f"{evidence.spacings}, the RMSE of {names.PAPER_CHOICE} "
        f"is at most {worst} times the true SDE's at any lead. "
        f"The estimated SDE's is {_listed(sde_ratios)} times over all leads."
    )
    return _verdict([keeps_up, falls_behind]), text


@CLAIMS.add("NARMA's σ_W is not monotonic in h.", depends_on=[*KRAMERS, *REPLICATES, "spacings"])
def sigma_not_monotonic(evidence: Evidence) -> Judgement:
    sigma = evidence.means("kramers", "M3.sigma_w").value
    changes = np.diff(sigma)
    text = (
        f"{evidence.spacings}, M3's σ_W is {_listed(sigma, '.4f')}. "
        "The print has its root at 1/16 and its square at 1/8."
    )
    return _verdict([np.any(changes > 0) and np.any(changes < 0)]), text


def _relative_range(values: Array) -> float:
    return float(np.ptp(values) / abs(values[-1]))


@CLAIMS.add("M2's estimates settle as the data grow, and M3's wander.", depends_on=CONSISTENCY)
def m2_consistent(evidence: Evidence) -> Judgement:
    estimates = evidence.consistency["estimates"]["corrected"]
    m2 = _relative_range(estimates["M2.b1"]["value"])
    m3 = _relative_range(estimates["M3.b1"]["value"])
    summed = _relative_range(estimates["M3.b1"]["value"] + estimates["M3.b3"]["value"])
    text = (
        f"As the data grow, b₁ ranges over {m2:.1%} of its value in M2 and {m3:.1%} in M3. "
        "The cause is collinearity: "
        f"the sum of M3's two cubic coefficients ranges over {summed:.1%}."
    )
    return _verdict([3 * m2 < m3]), text


@CLAIMS.add(
    "At h = 1/1024 both approaches match the true system.",
    depends_on=[
        *FINE_PATH,
        "small_spacing.forecasts",
        "small_spacing.forecast_dt",
        "forecast.members",
    ],
)
def small_spacing(evidence: Evidence) -> Judgement:
    equation = evidence.equations["kramers"]
    parts, texts = [], []
    for name, truth in parameters_of("kramers", equation.force, equation).items():
        estimate = evidence.small_estimates["estimates"]["corrected"][f"contrast.{name}"]
        value, se = estimate["value"].item(), estimate["se"].item()
        parts.append(abs(value - truth) - _SURE * se <= _AS_WELL * truth)
        texts.append(f"{name} = {value:.4f} ± {se:.4f} for {truth:.4g}")
    models = (names.ESTIMATED, names.M2)
    ratios = [_ratio(evidence.small_scores, name, pooled=True) for name in models]
    parts += [_not_surely_worse(ratio) for ratio in ratios]
    text = (
        f"The contrast gives {', '.join(texts)}. "
        f"Over all leads, the RMSE of the {' and of '.join(models)} "
        f"is {_listed(ratio.value for ratio in ratios)} times the true SDE's."
    )
    return _verdict(parts), text


@CLAIMS.add(
    "Euler is unstable on long Kramers runs, and Itô-Taylor agrees with implicit Euler.",
    depends_on=KRAMERS + SIMULATION,
)
def euler_unstable(evidence: Evidence) -> Judgement:
    found = evidence.schemes
    euler = found["euler"]
    diverged = dict(zip(euler["steps"].tolist(), euler["diverged"].tolist(), strict=True))
    errors = np.array(Errors(**found["implicit"]))
    floor = np.array(Errors(**found["floor"]))
    counts = ", ".join(f"{count} at {fraction_text(step)}" for step, count in diverged.items())
    text = (
        f"It depends on the step. Of {found['runs']} Euler runs, these diverged: {counts}. "
        "At the paper's step, implicit Euler's ACF and PDF "
        f"differ from Itô-Taylor's by {_listed(errors)}, for floors of {_listed(floor)}."
    )
    return _verdict([diverged[found["dt"]] > 0, np.all(errors <= MATCH * floor)]), text
