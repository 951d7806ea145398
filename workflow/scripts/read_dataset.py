"""Read a user's file."""

from hypo.io.reading import Reading
from hypo.io.traces import read_file
from hypo.pipeline.task import job

with job(snakemake) as task:
    trace = read_file(*task.files("file"), Reading(**task.settings))
    print(f"Read {trace.describe()}.", *trace.notes)
    task.save(vars(trace))
