"""The instructions that our own compiler generates, under numba's settings."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from hypo.kernels.processor import find_processor

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif("+avx" not in find_processor().features, reason="AVX is off already"),
]

CODE = """
import ctypes, json
from llvmlite import binding
from hypo.kernels.graph import apply, symbol
from hypo.kernels.native import Program

listings, create = [], binding.create_mcjit_compiler

def create_and_list(module, machine):
    listings.append(machine.emit_assembly(module.clone()))
    return create(module, machine)

binding.create_mcjit_compiler = create_and_list
program = Program([{"out": apply("exp", symbol("x")) * symbol("x") + 1}], ["x"], [], [])
memory = program.memory(1)
memory[0, program.slots["x"]] = range(16)
routine = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)(int(program.addresses[1]))
routine(memory.ctypes.data, 0, 0, 16)
print(json.dumps([listings[0], memory[0, program.slots["out"]].tolist()]))
"""


@pytest.mark.parametrize(
    ("variables", "has_avx"),
    [({}, True), ({"NUMBA_ENABLE_AVX": "0"}, False), ({"NUMBA_CPU_NAME": "generic"}, False)],
)
def test_routines_use_avx_only_where_numba_may(variables, has_avx):
    printed = subprocess.check_output([sys.executable, "-c", CODE], env=os.environ | variables)
    assembly, values = json.loads(printed)
    assert "mulpd" in assembly
    # Every AVX instruction begins with a v, whatever the width of its registers.
    assert bool(re.search(r"^\s+v[a-z]+|[yz]mm", assembly, re.MULTILINE)) == has_avx
    x = np.arange(16)
    np.testing.assert_allclose(values, np.exp(x) * x + 1, rtol=1e-13)
