"""Search for an equation, and make the final fit of a form that the search chose."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hypo.core.parsing import TIME, parse_expression
from hypo.core.recording import Recording
from hypo.errors import Caution, HypoError, codes_of
from hypo.kernels.graph import evaluate
from hypo.sde.equations.system import System
from hypo.sde.feedback import choose_interpolation, noisy_input_cautions
from hypo.sde.fitting.estimates import EquationEstimates
from hypo.sde.fitting.fit import estimate
from hypo.sde.fitting.prepare import Problem
from hypo.sde.inputs import Between
from hypo.sde.origins import Centring, centring_of, far_origin, measured_from
from hypo.sde.parameters import Constraints, Noise
from hypo.sde.search.library import constraints_of, form_with, names_of, present_in, system_of
from hypo.sde.search.minor import Simplified
from hypo.sde.search.search import FormSearch, SearchResult, scope_for
from hypo.sde.search.spikes import confirmed_spikes, wild_stretches, without_spikes
from hypo.sde.search.standard import ready_made_for

_SCREENED = ("saturation", "filled-gaps", "frozen", "dropouts")
_UNEXPRESSED = {"jumps", "anomalous-diffusion"}


def find_form(
    system: System,
    recording: Recording,
    noise: Noise,
    exposure: float | None,
    betweens: Sequence[Between],
) -> SearchResult:
    """Search for an equation with the coordinates, periods and inputs of this system."""
    origin = far_origin(system, recording)
    recording = measured_from(origin, system, recording)
    scope = scope_for(recording, system, exposure)
    even = recording.snapped() if recording.jitters else recording
    rivals = [
        system_of(form_with(scope, inertia=inertia)) for inertia in (False, True) if system.inputs
    ]
    betweens, _, feedback = choose_interpolation(rivals, even, Constraints(noise=noise), betweens)
    scope = replace(scope, has_feedback=bool(feedback), has_far_times=TIME in origin)
    scope = replace(
        scope,
        has_noisy_input=any(noisy_input_cautions(system, even)),
        has_far_values=bool(origin.keys() - {TIME}),
    )
    found = FormSearch(even, scope, noise, betweens).run()
    return replace(found, origin=origin, feedback=feedback)


class Discovery(NamedTuple):
    """A form that the `search` has `chosen`, with its final fit. That left out so many `spikes`."""

    search: SearchResult
    chosen: Simplified
    found: EquationEstimates
    spikes: int

    @property
    def cautions(self) -> list[Caution]:
        """The warnings that come from the search, and not from the checks of the fit."""
        form, values = self.chosen.visited.form, self.found.model.parameters
        is_free = "no-restoring-force" in names_of(form)
        cautions = [c for c in self.search.cautions if is_free or c.code != "no-restoring-force"]
        cautions += [caution for each in present_in(form) for caution in each.cautions(values)]
        advice = (
            f"Spikes ({self.spikes:,} in all) were left out, since they lie far from their "
            "neighbours."
        )
        return cautions + [Caution("outliers", advice)] * bool(self.spikes)

    @property
    def ruled_out(self) -> list[str]:
        """The codes of causes that the search has tried, or has found to change no number."""
        # The tiny residuals of a predictable motion show terms that change nothing.
        terms = ["nonlinear-force", "nonlinear-friction"] if self.found.is_predictable else []
        return ["memory", *terms, *self.chosen.minor]

    def list_features(self, warnings: Sequence[Caution]) -> list[str]:
        """List the features of the motion. An inertia that all the data leave in doubt is none."""
        absent = [*self.chosen.faults, *["inertia"] * ("no-inertia" in codes_of(warnings))]
        names = names_of(self.chosen.visited.form, of_measurement=False)
        return [name for name in names if name not in absent] + ["outliers"] * bool(self.spikes)

    def list_faults(self) -> list[str]:
        """List the faults of the measurement that the search or the screen found."""
        faults = names_of(self.chosen.visited.form, of_measurement=True)
        screened = [code for code in codes_of(self.found.recording.cautions) if code in _SCREENED]
        return list(dict.fromkeys([*faults, *self.chosen.faults.values(), *screened]))

    def write_notes(self) -> Iterator[str]:
        """Say which equations fit as well, and what the features mean."""
        form, search = self.chosen.visited.form, self.search
        placed = replace(form, scope=replace(form.scope, origin=tuple(search.origin.items())))
        if (name := ready_made_for(placed)) and _UNEXPRESSED.isdisjoint(codes_of(search.cautions)):
            yield f"The ready-made equation `{name}` fits as well."
        for feature in present_in(form):
            yield from feature.notes()
            if self.found.converged and (texts := feature.responses()):
                for name, size in self.found.derived(functools.partial(_evaluate, texts)).items():
                    yield f"In the steady state, a unit of {name} raises x by {size}."
        yield from search.notes


def fit_form(
    search: SearchResult, chosen: Simplified, recording: Recording, noise: Noise
) -> Discovery:
    """Fit a chosen form to all of a recording but its spikes, about the search's origin."""
    form, model, start = chosen.visited
    system = system_of(form)
    shown = dict(zip(form.scope.axes, system.observed, strict=True))
    levels = {name: x for name, x in search.origin.items() if name != TIME or system.uses_time}
    centring = Centring.at_zero(system)
    if levels:
        # Behind an `observe` line, the parameters and the baseline take up the level of the values.
        in_text = tuple((name, x) for name, x in levels.items() if shown.get(name, name) == name)
        written = system_of(replace(form, scope=replace(form.scope, origin=in_text)))
        shifted = centring_of(written, {shown.get(name, name): x for name, x in levels.items()})
        assert shifted  # its text takes each level from its variable
        centring = shifted._replace(system=system)
    had_tails = system.measurement.is_gaussian and not model.system.measurement.is_gaussian
    find_spikes = wild_stretches if had_tails else confirmed_spikes
    spikes = find_spikes(model, measured_from(centring.origin, system, recording))
    cleaned, constraints = without_spikes(recording, spikes), constraints_of(form, noise)
    problem = Problem(centring, cleaned, constraints, [search.between], [start], search.feedback)
    try:
        found = estimate(problem)
    except HypoError:  # a start with no noise at all breaks down on further rows
        found = estimate(replace(problem, starts=()))
    return Discovery(search, chosen, found, int(spikes.sum()))


def _evaluate(texts: Mapping[str, str], values: Mapping[str, float]) -> dict[str, float]:
    """Return the value of each named expression."""
    nodes = [parse_expression(text, ())[0] for text in texts.values()]
    return dict(zip(texts, map(float, evaluate(nodes, values)), strict=True))
