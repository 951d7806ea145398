rule forecast:
    """Ensemble forecasts of the second half of a path."""
    input:
        unpack(session.inputs("forecast")),
    output:
        "results/forecasts/{system}/skill-h{spacing}.npz",
    log:
        "logs/forecast/{system}-h{spacing}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("forecast"),
        runtime=session.minutes("forecast"),
    params:
        record=session.record("forecast"),
    script:
        "../scripts/forecast.py"
