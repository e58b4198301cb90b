"""Greedy decoding: `Decoder.step` and `Vehicles`, for a tile of latent vectors at a time.

Widths are padded with zeros to a multiple of 64, and nodes to a multiple of 16. A node has the
CVRP's four features; for the TSP the weights of the last two are zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....kernels.aliases import FloatPointer, IntPointer, Vector, float32, intp
from ....kernels.jit import inlined, kernel, routine
from ....kernels.linear import add_scaled, affine, clear, copy
from ....kernels.simd import (
    LOG2_E,
    ahead,
    at,
    exp2,
    fma,
    keep_first,
    largest,
    load,
    maximum,
    minimum,
    repeat,
    store,
    tanh,
    total,
)

# Vehicles that step together, so that they share each reading of the GRU's matrix.
TILE = 4
X, Y, LOAD, DEMAND, FEATURES = range(5)


class Problem(NamedTuple):
    """One instance."""

    points: np.ndarray  # float32 [2, padded node]
    demands: np.ndarray  # int64 [node]; zeros for the TSP
    capacity: int
    has_depot: bool


class Scorer(NamedTuple):
    """v · activation(key + query), with each node's key split by feature."""

    keys: np.ndarray  # [node, width]: the part of x and y, with the bias
    load: np.ndarray  # [width]
    demand: np.ndarray  # [width]
    v: np.ndarray  # [width]


class Weights(NamedTuple):
    """The fields of `Decoder`, as float32. A matrix's extra row is its bias."""

    input_gates: np.ndarray  # [FEATURES + 1, 3 * width]
    # [width + 1, 4 * width]: the state's part of the next gates, and the attention's query.
    of_state: np.ndarray
    step_query: np.ndarray  # [2 * FEATURES, width]
    attention: Scorer
    pointer: Scorer


class Tile(NamedTuple):
    """The vehicles of one tile, and scratch arrays for a step."""

    states: np.ndarray  # [TILE, width]
    products: np.ndarray  # [TILE, 4 * width]: states @ of_state
    features: np.ndarray  # [TILE, FEATURES]: of the current node
    demands: np.ndarray  # [TILE, padded node]: as shares of the capacity, for the network
    room: np.ndarray  # int64 [TILE]: the capacity that is left
    waiting: np.ndarray  # int64 [TILE, node]: the nodes not yet visited, in order
    counts: np.ndarray  # int64 [TILE]: how many are waiting
    every_node: np.ndarray  # int64 [node]: 0, 1, ...
    allowed: np.ndarray  # int64 [node]
    scores: np.ndarray  # [padded node]
    gates: np.ndarray  # [3 * width]
    query: np.ndarray  # [width]


@inlined
def _sigmoid(x: Vector) -> Vector:
    return 1.0 / (exp2(minimum(x * -LOG2_E, 64.0)) + 1.0)


@inlined
def _relu(x: Vector) -> Vector:
    return maximum(x, 0.0)


def _scoring(activation: Callable[[Vector], Vector]) -> Callable[..., None]:
    @routine
    def score(
        out: FloatPointer,
        scorer: Scorer,
        query: FloatPointer,
        free_load: float,
        demands: FloatPointer,
        nodes: IntPointer,
        count: int,
    ) -> None:
        """out[i] = v · activation(key of nodes[i] + query), for i < count."""
        for i in range(count):
            out[i] = 0.0
        for column in range(0, len(scorer.v), 64):
            shared = fma(free_load, load(at(scorer.load), column, 64), load(query, column, 64))
            per_demand, v = load(at(scorer.demand), column, 64), load(at(scorer.v), column, 64)
            for i in range(count):
                key = load(at(scorer.keys, nodes[i]), column, 64)
                out[i] += total(activation(fma(demands[nodes[i]], per_demand, key + shared)) * v)

    return score


# Keys reach ±70, so tanh cannot be built from separate exponentials of key and query.
_attention_scores, _pointer_scores = _scoring(_relu), _scoring(tanh)


@routine
def _update_state(weights: Weights, tile: Tile, slot: int) -> None:
    """One step of the GRU on the current node's features."""
    width, gates = len(tile.query), at(tile.gates)
    state, old = at(tile.states, slot), at(tile.products, slot)
    copy(gates, at(weights.input_gates, FEATURES), 3 * width)
    for feature in range(FEATURES):
        add_scaled(gates, tile.features[slot, feature], at(weights.input_gates, feature), 3 * width)
    for i in range(0, width, 32):
        reset = _sigmoid(load(gates, i, 32) + load(old, i, 32))
        update = _sigmoid(load(gates, width + i, 32) + load(old, width + i, 32))
        new = tanh(fma(reset, load(old, 2 * width + i, 32), load(gates, 2 * width + i, 32)))
        store(state, i, fma(update, load(state, i, 32) - new, new))


