"""The gradient of a weighted sum of log-probabilities, from the tape of a lane's rollouts."""

import numpy as np

from .....kernels.aliases import FloatPointer
from .....kernels.jit import kernel, routine
from .....kernels.linear import (
    add_outer,
    add_outer_in_bfloat16,
    add_product,
    add_rows,
    add_scaled,
    clear,
    copy,
    hidden_backward,
    residual_backward,
    transpose_layer,
)
from .....kernels.simd import ahead, at, fma, load, repeat, store, where_positive
from .arrays import (
    ALLOWED,
    CHUNK,
    CONTEXT,
    ENTRIES,
    LAST,
    START,
    TERMS,
    USES,
    AttentionScores,
    DecoderArrays,
    RowRequest,
    Tape,
    Tile,
)
from .attention import attention_backward

# A lane, and the first entry of the tape and the one past the last.
Chunk = tuple[int, int, int]


@routine
def _weigh_entries(tape: Tape, weights: np.ndarray) -> int:
    """Sum each entry's weight from its rollouts'. Move those with any to the front; count them."""
    by_entry, kept = at(tape.weights, 0), 0
    for entry in range(tape.used[ENTRIES]):
        by_entry[entry] = 0.0
    for use in range(tape.used[USES]):
        entry, rollout = at(tape.uses, use)[0], at(tape.uses, use)[1]
        by_entry[entry] += at(weights, rollout)[0]
    saved, _, width = tape.activations.shape
    for entry in range(tape.used[ENTRIES]):
        if by_entry[entry] != 0 and kept < entry:
            by_entry[kept] = by_entry[entry]
            for field in range(tape.factors.shape[1]):
                at(tape.factors, kept)[field] = at(tape.factors, entry)[field]
            for field in range(tape.entries.shape[1]):
                at(tape.entries, kept)[field] = at(tape.entries, entry)[field]
            for part in range(saved):
                copy(at(tape.activations, part, kept), at(tape.activations, part, entry), width)
        kept += by_entry[entry] != 0
    return kept


@routine
def _to_keys(
    gradient: DecoderArrays, tape: Tape, weights: FloatPointer, saved: int, chunk: Chunk
) -> None:
    lane, begin, end = chunk
    width, d_keys = tape.activations.shape[2], at(gradient.keys, lane)
    for entry in range(begin, end):
        fields = at(tape.entries, entry)
        nodes, terms = at(tape.nodes, fields[START]), at(tape.terms, fields[START])
        weight, d_bias = weights[entry], at(gradient.bias, lane, fields[LAST])
        for block in range(0, width, 64):
            query = load(at(tape.activations, saved, entry), block, 64) * weight
            for term in range(fields[TERMS]):
                offset = nodes[term] * width + block
                store(d_keys, offset, fma(terms[term], query, load(d_keys, offset, 64)))
                if block == 0:
                    d_bias[nodes[term]] += weight * terms[term]


@routine
def _to_top_hidden(tile: Tile, tape: Tape, weights: FloatPointer, saved: int, chunk: Chunk) -> None:
    """A step has few terms, so going by its nodes is cheaper than two products with W2."""
    _, begin, end = chunk
    width, sums = tape.activations.shape[2], at(tile.node_sums, 0)
    keys, d_keys, out = at(tile.by_node, 0), at(tile.by_node, 1), at(tile.d_rows, 1)
    for block in range(0, width, 64):
        for entry in range(begin, end):
            fields = at(tape.entries, entry)
            nodes, terms = at(tape.nodes, fields[START]), at(tape.terms, fields[START])
            weight, hidden = (
                weights[entry],
                load(at(tape.activations, saved, entry), block, 64),
            )
            weighted, mixed = hidden * weight, repeat(0.0, 64)
            for term in range(fields[TERMS]):
                node, value = nodes[term], terms[term]
                offset = node * width + block
                mixed = fma(value, load(keys, offset, 64), mixed)
                store(d_keys, offset, fma(value, weighted, load(d_keys, offset, 64)))
                if block == 0:
                    sums[node] += weight * value
            store(out, (entry - begin) * width + block, where_positive(hidden, mixed * weight))


@routine
def _to_queries(
    out: FloatPointer, keys: FloatPointer, tape: Tape, weights: FloatPointer, chunk: Chunk
) -> None:
    _, begin, end = chunk
    width = tape.activations.shape[2]
    clear(ahead(out, (end - begin) * width), (CHUNK - end + begin) * width)
    for entry in range(begin, end):
        fields = at(tape.entries, entry)
        nodes, terms = at(tape.nodes, fields[START]), at(tape.terms, fields[START])
        for block in range(0, width, 64):
            mixed = repeat(0.0, 64)
            for term in range(fields[TERMS]):
                mixed = fma(terms[term], load(keys, nodes[term] * width + block, 64), mixed)
            store(out, (entry - begin) * width + block, mixed * weights[entry])


