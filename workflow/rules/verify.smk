CHECKED = [table for study in STUDIES for table in study.tolerances]
VERDICTS = list(dict.fromkeys(study.verdicts for study in STUDIES if study.findings))
VERIFIED = [
    study for study in STUDIES if study.findings and study.verdicts == FINDINGS_FILE
]


rule verify_findings:
    """Each of our own findings, against its study's tables."""
    input:
        **{study.name: list(study.tolerances) for study in VERIFIED},
    output:
        report(FINDINGS_FILE, category="Verdicts"),
    log:
        "logs/verify_findings.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            studies=[study.name for study in VERIFIED],
            departed={
                study.name: CONFIG.find_departed(study.findings) for study in VERIFIED
            },
        ),
    script:
        "../scripts/verify_findings.py"


rule check_reference:
    """Fail if a number or a finding fails, or a table drifts from results/reference/."""
    input:
        results=CHECKED,
    log:
        "logs/check_reference.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/check_reference.py"


rule refresh_reference:
    """Copy the current tables to results/reference/."""
    input:
        results=[*CHECKED, *VERDICTS],
    log:
        "logs/refresh_reference.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/refresh_reference.py"
