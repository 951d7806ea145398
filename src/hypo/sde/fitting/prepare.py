"""Prepare a fit: choose the origin from which to measure the data, and the inputs' course."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from hypo.core.levels import FAR
from hypo.core.parsing import TIME
from hypo.core.recording import Recording
from hypo.errors import Caution
from hypo.sde.equations.system import System
from hypo.sde.feedback import choose_interpolation
from hypo.sde.inputs import Between
from hypo.sde.origins import Centring, centrings, far_origin, measured_from
from hypo.sde.parameters import Constraints, SystemParameters, WarmStart


@dataclass(frozen=True, eq=False)
class Problem:
    """A fit that is ready to be made. The `recording` and `written_constraints` are the user's.

    The `constraints` and the `starts` are for the centred system. `betweens` are the courses that
    the inputs may take between their samples, and `cautions` tell what the preparation found.
    """

    centring: Centring
    recording: Recording
    constraints: Constraints
    betweens: Sequence[Between] = ("linear",)
    starts: Sequence[WarmStart] = ()
    cautions: tuple[Caution, ...] = ()
    written_constraints: Constraints = field(default_factory=Constraints)

    @cached_property
    def data(self) -> Recording:
        """The recording, measured from the origin."""
        return measured_from(self.centring.origin, self.centring.written, self.recording)

    def make_parameters(self) -> SystemParameters:
        """Return the parameters of the centred system, in their usual coordinates."""
        return SystemParameters(self.centring.system, self.constraints, self.data.spacing)

    def at_zero(self) -> Self:
        """Return the same problem without an origin, so that all its written bounds hold."""
        centring = Centring.at_zero(self.centring.written, self.centring.far)
        return replace(self, centring=centring, constraints=self.written_constraints, starts=())

    @property
    def unheld_bounds(self) -> dict[str, tuple[float, float]]:
        """The written bounds that the optimiser does not know, since centring left them out."""
        written = self.written_constraints.bounds
        return {name: ends for name, ends in written.items() if name not in self.constraints.bounds}

    def choose_course(self, betweens: Sequence[Between]) -> Self:
        """Keep those of the inputs' courses that feedback cannot bias."""
        if not self.recording.inputs:
            return self
        system, known = self.centring.system, self.constraints
        return replace(self, **choose_interpolation([system], self.data, known, betweens)._asdict())


def prepare(
    system: System,
    recording: Recording,
    constraints: Constraints,
    varied: Sequence[str] = (),
    reach: float = FAR,
) -> Problem:
    """Centre an equation on as many far levels of the data as its form and constraints allow.

    A level is far if it lies over `reach` of the data's spreads from zero.
    """
    far = far_origin(system, recording, reach)
    if not system.uses_time:
        far.pop(TIME, None)
    if far:
        SystemParameters(system, constraints, recording.spacing)  # to refuse in the written terms
        for centring in centrings(system, recording, far):
            # A varied parameter must not be mixed with others, which would then vary too.
            mixed = (f.symbols & set(system.parameters) for f in centring.shift.formulas.values())
            is_mixed = any(len(names) > 1 and names & set(varied) for names in mixed)
            if not is_mixed and (centred := centring.constraints(constraints)):
                chosen = centring._replace(far=far)
                return Problem(chosen, recording, centred, written_constraints=constraints)
    return Problem(Centring.at_zero(system, far), recording, constraints)
