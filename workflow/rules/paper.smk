# What the paper's rules share. Each of its stages has a file of rules.
from hypo.studies.paper import names, quantities
from hypo.studies.paper.captions import caption
from hypo.studies.paper.claims import CLAIMS
from hypo.studies.paper.dependencies import NUMBERS
from hypo.studies.paper.figures import figure_panels

SYSTEMS = list(CONFIG.systems.named())
OWN_SYSTEMS = [name for name in SYSTEMS if name not in names.SYSTEMS]
SPACINGS = labels(CONFIG.spacings)
COARSE = "0.125" if "0.125" in SPACINGS else SPACINGS[-1]  # of Figures 3 and 4
(FINE,) = labels([CONFIG.small_spacing.spacing])  # of Figure 7
BATCHES = range(1, CONFIG.replicates.jobs + 1)


wildcard_constraints:
    purpose="long|consistency|small-spacing",
    reading="corrected|published",


def readings(wildcards):
    """Only the paper's own systems have published numbers."""
    return names.READINGS if wildcards.system in names.SYSTEMS else ["corrected"]


def replicates(wildcards):
    pattern = "results/simulations/{system}/replicates-{reading}-{batch}.npz"
    return {
        reading: pattern.format(reading=reading, **wildcards)
        for reading in readings(wildcards)
    }


def estimates(system):
    pattern = "results/estimates/{system}/replicates-h{spacing}-{batch}.npz"
    return expand(pattern, batch=BATCHES, spacing=SPACINGS, system=system)


def system_of_table(wildcards):
    if wildcards.table.startswith("contrast-"):
        return wildcards.table.removeprefix("contrast-")
    return "linear" if wildcards.table in ("table1", "table2") else "kramers"


def estimates_of_table(wildcards):
    one_path = {"table5": "consistency", "figure7": "small-spacing"}
    if wildcards.table in one_path:
        return f"results/consistency/kramers/{one_path[wildcards.table]}.npz"
    return estimates(system_of_table(wildcards))


def panels(wildcards):
    return figure_panels(wildcards.figure, SPACINGS, COARSE, f"{FINE}-fine")


def of_panels(pattern):
    def files(wildcards):
        shown = panels(wildcards)
        return expand(pattern, system=shown.system, spacing=shown.spacings)

    return files


def own_choice(wildcards):
    """The paper's figures show its own choice, and another system's show the computed one."""
    system = panels(wildcards).system
    return [f"results/selection/{system}/choice.npz"] if system in OWN_SYSTEMS else []


def from_the_paper(stage):
    """For another study, a stage's result at the systems and spacings that the paper has."""

    def files(wildcards):
        is_made = wildcards.system in SYSTEMS and wildcards.spacing in SPACINGS
        return [stage.output[0].format(**wildcards)] if is_made else []

    return files


def paper_first(wildcards):
    """The priority of a job, which is none if another study only borrows its rule."""
    return int(wildcards.get("system") in (None, *SYSTEMS))


include: "paper-simulate.smk"
include: "paper-estimate.smk"
include: "paper-select.smk"
include: "paper-consistency.smk"
include: "paper-forecast.smk"
include: "paper-figures.smk"
include: "paper-verify.smk"


# The rules so far are the paper's, and run ahead of the further studies.
for declared in workflow.rules:
    declared.priority = paper_first
