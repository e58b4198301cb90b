"""The gradient of a weighted sum of log-probabilities, from the tape of a lane's rollouts."""

from typing import Any

import numpy as np

from .jit import kernel, routine
from .linear import (
    add_outer,
    add_product,
    add_scaled,
    clear,
    hidden_backward,
    residual_backward,
    transpose_layer,
)
from .routing_attention import attention_backward
from .routing_types import (
    ALLOWED,
    CHUNK,
    CONTEXT,
    ENTRIES,
    LAST,
    ROLLOUT,
    START,
    TERMS,
    Needs,
    Network,
    Scores,
    Tape,
    Tile,
)
from .simd import ahead, at, fma, load, repeat, store


@routine
def _to_nodes(out: Any, sums: Any, tape: Tape, weights: Any, saved: int, chunk: Any) -> None:
    """out[node] += term * the saved activation, and sums[last, node] += term.

    `sums` is a pointer and the step between its rows.
    """
    _, begin, end = chunk
    width = tape.activations.shape[2]
    for entry in range(begin, end):
        fields = at(tape.entries, entry)
        nodes, terms = at(tape.nodes, fields[START]), at(tape.terms, fields[START])
        weight, row = weights[fields[ROLLOUT]], ahead(sums[0], fields[LAST] * sums[1])
        for block in range(0, width, 64):
            activation = load(at(tape.activations, saved, entry), block, 64) * weight
            for term in range(fields[TERMS]):
                offset = nodes[term] * width + block
                store(out, offset, fma(terms[term], activation, load(out, offset, 64)))
                if block == 0:
                    row[nodes[term]] += weight * terms[term]


@routine
def _from_nodes(out: Any, keys: Any, tape: Tape, weights: Any, chunk: Any) -> None:
    """out[entry] = the sum of term * keys[node]."""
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
            store(out, (entry - begin) * width + block, mixed * weights[fields[ROLLOUT]])


@routine
def _to_layers(
    gradient: Network, tile: Tile, tape: Tape, needs: Needs, weights: Any, chunk: Any
) -> None:
    lane, begin, end = chunk
    width, top = tape.activations.shape[2], tile.transposed.shape[0] - 1
    d_rows, d_hidden = at(tile.d_rows, 0), at(tile.d_rows, 1)
    for layer in range(top, needs.first_layer - 1, -1):
        row = 2 * layer - needs.first_saved
        inputs, hidden = at(tape.activations, row, begin), at(tape.activations, row + 1, begin)
        saved, d_layer = (
            (inputs, hidden, at(tile.transposed, layer)),
            at(gradient.layers, lane, layer),
        )
        if layer < top:
            residual_backward(d_layer, d_rows, d_hidden, saved, end - begin, width, needs.attention)
            continue
        # A step has few terms, so going by the nodes is cheaper than two products with W2.
        _to_nodes(
            at(tile.by_node, 1), (at(tile.node_sums, 0), np.intp(0)), tape, weights, row + 1, chunk
        )
        _from_nodes(d_hidden, at(tile.by_node, 0), tape, weights, chunk)
        hidden_backward(d_layer, d_rows, d_hidden, saved, end - begin, width, needs.attention)


@routine
def _to_attention(
    gradient: Network,
    d_scores: Scores,
    network: Network,
    scores: Scores,
    tile: Tile,
    tape: Tape,
    chunk: Any,
) -> None:
    lane, begin, end = chunk
    width, groups = network.values.shape[2], scores.of_last.shape[1]
    size = width // groups
    for entry in range(begin, end):
        fields, factor = at(tape.entries, entry), at(tape.factors, entry)[0]
        last, context, d_glimpse = fields[LAST], fields[CONTEXT], at(tile.d_rows, 0, entry - begin)
        add_scaled(at(gradient.last_skips, lane, last), 1.0, d_glimpse, width)
        add_scaled(at(gradient.context_skips, lane, context), factor, d_glimpse, width)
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
    gradient: Network,
    d_scores: Scores,
    network: Network,
    scores: Scores,
    tile: Tile,
    tape: Tape,
    needs: Needs,
    lane: int,
    weights: np.ndarray,
) -> None:
    """Add the taped steps' share, where rollout r counts `weights[r]` times."""
    nodes, width = tile.positions.shape[1], network.keys.shape[2]
    layers, keys, by_rollout = network.layers.shape[1], at(network.keys, lane), at(weights, 0)
    for layer in range(needs.first_layer, layers):
        transpose_layer(at(tile.transposed, layer), at(network.layers, lane, layer), width)
    if needs.first_layer < layers:
        clear(at(tile.by_node, 0), tile.by_node.size)
        add_product(
            at(tile.by_node, 0), keys, at(tile.transposed, layers - 1, 1), nodes, width, width
        )
    for begin in range(0, tape.used[ENTRIES], CHUNK):
        chunk = (lane, begin, min(begin + CHUNK, tape.used[ENTRIES]))
        if needs.keys:
            d_bias = at(gradient.bias, lane), gradient.bias.shape[2]
            _to_nodes(at(gradient.keys, lane), d_bias, tape, by_rollout, needs.saved - 1, chunk)
        if needs.attention:
            _from_nodes(at(tile.d_rows, 0), keys, tape, by_rollout, chunk)
        _to_layers(gradient, tile, tape, needs, by_rollout, chunk)
        if needs.attention:
            _to_attention(gradient, d_scores, network, scores, tile, tape, chunk)
    if needs.first_layer < layers:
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
