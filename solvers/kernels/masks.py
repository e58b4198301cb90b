"""Sets of nodes as bits, 16 to a word, and a hint to the processor's cache."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import Context

from .lowering import (
    BYTE,
    INT,
    LONG,
    Lowering,
    NumbaType,
    call,
    gives_int,
    gives_nothing,
    lowered,
    pointer_to,
    splat,
)
from .simd import HAS_AVX512


@gives_int
def bits_at_most(
    typing: Context, pointer: NumbaType, first: NumbaType, bound: NumbaType
) -> Lowering:
    """A word whose bit i says whether the int64 pointer[first + i] <= bound."""

    def emit(builder: ir.IRBuilder, start: ir.Value, first: ir.Value, bound: ir.Value) -> ir.Value:
        numbers = builder.load(pointer_to(builder, start, first, ir.VectorType(LONG, 16)), align=8)
        fits = builder.icmp_signed("<=", numbers, splat(builder, bound, 16))
        return builder.zext(builder.bitcast(fits, ir.IntType(16)), LONG)

    return lowered(types.int64(pointer, types.intp, types.int64), emit)


def _compress(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> None:
    kind = ir.VectorType(INT, 16)
    members = builder.add(kind(list(range(16))), splat(builder, first, 16))
    mask = builder.bitcast(word, ir.VectorType(ir.IntType(1), 16))
    packed = call(builder, "llvm.x86.avx512.mask.compress.v16i32", kind, members, members, mask)
    builder.store(packed, builder.bitcast(out, kind.as_pointer()), align=4)


def _look_up(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> None:
    """`_compress` with a table of each byte's set bits, since LLVM's fallback branches on each."""
    rows = (bytes(bit for bit in range(8) if byte >> bit & 1) for byte in range(256))
    content = cgutils.make_bytearray(b"".join(row.ljust(8, b"\0") for row in rows))
    name = builder.module.get_unique_name("set_bits")
    table = cgutils.global_constant(builder.module, name, content)
    table = builder.bitcast(table, ir.VectorType(BYTE, 8).as_pointer())
    kind = ir.VectorType(INT, 8)
    for shift in (0, 8):
        byte = builder.zext(builder.trunc(builder.lshr(word, word.type(shift)), BYTE), LONG)
        bits = builder.zext(builder.load(builder.gep(table, [byte]), align=1), kind)
        members = builder.add(bits, splat(builder, builder.add(first, INT(shift)), 8))
        builder.store(members, builder.bitcast(out, kind.as_pointer()), align=4)
        out = builder.gep(out, [builder.ctpop(byte)])


@gives_int
def store_members(
    typing: Context, pointer: NumbaType, first: NumbaType, word: NumbaType
) -> Lowering:
    """Store first + i as int32 for each set bit i, and count them. Up to 16 are written."""

    def emit(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> ir.Value:
        word = builder.trunc(word, ir.IntType(16))
        (_compress if HAS_AVX512 else _look_up)(builder, out, builder.trunc(first, INT), word)
        return builder.zext(builder.ctpop(word), LONG)

    return lowered(types.int64(pointer, types.intp, types.int64), emit)


@gives_nothing
def prefetch(typing: Context, pointer: NumbaType) -> Lowering:
    """Start loading the cache line at `pointer`, without waiting for it."""

    def emit(builder: ir.IRBuilder, address: ir.Value) -> None:
        address = builder.bitcast(address, BYTE.as_pointer())
        read, keep_close, is_data = INT(0), INT(3), INT(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)

    return lowered(types.void(pointer), emit)
