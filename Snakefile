# Reproduce Lu, Lin and Chorin (2016). The settings are in config.yaml.
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


for study in STUDIES:

    include: f"workflow/rules/{study.name}.smk"


include: "workflow/rules/verify.smk"
include: "workflow/rules/datasets.smk"
include: "workflow/rules/report.smk"


rule all:
    """Everything, with results/report.html."""
    default_target: True
    input:
        "results/report.html",
        "results/manifest.json",


rule datasets:
    """A report for each file under `datasets:` in the config."""
    input:
        DATASET_TABLE,


session.bind()


onstart:
    session.begin()


onsuccess:
    print(session.summary())


onerror:
    print(session.salvage())
