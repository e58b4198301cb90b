"""The first solution: savings for the CVRP, and shortest edges first for the TSP.

Both join paths end to end, and look only at each end's nearest other ends.
"""

import numpy as np
from scipy.spatial import KDTree

from .....datasets import CVRP, Solution
from .....datasets.problems.routing.nodes import Routing
from .parts import Whole
from .routes import Routes
from .tour import Tour

_NEIGHBOURS = 32


def whole_of(instance: Routing, solution: Solution | None = None) -> Whole:
    """A feasible `solution` of a TSP or CVRP instance, or else a new one, ready to be cut."""
    solution = construct(instance) if solution is None else solution
    return Routes(instance, solution) if isinstance(instance, CVRP) else Tour(instance, solution)


def construct(instance: Routing) -> Solution:
    """A tour or routes, in time and memory that grow about linearly with the instance."""
    paths = _Paths(instance)
    while paths.join_near_ends():
        pass
    found = [paths.walk(end) for end, other in paths.other_end.items() if end <= other]
    return found if isinstance(instance, CVRP) else found[0]


class _Paths:
    """At first every city or customer is a path of its own."""

    def __init__(self, instance: Routing) -> None:
        self.instance, self.has_depot = instance, isinstance(instance, CVRP)
        self.capacity = getattr(instance, "capacity", 0)
        # At both ends of a path, its load.
        self.loads: list[int] = getattr(instance, "demands", np.zeros(instance.size, int)).tolist()
        self.other_end = {node: node for node in range(self.has_depot, instance.size)}
        self.links: list[list[int]] = [[] for _ in range(instance.size)]

    def join_near_ends(self) -> bool:
        """One pass over the pairs of near ends, best first. Returns whether any were joined."""
        other_end, loads, joined = self.other_end, self.loads, False
        for a, b in zip(*self._pairs().tolist(), strict=True):
            free = a in other_end and b in other_end and other_end[a] != b
            if free and (load := loads[a] + loads[b]) <= self.capacity:
                first, last = other_end.pop(a), other_end.pop(b)
                other_end[first], other_end[last] = last, first
                loads[first] = loads[last] = load
                self.links[a].append(b)
                self.links[b].append(a)
                joined = True
        return joined

    def walk(self, end: int) -> list[int]:
        """The nodes of the path that begins at this `end`."""
        path = [end, *self.links[end]]
        while len(links := self.links[path[-1]]) == 2:
            path.append(sum(links) - path[-2])
        return path

    def _pairs(self) -> np.ndarray:
        """[2, pair] of near ends that are worth joining, best first."""
        instance, ends = self.instance, np.array(list(self.other_end))
        points = np.asarray(instance.plane())[ends]
        ranks = np.arange(1, min(_NEIGHBOURS, len(ends)) + 1)
        near = ends[KDTree(points).query(points, ranks)[1]]
        a, b = np.minimum(ends[:, None], near), np.maximum(ends[:, None], near)
        pairs = np.array(np.divmod(np.unique((a * instance.size + b)[a != b]), instance.size))
        costs = instance.distance(*pairs)
        if self.has_depot:
            costs = costs - instance.distance(0, pairs).sum(0)
            pairs, costs = pairs[:, costs <= 0], costs[costs <= 0]
        return pairs[:, costs.argsort(kind="stable")]
