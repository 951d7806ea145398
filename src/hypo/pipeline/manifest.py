"""results/manifest.json: the libraries, and each result's checksum and record."""

import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from hypo import __version__
from hypo.io.artifacts import FORMAT
from hypo.pipeline.hashes import LIBRARIES, checksum
from hypo.pipeline.provenance import read_record


def build_manifest(paths: Iterable[Path]) -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in ("snakemake", *LIBRARIES)}
    files = {str(path): {**(read_record(path) or {}), "sha256": checksum(path)} for path in paths}
    return {
        "format": FORMAT,
        "versions": {"hypo": __version__, "python": platform.python_version(), **versions},
        "files": files,
    }
