"""Choosing one of `count` moves. The arrays are padded to whole vectors of 16."""

import numpy as np

from .aliases import FloatPointer, Vector, float32
from .jit import inlined
from .simd import (
    bits_less,
    keep_first,
    largest,
    load,
    lowest_bit,
    minimum,
    repeat,
    running_total,
    store,
)


@inlined
def column_sums(weights: FloatPointer, count: int) -> Vector:
    """Zero the padding after weights[:count], and return the sum of their 16-vectors."""
    tail = (count - 1) // 16 * 16
    sums = keep_first(load(weights, tail, 16), count - tail, 0.0)
    store(weights, tail, sums)
    for i in range(0, tail, 16):
        sums += load(weights, i, 16)
    return sums


@inlined
def sample(
    weights: FloatPointer, count: int, sums: Vector, draw: float, scratch: FloatPointer
) -> int:
    """The position drawn with probability weights[i] / total, given `draw` uniform in [0, 1).

    `sums` is `column_sums` of the weights, and `scratch` holds 17 floats. The distribution is
    inverted first over columns and then over rows, with no branch.
    """
    running = running_total(sums)
    scratch[0] = 0.0
    store(scratch, 1, running)
    target = draw * scratch[16]
    column = min(lowest_bit(bits_less(target, running)), min(count, 16) - 1)
    left, passed = target - scratch[column], 0
    # The loop's length does not depend on `column`, which avoids a slow branch misprediction.
    for i in range(0, count - 16, 16):
        left -= weights[i + column]
        passed += left >= 0
    return column + 16 * min(passed, (count - 1 - column) >> 4)


@inlined
def draws_of(
    choice: int, weights: FloatPointer, count: int, scratch: FloatPointer
) -> tuple[float, float]:
    """The range of draws for which the last `sample` gives `choice`, up to rounding."""
    column = choice & 15
    low = scratch[column]
    for i in range(0, count - 16, 16):
        low += weights[i + column] * float32(i + column < choice)
    return low / scratch[16], (low + weights[choice]) / scratch[16]


@inlined
def smallest(values: FloatPointer, count: int) -> int:
    """The first position of the least of values[:count]."""
    least = repeat(np.inf, 16)
    for i in range(0, count, 16):
        least = minimum(least, keep_first(load(values, i, 16), count - i, np.inf))
    bound = -largest(least * -1.0)
    for i in range(0, count, 16):
        matches = ~bits_less(bound, load(values, i, 16)) & 0xFFFF
        if matches:
            return i + lowest_bit(matches)
    return 0
