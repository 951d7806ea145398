"""The caption of each figure."""

_RMSE = (
    "Root-mean-square error of the ensemble mean against the lead, "
    "and below it the ratio to the true SDE's, with a band of two standard errors. "
    "The SDEs start from a finite-difference velocity."
)
_STATISTICS = (
    "Stationary density (top) and autocorrelation (bottom) "
    "of the held-out data and of long runs of each model."
)
_CAPTIONS = {
    "figure1": f"Figure 1. The linear equation. {_STATISTICS}",
    "figure2": f"Figure 2. The linear equation. {_RMSE}",
    "figure3": (
        "Figure 3. NARMA models of the Kramers oscillator, "
        f"without and with a moving-average part. {_RMSE}"
    ),
    "figure4": (
        "Figure 4. Stationary density and autocorrelation of M3, "
        "and of M2 both as the text defines it and as the printed coefficients imply."
    ),
    "figure5": (
        f"Figure 5. The Kramers oscillator, with the paper's choice of NARMA model. {_STATISTICS}"
    ),
    "figure6": f"Figure 6. The Kramers oscillator, with the paper's choice of NARMA model. {_RMSE}",
    "figure7": (
        "Figure 7. The Kramers oscillator at a small spacing. "
        f"Its parameters are among the tables. {_RMSE}"
    ),
}


def caption(figure: str) -> str:
    kind, _, system = figure.partition("-")
    text = _STATISTICS if kind == "statistics" else _RMSE
    return _CAPTIONS.get(figure, f"The {system} system, with the selected NARMA model. {text}")
