"""Read a file that the config names."""

import re
from pathlib import Path
from typing import Any

from hypo.errors import HypoError
from hypo.io.reading import Reading
from hypo.io.traces import read_file
from hypo.models.trace import Trace


def read_dataset(path: Path, name: str, **options: Any) -> Trace:
    """A refusal names the config's keys, where the command line's would name flags."""
    try:
        return read_file(path, Reading(**options))
    except HypoError as error:

        def key(flag: re.Match[str]) -> str:
            return f"datasets.{name}.{flag[1].replace('-', '_')}"

        raise HypoError(re.sub(r"(?<= )--([a-z][a-z-]+)", key, str(error))) from error
