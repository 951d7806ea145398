rule estimate_replicates:
    """The tabulated parameters, from each replicate."""
    input:
        unpack(session.inputs("estimate_replicates")),
    output:
        "results/estimates/{system}/replicates-h{spacing}-{batch}.npz",
    log:
        "logs/estimate_replicates/{system}-h{spacing}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("estimate_replicates"),
        runtime=session.minutes("estimate_replicates"),
    params:
        record=session.record("estimate_replicates"),
    script:
        "../scripts/estimate_replicates.py"


rule fit_models:
    """The SDE and each candidate, from the first half of a path."""
    input:
        unpack(session.inputs("fit_models")),
    output:
        "results/estimates/{system}/models-h{spacing}.npz",
    log:
        "logs/fit_models/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("fit_models"),
        runtime=session.minutes("fit_models"),
    params:
        record=session.record("fit_models"),
    script:
        "../scripts/fit_models.py"
