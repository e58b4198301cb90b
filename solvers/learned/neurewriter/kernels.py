"""NeuRewriter's move, and its exact change in length."""

import numpy as np

from ...kernels.jit import kernel, routine


@kernel
def fill_candidates(
    nodes: np.ndarray, demands: np.ndarray, capacity: int, loads: np.ndarray, allowed: np.ndarray
) -> None:
    """Mark the moves that the method considers in `allowed` [region, partner], which is all False.

    No depot may move to just after another. A later customer takes a depot's place only if it fits
    into the route before.
    """
    for region in range(1, len(nodes) - 1):
        room = capacity - loads[0, region - 1]
        for partner in range(1, len(nodes) - 1):
            node = nodes[partner]
            fits = nodes[region] != 0 or partner < region or demands[node] <= room
            doubles_depot = node == 0 and nodes[region - 1] == 0
            allowed[region, partner] = node != nodes[region] and fits and not doubles_depot


@kernel
def fill_rewritten(
    nodes: np.ndarray,
    demands: np.ndarray,
    capacity: int,
    region: int,
    partner: int,
    out: np.ndarray,
) -> int:
    """Write the sequence after a move into `out`, and return its size, at most twice the old.

    The two positions swap, a depot that was at `region` is dropped, and a depot goes before each
    customer that no longer fits.
    """
    size = load = 0
    for position in range(len(nodes)):
        source = partner if position == region else region if position == partner else position
        node = nodes[source]
        if position == partner and node == 0:
            continue
        if load + demands[node] > capacity:
            out[size], load = 0, 0
            size += 1
        out[size], load = node, load + demands[node] if node else 0
        size += 1
    return size


@routine
def _change(
    nodes: np.ndarray,
    distances: np.ndarray,
    demands: np.ndarray,
    capacity: int,
    loads: np.ndarray,
    lengths: np.ndarray,
    region: int,
    partner: int,
) -> float:
    """Follows `fill_rewritten`, but skips the stretches that the move leaves as they are."""
    position, later = min(region, partner), max(region, partner)
    last, load, length = nodes[position - 1], loads[0, position - 1], lengths[position - 1]
    while True:
        source = partner if position == region else region if position == partner else position
        node = nodes[source]
        if position != partner or node != 0:
            if load + demands[node] > capacity:
                length += distances[last, 0]
                last = load = 0
            length += distances[last, node]
            last, load = node, load + demands[node] if node else 0
        if position > later and load - demands[node] + loads[1, position] <= capacity:
            return length - lengths[position]
        if node == 0 and source == position and position < later:
            length += lengths[later - 1] - lengths[position]
            position = later - 1
            last, load = nodes[position], loads[0, position]
        position += 1


@kernel
def fill_swap_changes(
    nodes: np.ndarray,
    distances: np.ndarray,
    demands: np.ndarray,
    capacity: int,
    loads: np.ndarray,
    lengths: np.ndarray,
    allowed: np.ndarray,
    changes: np.ndarray,
) -> None:
    """changes[region, partner]: what the move adds to the length; infinite unless `allowed`.

    `loads` [3, position] is the walk's, and `lengths` [position] the length up to each position.
    """
    for region in range(len(nodes)):
        for partner in range(len(nodes)):
            if not allowed[region, partner]:
                changes[region, partner] = np.inf
            elif partner < region and nodes[region] and nodes[partner]:
                changes[region, partner] = changes[partner, region]
            else:
                changes[region, partner] = _change(
                    nodes, distances, demands, capacity, loads, lengths, region, partner
                )
