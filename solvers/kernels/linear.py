"""Small dense products for kernels. Matrices are pointers to rows of a multiple of 32 floats."""

from collections.abc import Callable

import numpy as np

from .aliases import FloatPointer, Vector, intp
from .bfloat16 import dot_pairs, pair_columns, pair_rows
from .jit import inlined, routine
from .simd import HAS_AVX512, ahead, fma, load, maximum, repeat, store, where_positive

# The distances in memory between a matrix's rows, and between its columns.
Strides = tuple[int, int]
# Rows, inner size and columns.
ProductShape = tuple[int, int, int]
# What a residual layer's backward pass needs: inputs, hidden units, and the transposed weights.
SavedLayer = tuple[FloatPointer, FloatPointer, FloatPointer]


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """float32 zeros that start on a cache line. Pages that are never touched take no memory."""
    size = int(np.prod(shape))
    raw = np.zeros(size + 16, np.float32)
    start = -raw.ctypes.data % 64 // 4
    return raw[start : start + size].reshape(shape)


def _panel(length: int, multiply_add: Callable[..., Vector]) -> Callable[..., None]:
    @inlined
    def panel(
        out: FloatPointer,
        base: FloatPointer,
        base_step: int,
        a: FloatPointer,
        a_steps: Strides,
        b: FloatPointer,
        shape: ProductShape,
        floor: float,
    ) -> None:
        rows, inner, columns = shape
        row_step, inner_step = a_steps
        for row in range(0, rows, 4):
            sum0 = load(base, row * base_step, length)
            sum1 = load(base, (row + 1) * base_step, length)
            sum2 = load(base, (row + 2) * base_step, length)
            sum3 = load(base, (row + 3) * base_step, length)
            for k in range(inner):
                right = load(b, k * columns, length)
                left = ahead(a, row * row_step + k * inner_step)
                sum0 = multiply_add(left[0], right, sum0)
                sum1 = multiply_add(left[row_step], right, sum1)
                sum2 = multiply_add(left[2 * row_step], right, sum2)
                sum3 = multiply_add(left[3 * row_step], right, sum3)
            store(out, row * columns, maximum(floor, sum0))
            store(out, (row + 1) * columns, maximum(floor, sum1))
            store(out, (row + 2) * columns, maximum(floor, sum2))
            store(out, (row + 3) * columns, maximum(floor, sum3))

    return panel


# Four rows of a panel must fit the register file.
_WIDE, _NARROW = (64, 32) if HAS_AVX512 else (16, 16)


def _product_by(multiply_add: Callable[..., Vector]) -> Callable[..., None]:
    wide_panel, narrow_panel = _panel(_WIDE, multiply_add), _panel(_NARROW, multiply_add)

    @routine
    def product(
        out: FloatPointer,
        base: FloatPointer,
        base_step: int,
        a: FloatPointer,
        a_steps: Strides,
        b: FloatPointer,
        shape: ProductShape,
        floor: float,
    ) -> None:
        """out = max(floor, base + a @ b)."""
        columns = shape[2]
        for column in range(0, columns, _WIDE):
            to, start, right = ahead(out, column), ahead(base, column), ahead(b, column)
            if column + _WIDE <= columns:
                wide_panel(to, start, base_step, a, a_steps, right, shape, floor)
            else:
                narrow_panel(to, start, base_step, a, a_steps, right, shape, floor)

    return product


_product, _product_of_pairs = _product_by(fma), _product_by(dot_pairs)
_NO_FLOOR = -np.inf


@inlined
def affine(
    out: FloatPointer,
    a: FloatPointer,
    b: FloatPointer,
    bias: FloatPointer,
    rows: int,
    inner: int,
    columns: int,
    a_columns: int,
) -> None:
    """out = a[:, :inner] @ b + bias. Here and below, rows go four at a time: pad the buffers."""
    steps, shape = (intp(a_columns), intp(1)), (intp(rows), inner, columns)
    _product(out, bias, intp(0), a, steps, b, shape, _NO_FLOOR)


@inlined
def add_product(
    out: FloatPointer, a: FloatPointer, b: FloatPointer, rows: int, inner: int, columns: int
) -> None:
    """out += a @ b."""
    shape = (intp(rows), inner, columns)
    _product(out, out, columns, a, (inner, intp(1)), b, shape, _NO_FLOOR)


@inlined
def add_outer(
    out: FloatPointer, a: FloatPointer, b: FloatPointer, rows: int, a_columns: int, columns: int
) -> None:
    """out += a.T @ b, the gradient of a weight matrix with inputs `a`."""
    steps, shape = (intp(1), intp(a_columns)), (intp(a_columns), intp(rows), columns)
    _product(out, out, columns, a, steps, b, shape, _NO_FLOOR)


@inlined
def add_scaled(out: FloatPointer, factor: float, a: FloatPointer, length: int) -> None:
    """out[:length] += factor * a[:length]."""
    for i in range(0, length, 32):
        store(out, i, fma(factor, load(a, i, 32), load(out, i, 32)))


@inlined
def add_rows(out: FloatPointer, a: FloatPointer, rows: int, columns: int) -> None:
    """out += a.sum(axis=0), the gradient of a bias."""
    for column in range(0, columns, 32):
        running = load(out, column, 32)
        for row in range(rows):
            running += load(a, row * columns + column, 32)
        store(out, column, running)


@inlined
def clear(out: FloatPointer, length: int) -> None:
    """out[:length] = 0."""
    for i in range(0, length, 32):
        store(out, i, repeat(0.0, 32))


