# Reproduce Lu, Lin and Chorin (2016). The settings are in config.yaml.
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/select.smk"
include: "workflow/rules/consistency.smk"
include: "workflow/rules/forecast.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/verify.smk"
include: "workflow/rules/beyond.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/report.smk"


rule all:
    """Everything, with results/report.html."""
    default_target: True
    input:
        session.target("all"),


rule paper:
    """The paper's tables and figures, and the verdicts on them."""
    input:
        session.target("paper"),


rule beyond:
    """The comparison again, with a consistent estimator and a selected NARMA model."""
    input:
        session.target("beyond"),


rule datasets:
    """A report for each file under `datasets:` in the config."""
    input:
        session.target("datasets"),


session.check_capacity()


onstart:
    session.begin()


onsuccess:
    print(session.summary())
