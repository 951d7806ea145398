"""Fit a NARMA model, with given terms or with those that the data suggest."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.narma_fit import NarmaFit, drawable
from hypo.analysis.options import EquationOptions
from hypo.analysis.requests import read_for
from hypo.analysis.structures import search_narma
from hypo.core.levels import difference
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError
from hypo.evaluation.horizon import Horizon
from hypo.evaluation.suitability import require_usable
from hypo.keyword_types import NarmaKeywords
from hypo.keywords import takes
from hypo.narma.fitting.bounded import BoundedStructure, Terms, fit_bounded
from hypo.narma.fitting.design import Design, named_columns
from hypo.narma.fitting.filtered import fit_fully
from hypo.narma.fitting.horizon import fitted_to_runs
from hypo.narma.fitting.origins import TermCentring, centring_for, far_levels
from hypo.narma.search.candidates import suits_polynomials
from hypo.narma.search.lags import has_unit_root, select_terms
from hypo.narma.series import Series
from hypo.narma.structure import MAX_LAG, Structure, split_terms
from hypo.narma.terms import SHOCK, letters, longest_lag, variables
from hypo.readers.traces import as_trace
from hypo.sde.equations.equation import AUTO, Equation
from hypo.sde.model import channels_of

_MOST_OFFERED = 1000
_ROUNDED = 1e4  # spreads from zero, past which powers of a column are nearly collinear


@takes("narma")
def fit_narma(
    data: Any,
    dt: float | None = None,
    *,
    p: int = 2,
    q: int = 1,
    terms: str | Iterable[str] = "",
    constant: bool = True,
    center: float = 0.0,
    exact: bool = False,
    bounded: bool = False,
    spread: str | Iterable[str] = "",
    keep: int | None = None,
    equation: Equation | str | None = None,
    seed: int = 0,
    **options: Unpack[NarmaKeywords],
) -> NarmaFit:
    """Fit a nonlinear autoregressive moving-average (NARMA) model, or search for its terms.

    Args:
        data: An array with NaN for gaps, a list of tracks, a pair (t, x), a file, a pandas or
            xarray object, or a `Trace`.
        dt: The sampling interval, if the data have no times. It is 1 if no interval is known.
        p: The autoregressive order, which is the number of lags of the position.
        q: The moving-average order, which is the number of lags of the shocks (innovations).
        terms: Further terms, such as "x1^3, x2^2*e1". With "auto", a search finds all the terms.
        constant: Whether the model has a constant term.
        center: A level that is subtracted from the position before it enters the model.
        exact: Whether to use a linear model's exact likelihood, which includes the first points.
        bounded: Whether to bound the model, so that it cannot diverge.
        spread: The terms for the logarithm of the shocks' size, in a bounded model.
        keep: The number of terms that forward selection keeps, in a bounded model.
        equation: An SDE from which the search derives candidate terms.
        seed: The random seed of the search.
    """
    given, reading = EquationOptions.split(options, dt)
    names, spreads = split_terms(terms), split_terms(spread)
    searches = names == [AUTO] or equation is not None
    if equation is None:
        given.refuse(but_for="narma")
    if given.error_sources or given.tails != "normal":
        raise HypoError(
            "A NARMA model has no measurement noise. Leave out `error_column` and `tails`."
        )
    horizon, given = given.run_steps, replace(given, horizon=None)
    if given.given() or equation is not None:
        request = read_for(equation or AUTO, data, given, reading, assumed_dt=1.0)
        assert request.system
        recording = request.recording.described_by(channels_of(request.system))
        recording = _wandering(recording, False)
    else:
        trace = as_trace(data, assumed_dt=1.0, **vars(reading))
        recording = given.screened(Recording.of(trace)).with_each(period=[0.0])
    for column in range(len(recording.periods)):
        require_usable(recording.column(column))
    is_bounded = bounded or spreads or keep is not None or not suits_polynomials(recording)
    if exact and (is_bounded or searches or center or _adds_to_arma(p, q, names)):
        raise HypoError(
            "The exact likelihood is for ARMA models of one column. "
            "Leave out `terms`, `center` and `bounded`."
        )
    if searches:
        if names not in ([], [AUTO]) or spreads or keep is not None or center:
            raise HypoError("A search finds its own terms, `spread` and `center`. Leave them out.")
        return _searched(
            recording, None if equation is None else request.fit("auto"), bounded, seed, horizon
        )
    if is_bounded:
        asked = Terms(tuple(names), q, tuple(spreads))
        return _fit_given(recording, asked, p, constant, center, keep, horizon)
    return _fit_polynomial(
        recording, Structure.narma(p, q, names, constant), center, exact, horizon
    )


def _fit_polynomial(
    recording: Recording, structure: Structure, center: float, exact: bool, horizon: Horizon | None
) -> NarmaFit:
    series, terms = Series.of(recording), structure.names
    far = far_levels(series, terms, center)
    centring = centring_for(series, [False], far, terms, ())
    found = fit_fully(series, structure, center + centring.origin.get("x", 0.0), exact)
    found = fitted_to_runs(found, recording, horizon) if horizon else found
    fit = NarmaFit.of(found, recording).warned(*_uncentred_cautions(centring, far, terms))
    if not (centring.origin and (shift := centring.shift([{term: term for term in terms}]))):
        return fit
    fit = fit.as_written(shift, terms, replace(found.model, center=center))
    if not structure.is_linear:  # its powers would lose digits about the written center
        return fit
    values = [estimate.value for estimate in fit.coefficients.values()]
    written = replace(found.model, coefficients=values, center=center)
    return replace(
        fit,
        model=replace(
            fit.model, dynamics=written, covariance=drawable(fit.covariance, fit.converged)
        ),
    )


def _uncentred_cautions(
    centring: TermCentring, far: Mapping[str, float], terms: Sequence[str]
) -> Iterator[Caution]:
    """The warning on the far levels that stay in terms which they make nearly collinear."""
    series = centring.series
    own = letters(series.columns, series.inputs)
    used = variables(terms, series.columns, series.inputs).values()
    for column in {v.column for v in used if not v.is_step and v.column != SHOCK}:
        level = 0.0 if own[column] in centring.origin else far.get(own[column], 0.0)
        if abs(level) > _ROUNDED * np.nanstd(series.values[:, column]):
            yield Caution(
                "far-origin",
                f"The data lie far from zero, and these terms depend on where zero is, so rounding "
                "may have spoilt the fit. Give a constant and every lower power, or write "
                f"{difference(f'{own[column]}1', level)} and so on in the terms.",
            )


def _adds_to_arma(p: int, q: int, terms: list[str]) -> bool:
    return Structure.narma(p, q, terms) != Structure.narma(p, q)


def _wandering(recording: Recording, wanders: bool) -> Recording:
    return recording.with_each(wanders=[wanders] * len(recording.periods))


def _searched(
    recording: Recording, fit: EquationFit | None, bounded: bool, seed: int, horizon: Horizon | None
) -> NarmaFit:
    if fit:
        recording = fit.dynamics.view(recording)
    else:
        with contextlib.suppress(HypoError):  # too few points to tell
            recording = _wandering(recording, has_unit_root(Series.of(recording)))
    choice = search_narma(recording, fit.dynamics if fit else None, bounded, seed, horizon)
    if choice.fit is None:
        raise HypoError(choice.name)
    return choice.fit


def _fit_given(
    recording: Recording,
    asked: Terms,
    p: int,
    constant: bool,
    center: float,
    keep: int | None,
    horizon: Horizon | None,
) -> NarmaFit:
    """Fit a bounded model in which every observed column has the same terms, in its own units."""
    if not (0 <= p <= MAX_LAG and 0 <= asked.q <= MAX_LAG):
        raise HypoError(f"p = {p} and q = {asked.q} must both lie between 0 and {MAX_LAG}.")
    series = Series.of(recording)
    columns = named_columns(recording, series, center)
    offered = ["1"] if constant else []
    for number, letter in enumerate(letters(series.columns, series.inputs)):
        if columns[number].free:
            offered += [f"d{letter}{lag}" for lag in range(1, p)]
        else:
            first = 1 if number < series.columns else 0  # an input is known at lag 0 too
            offered += [f"{letter}{lag}" for lag in range(first, p + 1)]
    offered = list(dict.fromkeys([*offered, *("".join(term.split()) for term in asked.mean)]))
    if not 0 < len(offered) + len(asked.spread) <= _MOST_OFFERED:
        raise HypoError(f"Give between 1 and {_MOST_OFFERED:,} terms.")
    if keep is not None and not 1 <= keep <= len(offered):
        raise HypoError(f"There are {len(offered)} terms, so `keep` between 1 and that many.")
    used = variables(offered, series.columns, series.inputs).values()
    if any(variable.column == SHOCK for variable in used):
        raise HypoError("A bounded model takes past shocks by `q` and in `spread`, not in `terms`.")
    terms = [*offered, *asked.spread]
    far = far_levels(series, terms, center)
    centring = centring_for(series, [c.free for c in columns], far, offered, asked.spread)
    centred, written = centring.columns(columns), {centring.term(term): term for term in offered}
    laws = []
    for own in range(series.columns):
        design = Design(series, centred, longest_lag(used), own)
        mean = list(written) if keep is None else select_terms(design, list(written), keep)
        laws.append(Terms(tuple(mean), asked.q, tuple(map(centring.term, asked.spread))))
    found = fit_bounded(series, BoundedStructure(centred, tuple(laws)))
    found = fitted_to_runs(found, recording, horizon) if horizon else found
    fit = NarmaFit.of(found, recording).warned(*_uncentred_cautions(centring, far, terms))
    if not centring.origin:
        return fit
    model = found.model
    in_written_terms = (
        replace(law, mean={written[t]: c for t, c in law.mean.items()}) for law in model.laws
    )
    described = replace(model, columns=columns, laws=tuple(in_written_terms))
    names = iter(described.coefficient_names)
    means = [{next(names): term for term in law.coefficients} for law in described.laws]
    # The terms that were kept may hold about the origin alone, which the heading then gives.
    shift = centring.shift(means, asked.spread)
    return fit.as_written(shift, described.coefficient_names, described) if shift else fit
