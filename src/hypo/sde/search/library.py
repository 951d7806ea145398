"""The features that the search knows, and the equation, cost and moves that they give a form."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from hypo.sde.equations.equation import Equation
from hypo.sde.equations.measurement import DEGREES
from hypo.sde.equations.system import System
from hypo.sde.parameters import Constraints, Noise, WarmStart
from hypo.sde.search.features import Diagnostics, Feature, Move, Values
from hypo.sde.search.features.baseline import Baseline, Steps
from hypo.sde.search.features.coupling import Coupling
from hypo.sde.search.features.drives import Drives
from hypo.sde.search.features.exposure import Exposure
from hypo.sde.search.features.filter import DetectorFilter
from hypo.sde.search.features.force import Force
from hypo.sde.search.features.friction import NonlinearFriction
from hypo.sde.search.features.hum import Hum
from hypo.sde.search.features.inertia import Inertia
from hypo.sde.search.features.memory import Memory
from hypo.sde.search.features.modes import ExtraModes
from hypo.sde.search.features.noise import VaryingNoise
from hypo.sde.search.features.offsets import TrackOffsets
from hypo.sde.search.features.response import NonlinearSensor
from hypo.sde.search.features.sensor_noise import ColouredNoise, HeavyTails
from hypo.sde.search.features.store import SecondStore
from hypo.sde.search.forms import Form, SearchScope
from hypo.sde.search.notation import Notation, sum_of

# A fit lists its features in this order.
FEATURES: list[type[Feature]] = [
    Inertia,
    Exposure,
    Force,
    NonlinearFriction,
    VaryingNoise,
    Drives,
    ExtraModes,
    Memory,
    SecondStore,
    TrackOffsets,
    Coupling,
    DetectorFilter,  # these two act before the others add to the signal
    NonlinearSensor,
    Baseline,
    Steps,
    Hum,
    ColouredNoise,
    HeavyTails,
]
# These features go first, and the others follow as listed above. The order of the moves decides
# what is tried before the work runs out.
_FIRST_TERMS = (Inertia, NonlinearFriction, Force, Drives, Memory)
_FIRST_ADDITIONS = (Force,)
_FIRST_COSTLY = (Force, ExtraModes, Memory)
_FIRST_REMOVALS = (Force, NonlinearFriction, VaryingNoise, Memory, Exposure, TrackOffsets)


def form_with(scope: SearchScope, **variants: Any) -> Form:
    return Form(scope, tuple((kind.key, kind.default) for kind in FEATURES)).changed(**variants)


def features_of(form: Form, first: Sequence[type[Feature]] = ()) -> list[Feature]:
    return [kind(form) for kind in dict.fromkeys([*first, *FEATURES])]


def present_in(form: Form, first: Sequence[type[Feature]] = ()) -> list[Feature]:
    return [feature for feature in features_of(form, first) if feature.variant]


def names_of(form: Form, of_measurement: bool | None = None) -> list[str]:
    """The names of the form's features: all, or only those of the measurement or of the motion."""
    features = (f for f in features_of(form) if of_measurement in (None, f.is_of_measurement))
    return [name for feature in features if (name := feature.name())]


def voided(form: Form) -> tuple[str, ...]:
    return tuple(name for feature in present_in(form) for name in feature.voided())


def constraints_of(form: Form, noise: Noise) -> Constraints:
    constraints = Constraints(noise=noise)
    for feature in present_in(form):
        constraints = feature.constrained(constraints)
    return constraints


def system_of(form: Form, is_core: bool = False) -> System:
    """The form's equation. Its core is the main motion alone, from which quantities are derived."""
    scope = form.scope
    equation = Equation(_text(form, is_core))
    observed = equation.observed or scope.axes
    measurement = replace(scope.measurement, observed=observed, exposure=scope.exposure or 0.0)
    for feature in present_in(form):
        measurement = feature.measured(measurement)
    inputs = tuple(name for name in scope.inputs if name in equation.parameters)  # a core has fewer
    return System(equation, measurement, inputs)


