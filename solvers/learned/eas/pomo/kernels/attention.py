"""The decoder's multi-head attention from tables of scores, and its gradient."""

import numpy as np

from .....kernels.aliases import FloatPointer, IntPointer, Vector, boolean
from .....kernels.jit import inlined, kernel, routine
from .....kernels.simd import (
    HAS_AVX512,
    LOG2_E,
    ahead,
    at,
    bits_less,
    exp2,
    fma,
    fold8,
    join,
    load,
    maximum,
    repeat,
    store,
)
from .arrays import AttentionScores, DecoderArrays

_NEVER = -1e30
# Below this sum the clamp in exp2 could show, so the weights are made again with a shift.
_UNDERFLOW = 2.0**-60
# The same for tabulated weights, which are scaled up so that no product of two is denormal.
_TABULATED_SCALE, TABULATED_UNDERFLOW = 2.0**40, 2.0**10

# A state's scores [node, 8] are of_last + factor * of_context: (of_last, of_context, factor).
ScoreRows = tuple[FloatPointer, FloatPointer, float]
# A group of heads' values [node, width], their gradient, the width, and the group's share of it.
GroupValues = tuple[FloatPointer, FloatPointer, int, int]


@routine
def _fill_scores(
    out: np.ndarray, queries: np.ndarray, network: DecoderArrays, lane: int, with_prior: bool
) -> None:
    rows, groups, nodes = out.shape[0], out.shape[1], out.shape[2] - 1
    for group in range(groups):
        size = queries.shape[2] // groups
        slopes = load(at(network.slopes, 0), 8 * group, 8) * (-1.0 if with_prior else 0.0)
        for row in range(rows):
            query, scores = at(queries, lane, row, group * size), at(out, row, group)
            distances = at(network.prior_distances, lane, row)
            highest = repeat(_NEVER, 8)
            for node in range(nodes):
                key = at(network.glimpse_keys, lane, node, group * size)
                products = repeat(0.0, 16)
                for i in range(0, size, 16):
                    products = fma(load(query, i, 16), load(key, i, 16), products)
                score = fma(slopes, distances[node], fold8(products))
                highest = maximum(highest, score)
                store(scores, 8 * node, score)
            for node in range(nodes):
                store(scores, 8 * node, (load(scores, 8 * node, 8) - highest) * LOG2_E)
            store(scores, 8 * nodes, repeat(_NEVER, 8))


@routine
def _exponentiate(
    out: FloatPointer, scores: FloatPointer, factor: float, groups: int, nodes: int
) -> None:
    for sentinel in range(8 * nodes, groups * 8 * (nodes + 1), 8 * (nodes + 1)):
        for i in range(sentinel - 8 * nodes, sentinel, 16):
            store(out, i, exp2(load(scores, i, 16) * factor) * _TABULATED_SCALE)
        store(out, sentinel, repeat(0.0, 8))


@kernel
def fill_scores(scores: AttentionScores, network: DecoderArrays, lane: int, capacity: int) -> None:
    """Tabulate a lane's scores [row, group, node, 8] = query[row] · key[node] - slope * distance.

    The query is linear in the last node and in the context, so each has its own table, and so has
    two to its power. `capacity` is 0 for the TSP.
    """
    _fill_scores(scores.of_last, network.last_queries, network, lane, boolean(True))
    _fill_scores(scores.of_context, network.context_queries, network, lane, boolean(False))
    nodes, groups = scores.weights_of_last.shape[:2]
    for row in range(nodes):
        _exponentiate(at(scores.weights_of_last, row), at(scores.of_last, row), 1.0, groups, nodes)
    for row in range(scores.weights_of_context.shape[0]):
        source, factor = (0, row / capacity) if capacity else (row, 1.0)
        out = at(scores.weights_of_context, row)
        _exponentiate(out, at(scores.of_context, source), factor, groups, nodes)


@inlined
def _pair_scores(rows: ScoreRows, allowed: IntPointer, i: int) -> Vector:
    of_last, of_context, factor = rows
    a, b = 8 * allowed[i], 8 * allowed[i + 1]
    contexts = join(load(of_context, a, 8), load(of_context, b, 8))
    return fma(factor, contexts, join(load(of_last, a, 8), load(of_last, b, 8)))


@routine
def _shifted_weights(out: FloatPointer, rows: ScoreRows, allowed: IntPointer, count: int) -> None:
    highest = repeat(_NEVER, 16)
    for i in range(0, count, 2):
        highest = maximum(highest, _pair_scores(rows, allowed, i))
    store(out, 0, highest)
    highest = repeat(maximum(load(out, 0, 8), load(out, 8, 8)), 16)
    for i in range(0, count, 2):
        store(out, 8 * i, exp2(_pair_scores(rows, allowed, i) - highest))


@inlined
def attention_weights(
    out: FloatPointer, rows: ScoreRows, allowed: IntPointer, count: int
) -> Vector:
    """Write the allowed nodes' weights as [count, 8], and return one over their sums."""
    sums = repeat(0.0, 16)
    for i in range(0, count, 4):
        first, second = (
            exp2(_pair_scores(rows, allowed, i)),
            exp2(_pair_scores(rows, allowed, i + 2)),
        )
        store(out, 8 * i, first)
        store(out, 8 * i + 16, second)
        sums += first + second
    if bits_less(fold8(sums), _UNDERFLOW):
        _shifted_weights(out, rows, allowed, count)
        sums = repeat(0.0, 16)
        for i in range(0, count, 2):
            sums += load(out, 8 * i, 16)
    return 1.0 / fold8(sums)


