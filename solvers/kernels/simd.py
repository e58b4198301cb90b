"""Explicit SIMD for numba: float32 vectors of any length, and unchecked pointers into arrays.

The vectors are LLVM's own, which it splits into whatever registers the processor has.
Arithmetic on a vector and a number broadcasts the number.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import models, overload, register_model

from .aliases import Vector
from .jit import inlined, target_features
from .lowering import (
    FLOAT,
    INT,
    LONG,
    Emit,
    Lowering,
    NumbaType,
    call,
    gives_float,
    gives_int,
    gives_nothing,
    gives_pointer,
    gives_sized_vector,
    gives_vector,
    lowered,
    pointer_to,
    shuffle,
    splat,
)

HAS_AVX512 = "+avx512f" in target_features()


class SimdType(types.Type):
    """numba's type of a `Vector`."""

    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(name=f"float32x{length}")


@register_model(SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector: SimdType) -> None:
        super().__init__(manager, vector, ir.VectorType(FLOAT, vector.length))


def _broadcast(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: NumbaType, length: int
) -> ir.Value:
    if isinstance(kind, SimdType):
        return value
    return splat(builder, context.cast(builder, value, kind, types.float32), length)


def _call_on_vectors(builder: ir.IRBuilder, name: str, *operands: ir.Value) -> ir.Value:
    kind = operands[0].type
    return call(builder, f"{name}.v{kind.count}f32", kind, *operands)


def elementwise(emit: Emit, *kinds: NumbaType, result: NumbaType = None) -> Lowering:
    """The signature and code of an operation on vectors of one length, or numbers."""
    lengths = {kind.length for kind in kinds if isinstance(kind, SimdType)}
    if len(lengths) != 1:
        return None
    length = lengths.pop()

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, length) for pair in pairs))

    return (result or SimdType(length))(*map(types.unliteral, kinds)), generate


def _arithmetic(instruction: str, *operators: Callable[..., object]) -> None:
    @gives_vector
    def apply(typing: Context, a: NumbaType, b: NumbaType) -> Lowering:
        return elementwise(lambda builder, x, y: getattr(builder, instruction)(x, y), a, b)

    def choose(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, SimdType) or isinstance(b, SimdType):
            return lambda a, b: apply(a, b)
        return None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(choose)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@gives_vector
def fma(typing: Context, a: NumbaType, b: NumbaType, c: NumbaType) -> Lowering:
    """a * b + c."""
    return elementwise(lambda builder, *xs: _call_on_vectors(builder, "llvm.fmuladd", *xs), a, b, c)


@gives_vector
def sqrt(typing: Context, a: NumbaType) -> Lowering:
    """The square root of each element."""
    return elementwise(lambda builder, x: _call_on_vectors(builder, "llvm.sqrt", x), a)


def _larger(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@gives_vector
def maximum(typing: Context, a: NumbaType, b: NumbaType) -> Lowering:
    """The larger of `a` and `b`, element by element."""
    return elementwise(_larger, a, b)


@gives_vector
def minimum(typing: Context, a: NumbaType, b: NumbaType) -> Lowering:
    """The smaller of `a` and `b`, element by element."""
    return elementwise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), a, b)


@gives_vector
def where_positive(typing: Context, test: NumbaType, a: NumbaType) -> Lowering:
    """`a` where `test` is above zero, and zero elsewhere."""

    def emit(builder: ir.IRBuilder, test: ir.Value, x: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered(">", test, x.type(None)), x, x.type(None))

    return elementwise(emit, test, a)


@gives_vector
def keep_first(typing: Context, a: NumbaType, count: NumbaType, rest: NumbaType) -> Lowering:
    """`a` with every element from position `count` on replaced by `rest`."""

    def emit(builder: ir.IRBuilder, x: ir.Value, count: ir.Value, rest: ir.Value) -> ir.Value:
        positions = x.type([float(position) for position in range(x.type.count)])
        return builder.select(builder.fcmp_ordered("<", positions, count), x, rest)

    return elementwise(emit, a, count, rest)


@gives_int
def bits_less(typing: Context, a: NumbaType, b: NumbaType) -> Lowering:
    """An integer whose bit i says whether a[i] < b[i]."""

    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(x.type.count))
        return builder.zext(bits, LONG)

    return elementwise(emit, a, b, result=types.int64)


