"""Compiled helpers for walks: lengths, loads, the gain of each reversal, and drawing a move."""

import math

import numpy as np

from ...kernels.jit import kernel

# A move this many temperatures worse than the best has a weight below 1e-7, and is not drawn.
_NEGLIGIBLE = 16.0


@kernel
def cycle_length(nodes: np.ndarray, distances: np.ndarray) -> float:
    """The sum of the cycle's edges, from left to right."""
    length = 0.0
    for position in range(1, len(nodes)):
        length += distances[nodes[position - 1], nodes[position]]
    return length + distances[nodes[-1], nodes[0]]


@kernel
def fill_loads(nodes: np.ndarray, demands: np.ndarray, loads: np.ndarray) -> None:
    """Fill `loads` [3, position] for a sequence in which node 0 is the depot.

    Row 0 is a route's load up to a position, and row 1 from it on: both include it, and are 0 at
    a depot. Row 2 counts the depots up to it.
    """
    load = depots = 0
    for position in range(len(nodes)):
        node = nodes[position]
        load = load + demands[node] if node else 0
        depots += node == 0
        loads[0, position], loads[2, position] = load, depots
    load = 0
    for position in range(len(nodes) - 1, -1, -1):
        node = nodes[position]
        load = load + demands[node] if node else 0
        loads[1, position] = load


@kernel
def fill_reversal_changes(
    nodes: np.ndarray, distances: np.ndarray, edges: np.ndarray, changes: np.ndarray
) -> None:
    """changes[i, j] for i < j: what reversing positions i to j adds to the cycle's length.

    That is d(i−1, j) + d(i, j+1) − d(i−1, i) − d(j, j+1), in an order that gives exactly 0 where
    the edges stay the same. The rest of `changes` is not written. `edges` [position] is scratch.
    """
    last = len(nodes) - 1
    for j in range(last + 1):
        edges[j] = distances[nodes[j], nodes[j + 1 if j < last else 0]]
    for i in range(last):
        before, first, row = distances[nodes[i - 1]], distances[nodes[i]], changes[i]
        removed = edges[i - 1]
        # Unsigned indices spare numba its test for negative ones.
        for j in range(np.uintp(i + 1), np.uintp(last)):
            end, after = np.uintp(nodes[j]), np.uintp(nodes[j + np.uintp(1)])
            row[j] = (before[end] - removed) + (first[after] - edges[j])
        row[last] = (before[nodes[last]] - removed) + (first[nodes[0]] - edges[last]) if i else 0.0


@kernel
def forbid_overloads(loads: np.ndarray, capacity: int, changes: np.ndarray) -> None:
    """Make changes[i, j] infinite if the reversal overloads a route or moves the first depot.

    Across a depot, it joins the two routes' heads, and their tails. `loads` is from `fill_loads`.
    """
    size = np.uintp(len(changes))
    heads, tails, depots = loads[0], loads[1], loads[2]
    changes[0, :] = np.inf
    for i in range(1, len(changes)):
        row, route = changes[i], depots[i - 1]
        head_room, tail_room = capacity - heads[i - 1], capacity - tails[i]
        for j in range(np.uintp(i + 1), size - np.uintp(1)):
            overloads = (heads[j] > head_room) | (tails[j + np.uintp(1)] > tail_room)
            row[j] = np.inf if overloads & (depots[j] != route) else row[j]
        if heads[-1] > head_room and depots[-1] != route:
            row[-1] = np.inf


@kernel
def draw_move(changes: np.ndarray, temperature: float, draw: float, sums: np.ndarray) -> int:
    """The index drawn in proportion to exp(−changes / temperature), or −1 if there is none.

    Changes of 0 are skipped. `draw` is uniform in [0, 1), and `sums` [2, move] is scratch.
    """
    least = bound = np.inf
    count = 0
    for move in range(len(changes)):
        change = changes[move]
        if change < bound and change != 0:
            least = min(least, change)
            bound = least + _NEGLIGIBLE * temperature
            sums[0, count], sums[1, count] = change, move
            count += 1
    total = 0.0
    for index in range(count):
        if sums[0, index] < bound:
            total += math.exp((least - sums[0, index]) / temperature)
        sums[0, index] = total
    for index in range(count):
        if sums[0, index] > draw * total:
            return int(sums[1, index])
    return -1
