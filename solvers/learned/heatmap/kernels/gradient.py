"""The sparse network's loss and its gradient, one graph at a time so that it stays in the cache.

`sparse.py` has the equations, and is the definition that this is tested against.
"""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.aliases import FloatPointer, Vector, float32
from ....kernels.jit import inlined, kernel, routine
from ....kernels.linear import (
    add_outer,
    add_product,
    add_rows,
    add_scaled,
    affine,
    aligned,
    clear,
    copy,
)
from ....kernels.simd import LOG2_E, at, exp2, load, minimum, store, total

# The parts of a node's projection.
INNER_GATE, OUTER_GATE, INWARD, OUTWARD, OWN = range(5)
PARTS = 5
# The width must be a multiple of this.
WIDTH_UNIT = 32
NORM_EPSILON = 1e-5


class Weights(NamedTuple):
    """The float32 weights after the embeddings, or their gradient."""

    of_edges: np.ndarray  # [layer, in, out]
    of_nodes: np.ndarray  # [layer, in, part * out]
    node_biases: np.ndarray  # [layer, part * out]
    head: np.ndarray  # [channel]
    head_bias: np.ndarray  # [1]


class Workspace(NamedTuple):
    """What one graph's forward pass saves, and the backward pass works in."""

    edges: np.ndarray  # [layer + 1, edge, channel]
    gate_inputs: np.ndarray  # [layer, edge, channel]; then their gradient
    nodes: np.ndarray  # [node, channel], changed layer by layer; then their gradient
    normed: np.ndarray  # [layer, node, channel]
    norm_factors: np.ndarray  # [layer, node]
    parts: np.ndarray  # [layer, node, part, channel]; messages are summed into the part OWN
    d_edges: np.ndarray  # [edge, channel]
    d_normed: np.ndarray  # [node, channel]
    d_parts: np.ndarray  # [node, part, channel]
    zeros: np.ndarray  # [channel]
    of_edges_transposed: np.ndarray  # [layer, out, in]
    of_nodes_transposed: np.ndarray  # [layer, part * out, in]

    @classmethod
    def allocate(cls, weights: Weights, nodes: int, edges: int) -> "Workspace":
        """A workspace for graphs up to this number of `nodes` and `edges`."""
        layers, width, _ = weights.of_edges.shape
        # The products take rows four at a time.
        nodes, edges = nodes + 3, edges + 3
        return cls(
            aligned((layers + 1, edges, width)),
            aligned((layers, edges, width)),
            aligned((nodes, width)),
            aligned((layers, nodes, width)),
            aligned((layers, nodes)),
            aligned((layers, nodes, PARTS, width)),
            aligned((edges, width)),
            aligned((nodes, width)),
            aligned((nodes, PARTS, width)),
            aligned((width,)),
            aligned_copy(weights.of_edges.transpose(0, 2, 1)),
            aligned_copy(weights.of_nodes.transpose(0, 2, 1)),
        )


def aligned_copy(values: np.ndarray) -> np.ndarray:
    """A contiguous float32 copy that starts on a cache line."""
    out = aligned(values.shape)
    out[...] = values
    return out


@inlined
def _sigmoid(x: Vector) -> Vector:
    return 1.0 / (1.0 + exp2(minimum(x * -LOG2_E, 60.0)))


@inlined
def _add(row: FloatPointer, channel: int, amount: Vector) -> None:
    store(row, channel, load(row, channel, 32) + amount)


@inlined
def _sum(row: FloatPointer, width: int) -> float:
    result = float32(0)
    for channel in range(0, width, 32):
        result += total(load(row, channel, 32))
    return result


@inlined
def _dot(a: FloatPointer, b: FloatPointer, width: int) -> float:
    result = float32(0)
    for channel in range(0, width, 32):
        result += total(load(a, channel, 32) * load(b, channel, 32))
    return result


@routine
def _forward(weights: Weights, work: Workspace, layer: int, ends: np.ndarray, size: int) -> None:
    width, parts = len(work.zeros), work.parts
    for node in range(size):
        row, normed = at(work.nodes, node), at(work.normed, layer, node)
        mean = _sum(row, width) / width
        for channel in range(0, width, 32):
            store(normed, channel, load(row, channel, 32) - mean)
        factor = 1 / math.sqrt(_dot(normed, normed, width) / width + NORM_EPSILON)
        work.norm_factors[layer, node] = factor
        for channel in range(0, width, 32):
            store(normed, channel, load(normed, channel, 32) * factor)
    matrix, bias = at(weights.of_nodes, layer), at(weights.node_biases, layer)
    affine(
        at(parts, layer), at(work.normed, layer), matrix, bias, size, width, PARTS * width, width
    )
    out, matrix = at(work.gate_inputs, layer), at(weights.of_edges, layer)
    affine(out, at(work.edges, layer), matrix, at(work.zeros), len(ends), width, width, width)
    for edge in range(len(ends)):
        i, j, gate_input = ends[edge, 0], ends[edge, 1], at(work.gate_inputs, layer, edge)
        for channel in range(0, width, 32):
            s = (
                load(gate_input, channel, 32)
                + load(at(parts, layer, i, INNER_GATE), channel, 32)
                + load(at(parts, layer, j, OUTER_GATE), channel, 32)
            )
            gate, before = _sigmoid(s), load(at(work.edges, layer, edge), channel, 32)
            store(gate_input, channel, s)
            store(at(work.edges, layer + 1, edge), channel, before + gate * s)
            inward = load(at(parts, layer, j, INWARD), channel, 32)
            outward = load(at(parts, layer, i, OUTWARD), channel, 32)
            _add(at(parts, layer, i, OWN), channel, gate * inward)
            _add(at(parts, layer, j, OWN), channel, gate * outward)
    for node in range(size):
        for channel in range(0, width, 32):
            summed = load(at(parts, layer, node, OWN), channel, 32)
            _add(at(work.nodes, node), channel, summed * _sigmoid(summed))


