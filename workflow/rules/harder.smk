HARDER_CASES = [
    f"results/harder/cases/{name}/h{spacing}-{measurement}.npz"
    for name, system in sorted(CONFIG.harder.systems.items())
    for spacing in labels(system.spacings)
    for measurement in ("clean", "noisy")
]


rule contest_harder:
    """The SDE against NARMA on one path, with its form known and without."""
    output:
        "results/harder/cases/{system}/h{spacing}-{measurement}.npz",
    log:
        "logs/contest_harder/{system}-h{spacing}-{measurement}.log",
    wildcard_constraints:
        measurement="clean|noisy",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "seed",
            "harder.training",
            "harder.held_out",
            "harder.forecasts",
            "harder.members",
            "harder.systems.{system}.equation",
            "harder.systems.{system}.values",
            "harder.systems.{system}.horizon",
            noise=lambda w: (
                CONFIG.harder.systems[w.system].noise
                if w.measurement == "noisy"
                else 0
            ),
        ),
    script:
        "../scripts/contest_harder.py"


rule tabulate_harder:
    """Each model's scores, and which to use when."""
    input:
        cases=HARDER_CASES,
    output:
        report("results/harder/summary.csv", category="Harder systems"),
        "results/harder/summary.md",
        report("results/harder/choice.csv", category="Harder systems"),
        "results/harder/choice.md",
    log:
        "logs/tabulate_harder.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/tabulate_harder.py"


rule plot_harder:
    """Both contests on every system."""
    input:
        summary="results/harder/summary.csv",
    output:
        report("results/harder/comparison.png", category="Harder systems"),
        "results/harder/comparison.pdf",
    log:
        "logs/plot_harder.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(),
    script:
        "../scripts/plot_harder.py"


rule harder:
    """The SDE against NARMA on systems that are chaotic, or have hidden states."""
    input:
        rules.tabulate_harder.output,
        rules.plot_harder.output,
