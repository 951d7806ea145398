"""Compile graphs to machine code through LLVM, in milliseconds where numba would take seconds.

A routine assigns nodes to named slots, all at once, in every lane. Memory is [block, slot, lane].
A symbol is a slot, or a scalar that all lanes share, or an entry of a bank: one of several copies
of some slots, which the caller picks. The kernels know nothing of an equation, and only call its
routines by their addresses. No name reaches the code, which holds numbers and offsets alone.
"""

import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.extending import intrinsic

from hypo.arrays import Array
from hypo.errors import HypoError
from hypo.kernels.formulas import in_plain_arithmetic
from hypo.kernels.graph import Node, ordered, rewritten, symbol
from hypo.kernels.lanes import WIDTH, aligned_zeros
from hypo.kernels.processor import find_processor

Routine = Mapping[str, Node]
_MOST_OPERATIONS = 60_000
_MOST_TO_OPTIMISE = 6_000
_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_PROCESSOR = find_processor()
# A routine takes one register's worth of lanes at a time. Wider code spills, and compiles slowly.
_AT_ONCE = 8 if "+avx512f" in _PROCESSOR.features else 4
_VECTOR, _WORDS = f"<{_AT_ONCE} x double>", f"<{_AT_ONCE} x i64>"
_INTRINSICS = {"sqrt": f"@llvm.sqrt.v{_AT_ONCE}f64", "abs": f"@llvm.fabs.v{_AT_ONCE}f64"}


class Program:
    """`addresses` has a routine that must run first, and then the `routines` in their order.

    Memory starts with the `leading` slots and the `constants`. Whatever depends on the constants
    alone is worked out once, by that first routine.
    """

    def __init__(
        self,
        routines: Sequence[Routine],
        leading: Sequence[str],
        constants: Sequence[str],
        shared: Sequence[str],
        banked: Sequence[str] = (),
        banks: int = 0,
    ) -> None:
        plain = [_rewritten(routine, in_plain_arithmetic) for routine in routines]
        routines = _with_constants_first(plain, frozenset(constants))
        self.sizes = [len(ordered(routine.values())) for routine in routines]
        if (size := sum(self.sizes)) > _MOST_OPERATIONS:
            raise HypoError(
                f"This equation needs {size:,} operations a step, and the limit is "
                f"{_MOST_OPERATIONS:,}. Use fewer states, or simpler terms."
            )
        assigned = [name for routine in routines for name in routine if name not in banked]
        self.slots = _numbered([*leading, *constants, *assigned])
        self.shared, self._banked = _numbered(shared), _numbered(banked)
        self.first_constant, self.first_bank = len(leading), len(self.slots)
        self.bank_size = len(banked)
        self._height = self.first_bank + banks * self.bank_size
        code = [f"declare {_VECTOR} {name}({_VECTOR})" for name in _INTRINSICS.values()]
        code += [self._function(f"routine{n}", routine) for n, routine in enumerate(routines)]
        self._engine = _compile("\n".join(code), optimise=size <= _MOST_TO_OPTIMISE)
        self.addresses = np.array(
            [self._engine.get_function_address(f"routine{n}") for n in range(len(routines))]
        )

    def memory(self, blocks: int) -> Array:
        return aligned_zeros(blocks, self._height, WIDTH)

    def _function(self, name: str, routine: Routine) -> str:
        lines = [
            f"define void @{name}(ptr %memory, i64 %bank, ptr noalias %shared, i64 %lanes) #0 {{",
            "entry: br label %loop",
            "loop: %lane = phi i64 [0, %entry], [%next, %loop]",
            f"%block = udiv i64 %lane, {WIDTH}",
            f"%side = urem i64 %lane, {WIDTH}",
            f"%rows = getelementptr [{self._height * WIDTH} x double], ptr %memory, i64 %block",
            "%slots = getelementptr double, ptr %rows, i64 %side",
            f"%banked = getelementptr [{WIDTH} x double], ptr %slots, i64 %bank",
        ]
        values: dict[Node, str] = {}
        for n, node in enumerate(ordered(routine.values())):
            values[node] = _splat(node.number) if node.is_number else f"%v{n}"
            if node.name:
                lines += self._load(f"%v{n}", node.name)
            elif node.arguments:
                lines += _operate(f"%v{n}", node.operation, [values[a] for a in node.arguments])
        for n, (slot, node) in enumerate(routine.items()):
            lines.append(f"%out{n} = {self._address(slot)}")
            lines.append(f"store {_VECTOR} {values[node]}, ptr %out{n}, align 8")
        lines += [
            f"%next = add i64 %lane, {_AT_ONCE}",
            "%more = icmp slt i64 %next, %lanes",
            "br i1 %more, label %loop, label %exit",
            "exit: ret void }",
        ]
        return "\n".join(lines)

    def _address(self, name: str) -> str:
        base, places = ("%banked", self._banked) if name in self._banked else ("%slots", self.slots)
        return f"getelementptr double, ptr {base}, i64 {places[name] * WIDTH}"

    def _load(self, result: str, name: str) -> list[str]:
        if name not in self.shared:
            return [
                f"{result}.at = {self._address(name)}",
                f"{result} = load {_VECTOR}, ptr {result}.at, align 8",
            ]
        return [
            f"{result}.at = getelementptr double, ptr %shared, i64 {self.shared[name]}",
            f"{result}.one = load double, ptr {result}.at",
            f"{result}.first = insertelement {_VECTOR} poison, double {result}.one, i32 0",
            f"{result} = shufflevector {_VECTOR} {result}.first, {_VECTOR} poison, "
            f"<{_AT_ONCE} x i32> zeroinitializer",
        ]


