"""What every intrinsic needs to lower itself to LLVM code."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from llvmlite import ir
from numba import extending
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature

from .aliases import Pointer, Vector

BYTE, INT, LONG, FLOAT = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.FloatType()

# An intrinsic is called with its arguments' numba types, whose classes vary from call to call.
NumbaType = Any
# Writes LLVM code from a builder and the operands' values.
Emit = Callable[..., ir.Value]
# An intrinsic's signature and code generator, or None if it does not take these types.
Lowering = tuple[Signature, Emit] | None
Returned = TypeVar("Returned")

# numba's decorator, typed by what a kernel gets back. Kernels leave out the first argument.
Intrinsic = Callable[[Callable[..., Lowering]], Callable[..., Returned]]
gives_vector: Intrinsic[Vector] = extending.intrinsic
gives_sized_vector: Intrinsic[Vector] = extending.intrinsic(prefer_literal=True)
gives_float: Intrinsic[float] = extending.intrinsic
gives_int: Intrinsic[int] = extending.intrinsic
gives_pointer: Intrinsic[Pointer] = extending.intrinsic
gives_nothing: Intrinsic[None] = extending.intrinsic


def lowered(signature: Signature, emit: Emit) -> Lowering:
    """The lowering of an intrinsic whose code needs only the builder and the operands."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return emit(builder, *values)

    return signature, generate


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
    """Call LLVM's own intrinsic of this name."""
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, order: Sequence[int]) -> ir.Value:
    """The elements of `a` followed by `b`, at the positions in `order`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT, len(order)), list(order)))


def splat(builder: ir.IRBuilder, number: ir.Value, length: int) -> ir.Value:
    """A vector of `length` copies of the number."""
    single = builder.insert_element(ir.VectorType(number.type, length)(None), number, INT(0))
    return shuffle(builder, single, single, [0] * length)


def pointer_to(builder: ir.IRBuilder, start: ir.Value, offset: ir.Value, kind: ir.Type) -> ir.Value:
    """The address of start[offset], as a pointer to the type `kind`."""
    return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())
