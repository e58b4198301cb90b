"""Taking over from a sampled solution each of its independent differences from the present one.

A solution is held as links [node, 2]: each node's two neighbours, the lower first. The CVRP's
depot has any number, so its row is never read.
"""

import math
from typing import NamedTuple

import numpy as np

from .....kernels.jit import inlined, kernel, routine
from .....kernels.random import uniform

PADDING = -1


class Parts(NamedTuple):
    """Parts of one size, and the present solution of each, which begins with the nodes 0 and 1."""

    distances: np.ndarray  # float64 [part, node, node]; minus infinity for a fixed edge
    demands: np.ndarray  # int64 [part, node]
    capacities: np.ndarray  # int64 [part]
    has_depot: bool
    visits: np.ndarray  # int32 [part, step], padded
    changes: np.ndarray  # float64 [part]: what the splices have added to the cost
    temperatures: np.ndarray  # float64 [part]


class Scratch(NamedTuple):
    """Room to work on one part."""

    present: np.ndarray  # int32 [node, 2]
    sampled: np.ndarray  # likewise
    groups: np.ndarray  # int32 [node]: a union-find forest
    changes: np.ndarray  # float64 [node]: at a group's root, what taking it adds to the cost
    seen: np.ndarray  # bool [node]
    walked: np.ndarray  # int32 [step]

    @classmethod
    def allocate(cls, nodes: int, steps: int) -> "Scratch":
        """For parts with so many nodes, and solutions of at most so many steps."""
        present, sampled = np.zeros((2, nodes, 2), np.int32)
        groups, walked = np.zeros(nodes, np.int32), np.zeros(steps, np.int32)
        return cls(present, sampled, groups, np.zeros(nodes), np.zeros(nodes, bool), walked)


@inlined
def _link(links: np.ndarray, visits: np.ndarray) -> None:
    before = 0
    for step in range(1, len(visits)):
        node = visits[step]
        if node == PADDING:
            break
        after = max(visits[step + 1], 0) if step + 1 < len(visits) else 0
        links[node, 0], links[node, 1] = min(before, after), max(before, after)
        before = node
    links[0, 0], links[0, 1] = 1, before


@inlined
def _root(groups: np.ndarray, node: int) -> int:
    while groups[node] != node:
        groups[node] = groups[groups[node]]
        node = groups[node]
    return node


@inlined
def _join(groups: np.ndarray, node: int, other: int, first: int) -> None:
    # Each edge once, and none to the CVRP's depot.
    if first <= other < node:
        groups[_root(groups, node)] = _root(groups, other)


@inlined
def _share(parts: Parts, part: int, node: int, other: int) -> float:
    """An edge is met from both its ends, unless one is the depot."""
    return parts.distances[part, node, other] * (1.0 if parts.has_depot and not other else 0.5)


@routine
def _group(parts: Parts, part: int, room: Scratch, whole_routes: bool) -> bool:
    """Group the nodes that differing edges connect, or with `whole_routes` any edges.

    Returns whether any edges differ.
    """
    present, sampled, groups, changes, _, _ = room
    first, differs = int(parts.has_depot), False
    for node in range(len(groups)):
        groups[node], changes[node] = node, 0.0
    for node in range(first, len(groups)):
        a, b, c, d = present[node, 0], present[node, 1], sampled[node, 0], sampled[node, 1]
        if whole_routes:
            _join(groups, node, a, first)
            _join(groups, node, b, first)
        if a == c and b == d:
            continue
        # An edge that stays is left out of the sum: it may be fixed, and so infinite.
        if (a == c) | (a == d):
            a, c, differing = b, c + d - a, 1
        elif (b == c) | (b == d):
            c, differing = c + d - b, 1
        else:
            differing = 2
        for _ in range(differing):
            _join(groups, node, a, first)
            _join(groups, node, c, first)
            changes[node] += _share(parts, part, node, c) - _share(parts, part, node, a)
            a, c, differs = b, d, True
    for node in range(first, len(groups) * differs):
        groups[node] = root = _root(groups, node)
        if root != node:
            changes[root], changes[node] = changes[root] + changes[node], 0.0
    return differs


@routine
def _walk(parts: Parts, part: int, room: Scratch, root: int) -> bool:
    """Write out the present solution with the sample's links in a group. Is it feasible?"""
    present, sampled, groups, _, seen, walked = room
    nodes, steps, visited = len(groups), 1, 1
    for node in range(nodes):
        seen[node] = False
    for start in range(1, nodes if parts.has_depot else 2):
        if seen[start] or (sampled if groups[start] == root else present)[start, 0] != 0:
            continue
        before, node, load = 0, start, 0
        while node:
            links = sampled if groups[node] == root else present
            walked[steps], seen[node] = node, True
            steps, visited, load = steps + 1, visited + 1, load + parts.demands[part, node]
            before, node = node, links[node, 0] + links[node, 1] - before
        if load > parts.capacities[part]:
            return False
        if parts.has_depot:
            walked[steps] = 0
            steps += 1
    for step in range(steps, len(walked)):
        walked[step] = PADDING
    return visited == nodes


@kernel
def splice(
    parts: Parts,
    room: Scratch,
    samples: np.ndarray,
    costs: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """Offer each part its `samples` [part, sample, step] of finite `costs` [part, sample].

    The edges in which a sample differs fall into connected groups. Each group is taken if that
    alone gives a feasible solution, and its change in cost is below -temperature * log(uniform).
    Then so is each group of whole routes. The draws come from `seeds` [part].
    """
    for part in range(len(samples)):
        _link(room.present, parts.visits[part])
        draws = 0
        for sample in range(samples.shape[1]):
            if costs[part, sample] == math.inf:
                continue
            _link(room.sampled, samples[part, sample])
            for whole_routes in (False, True):
                if not _group(parts, part, room, whole_routes):
                    break
                for root in range(len(room.groups)):
                    change = room.changes[root]
                    if abs(change) <= 1e-12 * costs[part, sample]:
                        continue
                    draws += 1
                    most = -parts.temperatures[part] * math.log(1.0 - uniform(seeds[part], draws))
                    if change < most and _walk(parts, part, room, root):
                        parts.changes[part] += change
                        for step in range(len(room.walked)):
                            parts.visits[part, step] = room.walked[step]
                        _link(room.present, room.walked)