@routine
def _backward(gradient: Weights, work: Workspace, layer: int, ends: np.ndarray, size: int) -> None:
    width, parts, d_parts = len(work.zeros), work.parts, work.d_parts
    clear(at(d_parts), size * PARTS * width)
    for node in range(size):
        for channel in range(0, width, 32):
            summed = load(at(parts, layer, node, OWN), channel, 32)
            gate, d_node = _sigmoid(summed), load(at(work.nodes, node), channel, 32)
            store(at(d_parts, node, OWN), channel, d_node * gate * (1.0 + summed * (1.0 - gate)))
    for edge in range(len(ends)):
        i, j, gate_input = ends[edge, 0], ends[edge, 1], at(work.gate_inputs, layer, edge)
        for channel in range(0, width, 32):
            s, d_edge = load(gate_input, channel, 32), load(at(work.d_edges, edge), channel, 32)
            gate = _sigmoid(s)
            d_inner = load(at(d_parts, i, OWN), channel, 32)
            d_outer = load(at(d_parts, j, OWN), channel, 32)
            d_gate = (
                d_edge * s
                + d_inner * load(at(parts, layer, j, INWARD), channel, 32)
                + d_outer * load(at(parts, layer, i, OUTWARD), channel, 32)
            )
            d_s = gate * (d_edge + d_gate * (1.0 - gate))
            store(gate_input, channel, d_s)
            _add(at(d_parts, i, INNER_GATE), channel, d_s)
            _add(at(d_parts, j, OUTER_GATE), channel, d_s)
            _add(at(d_parts, j, INWARD), channel, gate * d_inner)
            _add(at(d_parts, i, OUTWARD), channel, gate * d_outer)
    d_inputs, edges, wide = at(work.gate_inputs, layer), len(ends), PARTS * width
    add_outer(at(gradient.of_edges, layer), at(work.edges, layer), d_inputs, edges, width, width)
    matrix = at(work.of_edges_transposed, layer)
    add_product(at(work.d_edges), d_inputs, matrix, edges, width, width)
    add_outer(at(gradient.of_nodes, layer), at(work.normed, layer), at(d_parts), size, width, wide)
    add_rows(at(gradient.node_biases, layer), at(d_parts), size, wide)
    matrix = at(work.of_nodes_transposed, layer)
    affine(at(work.d_normed), at(d_parts), matrix, at(work.zeros), size, wide, width, wide)
    for node in range(size):
        normed, d_normed = at(work.normed, layer, node), at(work.d_normed, node)
        mean, along = _sum(d_normed, width) / width, _dot(d_normed, normed, width) / width
        for channel in range(0, width, 32):
            change = load(d_normed, channel, 32) - mean - load(normed, channel, 32) * along
            _add(at(work.nodes, node), channel, change * work.norm_factors[layer, node])


@kernel
def add_gradient(
    weights: Weights,
    gradient: Weights,
    work: Workspace,
    ends: np.ndarray,
    nodes: np.ndarray,
    edges: np.ndarray,
    targets: np.ndarray,
) -> float:
    """One graph's summed cross-entropy against `targets` [edge], with `ends` [edge, 2].

    It adds to `gradient`, and replaces the embedded `nodes` [node, channel] and `edges`
    [edge, channel] by their gradients.
    """
    layers, width = len(weights.of_edges), len(work.zeros)
    copy(at(work.nodes), at(nodes), nodes.size)
    copy(at(work.edges), at(edges), edges.size)
    for layer in range(layers):
        _forward(weights, work, layer, ends, len(nodes))
    clear(at(work.nodes), nodes.size)
    clear(at(work.d_edges), edges.size)
    loss = 0.0
    for edge in range(len(edges)):
        final = at(work.edges, layers, edge)
        logit = float(_dot(final, at(weights.head), width) + weights.head_bias[0])
        loss += max(logit, 0.0) - logit * targets[edge] + math.log1p(math.exp(-abs(logit)))
        d_logit = float32(1 / (1 + math.exp(-logit)) - targets[edge])
        gradient.head_bias[0] += d_logit
        add_scaled(at(gradient.head), d_logit, final, width)
        add_scaled(at(work.d_edges, edge), d_logit, at(weights.head), width)
    for layer in range(layers - 1, -1, -1):
        _backward(gradient, work, layer, ends, len(nodes))
    copy(at(nodes), at(work.nodes), nodes.size)
    copy(at(edges), at(work.d_edges), edges.size)
    return loss
