rule run_long:
    """Each fitted model's stability, density and autocorrelation."""
    input:
        path="results/simulations/{system}/path-long-corrected.npz",
        models="results/estimates/{system}/models-h{spacing}.npz",
    output:
        "results/selection/{system}/long-runs-h{spacing}.npz",
    log:
        "logs/run_long/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "long_run",
            "systems.{system}.equation",
            "systems.{system}.history",
            "recorded",
        ),
    script:
        "../scripts/run_long.py"


rule select_model:
    """The choice among the candidates, beside the paper's own."""
    input:
        models=expand(
            "results/estimates/{{system}}/models-h{spacing}.npz", spacing=SPACINGS
        ),
        long_runs=expand(
            "results/selection/{{system}}/long-runs-h{spacing}.npz", spacing=SPACINGS
        ),
        skill=expand(
            "results/forecasts/{{system}}/skill-h{spacing}.npz", spacing=SPACINGS
        ),
    output:
        "results/selection/{system}/choice.npz",
        report("results/tables/selection-{system}.csv", category="Tables"),
        "results/tables/selection-{system}.md",
        "results/tables/selection-{system}.tex",
    log:
        "logs/select_model/{system}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/select_model.py"
