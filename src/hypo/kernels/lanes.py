"""A SIMD value for numba: WIDTH numbers that go through the same arithmetic together.

A kernel written with lanes reads like the scalar formula and is vectorised by construction,
where a plain loop would depend on the optimiser. LLVM splits the value over whatever registers
the processor has. A scalar in an expression stands for the same number in every lane.

Nothing is reordered or contracted behind the code's back, and `fma` is explicit, so a lane
gives the same bits as the scalar code on the same machine.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hypo.arrays import Array

WIDTH = 16

# In annotations: lanes, or a scalar where the same code serves both.
Lanes = Any


class _LanesType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, WIDTH)
        super().__init__(name=f"lanes({scalar})")


_FLOATS = _LanesType(types.float64, ir.DoubleType())
_WORDS = _LanesType(types.uint64, ir.IntType(64))
_HOLDING = {types.float64: _FLOATS, types.uint64: _WORDS}


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def _widen(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if given == wanted:
        return value
    if not isinstance(wanted, _LanesType):
        return context.cast(builder, value, given, wanted)
    scalar = context.cast(builder, value, given, wanted.scalar)
    first = builder.insert_element(wanted.vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _elementwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wanted = signature.return_type
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, v, kind, wanted) for v, kind in pairs))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{WIDTH}f64" if isinstance(kind, ir.VectorType) else "f64"
        shape = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.{suffix}")
        return builder.call(function, values)

    return emit


def _define_operator(name: str, instructions: dict[_LanesType, str]) -> None:
    def result(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if kind in instructions), None)

    def emit(builder: Any, left: Any, right: Any) -> Any:
        kind = _FLOATS if left.type == _FLOATS.vector else _WORDS
        return getattr(builder, instructions[kind])(left, right)

    for function in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
        type_callable(function)(lambda context: result)
        for pair in [(_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)]:
            lower_builtin(function, *pair)(_elementwise(emit))


_define_operator("add", {_FLOATS: "fadd", _WORDS: "add"})
_define_operator("sub", {_FLOATS: "fsub", _WORDS: "sub"})
_define_operator("mul", {_FLOATS: "fmul", _WORDS: "mul"})
_define_operator("truediv", {_FLOATS: "fdiv"})
_define_operator("and", {_WORDS: "and_"})
_define_operator("or", {_WORDS: "or_"})
_define_operator("xor", {_WORDS: "xor"})
_define_operator("lshift", {_WORDS: "shl"})
_define_operator("rshift", {_WORDS: "lshr"})


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    result = _FLOATS if _FLOATS in (a, b, c) else types.float64
    return result(a, b, c), _elementwise(_llvm("fmuladd"))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return value(value), _elementwise(_llvm("sqrt"))


@intrinsic
def absolute(typing: Any, value: Any) -> Any:
    return value(value), _elementwise(_llvm("fabs"))


@intrinsic
def below(typing: Any, a: Any, b: Any) -> Any:
    """1 where a < b, and 0 elsewhere."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered("<", left, right), _FLOATS.vector)

    return _FLOATS(a, b), _elementwise(emit)


@intrinsic
def choose(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, and `otherwise` elsewhere."""

    def emit(builder: Any, left: Any, right: Any, *options: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), *options)

    return _FLOATS(a, b, then, otherwise), _elementwise(emit)


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same float in every lane."""
    return _FLOATS(value), _elementwise(lambda builder, lanes: lanes)


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """`value` as lanes if `model` is lanes, and as a scalar otherwise."""
    return model(model, value), _elementwise(lambda builder, _, widened: widened)


@intrinsic
def reinterpret(typing: Any, value: Any) -> Any:
    """The bits of floats as words, or of words as floats."""
    result = _WORDS if value == _FLOATS else _FLOATS
    return result(value), lambda _, builder, __, values: builder.bitcast(values[0], result.vector)


@intrinsic
def lane(typing: Any, value: Any, index: Any) -> Any:
    """One lane, as a scalar."""
    signature = value.scalar(value, types.int64)
    return signature, lambda _, builder, __, values: builder.extract_element(*values)


def _address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(
        builder.gep(data, [values[1]]), _HOLDING[array.dtype].vector.as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """WIDTH neighbours from a contiguous array, by flat index. Bounds are not checked."""
    result = _HOLDING[array.dtype]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=8, typ=result.vector)

    return result(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values), align=8)

    return types.none(array, types.int64, value), generate


def aligned_zeros(*shape: int) -> Array:
    """They start on a cache line, so that no load of a register's worth straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + size].reshape(shape)