def _text(form: Form, is_core: bool = False) -> str:
    text = Notation(form, is_core)
    features = present_in(form, _FIRST_TERMS)
    for feature in features:
        feature.prepare(text)
    features = [feature for feature in features if feature.is_in_core or not is_core]
    text.variance_terms = [term for feature in features for term in feature.variance_terms(text)]
    lines = []
    for axis in text.axes:
        terms = text.kept([term for feature in features for term in feature.terms(text, axis)])
        noise = text.noise("sigma", axis) if text.has_white_noise else []
        lines.append(f"{axis}{text.primes} = {sum_of(terms + noise)}")
    lines += [line for feature in features for line in feature.lines(text)]
    signals = text.axes
    for feature in features:
        signals = tuple(feature.shown(text, signal) for signal in signals)
    whole = "; ".join(lines + [f"observe {signal}" for signal in signals if signals != text.axes])
    noises = re.compile(r"\bxi\d+\b")  # a lone noise needs no number
    return noises.sub("xi", whole) if len(set(noises.findall(whole))) == 1 else whole


def reserved_names(scope: SearchScope) -> set[str]:
    """Every name that some form's text has, besides the inputs and their gains."""
    choices = ([(kind.key, variant) for variant in kind.fullest] for kind in FEATURES)
    forms = (Form(replace(scope, inputs=()), each) for each in itertools.product(*choices))
    return {name for form in forms for name in re.findall(r"\b[A-Za-z]\w*", _text(form))}


def additions(form: Form, fit: Diagnostics, sharp: bool) -> Iterator[Move]:
    for feature in _worth_trying(form, fit, _FIRST_ADDITIONS):
        if feature.has_sharp_test == sharp:
            yield from feature.additions(fit)


def costly_additions(form: Form, fit: Diagnostics) -> list[Move]:
    features = _worth_trying(form, fit, _FIRST_COSTLY)
    return [move for each in features for move in each.costly_additions(fit)]


def _worth_trying(form: Form, fit: Diagnostics, first: Sequence[type[Feature]]) -> list[Feature]:
    return [f for f in features_of(form, first) if not (f.is_of_noise and fit.is_predictable)]


def removals(form: Form, fit: Diagnostics) -> list[Move]:
    return [move for each in present_in(form, _FIRST_REMOVALS) for move in each.removals(fit)]


def warm_start(form: Form, fit: Diagnostics, change: Values) -> WarmStart:
    """A start for this form at another form's fit, but for the values that `change` holds."""
    system, axes, known = system_of(form), form.scope.axes, {**fit.values, **change}
    values = {name: _inherited(name, known) for name in system.parameters}
    noises = (known[name] for name in fit.trial.model.system.measurement.noise_names)
    values |= dict(zip(system.measurement.noise_names, noises, strict=True))
    values |= {} if system.measurement.is_gaussian else {DEGREES: known[DEGREES]}
    values["exposure"] = known["exposure"] or 0.5
    laws = dict(fit.trial.start_laws)
    for state in system.hidden:
        if state in axes:  # which an `observe` line hides
            column = fit.columns[axes.index(state)]
            mean = form.scope.centres[0] if form["baseline"] else column.mean
            laws[state] = mean, column.spread**2
        elif state == f"{axes[0]}'":
            laws[state] = 0.0, fit.columns[0].speed ** 2
        elif state in change or state not in laws:
            stem, _, axis = state.partition("_")
            column = fit.columns[axes.index(axis) if axis in axes else 0]
            is_level = any(stem in kind.level_stems for kind in FEATURES)
            laws[state] = column.mean if is_level else 0.0, change.get(state, column.spread) ** 2
    return WarmStart(values, laws)


def _inherited(name: str, known: Values) -> float:
    """A new coefficient starts at zero, unless it is one axis's share of an old one."""
    stem, _, axes = name.partition("_")
    if name in known:
        return known[name]
    if len(axes) == 2 and axes[0] == axes[1]:
        return known.get(stem, 0.0)
    return 0.0 if axes else known.get(f"{name}_xx", 0.0)
