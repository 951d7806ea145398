from hypo.studies.beyond.names import WRONG_FORM

BEYOND_SYSTEMS = [*SYSTEMS, WRONG_FORM]
BEYOND_SPACINGS = labels(CONFIG.beyond.spacings)
BEYOND_TABLES = ["summary", "estimators", "selection"]
SHOWN = min(BEYOND_SPACINGS, key=lambda h: abs(float(h) - 1 / 8))  # by lead


rule compare_estimators:
    """The contrast and the likelihood, on each replicate."""
    input:
        paths="results/simulations/{system}/replicates-corrected-{batch}.npz",
    output:
        "results/estimates/{system}/estimators-h{spacing}-{batch}.npz",
    log:
        "logs/compare_estimators/{system}-h{spacing}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings("systems.{system}.equation", "recorded"),
    script:
        "../scripts/compare_estimators.py"


rule select_structure:
    """The choice among NARMA structures, on the first half of a path."""
    input:
        path="results/simulations/{system}/path-long-corrected.npz",
    output:
        "results/selection/{system}/derived-h{spacing}.npz",
    log:
        "logs/select_structure/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "beyond.selection",
            "long_run.runs",
            "long_run.duration",
            "long_run.max_lag",
            "long_run.bins",
            "systems.{system}.form",
            "systems.{system}.extra_candidates",
            "recorded",
            history=lambda w: CONFIG.count_history(w.system),
        ),
    script:
        "../scripts/select_structure.py"


rule run_rivals:
    """The four models that are compared, and their long runs."""
    input:
        papers_fits=from_the_paper(rules.fit_models),
        papers_runs=from_the_paper(rules.run_long),
        path="results/simulations/{system}/path-long-corrected.npz",
        selection="results/selection/{system}/derived-h{spacing}.npz",
    output:
        "results/selection/{system}/rivals-h{spacing}.npz",
    log:
        "logs/run_rivals/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "long_run",
            "systems.{system}.equation",
            "systems.{system}.form",
            "recorded",
            history=lambda w: CONFIG.count_history(w.system),
        ),
    script:
        "../scripts/run_rivals.py"


rule score_rivals:
    """Proper scores of the four models and the baselines."""
    input:
        path="results/simulations/{system}/path-long-corrected.npz",
        runs="results/selection/{system}/rivals-h{spacing}.npz",
    output:
        "results/forecasts/{system}/scores-h{spacing}.npz",
    log:
        "logs/score_rivals/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "forecast",
            "systems.{system}.equation",
            "recorded",
            history=lambda w: CONFIG.count_history(w.system),
        ),
    script:
        "../scripts/score_rivals.py"


rule tabulate_beyond:
    """Estimators, selection and scores."""
    input:
        estimates=expand(
            "results/estimates/{system}/estimators-h{spacing}-{batch}.npz",
            system=SYSTEMS,
            spacing=BEYOND_SPACINGS,
            batch=BATCHES,
        ),
        selections=expand(
            "results/selection/{system}/derived-h{spacing}.npz",
            system=BEYOND_SYSTEMS,
            spacing=BEYOND_SPACINGS,
        ),
        runs=expand(
            "results/selection/{system}/rivals-h{spacing}.npz",
            system=BEYOND_SYSTEMS,
            spacing=BEYOND_SPACINGS,
        ),
        scores=expand(
            "results/forecasts/{system}/scores-h{spacing}.npz",
            system=BEYOND_SYSTEMS,
            spacing=BEYOND_SPACINGS,
        ),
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
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/tabulate_beyond.py"


rule plot_beyond:
    """Which model to use when."""
    input:
        summary="results/beyond/summary.csv",
        scores=expand(
            "results/forecasts/{system}/scores-h{spacing}.npz",
            system=BEYOND_SYSTEMS,
            spacing=SHOWN,
        ),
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
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/plot_beyond.py"


rule beyond:
    """The comparison again, with a consistent estimator and a selected NARMA model."""
    input:
        rules.tabulate_beyond.output,
        rules.plot_beyond.output,
