"""Products in bfloat16 with float32 sums, up to twice as fast as those in float32.

Two bfloat16 numbers make a *pair*, which is loaded and stored as if it were one float32.
"""

from collections.abc import Sequence

from llvmlite import ir
from numba.core.typing import Context

from .aliases import FloatPointer
from .jit import routine, target_features
from .lowering import FLOAT, INT, Lowering, NumbaType, call, gives_vector, shuffle
from .simd import SimdType, elementwise, load, store

HAS_BFLOAT16 = "+avx512bf16" in target_features()
# Intel's Xeons have the instruction too, but are quicker in float32. Only AMD's have SSE4a.
BFLOAT16_IS_FASTER = HAS_BFLOAT16 and "+sse4a" in target_features()


def _rounded_bits(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """The bfloat16 nearest to each float32, in the low half of an integer."""
    ints = ir.VectorType(INT, x.type.count)
    return builder.lshr(builder.add(builder.bitcast(x, ints), ints(0x8000)), ints(16))


@gives_vector
def _pair(typing: Context, first: NumbaType, second: NumbaType) -> Lowering:
    def emit(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
        low, high = _rounded_bits(builder, x), _rounded_bits(builder, y)
        return builder.bitcast(builder.or_(low, builder.shl(high, high.type(16))), x.type)

    return elementwise(emit, first, second)


@gives_vector
def _pair_neighbours(typing: Context, a: NumbaType) -> Lowering:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        halves = builder.trunc(_rounded_bits(builder, x), ir.VectorType(ir.IntType(16), a.length))
        return builder.bitcast(halves, ir.VectorType(FLOAT, a.length // 2))

    return elementwise(emit, a, result=SimdType(a.length // 2))


def _dot_natively(builder: ir.IRBuilder, x: ir.Value, y: ir.Value, sums: ir.Value) -> ir.Value:
    if x.type.count > 16:
        half = x.type.count // 2
        low, high = (
            _dot_natively(builder, *(shuffle(builder, v, v, part) for v in (x, y, sums)))
            for part in (range(half), range(half, 2 * half))
        )
        return shuffle(builder, low, high, range(2 * half))
    # This is LLVM 15's signature. Later versions convert it to their bfloat type.
    pairs = (builder.bitcast(factor, ir.VectorType(INT, 16)) for factor in (x, y))
    return call(builder, "llvm.x86.avx512bf16.dpbf16ps.512", x.type, sums, *pairs)


def _dot_unpacked(builder: ir.IRBuilder, x: ir.Value, y: ir.Value, sums: ir.Value) -> ir.Value:
    ints = ir.VectorType(INT, x.type.count)

    def halves(pairs: ir.Value) -> Sequence[ir.Value]:
        bits = builder.bitcast(pairs, ints)
        parts = builder.and_(bits, ints(-0x10000)), builder.shl(bits, ints(16))
        return [builder.bitcast(part, pairs.type) for part in parts]

    for left, right in zip(halves(x), halves(y), strict=True):
        sums = builder.fadd(sums, builder.fmul(left, right))
    return sums


@gives_vector
def dot_pairs(typing: Context, a: NumbaType, b: NumbaType, c: NumbaType) -> Lowering:
    """c + the dot product of each pair in `a` with that in `b`."""
    return elementwise(_dot_natively if HAS_BFLOAT16 else _dot_unpacked, a, b, c)


@routine
def pair_columns(out: FloatPointer, a: FloatPointer, length: int) -> None:
    """out[i] = the pair (a[2i], a[2i + 1]), for a `length` that is a multiple of 32."""
    for i in range(0, length, 32):
        store(out, i // 2, _pair_neighbours(load(a, i, 32)))


@routine
def pair_rows(out: FloatPointer, a: FloatPointer, rows: int, columns: int) -> None:
    """out[i, j] = the pair (a[2i, j], a[2i + 1, j]). An odd last row is paired with zeros."""
    for row in range(0, rows, 2):
        below, factor = (columns, 1.0) if row + 1 < rows else (0, 0.0)
        for column in range(columns // 16):
            i = row * columns + 16 * column
            pairs = _pair(load(a, i, 16), load(a, i + below, 16) * factor)
            store(out, row // 2 * columns + 16 * column, pairs)
