"""The current solution of a part, and changing it for a feasible mixture with a sample.

A solution is held as links [node, 2]: each node's two neighbours, the lower first. The CVRP's
depot has any number, so its row is never read. An open route's last customer has the number of
nodes as its second neighbour. Links have no direction: a route takes whichever is feasible.
"""

import math
from typing import NamedTuple

import numpy as np

from ......kernels.jit import inlined, routine
from ......kernels.random import uniform
from ......kernels.simd import at
from ......routing.kernels.compiled import feasible, join, read_segment
from ....pomo.batch import RuleArrays

PADDING = -1
# A change below this share of the cost is a rounding error.
NO_CHANGE = 1e-12


class Parts(NamedTuple):
    """Parts of one size, and the current solution of each, which begins with the nodes 0 and 1."""

    distances: np.ndarray  # float64 [part, node, node]; minus infinity for a fixed edge
    demands: np.ndarray  # int64 [part, node]
    capacities: np.ndarray  # int64 [part]
    has_depot: bool
    is_open: bool
    # What only the further rules read: the distances as they are driven, and the most routes.
    rules: RuleArrays
    legs: np.ndarray  # float64 [part, from, to]
    most_routes: np.ndarray  # float64 [part]
    visits: np.ndarray  # int32 [part, step], padded
    changes: np.ndarray  # float64 [part]: what the splices have added to the cost
    temperatures: np.ndarray  # float64 [part]


class Scratch(NamedTuple):
    """The arrays for working on one part."""

    current: np.ndarray  # int32 [node, 2]
    sampled: np.ndarray  # int32 [node, 2]
    groups: np.ndarray  # int32 [node]: a union-find forest
    changes: np.ndarray  # float64 [node]: at a group's root, what taking it adds to the cost
    seen: np.ndarray  # bool [node]
    walked: np.ndarray  # int32 [step]

    @classmethod
    def allocate(cls, nodes: int, steps: int) -> "Scratch":
        """Arrays for parts with this number of `nodes`, and solutions of at most `steps` steps."""
        current, sampled = np.zeros((2, nodes, 2), np.int32)
        groups, walked = np.zeros(nodes, np.int32), np.zeros(steps, np.int32)
        return cls(current, sampled, groups, np.zeros(nodes), np.zeros(nodes, bool), walked)


@inlined
def link(links: np.ndarray, visits: np.ndarray, is_open: bool) -> None:
    """Write the `links` of the solution with these `visits`."""
    before = 0
    for step in range(1, len(visits)):
        node = visits[step]
        if node == PADDING:
            break
        after = max(visits[step + 1], 0) if step + 1 < len(visits) else 0
        after = len(links) if is_open and not after else after
        links[node, 0], links[node, 1] = min(before, after), max(before, after)
        before = node
    links[0, 0], links[0, 1] = 1, before


@inlined
def root_of(groups: np.ndarray, node: int) -> int:
    """The root of a `node` in a union-find forest."""
    while groups[node] != node:
        groups[node] = groups[groups[node]]
        node = groups[node]
    return node


@inlined
def sum_at_roots(groups: np.ndarray, changes: np.ndarray, first: int) -> None:
    """Point each member of a forest, from `first` on, at its root, and move its change there."""
    for member in range(first, len(groups)):
        groups[member] = root = root_of(groups, member)
        if root != member:
            changes[root], changes[member] = changes[root] + changes[member], 0.0


@inlined
def share(parts: Parts, part: int, node: int, other: int) -> float:
    """An edge is met from both its ends, unless one is the depot."""
    if other == parts.distances.shape[2]:
        return 0.0
    return parts.distances[part, node, other] * (1.0 if parts.has_depot and not other else 0.5)


@routine
def _keeps_rules(parts: Parts, part: int, walked: np.ndarray, first: int, last: int) -> bool:
    """Whether the route from step `first` to step `last`, in that direction, is feasible."""
    route = depot = read_segment(at(parts.rules.segments, part, 0))
    before, direction = 0, 1 if first <= last else -1
    for step in range(first, last + direction, direction):
        node = walked[step]
        customer = read_segment(at(parts.rules.segments, part, node))
        route, before = join(route, parts.legs[part, before, node], customer), node
    route = join(route, parts.legs[part, before, 0], depot)
    return feasible(route, parts.capacities[part], parts.rules.longest[part])


@routine
def _orient(parts: Parts, part: int, walked: np.ndarray, first: int, last: int) -> bool:
    """Make the route in these steps feasible, by reversing it if need be. Returns whether it is."""
    if _keeps_rules(parts, part, walked, first, last):
        return True
    # The first route goes on from customers outside the part.
    if parts.is_open or first == 1 or not _keeps_rules(parts, part, walked, last, first):
        return False
    while first < last:
        walked[first], walked[last] = walked[last], walked[first]
        first, last = first + 1, last - 1
    return True


@routine
def _walk(parts: Parts, part: int, scratch: Scratch, root: int) -> bool:
    """Write out the current solution with the sample's links in a group. Is it feasible?"""
    current, sampled, groups, _, seen, walked = scratch
    nodes, steps, visited = len(groups), 1, 1
    has_rules = len(parts.rules.segments) > 0
    for node in range(nodes):
        seen[node] = False
    for start in range(1, nodes if parts.has_depot else 2):
        if seen[start] or (sampled if groups[start] == root else current)[start, 0] != 0:
            continue
        before, node, load, first = 0, start, 0, steps
        while 0 < node < nodes:
            links = sampled if groups[node] == root else current
            walked[steps], seen[node] = node, True
            steps, visited, load = steps + 1, visited + 1, load + parts.demands[part, node]
            before, node = node, links[node, 0] + links[node, 1] - before
        if load > parts.capacities[part] or parts.is_open != (node == nodes):
            return False
        if has_rules and not _orient(parts, part, walked, first, steps - 1):
            return False
        if parts.has_depot:
            walked[steps] = 0
            steps += 1
    for step in range(steps, len(walked)):
        walked[step] = PADDING
    return visited == nodes and steps - nodes <= parts.most_routes[part]


@inlined
def is_accepted(parts: Parts, part: int, change: float, seed: np.uint64, draw: int) -> bool:
    """Metropolis' rule for a `change` in cost."""
    return change < -parts.temperatures[part] * math.log(1.0 - uniform(seed, draw))


@routine
def take(parts: Parts, part: int, scratch: Scratch, root: int, change: float) -> bool:
    """Take the sample's links in the group of `root`, if that is feasible. Returns whether."""
    if not _walk(parts, part, scratch, root):
        return False
    parts.changes[part] += change
    for step in range(len(scratch.walked)):
        parts.visits[part, step] = scratch.walked[step]
    link(scratch.current, scratch.walked, parts.is_open)
    return True
