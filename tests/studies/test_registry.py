"""What must be true of the studies together."""

import re
import subprocess
import sys
from collections import Counter

from support import PROJECT

from hypo.pipeline.hashes import module_hashes
from hypo.studies.paper.claims import CLAIMS
from hypo.studies.registry import find_studies, load_study

NAMES = [study.name for study in find_studies()]


def test_each_study_has_its_folders_name_and_its_own_keys_and_ids():
    assert all(load_study(name).name == name for name in NAMES)
    kinds = {study.settings for study in find_studies()}
    keys = Counter(key for kind in kinds for key in kind.__annotations__)
    ids = Counter([*CLAIMS, *(name for study in find_studies() for name in study.findings)])
    assert max(keys.values()) == max(ids.values()) == 1


def test_no_shared_file_names_a_study():
    shared = [PROJECT / "Snakefile", *PROJECT.glob("src/hypo/pipeline/*.py")]
    shared += PROJECT.glob("src/hypo/studies/*.*")
    shared += [PROJECT / f"workflow/rules/{name}.smk" for name in ("common", "verify", "report")]
    as_a_name = rf"""[./"`]({"|".join(NAMES)})\b|lorenz|kramers|wrong.form"""
    for path in shared:
        assert not re.findall(as_a_name, path.read_text("utf-8"), re.IGNORECASE), path


def test_no_script_imports_a_declaration_or_unrelated_studies():
    for script in PROJECT.glob("workflow/scripts/*.py"):
        modules = [name.split(".") for name in module_hashes(script)]
        reached = {parts[2] for parts in modules if parts[1:2] == ["studies"] and parts[3:]}
        assert len(reached) <= 1 or reached == {"paper", "beyond"}, script
        assert not [parts for parts in modules if parts[3:] == ["study"]], script


def test_reading_the_declarations_imports_no_slow_library():
    code = "import sys, hypo.pipeline.session; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "matplotlib", "scipy", "sympy", "pandas"} & set(loaded.stdout.split())
