"""The interface of a feature. Each feature has a file here, and a line in library.FEATURES."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from hypo.core.recording import Recording
from hypo.errors import Caution
from hypo.sde.equations.measurement import Measurement
from hypo.sde.fitting.summaries import ColumnSummary
from hypo.sde.fitting.trials import Trial
from hypo.sde.misfit import misfits_of
from hypo.sde.observations import Observations
from hypo.sde.parameters import Constraints
from hypo.sde.search.forms import Form
from hypo.sde.search.notation import Notation
from hypo.sde.sustained import PREDICTABLE, noise_share

Values = Mapping[str, float]
# Half of the χ² that one needless parameter, or two and so on, reaches once in 600 times.
CHANCE = (0.0, 4.9, 6.4, 7.6, 8.7, 9.7, 10.6)
ALIKE = 2.0  # a difference in log-likelihood, after the costs, that decides nothing
FAINT = 0.01  # the share of the variance under which a tone is hum, and a mode may be minor
_NUMBERS = ("", "", "two", "three", "four", "five", "six")
_HINT = 1.9  # standard errors of a score test at which a feature is worth a fit


def price(parameters: int, count: int) -> float:
    """The gain that parameters must bring on `count` values: BIC's, or chance's if that is more."""
    chance = CHANCE[min(parameters, 6)] + 0.85 * max(0, parameters - 6)
    return max(chance, 0.4 * parameters * math.log(count))


class Move(NamedTuple):
    """A form to try, and the starts of its fit.

    Each start holds the values that differ from the present fit's, and new states' spreads.
    """

    form: Form
    starts: Sequence[Values]


class Diagnostics:
    """A trial fit, the score tests on its residuals, and a summary of each observed column."""

    def __init__(self, trial: Trial, recording: Recording, force_stems: Sequence[str]) -> None:
        system = trial.model.system
        data = Observations.of(system, recording)
        self.trial = trial
        self.values = trial.values
        self.spacing = trial.model.spacing
        self.columns = [ColumnSummary(data, column) for column in range(len(system.observed))]
        self.misfits = misfits_of(
            system, recording, trial.residuals, trial.path, trial.nonlinearity
        )
        self.forces = self.named(*force_stems)
        self.noise_share = noise_share(trial.model, recording, trial.path)
        self.is_predictable = self.noise_share < PREDICTABLE

    def hints_at(self, test: str) -> bool:
        return max(getattr(misfit, test) for misfit in self.misfits) > _HINT

    def is_faint_tone(self, frequency: float) -> bool:
        """Whether this angular frequency holds little of the first column's variance."""
        column = self.columns[0]
        return math.hypot(*column.amplitudes(frequency)) ** 2 / 2 < FAINT * column.spread**2

    def named(self, *stems: str) -> dict[str, float]:
        """The values with these stems, for any axis or input, but for no hidden oscillator."""
        hidden = self.trial.model.system.hidden
        return {
            name: value
            for name, value in self.values.items()
            if name.partition("_")[0] in stems and f"{name.partition('_')[2]}'" not in hidden
        }


