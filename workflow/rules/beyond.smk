BEYOND_TABLES = ["summary", "estimators", "selection"]


rule compare_estimators:
    """The contrast and the likelihood, on each replicate."""
    input:
        unpack(session.inputs("compare_estimators")),
    output:
        "results/estimates/{system}/estimators-h{spacing}-{batch}.npz",
    log:
        "logs/compare_estimators/{system}-h{spacing}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("compare_estimators"),
        runtime=session.minutes("compare_estimators"),
    params:
        record=session.record("compare_estimators"),
    script:
        "../scripts/compare_estimators.py"


rule select_structure:
    """The choice among derived structures, on the first half of a path."""
    input:
        unpack(session.inputs("select_structure")),
    output:
        "results/selection/{system}/derived-h{spacing}.npz",
    log:
        "logs/select_structure/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("select_structure"),
        runtime=session.minutes("select_structure"),
    params:
        record=session.record("select_structure"),
    script:
        "../scripts/select_structure.py"


rule run_rivals:
    """The four models that are compared, and their long runs."""
    input:
        unpack(session.inputs("run_rivals")),
    output:
        "results/selection/{system}/rivals-h{spacing}.npz",
    log:
        "logs/run_rivals/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("run_rivals"),
        runtime=session.minutes("run_rivals"),
    params:
        record=session.record("run_rivals"),
    script:
        "../scripts/run_rivals.py"


rule score_rivals:
    """Proper scores of the four models and the baselines."""
    input:
        unpack(session.inputs("score_rivals")),
    output:
        "results/forecasts/{system}/scores-h{spacing}.npz",
    log:
        "logs/score_rivals/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("score_rivals"),
        runtime=session.minutes("score_rivals"),
    params:
        record=session.record("score_rivals"),
    script:
        "../scripts/score_rivals.py"


rule tabulate_beyond:
    """Estimators, selection and scores."""
    input:
        unpack(session.inputs("tabulate_beyond")),
    output:
        report(
            expand("results/beyond/{table}.csv", table=BEYOND_TABLES),
            category="Past the paper",
        ),
        expand("results/beyond/{table}.md", table=BEYOND_TABLES),
        "results/beyond/floors.csv",
        "results/beyond/scores.csv",
    log:
        "logs/tabulate_beyond.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("tabulate_beyond"),
        runtime=session.minutes("tabulate_beyond"),
    params:
        record=session.record("tabulate_beyond"),
    script:
        "../scripts/tabulate_beyond.py"


rule plot_beyond:
    """Which model to use when."""
    input:
        unpack(session.inputs("plot_beyond")),
    output:
        report("results/beyond/comparison.png", category="Past the paper"),
        report("results/beyond/scores.png", category="Past the paper"),
        "results/beyond/comparison.pdf",
        "results/beyond/scores.pdf",
    log:
        "logs/plot_beyond.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("plot_beyond"),
        runtime=session.minutes("plot_beyond"),
    params:
        record=session.record("plot_beyond"),
    script:
        "../scripts/plot_beyond.py"
