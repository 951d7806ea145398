rule estimate_replicates:
    """The tabulated parameters, from each replicate."""
    input:
        unpack(replicates),
    output:
        "results/estimates/{system}/replicates-h{spacing}-{batch}.npz",
    log:
        "logs/estimate_replicates/{system}-h{spacing}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings("systems.{system}.equation", "recorded", readings=readings),
    script:
        "../scripts/estimate_replicates.py"


rule fit_models:
    """The SDE and each candidate, from the first half of a path."""
    input:
        path="results/simulations/{system}/path-long-corrected.npz",
    output:
        "results/estimates/{system}/models-h{spacing}.npz",
    log:
        "logs/fit_models/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "systems.{system}.equation",
            "systems.{system}.extra_candidates",
            "recorded",
            only=[],
        ),
    script:
        "../scripts/fit_models.py"


# For Figure 7.
use rule fit_models as fit_fine_models with:
    input:
        path="results/simulations/{system}/path-small-spacing-corrected.npz",
    output:
        "results/estimates/{system}/models-h{spacing}-fine.npz",
    log:
        "logs/fit_fine_models/{system}-h{spacing}.log",
    params:
        settings=settings(
            "systems.{system}.equation",
            recorded="small_spacing.spacing",
            extra_candidates={},
            only=[names.M2],
        ),
