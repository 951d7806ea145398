"""The jobs past the paper. They reuse its simulations."""

from fractions import Fraction
from typing import Any

from hypo.beyond.names import WRONG_FORM
from hypo.pipeline.data_plan import DataPlan
from hypo.pipeline.jobs import Job, label
from hypo.pipeline.limits import forecast_steps, history_length
from hypo.pipeline.schema import Config

_HISTORY = 32  # points, after which a filter and a moving average have forgotten their start


class BeyondPlan(DataPlan):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.spacings = config.beyond.spacings
        self.systems[WRONG_FORM] = config.beyond.wrong_form
        self.cases = [(name, h) for name in self.systems for h in self.spacings]

    def tables(self) -> Job:
        inputs = {
            "estimates": [
                j for n, h in self.cases if n != WRONG_FORM for j in self._estimates(n, h)
            ],
            "selections": [self._selection(*case) for case in self.cases],
            "runs": [self._runs(*case) for case in self.cases],
            "scores": [self._scores(*case) for case in self.cases],
        }
        return Job("tabulate_beyond", inputs=inputs)

    def figures(self) -> Job:
        h = min(self.spacings, key=lambda h: abs(h - Fraction(1, 8)))
        inputs = {"tables": [self.tables()], "scores": [self._scores(n, h) for n in self.systems]}
        return Job("plot_beyond", inputs=inputs)

    def _estimates(self, name: str, h: Fraction) -> list[Job]:
        return [
            Job(
                "compare_estimators",
                {"system": name, "spacing": label(h), "batch": paths.wildcards["batch"]},
                self.case(name, h),
                {"paths": [paths]},
                floats_held=12 * paths.settings["points"],
                operations=100 * paths.floats_stored,
                sized_by=["replicates.duration"],
            )
            for paths in self.replicates(name, "corrected")
        ]

    def _selection(self, name: str, h: Fraction) -> Job:
        selection, run = self.config.beyond.selection, self.run_settings(h)
        protocol = {
            **{key: run[key] for key in ("runs", "bins", "lags")},
            "run_steps": run["steps"],
            "origins": selection.count,
            "members": selection.members,
            "steps": forecast_steps(selection.horizon, h),
            "history": self._history(name),
            "seed": self.config.seed,
        }
        settings = {
            **self._believed(name, h),
            "protocol": protocol,
            "extra_candidates": self.systems[name].extra_candidates,
        }
        return self._long("select_structure", name, h, settings, {})

    def _runs(self, name: str, h: Fraction) -> Job:
        settings = {**self._believed(name, h), **self.run_settings(h), "seed": self.config.seed}
        settings["history"] = self._history(name)
        return self._long(
            "run_rivals", name, h, settings, {"selection": [self._selection(name, h)]}
        )

    def _scores(self, name: str, h: Fraction) -> Job:
        forecast = self.config.forecast
        protocol = (forecast.count, forecast.horizon, forecast.dt)
        settings = {**self.case(name, h), "seed": self.config.seed, "history": self._history(name)}
        inputs = {"path": [self.long_path(name)], "runs": [self._runs(name, h)]}
        return self.forecasts("score_rivals", label(h), h, settings, inputs, *protocol)

    def _long(
        self,
        rule: str,
        name: str,
        h: Fraction,
        settings: dict[str, Any],
        inputs: dict[str, list[Job]],
    ) -> Job:
        path, run = self.long_path(name), self.run_settings(h)
        held = 1.3 * run["runs"] * run["steps"] + 3 * path.floats_stored / settings["every"]
        keys = ("long_run.duration", "long_run.runs")
        return self.on_path(rule, name, label(h), path, settings, inputs, held, 50 * held, keys)

    def _believed(self, name: str, h: Fraction) -> dict[str, Any]:
        """`form` marks the powers that the modeller believes the force to have."""
        powers = [p for p, c in enumerate(self.systems[name].langevin().force) if c]
        if name == WRONG_FORM:
            powers = self.config.beyond.wrong_form.assumed_powers
        return {**self.case(name, h), "form": [int(p in powers) for p in range(max(powers) + 1)]}

    def _history(self, name: str) -> int:
        return max(_HISTORY, history_length(self.systems[name]))
