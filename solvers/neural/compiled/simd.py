"""Explicit SIMD for numba: float32 vectors of any length, and unchecked pointers into arrays.

The vectors are LLVM's own, which it splits into whatever registers the processor has.
Arithmetic on a vector and a number broadcasts the number.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numba
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Kernels call an intrinsic without its first argument, which its own signature cannot say.
intrinsic: Any = extending.intrinsic
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
HAS_AVX512 = "+avx512f" in (
    binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES
)


class Vector(types.Type):
    def __init__(self, length: int) -> None:
        self.length = length
        super().__init__(name=f"float32x{length}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.length))


def _shuffle(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, length: int) -> Any:
    if isinstance(kind, Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    single = builder.insert_element(ir.VectorType(_FLOAT, length)(None), number, _INT(0))
    return _shuffle(builder, single, single, [0] * length)


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = operands[0].type
    signature = ir.FunctionType(kind, [kind] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"{name}.v{kind.count}f32")
    return builder.call(function, operands)


def _elementwise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """The signature and code of an operation on vectors of one length, or numbers."""
    lengths = {kind.length for kind in kinds if isinstance(kind, Vector)}
    if len(lengths) != 1:
        return None
    length = lengths.pop()

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, length) for pair in pairs))

    return (result or Vector(length))(*map(types.unliteral, kinds)), generate


def _arithmetic(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        return _elementwise(lambda builder, x, y: getattr(builder, instruction)(x, y), a, b)

    def choose(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, Vector) or isinstance(b, Vector):
            return lambda a, b: apply(a, b)
        return None

    for symbol in operators:
        overload(symbol, jit_options={"forceinline": True})(choose)


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _elementwise(lambda builder, *xs: _call(builder, "llvm.fmuladd", *xs), a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _elementwise(lambda builder, x: _call(builder, "llvm.sqrt", x), a)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(_larger, a, b)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _elementwise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), a, b)


@intrinsic
def where_positive(typing: Any, test: Any, a: Any) -> Any:
    """`a` where `test` is above zero, and zero elsewhere."""

    def emit(builder: Any, test: Any, x: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, x.type(None)), x, x.type(None))

    return _elementwise(emit, test, a)


@intrinsic
def keep_first(typing: Any, a: Any, count: Any, rest: Any) -> Any:
    """`a` with every element from position `count` on replaced by `rest`."""

    def emit(builder: Any, x: Any, count: Any, rest: Any) -> Any:
        positions = x.type([float(position) for position in range(x.type.count)])
        return builder.select(builder.fcmp_ordered("<", positions, count), x, rest)

    return _elementwise(emit, a, count, rest)


@intrinsic
def bits_less(typing: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i says whether a[i] < b[i]."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(x.type.count))
        return builder.zext(bits, ir.IntType(64))

    return _elementwise(emit, a, b, result=types.int64)


# Interpolates 2**x on [-0.5, 0.5] to a relative error of 2e-7, highest power first.
_EXP2 = (1.3266971e-3, 9.6754599e-3, 5.5507425e-2, 2.4022122e-1, 6.9314694e-1, 1.0000001)
# Far enough above float32's least exponent that products with the result are not denormal.
LEAST_EXPONENT = -100.0


@intrinsic
def exp2(typing: Any, a: Any) -> Any:
    """2**max(a, LEAST_EXPONENT), for a below 127."""

    def emit(builder: Any, x: Any) -> Any:
        floats, ints = x.type, ir.VectorType(_INT, x.type.count)
        x = _larger(builder, x, floats(LEAST_EXPONENT))
        # Adding 1.5 * 2**23 leaves the nearest integer in the low bits.
        whole = builder.fadd(x, floats(12582912.0))
        fraction = builder.fsub(x, builder.fsub(whole, floats(12582912.0)))
        power = floats(_EXP2[0])
        for coefficient in _EXP2[1:]:
            power = _call(builder, "llvm.fmuladd", power, fraction, floats(coefficient))
        exponent = builder.shl(builder.bitcast(whole, ints), ints(23))
        return builder.bitcast(builder.add(builder.bitcast(power, ints), exponent), floats)

    return _elementwise(emit, a)


def _halves(builder: Any, x: Any) -> tuple[Any, Any]:
    half = x.type.count // 2
    return _shuffle(builder, x, x, range(half)), _shuffle(builder, x, x, range(half, 2 * half))


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        while x.type.count > 1:
            x = combine(builder, *_halves(builder, x))
        return builder.extract_element(x, _INT(0))

    return intrinsic(lambda typing, a: _elementwise(emit, a, result=types.float32))


total = _reduction(lambda builder, x, y: builder.fadd(x, y))
largest = _reduction(_larger)


@intrinsic
def fold8(typing: Any, a: Any) -> Any:
    """The sum of the vector's groups of eight."""

    def emit(builder: Any, x: Any) -> Any:
        while x.type.count > 8:
            x = builder.fadd(*_halves(builder, x))
        return x

    return _elementwise(emit, a, result=Vector(8))


