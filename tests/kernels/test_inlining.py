"""Kernels give the same numbers under a numba whose private methods have changed."""

import json
import os
import subprocess
import sys

import pytest

from hypo.core.streams import normals, stream_keys

pytestmark = pytest.mark.slow

# This edits the source of numba's library of code, as a later release might, and runs a kernel.
CODE = """
import inspect, json, sys
from numba.core import codegen

edits = json.loads(sys.argv[1])
library, unused = codegen.CPUCodeLibrary, set(edits)
for name, method in list(vars(library).items()):
    source = inspect.getsource(method) if inspect.isfunction(method) else ""
    if found := [old for old in edits if old in source]:
        for old in found:
            source = source.replace(old, edits[old])
            unused.discard(old)
        # Within a class of the same name, private names are mangled as they were.
        exec("class CPUCodeLibrary:\\n" + source, vars(codegen), defined := {})
        (edited,) = filter(inspect.isfunction, vars(defined["CPUCodeLibrary"]).values())
        delattr(library, name)
        setattr(library, edited.__name__, edited)
assert not unused, unused

from hypo.core.streams import normals, stream_keys
from hypo.kernels import inlining

values = normals(stream_keys(0, "a", count=20), 100)
print(json.dumps([inlining._takes_shortcut, values.tolist()]))
"""
CHANGES = {
    "nothing": {},
    "a method vanishes": {"_optimize_functions": "_run_function_passes"},
    "a signature changes": {
        "_optimize_final_module(self)": "_optimize_final_module(self, level=3)",
    },
    "linking needs what a skipped method sets": {
        "self._finalized = True": "self._finalized = self._is_linkable = True",
        "mod = self._final_module\n": "mod = self._is_linkable and self._final_module\n",
    },
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_falls_back_to_plain_compilation(tmp_path, change):
    printed = subprocess.check_output(
        [sys.executable, "-c", CODE, json.dumps(CHANGES[change])],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    takes_shortcut, values = json.loads(printed)
    assert takes_shortcut == (change == "nothing")
    assert values == normals(stream_keys(0, "a", count=20), 100).tolist()
    assert list(tmp_path.rglob("*.nbc"))
