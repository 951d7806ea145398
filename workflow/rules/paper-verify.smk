PAPER_RESULTS = [
    *expand("results/tables/{table}.{form}", table=TABLES, form=["csv", "md"]),
    *expand("results/figures/{figure}.png", figure=FIGURES),
    "results/verification/numbers.csv",
    "results/verification/claims.csv",
]


rule paper:
    """The paper's tables and figures, and the verdicts on them, with results/paper.html."""
    input:
        PAPER_RESULTS,
        "results/paper.html",


rule verify_numbers:
    """Every published number, against the as-published reading."""
    input:
        tables=expand("results/tables/{table}.csv", table=PRINTED_TABLES),
    output:
        report("results/verification/numbers.csv", category="Verdicts"),
    log:
        "logs/verify_numbers.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            departures=[
                (start, CONFIG.find_departures(keys))
                for start, keys in NUMBERS.items()
            ]
        ),
    script:
        "../scripts/verify_numbers.py"


rule verify_claims:
    """Every claim, against the corrected reading."""
    input:
        linear_estimates=estimates("linear"),
        linear_long_runs=expand(
            "results/selection/linear/long-runs-h{spacing}.npz", spacing=SPACINGS
        ),
        linear_skill=expand(
            "results/forecasts/linear/skill-h{spacing}.npz", spacing=SPACINGS
        ),
        kramers_estimates=estimates("kramers"),
        kramers_long_runs=expand(
            "results/selection/kramers/long-runs-h{spacing}.npz", spacing=SPACINGS
        ),
        kramers_skill=expand(
            "results/forecasts/kramers/skill-h{spacing}.npz", spacing=SPACINGS
        ),
        consistency="results/consistency/kramers/consistency.npz",
        small_estimates="results/consistency/kramers/small-spacing.npz",
        small_skill=f"results/forecasts/kramers/skill-h{FINE}-fine.npz",
        schemes="results/simulations/kramers/schemes.npz",
    output:
        report("results/verification/claims.csv", category="Verdicts"),
    log:
        "logs/verify_claims.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            "forecast.members",
            equations={s: CONFIG.at(f"systems.{s}.equation") for s in names.SYSTEMS},
            coarse=float(COARSE),
            departures=CONFIG.find_departed(CLAIMS),
        ),
    script:
        "../scripts/verify_claims.py"


rule write_paper_report:
    """One offline page of the paper alone, which is ready long before the rest."""
    input:
        paper=PAPER_RESULTS,
    output:
        "results/paper.html",
    log:
        "logs/write_paper_report.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings("seed", studies=["paper"], datasets=[]),
    script:
        "../scripts/write_report.py"
