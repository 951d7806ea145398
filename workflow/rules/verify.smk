rule verify_numbers:
    """Every published number, against the as-published reading."""
    input:
        unpack(session.inputs("verify_numbers")),
    output:
        report("results/verification/numbers.csv", category="Verdicts"),
    log:
        "logs/verify_numbers.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("verify_numbers"),
        runtime=session.minutes("verify_numbers"),
    params:
        record=session.record("verify_numbers"),
    script:
        "../scripts/verify_numbers.py"


rule verify_claims:
    """Every claim, against the corrected reading."""
    input:
        unpack(session.inputs("verify_claims")),
    output:
        report("results/verification/claims.csv", category="Verdicts"),
    log:
        "logs/verify_claims.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("verify_claims"),
        runtime=session.minutes("verify_claims"),
    params:
        record=session.record("verify_claims"),
    script:
        "../scripts/verify_claims.py"


rule check_reference:
    """Fail if verification fails or a table drifts from results/reference/."""
    input:
        unpack(session.inputs("check_reference")),
    log:
        "logs/check_reference.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("check_reference"),
        runtime=session.minutes("check_reference"),
    params:
        record=session.record("check_reference"),
    script:
        "../scripts/check_reference.py"


rule refresh_reference:
    """Copy the current tables to results/reference/."""
    input:
        unpack(session.inputs("refresh_reference")),
    log:
        "logs/refresh_reference.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("refresh_reference"),
        runtime=session.minutes("refresh_reference"),
    params:
        record=session.record("refresh_reference"),
    script:
        "../scripts/refresh_reference.py"
