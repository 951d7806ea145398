rule write_table:
    """The published values beside both readings."""
    input:
        unpack(session.inputs("write_table")),
    output:
        report("results/tables/{table}.csv", category="Tables"),
        "results/tables/{table}.md",
        "results/tables/{table}.tex",
    log:
        "logs/write_table/{table}.log",
    wildcard_constraints:
        table=r"table\d|figure7|contrast-[\w-]+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=session.memory_mb("write_table"),
        runtime=session.minutes("write_table"),
    params:
        record=session.record("write_table"),
    script:
        "../scripts/write_table.py"


rule plot_statistics:
    """Densities and autocorrelations."""
    input:
        unpack(session.inputs("plot_statistics")),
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
        mem_mb=session.memory_mb("plot_statistics"),
        runtime=session.minutes("plot_statistics"),
    params:
        record=session.record("plot_statistics"),
        caption=figure_caption,
    script:
        "../scripts/plot_statistics.py"


rule plot_forecasts:
    """Forecast error against the lead."""
    input:
        unpack(session.inputs("plot_forecasts")),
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
        mem_mb=session.memory_mb("plot_forecasts"),
        runtime=session.minutes("plot_forecasts"),
    params:
        record=session.record("plot_forecasts"),
        caption=figure_caption,
    script:
        "../scripts/plot_forecasts.py"
