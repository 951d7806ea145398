"""Fit stochastic differential equations and NARMA models to noisy, partially observed time series.

`analyze` finds an SDE and a NARMA model, tests both on held-out data and recommends one of them.
`fit_equation`, `fit_langevin` and `fit_narma` each fit one kind of model. `forecast` and `simulate`
use a fitted model, and `read_trace` shows how a file is read.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hypo.analysis.comparison import Analysis, analyze
    from hypo.analysis.equation_fit import EquationFit
    from hypo.analysis.forecasting import Forecast, forecast
    from hypo.analysis.langevin_fit import LangevinFit, fit_langevin
    from hypo.analysis.narma_fit import NarmaFit
    from hypo.analysis.narma_requests import fit_narma
    from hypo.analysis.ranking import compare_fits
    from hypo.analysis.requests import fit_equation
    from hypo.analysis.simulation import simulate
    from hypo.core.estimate import Estimate
    from hypo.core.trace import Trace
    from hypo.errors import HypoError
    from hypo.io.models import FittedModel, load_model, save_model
    from hypo.narma.search.derivation import derive_structures
    from hypo.readers.traces import read_trace
    from hypo.reports.analysis import write_report
    from hypo.sde.equations.equation import Equation
    from hypo.sde.langevin.equation import Langevin

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "Equation",
    "EquationFit",
    "Estimate",
    "FittedModel",
    "Forecast",
    "HypoError",
    "Langevin",
    "LangevinFit",
    "NarmaFit",
    "Trace",
    "analyze",
    "compare_fits",
    "derive_structures",
    "fit_equation",
    "fit_langevin",
    "fit_narma",
    "forecast",
    "load_model",
    "read_trace",
    "save_model",
    "simulate",
    "write_report",
]

# Imported on first use, so that `hypo --help` and each job of the workflow start quickly.
_HOMES = {
    "analysis.ranking": ["compare_fits"],
    "core.estimate": ["Estimate"],
    "errors": ["HypoError"],
    "sde.equations.equation": ["Equation"],
    "analysis.equation_fit": ["EquationFit"],
    "analysis.requests": ["fit_equation"],
    "sde.langevin.equation": ["Langevin"],
    "core.trace": ["Trace"],
    "narma.search.derivation": ["derive_structures"],
    "readers.traces": ["read_trace"],
    "io.models": ["FittedModel", "load_model", "save_model"],
    "analysis.simulation": ["simulate"],
    "analysis.langevin_fit": ["LangevinFit", "fit_langevin"],
    "analysis.narma_fit": ["NarmaFit"],
    "analysis.narma_requests": ["fit_narma"],
    "analysis.comparison": ["Analysis", "analyze"],
    "analysis.forecasting": ["Forecast", "forecast"],
    "reports.analysis": ["write_report"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hypo.{module}"), name)
    raise AttributeError(f"hypo has no {name!r}. It offers {', '.join(__all__)}.")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
