"""Helpers that are compiled only as a part of the kernels that call them.

`numba.njit` would optimise each helper and make machine code of it, once more for each constant
that it is given, although nothing ever calls that code. Here a helper stops at LLVM's IR. That
shortcut leans on numba's private methods, so `numba.njit` takes over if those change.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numba
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_takes_shortcut = True


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a helper that kernels call. It takes no keywords, and may not allocate an array."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _compile_helper(function, tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        helper = _compile_helper(function, signature.args)
        context.add_linking_libs([helper.library])
        return context.call_internal(builder, helper.fndesc, signature, values)

    return function


def compile_with_fallback(compile_kernel: Callable[[], Result]) -> Result:
    """Compile a kernel. If that fails, give up the shortcut for good and compile it again.

    The whole kernel is tried, because a helper's IR may prove unfit only when it is linked.
    """
    global _takes_shortcut
    try:
        return compile_kernel()
    except Exception:
        _takes_shortcut = False
        _compile_helper.cache_clear()
        return compile_kernel()


@functools.cache
def _compile_helper(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Return numba's result of compiling a helper for these types of arguments."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    if not _takes_shortcut:
        plain = numba.njit(arguments, error_model="numpy", **options)(function)
        return plain.overloads[arguments]

    from numba.core import compiler
    from numba.core.registry import cpu_target

    flags = compiler.Flags()
    for name, value in dict(options, no_compile=True, nrt=False, error_model="numpy").items():
        setattr(flags, name, value)
    target = cpu_target.target_context
    library = _define_library()(target.codegen(), function.__name__)
    return compiler.compile_extra(
        cpu_target.typing_context, target, function, arguments, None, flags, {}, library
    )


@functools.cache
def _define_library() -> Any:
    """Return a class of IR that is only linked into kernels, or raise if numba's has changed."""
    from numba.core.codegen import JITCodeLibrary

    class Unoptimised(JITCodeLibrary):
        def _optimize_functions(self, ll_module: Any) -> None:
            ll_module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True

    for name, own in vars(Unoptimised).items():
        if inspect.isfunction(own):
            numbas = inspect.signature(getattr(JITCodeLibrary, name))
            if list(numbas.parameters) != list(inspect.signature(own).parameters):
                raise TypeError(f"numba's {name} now takes {numbas}.")
    return Unoptimised
