from hypo.studies.closures.findings import FINDINGS

CLOSURE_CASES = expand(
    "results/closures/cases/h{spacing}.npz", spacing=labels(CONFIG.closures.spacings)
)


rule compare_closures:
    """Every closure of Lorenz-96 at one spacing."""
    output:
        "results/closures/cases/h{spacing}.npz",
    log:
        "logs/compare_closures/h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "closures.dt",
            "closures.replicates",
            "closures.training",
            "closures.held_out",
            "closures.parameters",
            "closures.forecasts",
            "closures.members",
            "closures.horizon",
            "closures.max_lag",
        ),
    script:
        "../scripts/compare_closures.py"


rule tabulate_closures:
    """Each closure's scores, and the verdicts on our findings about them."""
    input:
        cases=CLOSURE_CASES,
    output:
        report("results/closures/summary.csv", category="Closures"),
        "results/closures/summary.md",
        report("results/closures/findings.csv", category="Closures"),
    log:
        "logs/tabulate_closures.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(departed=CONFIG.find_departed(FINDINGS)),
    script:
        "../scripts/tabulate_closures.py"


rule plot_closures:
    """The closures' long-run statistics and forecast scores."""
    input:
        cases=CLOSURE_CASES,
    output:
        report("results/closures/comparison.png", category="Closures"),
        "results/closures/comparison.pdf",
    log:
        "logs/plot_closures.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/plot_closures.py"


rule closures:
    """Discrete against continuous closures of the two-scale Lorenz-96 system."""
    input:
        rules.tabulate_closures.output,
        rules.plot_closures.output,
