"""Find the studies, which are the folders here that hold a study.py."""

import functools
import importlib
from pathlib import Path

from hypo.studies.study import Study


@functools.cache
def find_studies() -> list[Study]:
    """Return every study, in the order of their places and then of their names."""
    studies = [load_study(path.parent.name) for path in Path(__file__).parent.glob("*/study.py")]
    return sorted(studies, key=lambda study: (study.place, study.name))


def load_study(name: str) -> Study:
    """Import one study's declaration, and no other's."""
    return importlib.import_module(name_declaration(name)).STUDY


def name_declaration(study: str) -> str:
    """Return the name of the module that declares a study."""
    return f"hypo.studies.{study}.study"
