"""Hold both contests on one path of a harder system."""

from hypo.pipeline.task import job
from hypo.studies.harder.sides import ContestCase, compare_sides

with job(snakemake, ContestCase) as task:
    task.save(compare_sides(task.settings))
