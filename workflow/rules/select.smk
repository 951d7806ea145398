rule run_long:
    """Each fitted model's stability, density and autocorrelation."""
    input:
        unpack(session.inputs("run_long")),
    output:
        "results/selection/{system}/long-runs-h{spacing}.npz",
    log:
        "logs/run_long/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("run_long"),
        runtime=session.minutes("run_long"),
    params:
        record=session.record("run_long"),
    script:
        "../scripts/run_long.py"


rule select_model:
    """The choice among the candidates, beside the paper's own."""
    input:
        unpack(session.inputs("select_model")),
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
        mem_mb=session.memory_mb("select_model"),
        runtime=session.minutes("select_model"),
    params:
        record=session.record("select_model"),
    script:
        "../scripts/select_model.py"