@inlined
def mix_values(
    values: FloatPointer, width: int, weights: FloatPointer, allowed: IntPointer, count: int
) -> Vector:
    """The sum over the `count` allowed nodes of weights [count, 8] times one block of 64 values."""
    even, odd = repeat(0.0, 64), repeat(0.0, 64)
    for i in range(0, count, 2):
        first, second = (
            load(values, allowed[i] * width, 64),
            load(values, allowed[i + 1] * width, 64),
        )
        even = fma(repeat(load(weights, 8 * i, 8), 64), first, even)
        odd = fma(repeat(load(weights, 8 * i + 8, 8), 64), second, odd)
    return even + odd


@inlined
def mix_tabulated(
    values: FloatPointer,
    width: int,
    of_last: FloatPointer,
    of_context: FloatPointer,
    allowed: IntPointer,
    count: int,
) -> tuple[Vector, Vector]:
    """Like `mix_values`, with no exponential to take. Also returns the sums of the weights."""
    even, odd, sums = repeat(0.0, 64), repeat(0.0, 64), repeat(0.0, 16)
    for i in range(0, count, 2):
        a, b = allowed[i], allowed[i + 1]
        first = repeat(load(of_last, 8 * a, 8), 16) * repeat(load(of_context, 8 * a, 8), 16)
        second = repeat(load(of_last, 8 * b, 8), 16) * repeat(load(of_context, 8 * b, 8), 16)
        even = fma(repeat(first, 64), load(values, a * width, 64), even)
        if HAS_AVX512:
            odd = fma(repeat(second, 64), load(values, b * width, 64), odd)
        sums += first + second
    if not HAS_AVX512:
        # Both sums at once would take every register.
        for i in range(0, count, 2):
            b = allowed[i + 1]
            weights = load(of_last, 8 * b, 8) * load(of_context, 8 * b, 8)
            odd = fma(repeat(weights, 64), load(values, b * width, 64), odd)
    return even + odd, sums


@inlined
def attention_backward(
    d_rows: ScoreRows,
    rows: ScoreRows,
    values: GroupValues,
    d_glimpse: FloatPointer,
    allowed: IntPointer,
    count: int,
    scratch: np.ndarray,
) -> None:
    """Pass `d_glimpse` back through glimpse = softmax(scores) @ values, for one group of heads.

    It adds to the values' gradient and to `d_rows`. `scratch` is [2, 8 * (count + 16)].
    """
    forward, d_values, width, size = values
    weights, d_weights = at(scratch, 0), at(scratch, 1)
    inverse = attention_weights(weights, rows, allowed, count)
    mean = repeat(0.0, 8)
    for block in range(0, size, 64):
        upstream = load(d_glimpse, block, 64) * repeat(inverse, 64)
        for i in range(count):
            offset, weight = allowed[i] * width + block, load(weights, 8 * i, 8)
            store(d_values, offset, fma(repeat(weight, 64), upstream, load(d_values, offset, 64)))
            share = weight * fold8(load(forward, offset, 64) * upstream)
            mean += share
            store(d_weights, 8 * i, share + load(d_weights, 8 * i, 8) if block else share)
    d_last, d_context, factor = d_rows
    mean *= inverse * -1.0
    for i in range(count):
        d_score = fma(mean, load(weights, 8 * i, 8), load(d_weights, 8 * i, 8))
        offset = 8 * allowed[i]
        store(d_last, offset, load(d_last, offset, 8) + d_score)
        store(d_context, offset, fma(factor, d_score, load(d_context, offset, 8)))


@routine
def _scores_backward(
    d_scores: np.ndarray,
    queries: FloatPointer,
    d_queries: FloatPointer,
    keys: FloatPointer,
    d_keys: FloatPointer,
    size: int,
) -> None:
    rows, groups, nodes = d_scores.shape[0], d_scores.shape[1], d_scores.shape[2] - 1
    for row in range(rows):
        for group in range(groups):
            scores = at(d_scores, row, group)
            for i in range(group * size // groups, (group + 1) * size // groups, 16):
                query, d_query = load(queries, row * size + i, 16), repeat(0.0, 16)
                key, d_key = ahead(keys, i), ahead(d_keys, i)
                for node in range(nodes):
                    d_score = repeat(load(scores, 8 * node, 8), 16)
                    d_query = fma(d_score, load(key, node * size, 16), d_query)
                    store(d_key, node * size, fma(d_score, query, load(d_key, node * size, 16)))
                store(d_queries, row * size + i, d_query)
            for node in range(nodes):
                store(scores, 8 * node, repeat(0.0, 8))


@kernel
def scores_backward(
    gradient: DecoderArrays, d_scores: AttentionScores, network: DecoderArrays, lane: int
) -> None:
    """Turn a lane's `d_scores` into gradients of its queries and keys, and clear them."""
    keys, d_keys = at(network.glimpse_keys, lane), at(gradient.glimpse_keys, lane)
    size = network.glimpse_keys.shape[2]
    last, d_last = at(network.last_queries, lane), at(gradient.last_queries, lane)
    _scores_backward(d_scores.of_last, last, d_last, keys, d_keys, size)
    context, d_context = at(network.context_queries, lane), at(gradient.context_queries, lane)
    _scores_backward(d_scores.of_context, context, d_context, keys, d_keys, size)
