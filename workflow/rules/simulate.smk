rule simulate_replicates:
    """One batch of replicates, in one reading of the paper."""
    input:
        unpack(session.inputs("simulate_replicates")),
    output:
        "results/simulations/{system}/replicates-{reading}-{batch}.npz",
    log:
        "logs/simulate_replicates/{system}-{reading}-{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("simulate_replicates"),
        runtime=session.minutes("simulate_replicates"),
    params:
        record=session.record("simulate_replicates"),
    script:
        "../scripts/simulate_replicates.py"


rule simulate_path:
    """One long path."""
    input:
        unpack(session.inputs("simulate_path")),
    output:
        "results/simulations/{system}/path-{purpose}-{reading}.npz",
    log:
        "logs/simulate_path/{system}-{purpose}-{reading}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("simulate_path"),
        runtime=session.minutes("simulate_path"),
    params:
        record=session.record("simulate_path"),
    script:
        "../scripts/simulate_path.py"


rule compare_schemes:
    """Long runs by Itô-Taylor, implicit Euler and Euler-Maruyama."""
    input:
        unpack(session.inputs("compare_schemes")),
    output:
        "results/simulations/{system}/schemes.npz",
    log:
        "logs/compare_schemes/{system}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("compare_schemes"),
        runtime=session.minutes("compare_schemes"),
    params:
        record=session.record("compare_schemes"),
    script:
        "../scripts/compare_schemes.py"
