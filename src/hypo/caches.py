"""Where work that can be redone at any time is kept between runs."""

import os
from pathlib import Path


def cache_root() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home / "hypo")
