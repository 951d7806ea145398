DATASET_TABLE = ["results/datasets/summary.csv"] if DATASETS else []


rule read_dataset:
    """A user's file, as a trace."""
    input:
        file=dataset_file,
    output:
        "results/datasets/{dataset}/trace.npz",
    log:
        "logs/read_dataset/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            options=of_dataset("read", "equation"),
            file=lambda w: str(DATASETS[w.dataset].path),
            content=lambda w: [checksum(Path(file)) for file in dataset_file(w)],
        ),
    script:
        "../scripts/read_dataset.py"


rule fit_dataset:
    """Its SDE."""
    input:
        trace="results/datasets/{dataset}/trace.npz",
    output:
        "results/estimates/{dataset}/langevin.npz",
    log:
        "logs/fit_dataset/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(options=of_dataset("fit", "equation", "powers", "noise")),
    script:
        "../scripts/fit_dataset.py"


rule select_dataset:
    """Its NARMA model."""
    input:
        sdes="results/estimates/{dataset}/langevin.npz",
    output:
        "results/selection/{dataset}/narma.npz",
    log:
        "logs/select_dataset/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings("seed", options=of_dataset("select", "terms")),
    script:
        "../scripts/select_dataset.py"


rule assess_dataset:
    """Held-out forecasts and long runs of both."""
    input:
        sdes="results/estimates/{dataset}/langevin.npz",
        narma="results/selection/{dataset}/narma.npz",
    output:
        "results/forecasts/{dataset}/assessment.npz",
    log:
        "logs/assess_dataset/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings("seed"),
    script:
        "../scripts/assess_dataset.py"


rule report_dataset:
    """The verdict, and the models to forecast with."""
    input:
        sdes="results/estimates/{dataset}/langevin.npz",
        narma="results/selection/{dataset}/narma.npz",
        tests="results/forecasts/{dataset}/assessment.npz",
    output:
        report("results/datasets/{dataset}/report.html", category="Datasets"),
        "results/datasets/{dataset}/model.json",
        "results/datasets/{dataset}/sde.json",
        "results/datasets/{dataset}/equation.json",
        "results/datasets/{dataset}/narma.json",
        "results/datasets/{dataset}/summary.json",
    log:
        "logs/report_dataset/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(title=lambda w: DATASETS[w.dataset].path.name),
    script:
        "../scripts/report_dataset.py"


rule tabulate_datasets:
    """One table of parameters and warnings over all files."""
    input:
        rows=expand("results/datasets/{dataset}/summary.json", dataset=DATASETS),
    output:
        report("results/datasets/summary.csv", category="Datasets"),
    log:
        "logs/tabulate_datasets.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            files={name: str(file.path) for name, file in DATASETS.items()}
        ),
    script:
        "../scripts/tabulate_datasets.py"
