"""List the libraries' versions, and each result's checksum and record."""

import json

from hypo.pipeline.manifest import build_manifest
from hypo.pipeline.task import job

with job(snakemake) as task:
    (path,) = task.outputs(".json")
    path.write_text(json.dumps(build_manifest(task.files("results")), indent=1, sort_keys=True))
