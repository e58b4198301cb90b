"""The decoder's forward pass on a tile's rows: glimpse, layers, pointer and EAS-Tab's table."""

import numpy as np

from .....kernels.aliases import FloatPointer, IntPointer, Vector, intp
from .....kernels.categorical import column_sums
from .....kernels.jit import inlined, routine
from .....kernels.linear import add_scaled, residual, residual_in_bfloat16
from .....kernels.simd import (
    LEAST_EXPONENT,
    LOG2_E,
    ahead,
    at,
    bits_less,
    exp2,
    first16,
    fma,
    keep_first,
    largest,
    load,
    maximum,
    minimum,
    repeat,
    store,
    total,
    totals8,
)
from .arrays import AttentionScores, DecoderArrays, PlanArrays, Tile
from .attention import TABULATED_UNDERFLOW, ScoreRows, attention_weights, mix_tabulated, mix_values
from .states import TileStep, state_of

# With gap = (1 - tanh) / 2, a logit of 10 * tanh is 10 - 20 * gap.
_GAP_TO_BITS = -20 * LOG2_E

# The number of allowed nodes, the width, and one group of heads' share of it.
GroupSizes = tuple[int, int, int]


@routine
def _mix_directly(
    out: FloatPointer,
    values: FloatPointer,
    rows: ScoreRows,
    allowed: IntPointer,
    sizes: GroupSizes,
    weights: FloatPointer,
) -> None:
    count, width, size = sizes
    inverse = repeat(attention_weights(weights, rows, allowed, count), 64)
    for block in range(0, size, 64):
        store(
            out, block, mix_values(ahead(values, block), width, weights, allowed, count) * inverse
        )


@inlined
def _mix_from_tables(
    out: FloatPointer,
    values: FloatPointer,
    rows: tuple[FloatPointer, FloatPointer],
    allowed: IntPointer,
    sizes: GroupSizes,
) -> bool:
    count, width, size = sizes
    for block in range(0, size, 64):
        mixed, sums = mix_tabulated(ahead(values, block), width, rows[0], rows[1], allowed, count)
        if bits_less(sums, TABULATED_UNDERFLOW):
            return False
        store(out, block, mixed * repeat(1.0 / sums, 64))
    return True


@routine
def glimpse(
    network: DecoderArrays,
    scores: AttentionScores,
    plan: PlanArrays,
    tile: Tile,
    tile_step: TileStep,
    rows: int,
) -> None:
    """activations[0] = multi-head attention over the allowed nodes, plus the skip connections."""
    lane, tabulated = tile_step[0], scores.weights_of_last.shape[0]
    width, groups = network.values.shape[2], scores.of_last.shape[1]
    for group in range(groups):
        size = width // groups
        values = at(network.values, lane, 0, group * size)
        for row in range(rows):
            last, context, factor, allowed, count = state_of(plan, tile, tile_step, row)
            out, sizes = at(tile.activations, 0, row, group * size), (count, width, size)
            by_load = at(tile.load, 0)[at(tile.places, row)[0]] if plan.has_depot else context
            tables = (
                at(scores.weights_of_last, last, group),
                at(scores.weights_of_context, by_load, group),
            )
            if not (tabulated and _mix_from_tables(out, values, tables, allowed, sizes)):
                parts = (
                    at(scores.of_last, last, group),
                    at(scores.of_context, context, group),
                    factor,
                )
                _mix_directly(out, values, parts, allowed, sizes, at(tile.scratch, 0))
    for row in range(rows if plan.has_skips else 0):
        last, context, factor, _, _ = state_of(plan, tile, tile_step, row)
        out = at(tile.activations, 0, row)
        add_scaled(out, 1.0, at(network.last_skips, lane, last), width)
        add_scaled(out, factor, at(network.context_skips, lane, context), width)
        for extra in range(network.context_skips.shape[1] - network.context_queries.shape[1]):
            share = at(tile.shares, at(tile.places, row)[0])[extra]
            add_scaled(out, share, at(network.context_skips, lane, 1 + extra), width)


@inlined
def apply_layers(
    network: DecoderArrays,
    tile: Tile,
    lane: int,
    layers: tuple[int, int],
    rows: int,
    in_bfloat16: bool,
) -> None:
    """Take the rows through the residual layers from layers[0] to before layers[1]."""
    width, paired = network.keys.shape[2], (at(tile.paired_layer, 0), at(tile.paired_rows, 0))
    for layer in range(layers[0], layers[1]):
        inputs, hidden = at(tile.activations, 2 * layer), at(tile.activations, 2 * layer + 1)
        out, weights = at(tile.activations, 2 * layer + 2), at(network.layers, lane, layer)
        if in_bfloat16:
            residual_in_bfloat16(out, hidden, inputs, weights, paired, rows, width)
        else:
            residual(out, hidden, inputs, weights, rows, width)


