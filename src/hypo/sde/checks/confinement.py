"""Do a fit's force and damping hold the motion, and do the data resolve them?"""

import math
from collections.abc import Iterator

import numpy as np

from hypo.core.estimate import Estimate
from hypo.core.parsing import TIME
from hypo.errors import Caution
from hypo.kernels.graph import evaluate, ordered, substituted
from hypo.sde.checks.inspection import Inspection
from hypo.sde.equations.system import find_affine_nodes
from hypo.sde.langevin.fit import warn_of_spring

_POLYNOMIAL = ("symbol", "add", "subtract", "negative", "multiply", "divide", "power")


def check_spring(inspection: Inspection) -> Iterator[Caution]:
    """Warn of a fitted linear spring that a free motion does as well without."""
    if inspection.is_free_as_good and inspection.linear:
        yield warn_of_spring(inspection.linear)


def check_damping(inspection: Inspection) -> Iterator[Caution]:
    """Warn of each constant damping that is negative, or cannot be told from zero."""
    for motion in inspection.motions:
        if motion.is_plain:
            yield from judge_damping(motion.damping, inspection.found.model.spacing)


def judge_damping(damping: Estimate, spacing: float) -> Iterator[Caution]:
    """Give the warnings on a damping, which is in units of the spacing."""
    value, se = damping
    if abs(value) < 2.5 * se < math.inf and (se < 0.004 or value <= 0):
        yield Caution(
            "not-identified",
            "The damping is not resolved: it lies below "
            f"{(max(value, 0) + 2 * se) / spacing:.2g}. The record is too short to show the "
            "oscillation losing its phase. Record for longer.",
        )
    elif value < 0:
        yield warn_of_escape("damping is not positive")


def check_force(inspection: Inspection) -> Iterator[Caution]:
    """Warn of a polynomial force that does not pull back from far away on both sides.

    Other terms may hold a motion whose own force is linear, so that counts only if it is alone.
    A spring that is held at zero, or is not resolved, makes a free motion and not a diverging one.
    """
    model, system = inspection.found.model, inspection.found.model.system
    lone = [motion.name for motion in inspection.motions if motion.is_alone and inspection.is_bare]
    far = np.array([-1e6, 1e6]) * np.nanmax(abs(inspection.found.recording.observed))
    for line in system.equation.lines:
        name, others = line.name, {*system.states, *system.inputs, TIME} - {line.name}
        drift = system.drift[system.states.index(name) + line.order - 1]
        (force,) = substituted([drift], dict.fromkeys(others, 0.0))
        nodes = [node for node in ordered([force]) if name in node.symbols]
        is_polynomial = all(node.operation in _POLYNOMIAL for node in nodes) and not any(
            node.operation == "divide" and name in node.arguments[1].symbols for node in nodes
        )
        counts = name in lone or force not in find_affine_nodes([force], frozenset([name]))
        if nodes and is_polynomial and counts:
            with np.errstate(all="ignore"):
                (pull,) = evaluate([force], {**model.parameters, name: far})
                escapes = np.any(pull * far >= 0) and pull[0] != pull[1]
            if escapes and not inspection.is_free_as_good:
                yield warn_of_escape("force does not confine")


def warn_of_escape(cause: str) -> Caution:
    """Word the warning that long runs may diverge, for this fault of the fit."""
    return Caution(
        "not-confining",
        f"The fitted {cause}, so long runs of the equation may diverge. Use the equation only "
        "within the range of the data, or try another force.",
    )
