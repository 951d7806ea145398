"""The files that `datasets:` names, each under the name of its results."""

import glob
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from hypo.io.atomic import at_home


class DatasetFile(NamedTuple):
    """`key` is its entry in the config."""

    key: str
    path: Path


def find_files(patterns: Mapping[str, str]) -> dict[str, DatasetFile]:
    """A glob's files are called KEY-STEM. One that matches nothing stands as a missing file."""
    files: dict[str, DatasetFile] = {}
    for key, pattern in sorted(patterns.items()):
        path = at_home(pattern)
        matches = _matches(path) if glob.has_magic(pattern) and not path.is_file() else []
        if not matches:
            files[key] = DatasetFile(key, path)
            continue
        root = next(folder for folder in path.parents if not glob.has_magic(str(folder)))
        seen = Counter([*patterns, *files])
        for match in matches:
            stem = match.relative_to(root).with_suffix("").as_posix()
            name = f"{key}-{re.sub(r'[^A-Za-z0-9_-]', '_', stem)}"
            seen[name] += 1
            if seen[name] > 1:
                name = f"{name}--{seen[name]}"
            files[name] = DatasetFile(key, match)
    return files


def _matches(pattern: Path) -> list[Path]:
    found = sorted(glob.glob(str(pattern), recursive=True))  # noqa: PTH207
    return [Path(match) for match in found if Path(match).is_file()]
