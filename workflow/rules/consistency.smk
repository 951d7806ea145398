rule check_consistency:
    """Estimates from ever longer parts of one path."""
    input:
        unpack(session.inputs("check_consistency")),
    output:
        "results/consistency/{system}/{purpose}.npz",
    log:
        "logs/check_consistency/{system}-{purpose}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("check_consistency"),
        runtime=session.minutes("check_consistency"),
    params:
        record=session.record("check_consistency"),
    script:
        "../scripts/check_consistency.py"