def _numbered(names: Sequence[str]) -> dict[str, int]:
    return {name: n for n, name in enumerate(dict.fromkeys(names))}


def _rewritten(routine: Routine, rule: Any) -> Routine:
    return dict(zip(routine, rewritten(list(routine.values()), rule), strict=True))


def _with_constants_first(routines: Sequence[Routine], constants: frozenset[str]) -> list[Routine]:
    first: dict[Node, Node] = {}
    for routine in routines:
        varying = [node for node in ordered(routine.values()) if not node.symbols <= constants]
        for node in (*routine.values(), *(a for user in varying for a in user.arguments)):
            if node.arguments and node.symbols <= constants:
                first.setdefault(node, symbol(f"constant {len(first)}"))
    # Each node is rebuilt on its new arguments by hand, since folding must not change it again.
    new = dict(first)
    for node in ordered([root for routine in routines for root in routine.values()]):
        if node.arguments and not node.symbols <= constants:
            new[node] = Node(node.operation, tuple(new.get(a, a) for a in node.arguments), "", 0)
    rest = [{slot: new.get(node, node) for slot, node in r.items()} for r in routines]
    return [{slot.name: node for node, slot in first.items()}, *rest]


def _splat(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


def _operate(result: str, operation: str, arguments: Sequence[str]) -> list[str]:
    a = f"{_VECTOR} {arguments[0]}"
    if operation in _ARITHMETIC:
        return [f"{result} = {_ARITHMETIC[operation]} contract {a}, {arguments[1]}"]
    if operation in _INTRINSICS:
        return [f"{result} = call {_VECTOR} {_INTRINSICS[operation]}({a})"]
    if operation == "negative":
        return [f"{result} = fneg {a}"]
    if operation == "if_less":
        choices = f"{_VECTOR} {arguments[2]}, {_VECTOR} {arguments[3]}"
        return [
            f"{result}.less = fcmp olt {a}, {arguments[1]}",
            f"{result} = select <{_AT_ONCE} x i1> {result}.less, {choices}",
        ]
    # A whole number plus 2⁵² has that number in its low bits, and 1023 is the exponent's bias.
    offset = _splat(2.0**52 + 1023)
    if operation == "two_to_the":
        return [
            f"{result}.sum = fadd {a}, {offset}",
            f"{result}.bits = bitcast {_VECTOR} {result}.sum to {_WORDS}",
            f"{result}.moved = shl {_WORDS} {result}.bits, splat (i64 52)",
            f"{result} = bitcast {_WORDS} {result}.moved to {_VECTOR}",
        ]
    assert operation == "binary_exponent", operation
    return [
        f"{result}.bits = bitcast {a} to {_WORDS}",
        f"{result}.moved = lshr {_WORDS} {result}.bits, splat (i64 52)",
        f"{result}.raised = or {_WORDS} {result}.moved, splat (i64 {0x433 << 52})",
        f"{result}.sum = bitcast {_WORDS} {result}.raised to {_VECTOR}",
        f"{result} = fsub {_VECTOR} {result}.sum, {offset}",
    ]


def _make_machine(optimise: bool) -> Any:
    """Return LLVM's description of the processor, of which each engine needs its own."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    return target.create_target_machine(*_PROCESSOR, opt=int(optimise), jit=True)


def _compile(code: str, optimise: bool) -> Any:
    attributes = f'attributes #0 = {{ nounwind "min-legal-vector-width"="{64 * _AT_ONCE}" }}'
    module = binding.parse_assembly(f"{code}\n{attributes}")
    module.verify()
    engine = binding.create_mcjit_compiler(module, _make_machine(optimise))
    engine.finalize_object()
    return engine


@intrinsic
def call(typing: Any, address: Any, memory: Any, bank: Any, shared: Any, lanes: Any) -> Any:
    """From a kernel, run a routine on at least the first `lanes`. `bank` is a first slot."""
    word = numba.types.int64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        values = list(values)
        for n in (1, 3):
            values[n] = context.make_array(signature.args[n])(context, builder, values[n]).data
        shape = ir.FunctionType(ir.VoidType(), [value.type for value in values[1:]])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), values[1:])

    return numba.types.none(word, memory, word, shared, word), generate
