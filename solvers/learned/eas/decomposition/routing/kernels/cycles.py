"""Splicing alternating cycles: the smallest differences that leave each node its two edges.

They are the AB-cycles of Nagata's edge assembly crossover. An edge of the current solution and one
of the sample take turns, until the cycle closes or reaches the depot. An *end* is one side of a
node, numbered 2 * node + side; it lies on one cycle, while a node may lie on two.
"""

from typing import NamedTuple

import numpy as np

from ......kernels.jit import inlined, routine
from .links import (
    NO_CHANGE,
    PADDING,
    Parts,
    Scratch,
    is_accepted,
    root_of,
    share,
    sum_at_roots,
    take,
)

# A sample's visits, its cost, and the seed of its part's draws.
Offer = tuple[np.ndarray, float, np.uint64]


class Cycles(NamedTuple):
    """The arrays for the cycles of one sample."""

    # int32 [node, side]: the neighbours in the current solution and in the sample.
    old: np.ndarray
    new: np.ndarray
    forest: np.ndarray  # int32 [end]: a union-find forest
    changes: np.ndarray  # float64 [end]: at a cycle's root, what taking it adds to the cost
    roots: np.ndarray  # int32 [cycle]

    @classmethod
    def allocate(cls, nodes: int) -> "Cycles":
        """Arrays for parts with this number of `nodes`."""
        old, new = np.zeros((2, nodes, 2), np.int32)
        forest, roots = np.zeros((2, 2 * nodes), np.int32)
        return cls(old, new, forest, np.zeros(2 * nodes), roots)


@inlined
def _neighbours(sides: np.ndarray, visits: np.ndarray, is_open: bool) -> None:
    """Unlike links, these keep the direction: the node before, and the node after."""
    for step in range(1, len(visits) - 1):
        node, after = visits[step], visits[step + 1]
        if after == PADDING:
            break
        sides[node, 0] = visits[step - 1]
        sides[node, 1] = len(sides) if is_open and not after else after


@inlined
def _join(forest: np.ndarray, sides: np.ndarray, node: int, side: int) -> None:
    # Each edge once, and none to the depot.
    other = sides[node, side]
    if 0 < other < node:
        other_end = 2 * other + (sides[other, 0] != node)
        forest[root_of(forest, 2 * node + side)] = root_of(forest, other_end)


@routine
def _find(parts: Parts, part: int, cycles: Cycles, cost: float) -> int:
    """List the roots of the cycles that change the cost, and count them."""
    old, new, forest, changes, roots = cycles
    for node in range(1, len(old)):
        a, b, c, d = old[node, 0], old[node, 1], new[node, 0], new[node, 1]
        # An edge that the sample drives the other way is no difference.
        if (a != c) & (b != d) & ((a == d) | (b == c)):
            new[node, 0], new[node, 1] = d, c
    for end in range(len(forest)):
        forest[end], changes[end] = end, 0.0
    for end in range(2, len(forest)):
        node, side = end >> 1, end & 1
        lost, gained = old[node, side], new[node, side]
        if lost != gained:
            _join(forest, old, node, side)
            _join(forest, new, node, side)
            changes[end] = share(parts, part, node, gained) - share(parts, part, node, lost)
    sum_at_roots(forest, changes, 2)
    count = 0
    for end in range(2, len(forest)):
        roots[count] = end
        count += abs(changes[end]) > NO_CHANGE * cost
    return count


@routine
def _take_both(
    parts: Parts, part: int, scratch: Scratch, cycles: Cycles, pair: tuple[int, int], change: float
) -> None:
    """Take the cycles with this `pair` of roots, if that is feasible."""
    old, new, forest, changes, _ = cycles
    for node in range(1, len(old)):
        a = (new if forest[2 * node] in pair else old)[node, 0]
        b = (new if forest[2 * node + 1] in pair else old)[node, 1]
        scratch.sampled[node, 0], scratch.sampled[node, 1] = min(a, b), max(a, b)
        scratch.groups[node] = 0
    if take(parts, part, scratch, 0, change):
        changes[pair[0]] = changes[pair[1]] = 0.0
        for end in range(2, len(forest)):
            if forest[end] in pair:
                old[end >> 1, end & 1] = new[end >> 1, end & 1]


@routine
def splice_cycles(
    parts: Parts, part: int, scratch: Scratch, cycles: Cycles, offer: Offer, draws: int
) -> int:
    """Offer each cycle, and then each pair of those left. Returns the count of `draws` so far.

    A pair can be feasible where neither is, as when two full routes swap customers.
    """
    visits, cost, seed = offer
    _neighbours(cycles.old, parts.visits[part], parts.is_open)
    _neighbours(cycles.new, visits, parts.is_open)
    count, changes = _find(parts, part, cycles, cost), cycles.changes
    for apart in range(count):
        for i in range(count - apart):
            first, second = pair = cycles.roots[i], cycles.roots[i + apart]
            if changes[first] and changes[second]:
                change, draws = changes[first] + changes[second] * (apart > 0), draws + 1
                if is_accepted(parts, part, change, seed, draws):
                    _take_both(parts, part, scratch, cycles, pair, change)
    return draws
