"""The declaration of the paper's reproduction."""

from hypo.io.tables import number
from hypo.studies.paper import sizes
from hypo.studies.paper.captions import caption
from hypo.studies.paper.claims import CLAIMS
from hypo.studies.paper.limits import find_conflicts
from hypo.studies.paper.quantities import TABLES
from hypo.studies.paper.settings import PaperSettings
from hypo.studies.study import ReportSection, Study
from hypo.studies.tolerances import (
    SURE,
    SURE_FROM_BLOCKS,
    Row,
    Tolerance,
    allow_errors,
    compare_counts,
    compare_exactly,
    compare_flags,
    compare_sizes,
    compare_words,
)

_TABLES = [f"results/tables/{table}.csv" for table in TABLES]


def _allow_errors(old: Row) -> dict[str, float]:
    """Return a row's margins, which are wider if its errors come from blocks of one path."""
    return allow_errors(old, SURE_FROM_BLOCKS if old.get("replicates") == "1" else SURE)


def _find_fault(row: Row) -> str | None:
    """Describe a published number that does not hold."""
    values = f"printed {row['published']}, reproduced {row['reproduced']}"
    return None if row["verdict"] == "holds" else f"{row['id']}: {row['verdict']} ({values})"


_OF_A_TABLE = Tolerance(
    margins=_allow_errors, rules={"failed_fits": compare_counts, "published_std": compare_exactly}
)

STUDY = Study(
    name="paper",
    place=1,
    settings=PaperSettings,
    limits=find_conflicts,
    sizes={
        "simulate_replicates": sizes.size_simulated_replicates,
        "simulate_path": sizes.size_simulated_path,
        "compare_schemes": sizes.size_schemes,
        "estimate_replicates": sizes.size_fitted_replicates,
        "fit_models": sizes.size_fit_to_path,
        "fit_fine_models": sizes.size_fine_path,
        "check_consistency": sizes.size_fit_to_path,
        "run_long": sizes.size_long_runs,
        "forecast": sizes.size_forecasts,
        "forecast_fine": sizes.size_fine_path,
    },
    tolerances={
        **dict.fromkeys(_TABLES, _OF_A_TABLE),
        "results/verification/numbers.csv": Tolerance(
            margins=_allow_errors,
            rules={
                "tolerance": compare_sizes,
                "holds_as_written": compare_flags,
                "tests_little": compare_flags,
            },
            errors_from=_TABLES,
            find_fault=_find_fault,
        ),
        "results/verification/claims.csv": Tolerance(rules={"evidence": compare_words}),
    },
    report=ReportSection(
        headings={"verdicts": "Verdicts", "tables": "Tables", "figures": "Figures"},
        values={"claims": CLAIMS, "caption": caption, "number": number},
    ),
)
