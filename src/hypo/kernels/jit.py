"""Compile kernels on first use, and cache them under a hash of this folder.

Numba's own cache looks only at a function's file, so it would keep an edited callee from
another file. Each kernel has one signature, so processes that share the cache agree.
"""

import contextlib
import functools
import gc
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import llvmlite
import numba
from numba.core.caching import InTreeCacheLocator

from hypo.caches import cache_root
from hypo.kernels.inlining import compile_with_fallback
from hypo.kernels.locks import locked
from hypo.kernels.processor import find_processor
from hypo.progress import announce

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_UNREADABLE = (EOFError, pickle.UnpicklingError, ValueError, LookupError, AttributeError)
_ELEMENTS = {"f": numba.float64, "i": numba.int64, "u": numba.uint64, "b": numba.boolean}
_PATIENCE = 60  # seconds, since a process that holds a lock may have been suspended
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(
    signature: str,
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Mark a function that Python calls.

    The signature has a word for each argument: `f`, `i`, `u` or `b` for the element type, then
    the number of dimensions of a contiguous array, then `!` if the kernel writes to it.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        own = Kernel(function, signature)

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            return own.compiled(*args, **kwargs)

        _KERNELS[call] = own
        return call

    return decorate


@functools.cache
def cache_folder() -> Path:
    """Where this version of the kernels is cached, for this kind of processor."""
    versions = numba.__version__, llvmlite.__version__, sys.version_info[:2]
    digest = hashlib.sha256(f"{find_processor()} {versions}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    try:
        return cache_root() / digest.hexdigest()[:16]
    except RuntimeError:  # the user has no home, so nothing can be kept
        return Path(os.devnull, "hypo")


class _Locator(InTreeCacheLocator):
    """The source alone finds the cache, so a copied or reinstalled package compiles nothing."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name


class Kernel:
    """A function with one signature, and its machine code in the cache."""

    def __init__(self, function: Callable[..., Any], signature: str) -> None:
        self._function, self._signature = function, signature
        self.name = f"{function.__module__}.{function.__name__}"

    @property
    def is_cached(self) -> bool:
        return os.access(self._path("sha256"), os.F_OK)  # which never raises

    @functools.cached_property
    def compiled(self) -> Callable[..., Any]:
        """The machine code. If another process is compiling it, this one waits for that."""
        if loaded := self._load():
            return loaded
        announce("Compiling, which happens once on each kind of processor", once=True)
        with locked(self._path("lock"), _PATIENCE):
            return self._load() or compile_with_fallback(self._compile)

    def fill_cache(self) -> None:
        """Compile the kernel, unless another process has done so or is doing so."""
        with locked(self._path("lock"), patience=0) as is_free:
            if is_free and not self.is_cached:
                compile_with_fallback(self._compile)

    @property
    def _types(self) -> tuple[Any, ...]:
        return tuple(map(_type, self._signature.split()))

    def _path(self, suffix: str) -> Path:
        return cache_folder() / f"{self.name}.{suffix}"

    def _compile(self) -> Callable[..., Any]:
        compile_ = functools.partial(numba.njit, self._types, nogil=True, **_OPTIONS)
        with _own_cache(), _without_garbage_collection():
            try:
                if self.is_cached:  # it would not load, and damaged code could crash the process
                    self._forget()
                try:
                    compiled = compile_(cache=True)(self._function)
                except _UNREADABLE:
                    self._forget()
                    compiled = compile_(cache=True)(self._function)
            except (OSError, RuntimeError, *_UNREADABLE):  # the disk may be full or read-only
                return compile_()(self._function)
        with contextlib.suppress(OSError):
            self._path("sha256").write_text(self._checksum())
        return compiled

    def _load(self) -> Callable[..., Any] | None:
        """The cached kernel, if there is one and its checksum holds.

        Numba's own way first readies its compiler, which takes 0.4 s in every job. This way leans
        on its internals, so any surprise falls back to that one.
        """
        try:
            if self._path("sha256").read_text("latin-1") != self._checksum():
                return None
        except OSError:
            return None
        with _own_cache(), contextlib.suppress(Exception):
            from numba.core.runtime import rtsys

            dispatcher = numba.njit(self._function, cache=True, nogil=True, **_OPTIONS)
            context = dispatcher.targetctx
            rtsys.initialize(context)
            dispatcher.add_overload(dispatcher._cache._load_overload(self._types, context))
            dispatcher.disable_compile()
            return dispatcher
        return None

    def _cached_files(self) -> list[Path]:
        module = self._function.__module__.rpartition(".")[2]
        return sorted(cache_folder().glob(f"{module}.{self._function.__name__}-*.nb[ic]"))

    def _checksum(self) -> str:
        return hashlib.sha256(b"".join(map(Path.read_bytes, self._cached_files()))).hexdigest()

    def _forget(self) -> None:
        for path in self._cached_files():
            path.unlink(missing_ok=True)


_KERNELS: dict[Callable[..., Any], Kernel] = {}


def kernel_behind(call: Callable[..., Any]) -> Kernel:
    """The kernel of a function that `kernel` has marked."""
    return _KERNELS[call]


@contextlib.contextmanager
def _own_cache() -> Iterator[None]:
    """Numba reads this setting when a function is decorated, so other code keeps its own cache."""
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes so many objects that collections would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _type(word: str) -> Any:
    element = _ELEMENTS[word[0]]
    if len(word) == 1:
        return element
    return numba.types.Array(element, int(word[1]), "C", readonly=not word.endswith("!"))
