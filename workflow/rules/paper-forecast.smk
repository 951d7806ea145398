rule forecast:
    """Ensemble forecasts of the second half of a path."""
    input:
        path="results/simulations/{system}/path-long-corrected.npz",
        models="results/estimates/{system}/models-h{spacing}.npz",
    output:
        "results/forecasts/{system}/skill-h{spacing}.npz",
    log:
        "logs/forecast/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "forecast",
            "systems.{system}.equation",
            "systems.{system}.history",
            "recorded",
        ),
    script:
        "../scripts/forecast.py"


# For Figure 7.
use rule forecast as forecast_fine with:
    input:
        path="results/simulations/{system}/path-small-spacing-corrected.npz",
        models="results/estimates/{system}/models-h{spacing}-fine.npz",
    output:
        "results/forecasts/{system}/skill-h{spacing}-fine.npz",
    log:
        "logs/forecast_fine/{system}-h{spacing}.log",
    params:
        settings=settings(
            "seed",
            "forecast.members",
            "systems.{system}.equation",
            "systems.{system}.history",
            "small_spacing.horizon",
            count="small_spacing.forecasts",
            dt="small_spacing.forecast_dt",
            recorded="small_spacing.spacing",
        ),
