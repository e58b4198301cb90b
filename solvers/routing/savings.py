"""Clarke and Wright's savings for routes, and shortest edges first for a tour.

Both start with a path for each node, and join paths end to end in order of what that saves.
"""

from collections.abc import Iterator

import numpy as np

from ...datasets import Solution
from ...datasets.problems.routing.nodes import Routing
from .kernels.segments import Segment, join
from .plane import spread_crowds
from .rule import RouteRule

_NEIGHBOURS = 32


def savings(instance: Routing) -> Solution:
    """A tour or routes from all pairs of nodes, in quadratic time and memory."""
    paths = _Paths(instance)
    first = paths.rule.has_depot
    paths.join(np.array(np.triu_indices(instance.size - first, 1)) + first)
    return paths.solution()


def savings_among_neighbours(instance: Routing) -> Solution:
    """A tour or routes from the pairs of ends that are near each other, in about linear time."""
    from scipy.spatial import KDTree

    paths, plane = _Paths(instance), spread_crowds(np.asarray(instance.plane()))
    while True:
        ends = np.array(list(paths.other_end))
        ranks = np.arange(1, min(_NEIGHBOURS, len(ends)) + 1)
        near = ends[KDTree(plane[ends]).query(plane[ends], ranks)[1]]
        a, b = np.minimum(ends[:, None], near), np.maximum(ends[:, None], near)
        pairs = np.divmod(np.unique((a * instance.size + b)[a != b]), instance.size)
        if not paths.join(np.array(pairs)):
            return paths.solution(from_lower_end=not paths.is_directed)


class _Paths:
    """Paths that together visit every city or customer once."""

    def __init__(self, instance: Routing) -> None:
        self.instance, self.rule = instance, RouteRule.of(instance)
        # A path's load is kept at both its ends.
        self.loads: list[int] = self.rule.demands.tolist()
        self.other_end = {node: node for node in range(self.rule.has_depot, instance.size)}
        self.is_first, self.is_directed = [True] * instance.size, self.rule.is_directed
        # Under further rules, a path's segment is kept at both its ends too.
        self.segments = [Segment(*fields) for fields in self.rule.segments.tolist()]
        nodes = np.arange(instance.size)
        self.out, self.back = self.rule.legs(instance, 0, nodes), self.rule.legs(instance, nodes, 0)
        self.links: list[list[int]] = [[] for _ in range(instance.size)]

    def join(self, pairs: np.ndarray) -> bool:
        """Link those `pairs` [2, pair] that can be, best first. Returns whether any were."""
        other_end, loads, joined = self.other_end, self.loads, False
        for a, b, leg in self._by_saving(pairs):
            free = a in other_end and b in other_end and other_end[a] != b
            fits = free and (load := loads[a] + loads[b]) <= self.rule.capacity
            if fits and (not self.segments or self._join_segments(a, leg, b)):
                first, last = other_end.pop(a), other_end.pop(b)
                other_end[first], other_end[last] = last, first
                loads[first] = loads[last] = load
                self.is_first[first], self.is_first[last] = True, False
                self.links[a].append(b)
                self.links[b].append(a)
                joined = True
        return joined

    def solution(self, from_lower_end: bool = False) -> Solution:
        """The paths, each in the direction of its last join or from its end of lower number."""
        ends = self.other_end.items()
        paths = [self._walk(a) for a, b in ends if (a <= b if from_lower_end else self.is_first[a])]
        return paths if self.rule.has_depot else paths[0]

    def _by_saving(self, pairs: np.ndarray) -> Iterator[tuple[int, int, float]]:
        pairs = np.hstack([pairs, pairs[::-1]]) if self.is_directed else pairs
        costs = legs = self.instance.distance(*pairs)
        worthwhile = np.arange(len(legs))
        if self.rule.has_depot:
            costs = legs - (self.back[pairs[0]] + self.out[pairs[1]])
            worthwhile = np.flatnonzero(costs <= 0)
        order = worthwhile[costs[worthwhile].argsort(kind="stable")]
        return zip(*pairs[:, order].tolist(), legs[order].tolist(), strict=True)

    def _join_segments(self, a: int, leg: float, b: int) -> bool:
        """Join the segments that end at `a` and begin at `b`, if the further rules allow that."""
        first, last = self.other_end[a], self.other_end[b]
        if self.is_directed and not (self.is_first[first] and self.is_first[b]):
            return False
        joined = join(self.segments[a], leg, self.segments[b])
        if not self.rule.allows(self.segments[0], self.out[first], joined, self.back[last]):
            return False
        self.segments[first] = self.segments[last] = joined
        return True

    def _walk(self, end: int) -> list[int]:
        path = [end, *self.links[end]]
        while len(links := self.links[path[-1]]) == 2:
            path.append(sum(links) - path[-2])
        return path
