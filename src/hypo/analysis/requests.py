"""Read the columns that an equation needs, and fit it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

from hypo.analysis.equation_fit import EquationFit
from hypo.analysis.options import EquationOptions
from hypo.analysis.route import fit_found, fit_written
from hypo.analysis.units import Units
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.evaluation.suitability import require_usable
from hypo.keyword_types import FitKeywords
from hypo.keywords import takes
from hypo.readers.memory import column_count
from hypo.readers.options import Reading
from hypo.readers.traces import as_recording
from hypo.sde.equations.equation import AUTO, Equation
from hypo.sde.equations.system import System
from hypo.sde.langevin.fit import check_terms
from hypo.sde.parameters import Noise, check_noise
from hypo.sde.search.discovery import find_form
from hypo.sde.search.forms import AXES
from hypo.sde.search.search import SearchResult


class Request(NamedTuple):
    """Data and the system to fit. The Langevin equation has none, and a search has only columns."""

    system: System | None
    searches: bool
    recording: Recording
    options: EquationOptions

    def search(self, noise: Noise) -> SearchResult:
        """Search these data for an equation."""
        assert self.system
        options = self.options
        exposure = None if options.exposure in (None, "fit") else options.share_exposed
        return find_form(self.system, self.recording, noise, exposure, options.betweens)

    def fit(self, noise: Noise, search: SearchResult | None = None) -> EquationFit:
        """Fit the equation. For `auto`, that is the one that a `search` has found or finds now."""
        assert self.system
        self.check(noise)
        if self.searches:
            return fit_found(search or self.search(noise), self.recording, self.options, noise)
        return fit_written(self.system, self.recording, self.options, noise)

    def check(self, noise: Noise) -> None:
        """Refuse an unknown rule for the noise, and any observed column that cannot be fitted."""
        check_noise(noise)
        for column in range(len(self.recording.periods)):
            require_usable(self.recording.column(column))


@takes("fit")
def fit_equation(
    equation: Equation | str,
    data: Any,
    dt: float | None = None,
    *,
    noise: Noise = "auto",
    **options: Unpack[FitKeywords],
) -> EquationFit:
    """Fit a stochastic differential equation by maximum likelihood, with a Kalman filter.

    Read the result's `warnings` before you use its estimates.

    Args:
        equation: Text such as "x'' = -g*x' - k*x + s*xi", the name of a ready-made equation, or
            "auto" to search for an equation.
        data: An array with NaN for gaps, a list of tracks, a pair (t, x), a file, a pandas or
            xarray object, or a `Trace`.
        dt: The sampling interval, if the data have no times.
        noise: Whether to model measurement noise: "fit", "none", or "auto" to decide by AIC.
    """
    if equation is None:
        raise HypoError('Give an equation, or "auto".')
    return read_for(equation, data, *EquationOptions.split(options, dt)).fit(noise)


def read_for(
    equation: Equation | str | None,
    data: Any,
    options: EquationOptions,
    reading: Reading,
    assumed_dt: float | None = None,
) -> Request:
    if equation is None:
        options.refuse()
        return Request(None, False, options.screened(as_recording(data, reading, [None])), options)
    written = equation_for(equation, options, column_count(data) - len(options.error_sources))
    system, recording = options.read(written, data, reading, assumed_dt)
    Units.of(recording, options)
    return Request(system, is_auto(equation), recording, options)


def analysed_equation(
    equation: Equation | str | None, powers: Sequence[int] | None, options: EquationOptions
) -> Equation | str | None:
    """The equation that an analysis tests: the one given, the `powers`' own, or else `auto`.

    None stands for the Langevin equation. With options, that equation is written out to take them.
    """
    check_terms([] if powers is None else powers, {})
    if equation is not None or powers is None:
        return AUTO if equation is None else equation
    if not options.given():
        return None
    axes, lines = AXES[: max(1, len(options.columns))], []
    for number, axis in enumerate(axes, 1):
        own = f"_{axis}" if len(axes) > 1 else ""
        shapes = {0: "", 1: f"*{axis}"}
        force = [f"c{p}{own}{shapes.get(p, f'*{axis}^{p}')}" for p in sorted(set(powers))]
        gains = [f"gain_{name}{own}*{name}" for name in options.inputs]
        terms = [f"-gamma{own}*{axis}'", *force, *gains, f"sigma{own}*xi{number if own else ''}"]
        lines.append(f"{axis}'' = {' + '.join(terms)}")
    return "; ".join(lines)


def is_auto(equation: Equation | str | None) -> bool:
    return isinstance(equation, str) and equation.strip().lower() == AUTO


def equation_for(equation: Equation | str, options: EquationOptions, columns: int = 0) -> Equation:
    """The equation itself, or for `auto` a placeholder with the coordinates and the inputs."""
    if not is_auto(equation):
        return equation if isinstance(equation, Equation) else Equation(equation)
    if named := [f for f in options.given() if f in ("--guess", "--fix", "--bounds", "--vary")]:
        raise HypoError(f"{named[0]} needs the names of a written --equation. Give one.")
    inputs = list(options.inputs)
    if strange := [name for name in inputs if not name.isidentifier() or name in (*AXES, "t")]:
        raise HypoError(f"An input cannot be called {strange[0]!r}. Write --input u=COLUMN.")
    count = max(1, len(options.columns))
    if not (options.columns or options.observe or inputs) and columns <= len(AXES):
        count = max(1, columns)
    blank = Equation("; ".join(f"{axis}' = {' + '.join(inputs) or 0}" for axis in AXES[:count]))
    axes = list(blank.coordinates)
    if count > len(AXES) or [text for text, _ in options.observed(axes)] not in ([], axes):
        raise HypoError(
            f"The search takes up to {len(AXES)} --coordinates, each observed directly. For "
            "anything else, write the --equation."
        )
    return blank
