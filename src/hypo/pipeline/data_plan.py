"""The jobs that simulate data. The paper's stages and those past it share them."""

import itertools
import math
from fractions import Fraction
from typing import Any

from hypo.pipeline.jobs import Job
from hypo.pipeline.schema import Config, System

_LANES = 16


class DataPlan:
    def __init__(self, config: Config) -> None:
        self.config, self.systems = config, config.systems.named()
        # Every spacing is a whole number of these, so one recording serves them all.
        steps = [int(h / config.simulation.dt) for h in config.spacings]
        self.recorded = math.gcd(*steps) * config.simulation.dt

    def replicates(self, name: str, reading: str) -> list[Job]:
        replicates, dt = self.config.replicates, self.config.simulation.dt
        points = int(replicates.duration / self.recorded)
        edges = [replicates.count * n // replicates.jobs for n in range(replicates.jobs + 1)]
        return [
            Job(
                "simulate_replicates",
                {"system": name, "reading": reading, "batch": str(batch + 1)},
                {
                    **self._source(
                        name, self.systems[name], "replicates", reading, self.recorded, dt
                    ),
                    **{"points": points, "first": first, "count": last - first},
                },
                floats_held=2.5 * _LANES * points,
                floats_stored=(last - first) * points,
                operations=(last - first + _LANES) * float(replicates.duration / dt) / 3,
                sized_by=["replicates.duration", "replicates.count"],
            )
            for batch, (first, last) in enumerate(itertools.pairwise(edges))
        ]

    def long_path(self, name: str) -> Job:
        points = int(self.systems[name].duration / self.recorded)
        dt, key = self.config.simulation.dt, f"systems.{name}.duration"
        return self.path(
            name, self.systems[name], "long", "corrected", self.recorded, dt, points, key
        )

    def path(
        self,
        name: str,
        system: System,
        purpose: str,
        reading: str,
        spacing: Fraction,
        dt: Fraction,
        points: int,
        sized_by: str,
    ) -> Job:
        return Job(
            "simulate_path",
            {"system": name, "purpose": purpose, "reading": reading},
            {**self._source(name, system, purpose, reading, spacing, dt), "points": points},
            floats_held=points,
            floats_stored=points,
            operations=points * float(spacing / dt),
            sized_by=[sized_by],
        )

    def _source(
        self, name: str, system: System, purpose: str, reading: str, spacing: Fraction, dt: Fraction
    ) -> dict[str, Any]:
        return {
            "seed": self.config.seed,
            "stream": [purpose, name],
            "equation": system.equation(),
            "reading": reading,
            "spacing": float(spacing),
            "dt": float(dt),
            "start": list(self.config.simulation.start),
        }
