rule simulate_replicates:
    """One batch of replicates, in one reading of the paper."""
    output:
        "results/simulations/{system}/replicates-{reading}-{batch}.npz",
    log:
        "logs/simulate_replicates/{system}-{reading}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "systems.{system}.equation",
            "simulation.start",
            "replicates.count",
            "replicates.jobs",
            sampling=lambda w: CONFIG.sampling(w.system, "replicates", w.reading),
        ),
    script:
        "../scripts/simulate_replicates.py"


rule simulate_path:
    """One long path."""
    output:
        "results/simulations/{system}/path-{purpose}-{reading}.npz",
    log:
        "logs/simulate_path/{system}-{purpose}-{reading}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "systems.{system}.equation",
            "simulation.start",
            sampling=lambda w: CONFIG.sampling(w.system, w.purpose, w.reading),
        ),
    script:
        "../scripts/simulate_path.py"


rule compare_schemes:
    """Long runs by Itô-Taylor, implicit Euler and Euler-Maruyama."""
    output:
        "results/simulations/{system}/schemes.npz",
    log:
        "logs/compare_schemes/{system}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "systems.{system}.equation",
            "simulation",
            "schemes",
            "long_run.runs",
            "long_run.max_lag",
            "long_run.bins",
            spacing=min(CONFIG.spacings),
        ),
    script:
        "../scripts/compare_schemes.py"
