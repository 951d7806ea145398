PRINTED_TABLES = list(quantities.TABLES)
TABLES = [
    *PRINTED_TABLES,
    *expand("contrast-{system}", system=OWN_SYSTEMS),
    *expand("selection-{system}", system=SYSTEMS),
]
FIGURES = [
    *expand("figure{n}", n=range(1, 8)),
    *expand("{kind}-{system}", system=OWN_SYSTEMS, kind=["statistics", "forecasts"]),
]


rule write_table:
    """The published values beside both readings."""
    input:
        estimates=estimates_of_table,
    output:
        report("results/tables/{table}.csv", category="Tables"),
        "results/tables/{table}.md",
        "results/tables/{table}.tex",
    log:
        "logs/write_table/{table}.log",
    wildcard_constraints:
        table=r"table[1-6]|figure7|contrast-[\w-]+",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(
            system=system_of_table,
            equation=lambda w: CONFIG.at(f"systems.{system_of_table(w)}.equation"),
        ),
    script:
        "../scripts/write_table.py"


rule plot_statistics:
    """Densities and autocorrelations."""
    input:
        long_runs=of_panels("results/selection/{system}/long-runs-h{spacing}.npz"),
        choice=own_choice,
    output:
        report(
            "results/figures/{figure}.png", "../report/figure.rst", category="Figures"
        ),
        "results/figures/{figure}.pdf",
    log:
        "logs/plot_statistics/{figure}.log",
    wildcard_constraints:
        figure=r"figure[145]|statistics-[\w-]+",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(models=lambda w: panels(w).models),
        caption=lambda w: caption(w.figure),
    script:
        "../scripts/plot_statistics.py"


rule plot_forecasts:
    """Forecast error against the lead."""
    input:
        skill=of_panels("results/forecasts/{system}/skill-h{spacing}.npz"),
        choice=own_choice,
    output:
        report(
            "results/figures/{figure}.png", "../report/figure.rst", category="Figures"
        ),
        "results/figures/{figure}.pdf",
    log:
        "logs/plot_forecasts/{figure}.log",
    wildcard_constraints:
        figure=r"figure[2367]|forecasts-[\w-]+",
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    params:
        settings=settings(models=lambda w: panels(w).models),
        caption=lambda w: caption(w.figure),
    script:
        "../scripts/plot_forecasts.py"
