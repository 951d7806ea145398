rule write_report:
    """One offline page of every study."""
    input:
        **{study.name: getattr(rules, study.name).input for study in STUDIES},
        verdicts=VERDICTS,
    output:
        "results/report.html",
    log:
        "logs/write_report.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed", studies=[study.name for study in STUDIES], datasets=list(DATASETS)
        ),
    script:
        "../scripts/write_report.py"


rule write_manifest:
    """Library versions, and the checksums of these results and all behind them."""
    input:
        results=["results/report.html", *DATASET_TABLE],
    output:
        "results/manifest.json",
    log:
        "logs/write_manifest.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/write_manifest.py"
