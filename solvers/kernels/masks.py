"""Sets of nodes as bits, 16 to a word, and a hint to the processor's cache."""

from collections.abc import Sequence

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature

from .simd import HAS_AVX512, Emit, Intrinsic, Lowering, NumbaType

_gives_int: Intrinsic[int] = extending.intrinsic
_gives_nothing: Intrinsic[None] = extending.intrinsic
_BYTE, _INT, _LONG = ir.IntType(8), ir.IntType(32), ir.IntType(64)


def _lowering(signature: Signature, emit: Emit) -> Lowering:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return emit(builder, *values)

    return signature, generate


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _repeat(builder: ir.IRBuilder, number: ir.Value, length: int) -> ir.Value:
    single = builder.insert_element(ir.VectorType(number.type, length)(None), number, _INT(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_INT, length)(None))


def _vector_at(
    builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value, kind: ir.Type
) -> ir.Value:
    return builder.bitcast(builder.gep(pointer, [index]), kind.as_pointer())


@_gives_int
def bits_at_most(
    typing: Context, pointer: NumbaType, first: NumbaType, bound: NumbaType
) -> Lowering:
    """A word whose bit i says whether the int64 pointer[first + i] <= bound."""

    def emit(builder: ir.IRBuilder, start: ir.Value, first: ir.Value, bound: ir.Value) -> ir.Value:
        numbers = builder.load(_vector_at(builder, start, first, ir.VectorType(_LONG, 16)), align=8)
        fits = builder.icmp_signed("<=", numbers, _repeat(builder, bound, 16))
        return builder.zext(builder.bitcast(fits, ir.IntType(16)), _LONG)

    return _lowering(types.int64(pointer, types.intp, types.int64), emit)


def _compress(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> None:
    kind = ir.VectorType(_INT, 16)
    members = builder.add(kind(list(range(16))), _repeat(builder, first, 16))
    mask = builder.bitcast(word, ir.VectorType(ir.IntType(1), 16))
    packed = _call(builder, "llvm.x86.avx512.mask.compress.v16i32", kind, members, members, mask)
    builder.store(packed, builder.bitcast(out, kind.as_pointer()), align=4)


def _look_up(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> None:
    """`_compress` with a table of each byte's set bits, since LLVM's own branches on every bit."""
    rows = (bytes(bit for bit in range(8) if byte >> bit & 1) for byte in range(256))
    content = cgutils.make_bytearray(b"".join(row.ljust(8, b"\0") for row in rows))
    name = builder.module.get_unique_name("set_bits")
    table = cgutils.global_constant(builder.module, name, content)
    table = builder.bitcast(table, ir.VectorType(_BYTE, 8).as_pointer())
    kind = ir.VectorType(_INT, 8)
    for shift in (0, 8):
        byte = builder.zext(builder.trunc(builder.lshr(word, word.type(shift)), _BYTE), _LONG)
        bits = builder.zext(builder.load(builder.gep(table, [byte]), align=1), kind)
        members = builder.add(bits, _repeat(builder, builder.add(first, _INT(shift)), 8))
        builder.store(members, builder.bitcast(out, kind.as_pointer()), align=4)
        out = builder.gep(out, [builder.ctpop(byte)])


@_gives_int
def store_members(
    typing: Context, pointer: NumbaType, first: NumbaType, word: NumbaType
) -> Lowering:
    """Store first + i as int32 for each set bit i, and count them. Up to 16 are written."""

    def emit(builder: ir.IRBuilder, out: ir.Value, first: ir.Value, word: ir.Value) -> ir.Value:
        word = builder.trunc(word, ir.IntType(16))
        (_compress if HAS_AVX512 else _look_up)(builder, out, builder.trunc(first, _INT), word)
        return builder.zext(builder.ctpop(word), _LONG)

    return _lowering(types.int64(pointer, types.intp, types.int64), emit)


@_gives_nothing
def prefetch(typing: Context, pointer: NumbaType) -> Lowering:
    """Start loading the cache line at `pointer`, without waiting for it."""

    def emit(builder: ir.IRBuilder, address: ir.Value) -> None:
        address = builder.bitcast(address, _BYTE.as_pointer())
        read, keep_close, is_data = _INT(0), _INT(3), _INT(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep_close, is_data)

    return _lowering(types.void(pointer), emit)
