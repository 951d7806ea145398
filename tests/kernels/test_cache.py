import os
import subprocess
import sys

import pytest

from hypo.kernels.processor import find_processor

pytestmark = pytest.mark.slow

CODE = "from hypo.core.streams import *; print(normals(stream_keys(0, 'a', count=1), 2).sum())"


def run(cache, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), **variables}
    return float(subprocess.check_output([sys.executable, "-c", CODE], env=environment))


@pytest.mark.parametrize("sealed", [True, False])
def test_a_damaged_cache_is_compiled_again(tmp_path, sealed):
    expected = run(tmp_path)
    (code,) = tmp_path.rglob("*.nbc")
    whole = code.read_bytes()
    code.write_bytes(whole[:2000] + bytes(2000) + whole[4000:] if sealed else b"")
    if not sealed:
        next(tmp_path.rglob("*.sha256")).unlink()
    assert run(tmp_path) == expected
    assert code.stat().st_size > 0
    assert code.read_bytes()[2000:4000] != bytes(2000)


def test_each_processor_has_its_own_cache(tmp_path):
    run(tmp_path)
    run(tmp_path, NUMBA_CPU_NAME="generic")
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.skipif("+avx" not in find_processor().features, reason="AVX is off already")
def test_code_without_avx_has_its_own_cache(tmp_path):
    run(tmp_path)
    run(tmp_path, NUMBA_ENABLE_AVX="0")
    assert len(list(tmp_path.iterdir())) == 2


def test_a_user_without_a_home_can_compile(tmp_path):
    homeless = "import os; os.path.expanduser = str; "
    unset = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    found = subprocess.check_output(
        [sys.executable, "-c", homeless + CODE], env=unset, cwd=tmp_path
    )
    assert not list(tmp_path.iterdir())
    assert float(found) == run(tmp_path)