LOG2_E = 1.4426950408889634
# Interpolates 2**x on [-0.5, 0.5] to a relative error of 2e-7, highest power first.
_EXP2 = (1.3266971e-3, 9.6754599e-3, 5.5507425e-2, 2.4022122e-1, 6.9314694e-1, 1.0000001)
# Far enough above float32's least exponent that products with the result are not denormal.
LEAST_EXPONENT = -100.0


@gives_vector
def exp2(typing: Context, a: NumbaType) -> Lowering:
    """2**max(a, LEAST_EXPONENT), for a below 127."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        floats, ints = x.type, ir.VectorType(INT, x.type.count)
        x = _larger(builder, x, floats(LEAST_EXPONENT))
        # Adding 1.5 * 2**23 leaves the nearest integer in the low bits.
        whole = builder.fadd(x, floats(12582912.0))
        fraction = builder.fsub(x, builder.fsub(whole, floats(12582912.0)))
        power = floats(_EXP2[0])
        for coefficient in _EXP2[1:]:
            power = _call_on_vectors(builder, "llvm.fmuladd", power, fraction, floats(coefficient))
        exponent = builder.shl(builder.bitcast(whole, ints), ints(23))
        return builder.bitcast(builder.add(builder.bitcast(power, ints), exponent), floats)

    return elementwise(emit, a)


@inlined
def tanh(x: Vector) -> Vector:
    """The hyperbolic tangent of each element."""
    return 1.0 - 2.0 / (exp2(minimum(x * (2 * LOG2_E), 64.0)) + 1.0)


def _halves(builder: ir.IRBuilder, x: ir.Value) -> tuple[ir.Value, ir.Value]:
    half = x.type.count // 2
    return shuffle(builder, x, x, range(half)), shuffle(builder, x, x, range(half, 2 * half))


def _reduction(combine: Emit) -> Callable[..., float]:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        while x.type.count > 1:
            x = combine(builder, *_halves(builder, x))
        return builder.extract_element(x, INT(0))

    return gives_float(lambda typing, a: elementwise(emit, a, result=types.float32))


# The sum, and the largest, of a vector's elements.
total = _reduction(lambda builder, x, y: builder.fadd(x, y))
largest = _reduction(_larger)


@gives_vector
def fold8(typing: Context, a: NumbaType) -> Lowering:
    """The sum of the vector's groups of eight."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        while x.type.count > 8:
            x = builder.fadd(*_halves(builder, x))
        return x

    return elementwise(emit, a, result=SimdType(8))


@gives_vector
def running_total(typing: Context, a: NumbaType) -> Lowering:
    """Element i is the sum of a[: i + 1]."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        length, shift = x.type.count, 1
        while shift < length:
            moved = shuffle(builder, x.type(None), x, range(length - shift, 2 * length - shift))
            x, shift = builder.fadd(x, moved), 2 * shift
        return x

    return elementwise(emit, a)


@gives_vector
def totals8(typing: Context, vectors: NumbaType) -> Lowering:
    """The totals of a tuple of eight 16-vectors, as one 8-vector."""

    def emit(builder: ir.IRBuilder, packed: ir.Value) -> ir.Value:
        def merge(x: ir.Value, y: ir.Value, low: list[int], step: int) -> ir.Value:
            high = [index + step for index in low]
            return builder.fadd(shuffle(builder, x, y, low), shuffle(builder, x, y, high))

        xs = cgutils.unpack_tuple(builder, packed)
        # Two rounds stay inside groups of four, where every processor shuffles cheaply.
        quads = range(0, 16, 4)
        interleaved = [quad + index for quad in quads for index in (0, 16, 1, 17)]
        xs = [merge(xs[i], xs[i + 1], interleaved, 2) for i in (0, 2, 4, 6)]
        paired = [quad + index for quad in quads for index in (0, 1, 16, 17)]
        xs = [merge(xs[i], xs[i + 1], paired, 2) for i in (0, 2)]
        crossed = [quad + index for quad in (0, 16, 4, 20) for index in range(4)]
        return builder.fadd(*_halves(builder, merge(xs[0], xs[1], crossed, 8)))

    return lowered(SimdType(8)(vectors), emit)


@gives_vector
def join(typing: Context, a: NumbaType, b: NumbaType) -> Lowering:
    """`a` followed by `b`, which has the same length."""

    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        return shuffle(builder, x, y, range(2 * x.type.count))

    return elementwise(emit, a, b, result=SimdType(2 * a.length))


@gives_sized_vector
def repeat(typing: Context, a: NumbaType, length: NumbaType) -> Lowering:
    """A number or a shorter vector, repeated up to the constant `length`."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        size = length.literal_value
        x = _broadcast(context, builder, values[0], a, size)
        return shuffle(builder, x, x, [index % x.type.count for index in range(size)])

    return SimdType(length.literal_value)(a, length), generate


