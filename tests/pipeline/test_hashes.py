import re
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import pytest
from support import PROJECT

from hypo.pipeline.hashes import LIBRARIES, installed_versions, module_hashes
from hypo.studies.harder.findings import FINDINGS


def test_a_reworded_finding_changes_the_hash_of_its_module(tmp_path):
    source = (PROJECT / "src/hypo/studies/harder/findings.py").read_text("utf-8")
    statement = FINDINGS["calm-systems-tie"].statement
    hashes = set()
    for text in (statement, "Something else."):
        module = tmp_path / f"version{len(text)}.py"
        module.write_text(source.replace(statement, text), "utf-8")
        hashes.add(module_hashes(module)[module.name])
    assert len(hashes) == 2


def hashes_of(folder, text):
    """In a new file, since a process reads each only once."""
    script = Path(tempfile.mkdtemp(dir=folder)) / "script.py"
    script.write_text(text)
    return module_hashes(script)


@pytest.mark.parametrize(
    "block",
    [
        "def f():\n    {}",
        "if a:\n    pass\nelse:\n    {}",
        "try:\n    pass\nexcept E:\n    {}",
        "try:\n    pass\nfinally:\n    {}",
        "match a:\n    case 1:\n        {}",
        "class A:\n    def f():\n        with a:\n            {}",
    ],
)
def test_an_import_counts_wherever_it_stands(tmp_path, block):
    assert "hypo.arrays" in hashes_of(tmp_path, block.format("import hypo.arrays"))


@pytest.mark.parametrize("damage", ["cut short", "changed", "other JSON", "no folder"])
def test_a_damaged_cache_changes_no_hash(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    text = "import numpy\nx = 1"
    expected = hashes_of(tmp_path, text)
    assert hashes_of(tmp_path, text) == expected != hashes_of(tmp_path, text + "0")
    entries = list((tmp_path / "cache/code").iterdir())
    assert len(entries) == 2
    for entry in entries:
        whole = entry.read_text()
        spoilt = {"cut short": whole[:20], "changed": whole.replace("numpy", "scipy")}
        entry.write_text(spoilt.get(damage, "7"))
    if damage == "no folder":
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(entries[0]))
    assert hashes_of(tmp_path, text) == expected


def test_every_library_that_the_code_imports_is_fingerprinted(tmp_path):
    # These run jobs, show progress or parse the settings, whose values are hashed.
    harmless = {"hypo", "psutil", "pydantic", "snakemake", "tqdm", "typer", "yaml"}
    statement = r"^ *(?:import (\w+)[\w.]*(?: as \w+)?$|from (\w+)[\w.]* import )"
    for path in [*PROJECT.glob("src/**/*.py"), *PROJECT.glob("workflow/scripts/*.py")]:
        text = path.read_text("utf-8")
        found = re.findall(rf'{statement}|\boptional\("(\w+)', text, re.MULTILINE)
        for name in set(map("".join, found)) - harmless - sys.stdlib_module_names:
            assert name in LIBRARIES, path
            if f'optional("{name}' in text:  # only an assignment of its result is recognised
                versions = installed_versions(LIBRARIES[name]).items()
                assert versions <= hashes_of(tmp_path, text).items(), path


@pytest.mark.parametrize(
    ("script", "libraries"),
    [
        ("simulate_path", ["llvmlite", "numba"]),
        ("read_dataset", ["h5py", "openpyxl", "pyarrow"]),
        ("write_report", ["jinja2", "markdown-it-py"]),
        ("plot_forecasts", ["fonttools", "pillow"]),
    ],
)
def test_a_script_has_the_versions_of_its_libraries(script, libraries):
    hashes = module_hashes(PROJECT / f"workflow/scripts/{script}.py")
    assert [hashes[name] for name in libraries] == list(map(metadata.version, libraries))
    assert hashes["python"] == f"3.{sys.version_info.minor}"


def test_a_library_that_is_not_installed_has_no_version():
    assert installed_versions(["numpy", "no-such-library"]).keys() == {"numpy"}
