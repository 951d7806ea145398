"""List the libraries' versions, and each result's checksum and record."""

import json

from hypo.pipeline.manifest import build_manifest
from hypo.pipeline.task import job

with job(snakemake) as task:
    manifest = build_manifest(task.files("results"))
    task.output(".json").write_text(json.dumps(manifest, indent=1, sort_keys=True))
