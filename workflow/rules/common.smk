import os
import sys
from functools import partial
from pathlib import Path

PROJECT = Path(workflow.basedir)
ENVIRONMENT = str(PROJECT / "environment.yml")

# In a checkout, use the source beside this file, whichever hypo is installed.
if (PROJECT / "src").is_dir():
    SOURCE = str(PROJECT / "src")
    sys.path.insert(0, SOURCE)
    inherited = os.getenv("PYTHONPATH")
    os.environ.update(PYTHONPATH=os.pathsep.join(filter(None, [SOURCE, inherited])))

from hypo.pipeline.hashes import checksum
from hypo.pipeline.session import Session
from hypo.pipeline.settings import Settings, labels
from hypo.studies.registry import find_studies
from hypo.studies.study import FINDINGS_FILE

session = Session(workflow, PROJECT)
CONFIG = session.config
settings = partial(Settings, CONFIG)  # the keys of config.yaml that a rule uses
needs = session.needs  # its memory and time

STUDIES = find_studies()
DATASETS = CONFIG.dataset_files


wildcard_constraints:
    system=r"[\w-]+",
    dataset=r"[\w-]+",
    spacing=r"[\d.e+-]*\d",
    batch=r"\d+",


def dataset_file(wildcards):
    """One that is missing fails its own job, and not the whole run."""
    path = DATASETS[wildcards.dataset].path
    return [ancient(str(path))] if path.is_file() else []


def of_dataset(stage, *keys):
    def options(wildcards):
        key = DATASETS[wildcards.dataset].key
        return {"name": key, **CONFIG.datasets[key].settings(stage, *keys)}

    return options
