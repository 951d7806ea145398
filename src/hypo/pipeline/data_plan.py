"""What the paper's jobs and those past it share: the simulations, and how to work on them."""

import itertools
import math
from fractions import Fraction
from typing import Any

from hypo.pipeline.jobs import Job
from hypo.pipeline.limits import forecast_steps
from hypo.pipeline.schema import Config, System, system_key

_LANES = 16


class DataPlan:
    def __init__(self, config: Config) -> None:
        self.config, self.systems = config, config.systems.named()
        # Every spacing is a whole number of these, so one recording serves them all.
        steps = [int(h / config.simulation.dt) for h in (*config.spacings, *config.beyond.spacings)]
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
        dt, key = self.config.simulation.dt, f"{system_key(name)}.duration"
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

    def run_settings(self, h: Fraction) -> dict[str, Any]:
        run = self.config.long_run
        steps, lags = int(run.duration / h), int(run.max_lag / h)
        return {
            "runs": run.runs,
            "steps": steps,
            "lags": lags,
            "bins": run.bins,
            "dt": float(run.dt),
        }

    def case(self, name: str, h: Fraction, recorded: Fraction | None = None) -> dict[str, Any]:
        every = int(h / (recorded or self.recorded))
        return {
            "system": name,
            "equation": self.systems[name].equation(),
            "spacing": float(h),
            "every": every,
        }

    def on_path(
        self,
        rule: str,
        name: str,
        case: str,
        path: Job,
        settings: dict[str, Any],
        inputs: dict[str, list[Job]],
        held: float = 0,
        operations: float = 0,
        sized_by: tuple[str, ...] = (),
    ) -> Job:
        return Job(
            rule,
            {"system": name, "spacing": case},
            settings,
            {"path": [path], **inputs},
            floats_held=2.5 * path.floats_stored + held,
            operations=50 * path.floats_stored + operations,
            sized_by=[*sized_by, *path.sized_by],
        )

    def forecasts(
        self,
        rule: str,
        case: str,
        h: Fraction,
        settings: dict[str, Any],
        inputs: dict[str, list[Job]],
        count: int,
        horizon: Fraction,
        dt: Fraction,
    ) -> Job:
        members, steps = self.config.forecast.members, forecast_steps(horizon, h)
        settings = {**settings, "count": count, "members": members, "steps": steps, "dt": float(dt)}
        held = 3 * members * steps + 3 * count * (steps + settings["history"])
        work, (path,) = count * steps * members * (20 + members), inputs["path"]
        keys = ("forecast.members",)
        return self.on_path(
            rule, settings["system"], case, path, settings, inputs, held, work, keys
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
