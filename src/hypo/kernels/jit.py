"""Compile kernels on first use, and cache them under a hash of this folder.

Numba's own cache looks only at a function's file, so it would keep an edited callee from
another file. Each kernel has one signature, so processes that race to fill the cache agree.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import llvmlite.binding as llvm
import numba
from numba.core.caching import InTreeCacheLocator
from numba.core.codegen import get_host_cpu_features

from hypo.caches import cache_root
from hypo.progress import announce

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_UNREADABLE = (EOFError, pickle.UnpicklingError, ValueError, LookupError, AttributeError)
_ELEMENTS = {"f": numba.float64, "i": numba.int64, "u": numba.uint64, "b": numba.boolean}


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a helper that kernels call."""
    return numba.njit(function, forceinline=True, error_model="numpy", no_cpython_wrapper=True)


def kernel(
    signature: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Mark a function that Python calls.

    The signature has a word for each argument: `f`, `i`, `u` or `b` for the element type, then
    the number of dimensions of a contiguous array, then `!` if the kernel writes to it.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        compiled = functools.cache(lambda: _compile(function, signature))

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            return compiled()(*args, **kwargs)

        return call

    return decorate


@functools.cache
def cache_folder() -> Path:
    """Where this version of the kernels is cached, for this kind of processor."""
    name = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    features = get_host_cpu_features() if features is None else features
    digest = hashlib.sha256(
        f"{name} {features} {numba.__version__} {sys.version_info[:2]}".encode()
    )
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return cache_root() / digest.hexdigest()[:16]


class _Locator(InTreeCacheLocator):
    """The source alone finds the cache, so a copied or reinstalled package compiles nothing."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name


def _compile(function: Callable[..., Any], signature: str) -> Callable[..., Any]:
    types = tuple(_type(word) for word in signature.split())
    compile_ = functools.partial(numba.njit, types, nogil=True, error_model="numpy")
    # Numba reads this when a function is decorated, so other code keeps its own cache.
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
    try:
        seal = cache_folder() / f"{function.__module__}.{function.__name__}.sha256"
        if (
            seal.exists()
            and seal.read_text("latin-1") == _checksum(function)
            and (loaded := _load(function, types))
        ):
            return loaded
        if seal.exists():  # damaged machine code could crash the process, so it is never loaded
            _forget(function)
        announce("Compiling, which happens once on each kind of processor", once=True)
        try:
            compiled = compile_(cache=True)(function)
        except _UNREADABLE:
            _forget(function)
            compiled = compile_(cache=True)(function)
        with contextlib.suppress(OSError):
            seal.write_text(_checksum(function))
        return compiled
    except (OSError, RuntimeError, *_UNREADABLE):  # a full or read-only disk need not stop the work
        return compile_()(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


def _cached_files(function: Callable[..., Any]) -> list[Path]:
    module = function.__module__.rpartition(".")[2]
    return sorted(cache_folder().glob(f"{module}.{function.__name__}-*.nb[ic]"))


def _checksum(function: Callable[..., Any]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _cached_files(function)))).hexdigest()


def _forget(function: Callable[..., Any]) -> None:
    for path in _cached_files(function):
        path.unlink(missing_ok=True)


def _load(function: Callable[..., Any], types: tuple[Any, ...]) -> Callable[..., Any] | None:
    """The cached kernel, if there is one.

    Numba's own way first readies its compiler, which takes 0.4 s in every job. This way leans on
    its internals, so any surprise falls back to that one.
    """
    try:
        from numba.core.runtime import rtsys

        dispatcher = numba.njit(function, cache=True, nogil=True, error_model="numpy")
        rtsys.initialize(dispatcher.targetctx)
        dispatcher.add_overload(dispatcher._cache._load_overload(types, dispatcher.targetctx))
        dispatcher.disable_compile()
    except Exception:
        return None
    return dispatcher


def _type(word: str) -> Any:
    element = _ELEMENTS[word[0]]
    if len(word) == 1:
        return element
    return numba.types.Array(element, int(word[1]), "C", readonly=not word.endswith("!"))
