"""The logits of one step of a repair: those of `RepairNetwork`, or the greedy rule's."""

import math

import numpy as np

from ....kernels.aliases import FloatPointer, IntPointer, float32, intp
from ....kernels.jit import inlined, routine
from ....kernels.linear import add_scaled, clear
from ....kernels.simd import ahead, at, fma, load, maximum, repeat, store, tanh, total
from .arrays import BLANK_ROW, DEPOT_ROW, FEATURES, FIRST_END, Ends, Scratch, Weights

# With 0 the greedy repair would join the nearest end, and with 1 the end with the largest saving.
_DEPOT_WEIGHT = 0.5


@routine
def _layer(
    out: FloatPointer,
    inputs: FloatPointer,
    matrix: FloatPointer,
    bias: FloatPointer,
    shape: tuple[int, int],
    floor: float,
    active: IntPointer,
) -> None:
    """out = max(floor, inputs @ matrix + bias), for one row of inputs and a matrix of `shape`.

    Reading the matrix is what takes the time, so rows that a ReLU has zeroed are skipped.
    """
    (rows, columns), count = shape, 0
    for row in range(rows):
        active[count] = row
        count += inputs[row] != 0
    for column in range(0, columns, 64):
        sums = load(bias, column, 64)
        for i in range(count):
            sums = fma(inputs[active[i]], load(matrix, active[i] * columns + column, 64), sums)
        store(out, column, maximum(sums, floor))


@routine
def _score(
    key: FloatPointer, query: FloatPointer, scorer: FloatPointer, distance: float, width: int
) -> float:
    """v · tanh(key + query + distance * w), where `scorer` is v and then w."""
    sums = repeat(0.0, 32)
    for i in range(0, width, 32):
        x = fma(distance, load(scorer, width + i, 32), load(key, i, 32) + load(query, i, 32))
        sums = fma(tanh(x), load(scorer, i, 32), sums)
    return total(sums)


@inlined
def _distance(features: np.ndarray, a: int, b: int) -> float:
    dx, dy = features[a, 0] - features[b, 0], features[a, 1] - features[b, 1]
    return float32(math.sqrt(dx * dx + dy * dy))


@routine
def _embed(
    out: FloatPointer,
    features: FloatPointer,
    weights: Weights,
    network: int,
    kind: int,
    scratch: Scratch,
) -> None:
    """out [2 * width] = `weights.project` of a row's features, as a row (kind 0) or the origin."""
    width, hidden, active = weights.embed.shape[3], at(scratch.vectors, 0), at(scratch.active)
    matrix, bias = at(weights.embed, network, kind), at(weights.embed, network, kind, FEATURES)
    _layer(hidden, features, matrix, bias, (intp(FEATURES), width), 0.0, active)
    matrix, bias = at(weights.project, network, kind), at(weights.project, network, kind, width)
    _layer(out, hidden, matrix, bias, (width, 2 * width), -np.inf, active)


@inlined
def embed_row(weights: Weights, network: int, ends: Ends, scratch: Scratch, node: int) -> None:
    """Recompute the embedding and the attention key of this node's row."""
    _embed(
        at(scratch.embeddings, node), at(ends.features, node), weights, network, intp(0), scratch
    )


@routine
def network_logits(
    weights: Weights, network: int, ends: Ends, scratch: Scratch, origin: int
) -> None:
    """Fill `ends.logits` for the allowed rows."""
    width, rows, scores = weights.embed.shape[3], ends.counts[0], ends.logits
    context, hidden, query = at(scratch.vectors, 0), at(scratch.vectors, 1), at(scratch.vectors, 2)
    _embed(query, at(ends.features, origin), weights, network, intp(1), scratch)

    top, first = -np.inf, BLANK_ROW if ends.counts[1] else DEPOT_ROW
    for row in range(first, rows):
        node = ends.nodes[row]
        key, distance = at(scratch.embeddings, node, width), _distance(ends.features, origin, node)
        scores[row] = _score(key, query, at(weights.scorers, network, 0), distance, width)
        top = max(top, scores[row])
    mass = 0.0
    for row in range(first, rows):
        scores[row] = math.exp(scores[row] - top) * (ends.counts[1] if row == BLANK_ROW else 1)
        mass += scores[row]
    clear(context, width)
    for row in range(first, rows):
        # Smaller shares change nothing, and would make slow denormal numbers.
        if scores[row] > 1e-20:
            add_scaled(context, scores[row] / mass, at(scratch.embeddings, ends.nodes[row]), width)

    fc1, fc2 = at(weights.head, network, 0), at(weights.head, network, 1)
    shape, active = (width, width), at(scratch.active)
    _layer(hidden, context, fc1, ahead(query, width), shape, 0.0, active)
    _layer(query, hidden, fc2, ahead(fc2, width * width), shape, 0.0, active)
    for row in range(DEPOT_ROW, rows):
        if ends.allowed[row]:
            node = ends.nodes[row]
            key, distance = at(scratch.embeddings, node), _distance(ends.features, origin, node)
            score = _score(key, query, at(weights.scorers, network, 1), distance, width)
            ends.logits[row] = score - weights.sharpness[network] * distance


@routine
def greedy_logits(distances: np.ndarray, ends: Ends, origin: int) -> None:
    """Fill `ends.logits`: near ends first, and those far from the depot; the depot itself last."""
    ends.logits[DEPOT_ROW] = -np.inf
    for row in range(FIRST_END, ends.counts[0]):
        end = ends.nodes[row]
        ends.logits[row] = _DEPOT_WEIGHT * distances[0, end] - distances[origin, end]
