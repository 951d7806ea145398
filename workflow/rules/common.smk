# `session` knows every job that the config asks for: its inputs, settings, memory and time.
# The jobs are laid out in src/hypo/pipeline/*_plan.py.
import os
import sys
from pathlib import Path

PROJECT = Path(workflow.basedir)
ENVIRONMENT = str(PROJECT / "environment.yml")

# In a checkout, use the source beside this file, whichever hypo is installed.
if (PROJECT / "src").is_dir():
    sys.path.insert(0, str(PROJECT / "src"))
    inherited = filter(None, [os.getenv("PYTHONPATH")])
    os.environ.update(PYTHONPATH=os.pathsep.join([sys.path[0], *inherited]))

from hypo.paper.captions import caption
from hypo.pipeline.session import Session

session = Session(workflow, rules, ancient, PROJECT)


wildcard_constraints:
    system=r"[\w-]+",
    dataset=r"[\w-]+",
    reading="corrected|published",
    batch=r"\d+",


def figure_caption(wildcards):
    return caption(wildcards.figure)
