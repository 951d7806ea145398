"""The processor that numba compiles for, which our own compiler and the cache follow."""

from typing import NamedTuple

import numba
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features


class Processor(NamedTuple):
    """A processor's name and features, as LLVM takes them."""

    cpu: str
    features: str


def find_processor() -> Processor:
    """Return the host, as NUMBA_CPU_NAME, NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX change it."""
    features = numba.config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    # LLVM applies features in order, and a later +fma or +vaes would turn AVX on again.
    if "-avx" in features.split(","):
        features += ",-avx"
    return Processor(numba.config.CPU_NAME or binding.get_host_cpu_name(), features)