@intrinsic
def running_total(typing: Any, a: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        length, shift = x.type.count, 1
        while shift < length:
            moved = _shuffle(builder, x.type(None), x, range(length - shift, 2 * length - shift))
            x, shift = builder.fadd(x, moved), 2 * shift
        return x

    return _elementwise(emit, a)


@intrinsic
def totals8(typing: Any, vectors: Any) -> Any:
    """The totals of a tuple of eight 16-vectors, as one 8-vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def merge(x: Any, y: Any, low: list[int], step: int) -> Any:
            high = [index + step for index in low]
            return builder.fadd(_shuffle(builder, x, y, low), _shuffle(builder, x, y, high))

        xs = cgutils.unpack_tuple(builder, values[0])
        # Two rounds stay inside groups of four, where every processor shuffles cheaply.
        quads = range(0, 16, 4)
        interleaved = [quad + index for quad in quads for index in (0, 16, 1, 17)]
        xs = [merge(xs[i], xs[i + 1], interleaved, 2) for i in (0, 2, 4, 6)]
        paired = [quad + index for quad in quads for index in (0, 1, 16, 17)]
        xs = [merge(xs[i], xs[i + 1], paired, 2) for i in (0, 2)]
        crossed = [quad + index for quad in (0, 16, 4, 20) for index in range(4)]
        return builder.fadd(*_halves(builder, merge(xs[0], xs[1], crossed, 8)))

    return Vector(8)(vectors), generate


@intrinsic
def join(typing: Any, a: Any, b: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        return _shuffle(builder, x, y, range(2 * x.type.count))

    return _elementwise(emit, a, b, result=Vector(2 * a.length))


def _sized(length: Any, signature: Callable[[Vector], Any], generate: Any) -> Any:
    if isinstance(length, types.IntegerLiteral):
        return signature(Vector(length.literal_value)), generate
    return None


@intrinsic(prefer_literal=True)
def repeat(typing: Any, a: Any, length: Any) -> Any:
    """A number or a shorter vector, repeated up to the constant `length`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = length.literal_value
        x = _broadcast(context, builder, values[0], a, size)
        return _shuffle(builder, x, x, [index % x.type.count for index in range(size)])

    return _sized(length, lambda vector: vector(a, length), generate)


@intrinsic
def first16(typing: Any, number: Any) -> Any:
    """A 16-vector with this total, made without arithmetic."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(ir.VectorType(_FLOAT, 16)(None), values[0], _INT(0))

    return Vector(16)(types.float32), generate


@intrinsic(prefer_literal=True)
def load(typing: Any, pointer: Any, offset: Any, length: Any) -> Any:
    """pointer[offset : offset + length], for a constant `length`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(_FLOAT, length.literal_value)
        address = builder.bitcast(builder.gep(values[0], [values[1]]), kind.as_pointer())
        return builder.load(address, align=4)

    return _sized(length, lambda vector: vector(pointer, types.intp, length), generate)


@intrinsic
def store(typing: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(values[0], [values[1]])
        builder.store(values[2], builder.bitcast(address, values[2].type.as_pointer()), align=4)

    return types.void(pointer, types.intp, vector), generate


@intrinsic
def store_selected(typing: Any, pointer: Any, offset: Any, vector: Any, bits: Any) -> Any:
    """Store the 16-vector's elements whose bit is set, and count them. Up to 16 are written."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, short = values[2], builder.trunc(values[3], ir.IntType(16))
        mask = builder.bitcast(short, ir.VectorType(ir.IntType(1), 16))
        address = builder.bitcast(builder.gep(values[0], [values[1]]), _FLOAT.as_pointer())

        def call(name: str, result: Any, *operands: Any) -> Any:
            kind = ir.FunctionType(result, [operand.type for operand in operands])
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), operands
            )

        if HAS_AVX512:
            # Compressing straight to memory is very slow on Zen 4.
            packed = call("llvm.x86.avx512.mask.compress.v16f32", x.type, x, x, mask)
            builder.store(packed, builder.bitcast(address, x.type.as_pointer()), align=4)
        else:
            call("llvm.masked.compressstore.v16f32", ir.VoidType(), x, address, mask)
        return builder.zext(builder.ctpop(short), ir.IntType(64))

    return types.int64(pointer, types.intp, vector, types.int64), generate


@intrinsic
def at(typing: Any, array: Any, *indices: Any) -> Any:
    """A pointer to array[indices], the indices left out being zero."""
    packed = types.StarArgTuple.from_types([types.unliteral(index) for index in indices])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, values[1]), packed, strict=True)
        index = [context.cast(builder, value, kind, types.intp) for value, kind in given]
        index += [context.get_constant(types.intp, 0)] * (array.ndim - len(index))
        fields = context.make_array(array)(context, builder, values[0])
        return cgutils.get_item_pointer(context, builder, array, fields, index)

    return types.CPointer(array.dtype)(array, packed), generate


@intrinsic
def ahead(typing: Any, pointer: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, types.intp), generate


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate
