"""Select a NARMA structure for a measured trace."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from hypo.analysis.continuous import LangevinFit
from hypo.analysis.discrete import NarmaFit, narma_check
from hypo.analysis.protocol import split
from hypo.analysis.sdes import SdeFits
from hypo.analysis.suitability import data_cautions
from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.estimation.conditional import fit_conditional
from hypo.evaluation.candidates import (
    derived_candidates,
    linear_candidates,
    with_and_without_shocks,
)
from hypo.evaluation.selection import Verdict, select_structure
from hypo.models.narma import Narma
from hypo.models.structure import Structure

# Measurement noise turns ARMA(2,1) into ARMA(2,2), and longer memories serve what is no oscillator.
_ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (4, 0), (4, 2), (8, 0), (16, 0), (32, 0))
_MOST_TERMS, _POINTS_PER_TERM = 40, 16
_MOST_POINTS = 2**20  # that selection looks at. The winner is then fitted to all.


@dataclass(frozen=True)
class NarmaChoice:
    """`tested` saw no held-out data, and `fit` saw all. Without them, `name` says why."""

    name: str
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    tested: Narma | None = None
    fit: NarmaFit | None = None

    def to_dict(self) -> dict[str, Any]:
        models = {
            key: value.to_dict()
            for key, value in (("tested", self.tested), ("fit", self.fit))
            if value
        }
        verdicts = {name: asdict(verdict) for name, verdict in self.verdicts.items()}
        return {"name": self.name, "details": json.dumps({"verdicts": verdicts, **models})}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        fields = {"name": stored["name"], **json.loads(stored["details"])}
        verdicts = {name: Verdict(**verdict) for name, verdict in fields["verdicts"].items()}
        if "fit" not in fields:
            return cls(fields["name"], verdicts)
        return cls(
            fields["name"],
            verdicts,
            Narma.from_dict(fields["tested"]),
            NarmaFit.from_dict(fields["fit"]),
        )


def choose_narma(sdes: SdeFits, terms: Sequence[str], seed: int) -> NarmaChoice:
    """Candidates come from the force of the SDE that has not seen the held-out data."""
    trace, sde = sdes.trace, sdes.blind
    if not trace.is_even:
        return NarmaChoice("A NARMA model needs evenly spaced times.")
    x, boundary, protocol = split(trace, seed)
    training = x[max(0, boundary - _MOST_POINTS) : boundary]
    mean = float(np.nanmean(training))
    # Powers of a position far from zero are nearly collinear.
    center = float(f"{mean:.12g}") if abs(mean) > np.nanstd(training) and 0 in sde.force else 0.0
    candidates = _candidates(training, sde, terms, protocol.history)
    try:
        selection = select_structure(training, trace.spacing, candidates, protocol, center)
    except HypoError as error:
        return NarmaChoice(str(error))
    if selection.fit is None:
        return NarmaChoice("No NARMA structure is stable.", selection.verdicts)
    fit = selection.fit
    with contextlib.suppress(HypoError):
        if (whole := fit_conditional(x, fit.model.structure, trace.spacing, center)).converged:
            fit = whole
    cautions = [*data_cautions(trace), *narma_check(fit.model, trace).cautions("NARMA model")]
    return NarmaChoice(
        selection.name, selection.verdicts, selection.fit.model, NarmaFit.of(fit, trace, cautions)
    )


def _candidates(
    x: Array, sde: LangevinFit, terms: Sequence[str], history: int
) -> dict[str, Structure]:
    # A term that the data cannot tell from zero would only multiply the derived ones.
    powers = {p for p, c in sde.force.items() if p % 2 or abs(c.value) > 3 * c.se} | {1, 3}
    if 0 in sde.force and abs(np.nanmean(x)) > np.nanstd(x):
        powers = set(range(max(powers) + 1))
    derived = derived_candidates(
        [p in powers for p in range(max(powers) + 1)], x, 6 if max(powers) == 3 else 4
    )
    if sde.measurement_noise.value:
        noisy = {
            n.replace("q=1", "q=2"): s
            for n, s in derived.items()
            if s.q == 1 and n.startswith("taylor")
        }
        derived |= {
            name: Structure.narma(2, 2, structure.names) for name, structure in noisy.items()
        }
    known = np.isfinite(x)
    runs = np.diff(np.flatnonzero(np.concatenate([[True], ~known, [True]]))) - 1

    def affordable(structure: Structure) -> bool:
        """All candidates share their origins, so a long memory must not thin those out."""
        usable = np.maximum(runs - structure.p, 0).sum()
        fits = len(structure.terms) <= min(_MOST_TERMS, max(3, usable / _POINTS_PER_TERM))
        return fits and (
            structure.p <= 2 or (structure.p <= history // 2 and 2 * usable > known.sum())
        )

    found = {
        n: s
        for n, s in (linear_candidates(_ORDERS, constant=True) | derived).items()
        if affordable(s)
    }
    return found | (
        with_and_without_shocks({"yours": Structure.narma(2, 1, terms)}) if terms else {}
    )
