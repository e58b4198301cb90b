"""The fragments of a destroyed solution: their open ends, and joining two."""

import math

import numpy as np

from ....kernels.jit import inlined, routine
from .arrays import AFTER, BEFORE, BLANK_ROW, DEPOT_ROW, FIRST_END, OPEN, Ends, Problem

# In the local frame, neighbouring customers of a uniform instance lie about 0.2 apart.
_FRAME_SCALE = 0.4


@inlined
def _inward(links: np.ndarray, end: int) -> int:
    return AFTER if links[BEFORE, end] == OPEN else BEFORE


@inlined
def _set_end(ends: Ends, end: int, far: int, load: int, capacity: int) -> None:
    ends.far[end], ends.loads[end] = far, load
    ends.features[end, 2] = load / capacity
    ends.features[end, 3] = 1 if far == end else 2 if far else 3


@routine
def find_ends(problem: Problem, links: np.ndarray, ends: Ends, local_frame: bool) -> None:
    """Fill `ends` for a destroyed solution.

    The `local_frame` has its centre at the ends' mean and its x axis pointing away from the depot.
    """
    nodes, count = len(problem.demands), FIRST_END
    ends.nodes[BLANK_ROW], ends.nodes[DEPOT_ROW] = nodes, 0
    ends.features[0, 2] = ends.features[0, 3] = -1
    x = y = 0.0
    for end in range(1, nodes):
        if links[BEFORE, end] == OPEN or links[AFTER, end] == OPEN:
            side, node, load = _inward(links, end), end, problem.demands[end]
            while links[side, node] > 0:
                node = links[side, node]
                load += problem.demands[node]
            _set_end(ends, end, node if links[side, node] == OPEN else 0, load, problem.capacity)
            ends.nodes[count] = end
            count += 1
            x, y = x + problem.points[end, 0], y + problem.points[end, 1]
    ends.counts[0], ends.counts[1] = count, 0

    if local_frame:
        x, y = x / (count - FIRST_END), y / (count - FIRST_END)
        angle = math.atan2(y - problem.points[0, 1], x - problem.points[0, 0])
        scale = _FRAME_SCALE * math.sqrt(nodes - 1)
        cos, sin = scale * math.cos(angle), scale * math.sin(angle)
    else:
        x, y, cos, sin = 0.0, 0.0, 1.0, 0.0
    for row in range(DEPOT_ROW, count):
        node = ends.nodes[row]
        dx, dy = problem.points[node, 0] - x, problem.points[node, 1] - y
        ends.features[node, 0], ends.features[node, 1] = dx * cos + dy * sin, dy * cos - dx * sin


@routine
def mark_allowed(ends: Ends, origin: int, capacity: int) -> int:
    """Allow the depot and the ends of other fragments whose load fits. Returns how many rows."""
    ends.allowed[BLANK_ROW], ends.allowed[DEPOT_ROW] = False, True
    room, count = capacity - ends.loads[origin], 1
    for row in range(FIRST_END, ends.counts[0]):
        end = ends.nodes[row]
        ends.allowed[row] = (end != origin) & (end != ends.far[origin]) & (ends.loads[end] <= room)
        count += ends.allowed[row]
    return count


@routine
def _reverse(links: np.ndarray, end: int) -> None:
    side, node = _inward(links, end), end
    while node > 0:
        following = links[side, node]
        links[BEFORE, node], links[AFTER, node] = links[AFTER, node], links[BEFORE, node]
        node = following


@routine
def _close(nodes: np.ndarray, counts: np.ndarray, end: int) -> None:
    counts[0] -= 1
    counts[1] += 1
    for row in range(FIRST_END, counts[0]):
        if nodes[row] == end:
            nodes[row] = nodes[counts[0]]


@routine
def join(links: np.ndarray, ends: Ends, origin: int, target: int, capacity: int) -> tuple[int, int]:
    """Join two ends, or an end to the depot. Returns the new fragment's first and last node.

    The fragment has the same direction as in the authors' code: its last node is the next origin.
    """
    backwards = links[BEFORE, origin] == OPEN and links[AFTER, target] == OPEN
    if ends.far[target] != target and (ends.far[origin] == origin or backwards):
        origin, target = target, origin
    if links[AFTER, origin] != OPEN:
        _reverse(links, origin)
    links[AFTER, origin] = target
    if target:
        if links[BEFORE, target] != OPEN:
            _reverse(links, target)
        links[BEFORE, target] = origin

    first, last = ends.far[origin], ends.far[target]
    load = ends.loads[origin] + ends.loads[target]
    if first != origin:
        _close(ends.nodes, ends.counts, origin)
    if last != target:
        _close(ends.nodes, ends.counts, target)
    if first:
        _set_end(ends, first, last, load, capacity)
    if last:
        _set_end(ends, last, first, load, capacity)
    return first, last
