rule write_report:
    """One offline page."""
    input:
        unpack(session.inputs("write_report")),
    output:
        "results/report.html",
    log:
        "logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("write_report"),
        runtime=session.minutes("write_report"),
    params:
        record=session.record("write_report"),
    script:
        "../scripts/write_report.py"


rule write_manifest:
    """Library versions and checksums."""
    input:
        unpack(session.inputs("write_manifest")),
    output:
        "results/manifest.json",
    log:
        "logs/write_manifest.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("write_manifest"),
        runtime=session.minutes("write_manifest"),
    params:
        record=session.record("write_manifest"),
    script:
        "../scripts/write_manifest.py"
