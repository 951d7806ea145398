"""The jobs that reproduce the paper. Each gets only the settings that it depends on."""

import functools
from fractions import Fraction
from typing import Any

from hypo.paper import names
from hypo.pipeline.data_plan import DataPlan
from hypo.pipeline.departures import claim_departures, number_departures
from hypo.pipeline.jobs import Job, label
from hypo.pipeline.limits import history_length
from hypo.pipeline.schema import Config


class PaperPlan(DataPlan):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.others = [name for name in self.systems if name not in names.SYSTEMS]
        # Figures 3 and 4 are drawn at one spacing.
        self.coarse = Fraction(1, 8) if Fraction(1, 8) in config.spacings else max(config.spacings)

    def tables(self) -> list[Job]:
        contrasts = [self._table(f"contrast-{name}", name) for name in self.others]
        return [*self.printed_tables(), *contrasts, *map(self.choice, self.systems)]

    def printed_tables(self) -> list[Job]:
        consistency, small = self.blockwise("consistency"), self.blockwise("small-spacing")
        return [
            *(self._table(f"table{n}", "linear") for n in (1, 2)),
            *(self._table(f"table{n}", "kramers") for n in (3, 4)),
            self._table("table5", "kramers", [consistency]),
            self._table("table6", "kramers"),
            self._table("figure7", "kramers", [small]),
        ]

    def figures(self) -> list[Job]:
        every, one = self.config.spacings, [self.coarse]
        true, estimated, choice = names.TRUE, names.ESTIMATED, names.PAPER_CHOICE
        rivals = [
            true,
            *(names.variant(m, q) for m in ("M2", "M3") for q in (0, 1)),
            names.variant("M4", 1),
        ]
        small = {"figure": "figure7"}, {"models": [true, estimated, names.M2]}
        figures = [
            self._statistics("figure1", "linear", every, [estimated, names.ARMA]),
            self._forecasts("figure2", "linear", every, [true, estimated, names.ARMA]),
            self._forecasts("figure3", "kramers", one, rivals),
            self._statistics("figure4", "kramers", one, [names.M2, names.M2_AS_PUBLISHED, choice]),
            self._statistics("figure5", "kramers", every, [estimated, choice]),
            self._forecasts("figure6", "kramers", every, [true, estimated, choice]),
            Job("plot_forecasts", *small, {"skill": [self.small_spacing_skill]}),
        ]
        for name in self.others:
            figures.append(self._statistics(f"statistics-{name}", name, every, [estimated]))
            figures.append(self._forecasts(f"forecasts-{name}", name, every, [true, estimated]))
        return figures

    def verdicts(self) -> list[Job]:
        spacings = self.config.spacings
        inputs = {
            "consistency": [self.blockwise("consistency")],
            "small_estimates": [self.blockwise("small-spacing")],
            "small_skill": [self.small_spacing_skill],
            "schemes": [self.schemes()],
        }
        for name in names.SYSTEMS:
            inputs[f"{name}_estimates"] = self.estimates(name)
            inputs[f"{name}_long_runs"] = [self.long_runs(name, h) for h in spacings]
            inputs[f"{name}_skill"] = [self.skill(name, h) for h in spacings]
        settings = {
            "departures": claim_departures(self.config),
            "equations": {name: self.systems[name].equation() for name in names.SYSTEMS},
            "coarse": float(self.coarse),
            "members": self.config.forecast.members,
        }
        departures = {"departures": number_departures(self.config)}
        return [
            Job("verify_numbers", {}, departures, {"tables": self.printed_tables()}),
            Job("verify_claims", {}, settings, inputs),
        ]

    def estimates(self, name: str) -> list[Job]:
        readings = names.READINGS if name in names.SYSTEMS else names.READINGS[:1]
        batches = zip(*(self.replicates(name, reading) for reading in readings), strict=True)
        return [
            Job(
                "estimate_replicates",
                {"system": name, "spacing": label(h), "batch": paths[0].wildcards["batch"]},
                {**self.case(name, h), "readings": list(readings)},
                {reading: [job] for reading, job in zip(readings, paths, strict=True)},
                floats_held=4 * paths[0].settings["points"],
                operations=30 * paths[0].floats_stored,
                sized_by=["replicates.duration"],
            )
            for paths in batches
            for h in self.config.spacings
        ]

    def models(self, name: str, h: Fraction) -> Job:
        extra = {"extra_candidates": self.systems[name].extra_candidates}
        return self.on_path(
            "fit_models", name, label(h), self.long_path(name), {**self.case(name, h), **extra}, {}
        )

    def long_runs(self, name: str, h: Fraction) -> Job:
        run = self.config.long_run
        settings = {**self._simulated(name, h), **self.run_settings(h)}
        held = 2.2 * run.runs * settings["steps"]
        inputs, keys = {"models": [self.models(name, h)]}, ("long_run.duration", "long_run.runs")
        return self.on_path(
            "run_long",
            name,
            label(h),
            self.long_path(name),
            settings,
            inputs,
            held,
            20 * held,
            keys,
        )

    def skill(self, name: str, h: Fraction) -> Job:
        forecast = self.config.forecast
        protocol = (forecast.count, forecast.horizon, forecast.dt)
        inputs = {"path": [self.long_path(name)], "models": [self.models(name, h)]}
        return self.forecasts("forecast", label(h), h, self._simulated(name, h), inputs, *protocol)

    def choice(self, name: str) -> Job:
        inputs = {
            "models": [self.models(name, h) for h in self.config.spacings],
            "long_runs": [self.long_runs(name, h) for h in self.config.spacings],
            "skill": [self.skill(name, h) for h in self.config.spacings],
        }
        return Job("select_model", {"system": name}, {"system": name}, inputs)

    def blockwise(self, purpose: str) -> Job:
        """The estimates from one path, for Table 5 or Figure 7."""
        paths = {reading: [self._single_path(purpose, reading)] for reading in names.READINGS}
        section = self.config.consistency if purpose == "consistency" else self.config.small_spacing
        parts = [8, 4, 2, 1] if purpose == "consistency" else [1]
        settings = {
            "spacing": float(section.spacing),
            "equation": self.systems["kramers"].equation(),
            "sizes": [section.observations // part for part in parts],
        }
        points = paths["corrected"][0].floats_stored
        wildcards = {"system": "kramers", "purpose": purpose}
        return Job(
            "check_consistency",
            wildcards,
            settings,
            paths,
            floats_held=3 * points,
            operations=100 * points,
        )

    @functools.cached_property
    def small_spacing_skill(self) -> Job:
        small, path = self.config.small_spacing, self._single_path("small-spacing", "corrected")
        case = f"{label(small.spacing)}-fine"
        settings = {**self.case("kramers", small.spacing, small.spacing), "only": [names.M2]}
        models = self.on_path("fit_models", "kramers", case, path, settings, {})
        protocol = (small.forecasts, small.horizon, small.forecast_dt)
        settings = {**self._simulated("kramers", small.spacing), "every": 1}
        inputs = {"path": [path], "models": [models]}
        return self.forecasts("forecast", case, small.spacing, settings, inputs, *protocol)

    def schemes(self) -> Job:
        config, h = self.config, min(self.config.spacings)
        settings = {
            **self.run_settings(h),
            "seed": config.seed,
            "equation": self.systems["kramers"].equation(),
            "spacing": float(h),
            "steps": int(config.schemes.duration / h),
            "dt": float(config.simulation.dt),
            "start": list(config.simulation.start),
            "euler_steps": [float(step) for step in config.schemes.euler_steps],
        }
        runs = max(config.long_run.runs, 16)
        held, work = (
            3 * runs * settings["steps"],
            3 * runs * float(config.schemes.duration / config.simulation.dt),
        )
        sized_by = ["schemes.duration", "long_run.runs"]
        return Job(
            "compare_schemes",
            {"system": "kramers"},
            settings,
            floats_held=held,
            operations=work,
            sized_by=sized_by,
        )

    def _single_path(self, purpose: str, reading: str) -> Job:
        config, system = self.config, self.systems["kramers"]
        if purpose == "consistency":
            sampling = (
                config.consistency.spacing,
                config.simulation.dt,
                config.consistency.observations,
            )
            return self.path(
                "kramers", system, purpose, reading, *sampling, "consistency.observations"
            )
        small = config.small_spacing
        # Only the corrected reading is forecast, so only it needs a second half.
        points = small.observations * (2 if reading == "corrected" else 1)
        sampling = small.spacing, small.dt, points
        return self.path(
            "kramers", system, purpose, reading, *sampling, "small_spacing.observations"
        )

    def _simulated(self, name: str, h: Fraction) -> dict[str, Any]:
        return {
            **self.case(name, h),
            "seed": self.config.seed,
            "history": history_length(self.systems[name]),
        }

    def _table(self, table: str, name: str, estimates: list[Job] | None = None) -> Job:
        settings = {"table": table, "system": name, "equation": self.systems[name].equation()}
        return Job(
            "write_table",
            {"table": table},
            settings,
            {"estimates": estimates or self.estimates(name)},
        )

    def _statistics(
        self, figure: str, name: str, spacings: list[Fraction], models: list[str]
    ) -> Job:
        inputs = {"long_runs": [self.long_runs(name, h) for h in spacings], **self._chosen(name)}
        return Job("plot_statistics", {"figure": figure}, {"models": models}, inputs)

    def _forecasts(
        self, figure: str, name: str, spacings: list[Fraction], models: list[str]
    ) -> Job:
        inputs = {"skill": [self.skill(name, h) for h in spacings], **self._chosen(name)}
        return Job("plot_forecasts", {"figure": figure}, {"models": models}, inputs)

    def _chosen(self, name: str) -> dict[str, list[Job]]:
        """The paper's figures show its own choice, and another system's show the computed one."""
        return {"choice": [self.choice(name)]} if name in self.others else {}