@inlined
def _dot_parts(
    query: FloatPointer, keys: FloatPointer, bias: FloatPointer, nodes: IntPointer, width: int
) -> tuple[Vector, Vector, Vector, Vector]:
    """For each of four nodes, a vector whose total is its pointer score."""
    a, b, c, d = nodes[0], nodes[1], nodes[2], nodes[3]
    of_a, of_b, of_c, of_d = first16(bias[a]), first16(bias[b]), first16(bias[c]), first16(bias[d])
    for start in range(0, width, 16):
        part = load(query, start, 16)
        of_a = fma(part, load(keys, a * width + start, 16), of_a)
        of_b = fma(part, load(keys, b * width + start, 16), of_b)
        of_c = fma(part, load(keys, c * width + start, 16), of_c)
        of_d = fma(part, load(keys, d * width + start, 16), of_d)
    return of_a, of_b, of_c, of_d


@inlined
def _point(
    out: FloatPointer,
    query: FloatPointer,
    keys: FloatPointer,
    bias: FloatPointer,
    allowed: IntPointer,
    count: int,
    width: int,
) -> None:
    for i in range(0, count, 8):
        first = _dot_parts(query, keys, bias, ahead(allowed, i), width)
        second = _dot_parts(query, keys, bias, ahead(allowed, i + 4), width)
        store(out, i, totals8(first + second))


@inlined
def score_moves(network: DecoderArrays, tile: Tile, lane: int, rows: int) -> None:
    """weights = exp(10 * tanh(query · key + bias) - 10) for each allowed move, and its gap."""
    width, top = network.keys.shape[2], tile.activations.shape[0] - 1
    keys, gaps, weights = at(network.keys, lane), at(tile.gaps, 0), at(tile.weights, 0)
    for row in range(rows):
        allowed, count = at(tile.allowed, row), at(tile.counts, row)[0]
        out, query = ahead(gaps, at(tile.offsets, row)[0]), at(tile.activations, top, row)
        bias = at(network.bias, lane, at(tile.last, 0)[at(tile.places, row)[0]])
        # A constant width lets the compiler keep the query in registers.
        if width == 64:
            _point(out, query, keys, bias, allowed, count, intp(64))
        elif width == 128:
            _point(out, query, keys, bias, allowed, count, intp(128))
        else:
            _point(out, query, keys, bias, allowed, count, width)
    for i in range(0, tile.offsets[rows], 16):
        store(gaps, i, 1.0 / (1.0 + exp2(minimum(load(gaps, i, 16) * (2 * LOG2_E), 60.0))))
    for i in range(0, tile.offsets[rows], 16):
        store(weights, i, exp2(load(gaps, i, 16) * _GAP_TO_BITS))


@inlined
def _steer(entries: FloatPointer, gaps: FloatPointer, alpha: float, count: int) -> None:
    """Turn the table's entries Q into EAS-Tab's q^alpha * Q, up to a common factor."""
    scale, shift = alpha * _GAP_TO_BITS, 0.0
    if scale < LEAST_EXPONENT:
        highest = repeat(-np.inf, 16)
        for i in range(0, count, 16):
            highest = maximum(highest, keep_first(load(gaps, i, 16) * scale, count - i, -np.inf))
        shift = -largest(highest)
    for i in range(0, count, 16):
        powers = exp2(minimum(fma(load(gaps, i, 16), scale, shift), 0.0))
        store(entries, i, powers * load(entries, i, 16))


@inlined
def sum_weights(plan: PlanArrays, tile: Tile, table: int, rows: int) -> None:
    """Total each row's weights, and sum those that are drawn from: the table's, if there is one."""
    # In a pass of its own: a vector read just after its elements were written must wait for them.
    for row in range(rows if plan.table.shape[0] else 0):
        entries = at(plan.table, table, at(tile.last, 0)[at(tile.places, row)[0]])
        steered, allowed = at(tile.steered, at(tile.offsets, row)[0]), at(tile.allowed, row)
        for i in range(at(tile.counts, row)[0]):
            steered[i] = entries[allowed[i]]
    for row in range(rows):
        offset, count = at(tile.offsets, row)[0], at(tile.counts, row)[0]
        sums = column_sums(at(tile.weights, offset), count)
        at(tile.totals, row)[0] = total(sums)
        if plan.table.shape[0]:
            _steer(at(tile.steered, offset), at(tile.gaps, offset), plan.alpha, count)
            sums = column_sums(at(tile.steered, offset), count)
        store(at(tile.sums, row), 0, sums)