@gives_vector
def first16(typing: Context, number: NumbaType) -> Lowering:
    """A 16-vector of `number` followed by zeros."""

    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        return builder.insert_element(ir.VectorType(FLOAT, 16)(None), x, INT(0))

    return lowered(SimdType(16)(types.float32), emit)


@gives_sized_vector
def load(typing: Context, pointer: NumbaType, offset: NumbaType, length: NumbaType) -> Lowering:
    """pointer[offset : offset + length], for a constant `length`."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def emit(builder: ir.IRBuilder, start: ir.Value, offset: ir.Value, _: ir.Value) -> ir.Value:
        kind = ir.VectorType(FLOAT, length.literal_value)
        return builder.load(pointer_to(builder, start, offset, kind), align=4)

    return lowered(SimdType(length.literal_value)(pointer, types.intp, length), emit)


@gives_nothing
def store(typing: Context, pointer: NumbaType, offset: NumbaType, vector: NumbaType) -> Lowering:
    """pointer[offset : offset + len(vector)] = vector."""

    def emit(builder: ir.IRBuilder, start: ir.Value, offset: ir.Value, x: ir.Value) -> None:
        builder.store(x, pointer_to(builder, start, offset, x.type), align=4)

    return lowered(types.void(pointer, types.intp, vector), emit)


@gives_int
def store_selected(
    typing: Context, pointer: NumbaType, offset: NumbaType, vector: NumbaType, bits: NumbaType
) -> Lowering:
    """Store the 16-vector's elements whose bit is set, and count them. Up to 16 are written."""

    def emit(
        builder: ir.IRBuilder, start: ir.Value, offset: ir.Value, x: ir.Value, bits: ir.Value
    ) -> ir.Value:
        short = builder.trunc(bits, ir.IntType(16))
        mask = builder.bitcast(short, ir.VectorType(ir.IntType(1), 16))
        if HAS_AVX512:
            # Compressing straight to memory is very slow on Zen 4.
            packed = call(builder, "llvm.x86.avx512.mask.compress.v16f32", x.type, x, x, mask)
            builder.store(packed, pointer_to(builder, start, offset, x.type), align=4)
        else:
            address = pointer_to(builder, start, offset, FLOAT)
            call(builder, "llvm.masked.compressstore.v16f32", ir.VoidType(), x, address, mask)
        return builder.zext(builder.ctpop(short), LONG)

    return lowered(types.int64(pointer, types.intp, vector, types.int64), emit)


@gives_pointer
def at(typing: Context, array: NumbaType, *indices: NumbaType) -> Lowering:
    """A pointer to array[indices], the indices left out being zero."""
    packed = types.StarArgTuple.from_types([types.unliteral(index) for index in indices])

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        given = zip(cgutils.unpack_tuple(builder, values[1]), packed, strict=True)
        index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
        index += [context.get_constant(types.intp, 0)] * (array.ndim - len(index))
        fields = context.make_array(array)(context, builder, values[0])
        return cgutils.get_item_pointer(context, builder, array, fields, index)

    return types.CPointer(array.dtype)(array, packed), generate


@gives_pointer
def ahead(typing: Context, pointer: NumbaType, offset: NumbaType) -> Lowering:
    """The pointer moved on by `offset` elements."""
    return lowered(
        pointer(pointer, types.intp), lambda builder, start, by: builder.gep(start, [by])
    )


@gives_int
def lowest_bit(typing: Context, bits: NumbaType) -> Lowering:
    """The position of the lowest set bit, or 64 if there is none."""
    return lowered(types.int64(types.int64), lambda builder, x: builder.cttz(x, ir.IntType(1)(0)))