class Feature:
    """One thing that the search can add to an equation or drop from it, as it stands in one form.

    By default a feature is on or off, has one parameter that starts at zero, and is always tried.
    A feature whose variant is false is absent, and is asked only for its names and additions.
    """

    key: ClassVar[str]
    title = ""  # its name for users, if that is not the key
    default: ClassVar[Any] = False
    fullest: ClassVar[tuple[Any, ...]] = (True,)  # variants that together use all of its names
    force_stems: ClassVar[tuple[str, ...]] = ()  # of parameters that scale as inertia comes or goes
    level_stems: ClassVar[tuple[str, ...]] = ()  # of hidden states that start at the data's mean
    is_of_measurement = False  # it is listed in a fit's `measurement`, and not in its `features`
    is_disturbance = True  # it is no part of the force or the friction, whose errors add up
    is_of_noise = False  # it only shapes a noise, and so is not tried where noise hardly matters
    is_in_core = True  # its terms are part of the main motion
    has_sharp_test = False  # its additions are seldom wasted, so they go first and pay no surcharge
    is_mimicked_by_closure = True  # the filter's error on a nonlinear force can pass for it
    retries_if_implausible = False  # its additions are tried from an implausible fit
    can_be_relabelled = False  # see `relabelling`

    def __init__(self, form: Form) -> None:
        self.form = form
        self.scope = form.scope
        self.variant = form[self.key]
        self.dimension = len(form.scope.axes)

    def name(self) -> str:
        """The feature's entry in a fit's `features`, or "" if it has none."""
        return (self.title or self.key) if self.variant else ""

    def label(self) -> str:
        """The feature's name in the search's path, with its variant."""
        return f"{self.name()} ({self.detail()})" if self.detail() else self.name()

    def detail(self) -> str:
        return ""

    def notes(self) -> list[str]:
        return []

    def cautions(self, values: Values) -> list[Caution]:
        return []

    def omissions(self, fit: Diagnostics) -> Iterable[Move]:
        """The moves that are taken if they change no headline number and no forecast."""
        return [] if self.is_of_measurement else self.removals(fit)

    def prunable(self, names: Sequence[str]) -> list[str]:
        """Those of the form's parameters whose terms are dropped if the data do not need them."""
        return []

    def responses(self) -> Mapping[str, str]:
        """The steady response to each input, as an expression, where the text does not show it."""
        return {}

    def implied(self) -> Values:
        """The parameters that its other variants have, and that this one fixes."""
        return {}

    def is_faint(self, fit: Diagnostics) -> bool:
        """Whether it holds little of the data's variance, however much it helps the next step."""
        return False

    def as_fault(self, fit: Diagnostics) -> str:
        """The fault of the measurement that it is listed as, if its fitted values suggest one."""
        return ""

    def voided(self) -> tuple[str, ...]:
        """The derived quantities of the main motion that would not hold beside this feature."""
        return ()

    def prepare(self, text: Notation) -> None:
        """Change the notation, before any term is written."""

    def variance_terms(self, text: Notation) -> list[str]:
        """The terms that it adds to the noise's relative variance."""
        return []

    def terms(self, text: Notation, axis: str) -> list[str]:
        """The terms that it adds to one axis's line."""
        return []

    def lines(self, text: Notation) -> list[str]:
        """The lines of its hidden states."""
        return []

    def shown(self, text: Notation, signal: str) -> str:
        """What a coordinate's sensor shows of this signal."""
        return signal

    def measured(self, measurement: Measurement) -> Measurement:
        return measurement

    def constrained(self, constraints: Constraints) -> Constraints:
        return constraints

    def cost(self, count: int) -> float:
        """The log-likelihood that it must gain on `count` values."""
        return price(1, count)

    def surcharge(self, values: Values) -> float:
        """What it must gain besides its cost, given its fitted values.

        If a random force fits alike with a feature and without, the plainer force is taken.
        """
        return ALIKE if self.is_of_noise and not self.is_of_measurement else 0.0

    def additions(self, fit: Diagnostics) -> Iterable[Move]:
        """The moves that start near the present fit, and so converge in a few steps."""
        return [] if self.variant else [self.move(True)]

    def costly_additions(self, fit: Diagnostics) -> Iterable[Move]:
        """The moves that have further states or several starts."""
        return []

    def removals(self, fit: Diagnostics) -> Iterable[Move]:
        return [self.move(self.default)]

    def move(self, variant: Any, starts: Sequence[Values] = ({},), **others: Any) -> Move:
        """A move to another variant, which may change other features too."""
        return Move(self.form.changed(**{self.key: variant}, **others), starts)

    def relabelling(self, values: Values) -> Values | None:
        """A start from which to fit again, if the fitted parts should swap their names."""
        return None

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """Whether the fitted values mean what the feature's name says."""
        return True

    def is_rough(self) -> bool:
        """Whether its likelihood has kinks, so that a quick fit may end before it converges."""
        return False

    def is_another_kind(self, variant: Any) -> bool:
        """Whether this other variant is a different cause under the same name."""
        return False


class Counted(Feature):
    """A feature whose variant is the number of its copies, which come and go one at a time."""

    most = 2
    default = 0
    fullest = (most,)

    def detail(self) -> str:
        return _NUMBERS[self.variant]

    def removals(self, fit: Diagnostics) -> list[Move]:
        return [self.move(self.variant - 1)]


class TermSet(Feature):
    """A feature whose variant is a set of named terms, which come and go one at a time.

    The term "position" has two parameters for each axis, and any other term has one parameter.
    """

    default = frozenset()
    quadratic: ClassVar[str]  # the stem of the coefficients of the term "position"

    def detail(self) -> str:
        return ", ".join(sorted(self.variant))

    def cost(self, count: int) -> float:
        sizes = (2 * self.dimension if term == "position" else 1 for term in sorted(self.variant))
        return sum(price(size, count) + 0.5 for size in sizes)

    def removals(self, fit: Diagnostics) -> list[Move]:
        return [self.move(self.variant - {term}) for term in sorted(self.variant)]

    def prunable(self, names: Sequence[str]) -> list[str]:
        """The odd term of the quadratic in the position."""
        return [name for name in names if name.partition("_")[0] == f"{self.quadratic}1"]


def track_duration(recording: Recording) -> float:
    return recording.spacing * len(recording.times) / recording.tracks