@routine
def _to_layers(
    gradient: DecoderArrays,
    tile: Tile,
    tape: Tape,
    wanted: RowRequest,
    weights: FloatPointer,
    chunk: Chunk,
) -> None:
    lane, begin, end = chunk
    width, top = tape.activations.shape[2], tile.transposed.shape[0] - 1
    d_rows, d_hidden = at(tile.d_rows, 0), at(tile.d_rows, 1)
    for layer in range(top, wanted.first_layer - 1, -1):
        row = 2 * layer - wanted.first_saved
        inputs, hidden = at(tape.activations, row, begin), at(tape.activations, row + 1, begin)
        saved, d_layer = (
            (inputs, hidden, at(tile.transposed, layer)),
            at(gradient.layers, lane, layer),
        )
        if layer < top:
            residual_backward(
                d_layer, d_rows, d_hidden, saved, end - begin, width, wanted.attention
            )
            continue
        _to_top_hidden(tile, tape, weights, row + 1, chunk)
        if wanted.in_bfloat16:
            scratch = at(tile.paired_rows, 0)
            add_outer_in_bfloat16(d_layer, inputs, d_hidden, scratch, end - begin, width)
            add_rows(ahead(d_layer, width * width), d_hidden, end - begin, width)
        else:
            hidden_backward(d_layer, d_rows, d_hidden, saved, end - begin, width, wanted.attention)


@routine
def _to_attention(
    gradient: DecoderArrays,
    d_scores: AttentionScores,
    network: DecoderArrays,
    scores: AttentionScores,
    tile: Tile,
    tape: Tape,
    chunk: Chunk,
) -> None:
    lane, begin, end = chunk
    width, groups = network.values.shape[2], scores.of_last.shape[1]
    size = width // groups
    for entry in range(begin, end):
        fields, factor = at(tape.entries, entry), at(tape.factors, entry)[0]
        last, context, d_glimpse = fields[LAST], fields[CONTEXT], at(tile.d_rows, 0, entry - begin)
        add_scaled(at(gradient.last_skips, lane, last), 1.0, d_glimpse, width)
        add_scaled(at(gradient.context_skips, lane, context), factor, d_glimpse, width)
        for row in range(1, 1 + network.context_skips.shape[1] - network.context_queries.shape[1]):
            share = at(tape.factors, entry)[row]
            add_scaled(at(gradient.context_skips, lane, row), share, d_glimpse, width)
        allowed = at(tape.nodes, fields[START] + fields[TERMS])
        for group in range(groups):
            rows = at(scores.of_last, last, group), at(scores.of_context, context, group), factor
            d_last, d_context = (
                at(d_scores.of_last, last, group),
                at(d_scores.of_context, context, group),
            )
            offset = group * size
            values = at(network.values, lane, 0, offset), at(gradient.values, lane, 0, offset)
            attention_backward(
                (d_last, d_context, factor),
                rows,
                (values[0], values[1], width, size),
                ahead(d_glimpse, offset),
                allowed,
                fields[ALLOWED],
                tile.scratch,
            )


@kernel
def add_gradient(
    gradient: DecoderArrays,
    d_scores: AttentionScores,
    network: DecoderArrays,
    scores: AttentionScores,
    tile: Tile,
    tape: Tape,
    wanted: RowRequest,
    lane: int,
    weights: np.ndarray,
) -> None:
    """Add to `gradient` that of sum(weights[r] * log p(rollout r)), over the steps on the tape.

    `weights` is float32 [rollout]. The attention scores' share goes to `d_scores`, which
    `scores_backward` finishes once for the lane. The tape is spent.
    """
    nodes, width = network.bias.shape[1], network.keys.shape[2]
    layers, keys, by_entry = network.layers.shape[1], at(network.keys, lane), at(tape.weights, 0)
    entries = _weigh_entries(tape, weights)
    for layer in range(wanted.first_layer, layers):
        transpose_layer(at(tile.transposed, layer), at(network.layers, lane, layer), width)
    if wanted.first_layer < layers:
        clear(at(tile.by_node, 0), tile.by_node.size)
        add_product(
            at(tile.by_node, 0), keys, at(tile.transposed, layers - 1, 1), nodes, width, width
        )
    for begin in range(0, entries, CHUNK):
        chunk = (lane, begin, min(begin + CHUNK, entries))
        if wanted.keys:
            _to_keys(gradient, tape, by_entry, wanted.saved - 1, chunk)
        if wanted.attention:
            _to_queries(at(tile.d_rows, 0), keys, tape, by_entry, chunk)
        _to_layers(gradient, tile, tape, wanted, by_entry, chunk)
        if wanted.attention:
            _to_attention(gradient, d_scores, network, scores, tile, tape, chunk)
    if wanted.first_layer < layers:
        d_second = at(gradient.layers, lane, layers - 1, 1)
        add_outer(d_second, at(tile.by_node, 1), keys, nodes, width, width)
        for node in range(nodes):
            add_scaled(
                ahead(d_second, width * width),
                tile.node_sums[node],
                ahead(keys, node * width),
                width,
            )
            tile.node_sums[node] = 0.0
