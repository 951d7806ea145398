"""Do the data suit the equation, whatever its parameters are?"""

from collections.abc import Iterator

from hypo.core.parsing import TIME
from hypo.errors import Caution
from hypo.evaluation.suitability import data_cautions, noise_cautions
from hypo.sde.checks.inspection import Inspection
from hypo.sde.feedback import noisy_input_cautions


def check_data(inspection: Inspection) -> Iterator[Caution]:
    """Warn of columns that are short or noisy, or wrap or drift where the equation does not."""
    found, system = inspection.found, inspection.found.model.system
    is_pushed = system.inputs or system.is_restored(TIME)  # by more than a periodic drive
    # A transient is what the fit of a predictable motion is for.
    settles = not (is_pushed or system.is_deterministic or found.is_predictable)
    for column, node in enumerate(system.observations):
        trace, period = found.recording.column(column), system.periods[column]
        is_held = all(map(system.is_restored, node.symbols.intersection(system.states)))
        is_steady = settles and is_held and not period and TIME not in node.symbols
        yield from data_cautions(trace, bool(period), is_steady)
        yield from noise_cautions(found.model.noise[column], trace)
    yield from noisy_input_cautions(system, found.recording)