@routine
def _add_step_query(problem: Problem, weights: Weights, tile: Tile, slot: int) -> None:
    """tile.query += [the attention's mean features, the current node's] @ step_query."""
    width, nodes, free_load = len(tile.query), len(problem.demands), tile.features[slot, LOAD]
    scores, demands, every_node = at(tile.scores), at(tile.demands, slot), at(tile.every_node)
    query = ahead(at(tile.products, slot), 3 * width)
    _attention_scores(scores, weights.attention, query, free_load, demands, every_node, nodes)
    tops = repeat(-np.inf, 16)
    for i in range(0, nodes, 16):
        tops = maximum(tops, keep_first(load(scores, i, 16), nodes - i, -np.inf))
    top = largest(tops)
    mass = x = y = demand = repeat(0.0, 16)
    for i in range(0, nodes, 16):
        shares = keep_first(exp2((load(scores, i, 16) - top) * LOG2_E), nodes - i, 0.0)
        x = fma(shares, load(at(problem.points, X), i, 16), x)
        y = fma(shares, load(at(problem.points, Y), i, 16), y)
        mass, demand = mass + shares, fma(shares, load(demands, i, 16), demand)
    whole, out = total(mass), at(tile.query)
    means = total(x) / whole, total(y) / whole, free_load, total(demand) / whole
    for feature in range(FEATURES):
        of_current = at(weights.step_query, FEATURES + feature)
        add_scaled(out, means[feature], at(weights.step_query, feature), width)
        add_scaled(out, tile.features[slot, feature], of_current, width)


@routine
def _choose(problem: Problem, weights: Weights, tile: Tile, slot: int, current: int) -> int:
    """The allowed node with the largest logit. tile.scores gets the logits of tile.allowed."""
    tile.allowed[0], count = 0, intp(problem.has_depot and current != 0)
    for i in range(tile.counts[slot]):
        node = tile.allowed[count] = tile.waiting[slot, i]
        count += problem.demands[node] <= tile.room[slot]
    scores, demands, allowed = at(tile.scores), at(tile.demands, slot), at(tile.allowed)
    free_load = tile.features[slot, LOAD]
    _pointer_scores(scores, weights.pointer, at(tile.query), free_load, demands, allowed, count)
    best = 0
    for i in range(1, count):
        if scores[i] > scores[best]:
            best = i
    return tile.allowed[best]


@routine
def _move(problem: Problem, tile: Tile, slot: int, node: int) -> None:
    kept = 0
    for i in range(tile.counts[slot]):
        other = tile.waiting[slot, kept] = tile.waiting[slot, i]
        kept += other != node
    tile.counts[slot] = kept
    room = tile.room[slot] = tile.room[slot] - problem.demands[node] if node else problem.capacity
    tile.demands[slot, node] = 0.0
    tile.demands[slot, 0] = (room - problem.capacity) / problem.capacity
    features = at(tile.features, slot)
    features[X], features[Y] = problem.points[X, node], problem.points[Y, node]
    features[LOAD], features[DEMAND] = float32(room / problem.capacity), 0.0


@routine
def _start(problem: Problem, weights: Weights, tile: Tile, slot: int) -> None:
    width, nodes = len(tile.query), len(problem.demands)
    clear(at(tile.states, slot), width)
    copy(at(tile.products, slot), at(weights.of_state, width), 4 * width)
    for node in range(nodes):
        tile.waiting[slot, node] = node
        tile.demands[slot, node] = problem.demands[node] / problem.capacity
    tile.counts[slot] = nodes
    _move(problem, tile, slot, intp(0))


@kernel
def decode(
    problem: Problem, weights: Weights, tile: Tile, queries: np.ndarray, sequences: np.ndarray
) -> None:
    """Fill zeroed sequences int64 [vector, visit], given each `latent_query` [vector, width]."""
    width = len(tile.query)
    for first in range(0, len(queries), TILE):
        slots = min(TILE, len(queries) - first)
        for slot in range(slots):
            _start(problem, weights, tile, slot)
        for step in range(1, sequences.shape[1]):
            waiting = 0
            for slot in range(slots):
                waiting += tile.counts[slot]
                _update_state(weights, tile, slot)
            if not waiting:
                break
            matrix, bias = at(weights.of_state), at(weights.of_state, width)
            affine(at(tile.products), at(tile.states), matrix, bias, slots, width, 4 * width, width)
            for slot in range(slots):
                if tile.counts[slot]:
                    copy(at(tile.query), at(queries, first + slot), width)
                    _add_step_query(problem, weights, tile, slot)
                    node = _choose(problem, weights, tile, slot, sequences[first + slot, step - 1])
                    sequences[first + slot, step] = node
                    _move(problem, tile, slot, node)