@inlined
def copy(out: FloatPointer, a: FloatPointer, length: int) -> None:
    """out[:length] = a[:length]."""
    for i in range(0, length, 32):
        store(out, i, load(a, i, 32))


@routine
def transpose(out: FloatPointer, a: FloatPointer, rows: int, columns: int) -> None:
    """out [columns, rows] = a.T, for a [rows, columns]."""
    for row in range(rows):
        for column in range(columns):
            out[column * rows + row] = a[row * columns + column]


@inlined
def _add_bias(
    out: FloatPointer, a: FloatPointer, bias: FloatPointer, rows: int, width: int
) -> None:
    for column in range(0, width, 32):
        part = load(bias, column, 32)
        for offset in range(column, (rows + 3) // 4 * 4 * width, width):
            store(out, offset, load(a, offset, 32) + part)


@routine
def residual(
    out: FloatPointer,
    hidden: FloatPointer,
    inputs: FloatPointer,
    layer: FloatPointer,
    rows: int,
    width: int,
) -> None:
    """out = inputs + relu(inputs @ W1 + b1) @ W2 + b2, for `layer` as [2, width + 1, width]."""
    first_bias, second = ahead(layer, width * width), ahead(layer, (width + 1) * width)
    steps = (width, intp(1))
    _product(hidden, first_bias, intp(0), inputs, steps, layer, (rows, width, width), 0.0)
    _add_bias(out, inputs, ahead(second, width * width), rows, width)
    add_product(out, hidden, second, rows, width, width)


@inlined
def pair_layer(out: FloatPointer, layer: FloatPointer, width: int) -> None:
    """out [2, width / 2, width] = W1 over W2 in pairs of rows, for `residual_in_bfloat16`."""
    pair_rows(out, layer, width, width)
    pair_rows(ahead(out, width // 2 * width), ahead(layer, (width + 1) * width), width, width)


@routine
def residual_in_bfloat16(
    out: FloatPointer,
    hidden: FloatPointer,
    inputs: FloatPointer,
    layer: FloatPointer,
    paired: tuple[FloatPointer, FloatPointer],
    rows: int,
    width: int,
) -> None:
    """`residual` with the factors of both products rounded. The skip and the biases stay exact.

    `paired` is `pair_layer`'s result, and scratch for half of the inputs.
    """
    (weights, scratch), half = paired, width // 2
    steps, shape, padded = (half, intp(1)), (rows, half, width), (rows + 3) // 4 * 4 * width
    pair_columns(scratch, inputs, padded)
    first_bias = ahead(layer, width * width)
    _product_of_pairs(hidden, first_bias, intp(0), scratch, steps, weights, shape, 0.0)
    _add_bias(out, inputs, ahead(layer, (2 * width + 1) * width), rows, width)
    pair_columns(scratch, hidden, padded)
    second = ahead(weights, half * width)
    _product_of_pairs(out, out, width, scratch, steps, second, shape, _NO_FLOOR)


@routine
def add_outer_in_bfloat16(
    out: FloatPointer,
    a: FloatPointer,
    b: FloatPointer,
    scratch: FloatPointer,
    rows: int,
    width: int,
) -> None:
    """out += a.T @ b with both [rows, width] rounded. `scratch` is [rows + 1, width]."""
    pairs = (rows + 1) // 2
    right, steps = ahead(scratch, pairs * width), (intp(1), width)
    pair_rows(scratch, a, rows, width)
    pair_rows(right, b, rows, width)
    _product_of_pairs(out, out, width, scratch, steps, right, (width, pairs, width), _NO_FLOOR)


@inlined
def transpose_layer(out: FloatPointer, layer: FloatPointer, width: int) -> None:
    """out [2, width, width] = W1.T over W2.T, for `layer` as [2, width + 1, width]."""
    transpose(out, layer, width, width)
    transpose(ahead(out, width * width), ahead(layer, (width + 1) * width), width, width)


@routine
def residual_backward(
    d_layer: FloatPointer,
    d_out: FloatPointer,
    d_hidden: FloatPointer,
    saved: SavedLayer,
    rows: int,
    width: int,
    to_inputs: bool,
) -> None:
    """Add to `d_layer`; with `to_inputs`, also turn `d_out` into the inputs' gradient."""
    _, hidden, transposed = saved
    d_second = ahead(d_layer, (width + 1) * width)
    add_outer(d_second, hidden, d_out, rows, width, width)
    add_rows(ahead(d_second, width * width), d_out, rows, width)
    clear(d_hidden, (rows + 3) // 4 * 4 * width)
    add_product(d_hidden, d_out, ahead(transposed, width * width), rows, width, width)
    for i in range(0, rows * width, 32):
        store(d_hidden, i, where_positive(load(hidden, i, 32), load(d_hidden, i, 32)))
    hidden_backward(d_layer, d_out, d_hidden, saved, rows, width, to_inputs)


@routine
def hidden_backward(
    d_layer: FloatPointer,
    d_out: FloatPointer,
    d_hidden: FloatPointer,
    saved: SavedLayer,
    rows: int,
    width: int,
    to_inputs: bool,
) -> None:
    """The part of `residual_backward` that follows once `d_hidden` has passed the ReLU."""
    inputs, _, transposed = saved
    add_outer(d_layer, inputs, d_hidden, rows, width, width)
    add_rows(ahead(d_layer, width * width), d_hidden, rows, width)
    if to_inputs:
        add_product(d_out, d_hidden, transposed, rows, width, width)
