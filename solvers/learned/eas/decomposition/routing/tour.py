"""Cutting parts out of a TSP tour, and putting better ones back."""

import numpy as np
from scipy.spatial import KDTree

from ......datasets import Solution
from .....routing.arrays import RoutingArrays
from .parts import TRIES, Part, randomly_rotated
from .solution import RoutingSolution


class Tour(RoutingSolution):
    """A part is the cities of the edges near one edge.

    Wherever the tour leaves the part, a fixed edge stands for the path outside.
    """

    def parts(self, size: int, most: int, generator: np.random.Generator) -> list[Part]:
        """From 1 to `most` disjoint regions of `size` cities."""
        parts: list[Part] = []
        taken: set[int] = set()
        for _ in range(TRIES * most):
            if len(parts) < most and taken.isdisjoint(places := self._region(size, generator)):
                taken.update(places)
                parts.append(self._part(np.array(sorted(places)), generator))
        return parts

    def stretch(self, size: int, generator: np.random.Generator) -> Part:
        """A part of consecutive cities, which has no fixed edge but its opening."""
        total = len(self.tour)
        return self._part(np.sort((generator.integers(total) + np.arange(size)) % total), generator)

    def put(self, part: Part, visits: np.ndarray) -> bool:
        """Replace the part, unless another has changed where the paths outside it lead."""
        outside = self._paths_outside(np.sort(self.place_of[part.nodes]))
        if any((a, b) not in outside for a, b in part.nodes[part.fixed].tolist()):
            return False
        cities = part.nodes[visits].tolist()
        edges = zip(cities, cities[1:] + cities[:1], strict=True)
        self._adopt(np.concatenate([outside.get(edge, edge[:1]) for edge in edges]))
        return True

    def snapshot(self) -> Solution:
        """The tour, which is never changed in place."""
        return self.tour

    def _begin(self, start: Solution) -> None:
        self.tree, self.place_of = KDTree(self.tree_points), np.zeros(self.instance.size, np.int64)
        self._adopt(np.array(start))

    def _adopt(self, tour: np.ndarray) -> None:
        self.tour = tour
        self.place_of[tour] = np.arange(len(tour))

    def _paths_outside(self, places: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
        """Each path that leaves the `places`, less its last city, by its ends in either order."""
        paths, twice = {}, np.tile(self.tour, 2)
        for first, last in places[_gaps(places, len(self.tour))].tolist():
            path = twice[first : last + 1 + len(self.tour) * (last < first)]
            paths[path[0], path[-1]], paths[path[-1], path[0]] = path[:-1], path[:0:-1]
        return paths

    def _region(self, size: int, generator: np.random.Generator) -> set[int]:
        """The places of the edges near both ends of one, which is likelier the longer it is."""
        total = len(self.tour)
        drawn = generator.integers(total, size=size)
        edges = self.tour[np.stack([drawn, (drawn + 1) % total])]
        weights = self.instance.distance(*edges) * generator.exponential(size=size) ** 3
        centres = self.tree_points[edges[:, weights.argmax()]]
        near = self.tree.query(centres, np.arange(1, size + 1))[1]
        places: set[int] = set()
        for place in self.place_of[near.T.ravel()].tolist():
            # No city joins alone, or it would have two fixed edges.
            for other in ((place + 1) % total, (place - 1) % total):
                if len(places) + (place not in places) + (other not in places) <= size:
                    places.update((place, other))
        while len(places) < size:
            places.add(min({(place + 1) % total for place in places} - places))
        return places

    def _part(self, places: np.ndarray, generator: np.random.Generator) -> Part:
        size, gaps = len(places), _gaps(places, len(self.tour))
        # The opening is a fixed edge, if there is one, crossed in either direction.
        first = generator.choice(gaps[:, 0]) if len(gaps) else generator.integers(size)
        order = (first + (np.arange(size) if generator.integers(2) else 1 - np.arange(size))) % size
        nodes = self.tour[places[order]]
        arrays = RoutingArrays(
            self.instance.distance(nodes[:, None], nodes),
            randomly_rotated(self.plane[nodes], generator),
            self.rule.among(nodes),
        )
        return Part(arrays, nodes, np.arange(size), order.argsort()[gaps])


def _gaps(places: np.ndarray, total: int) -> np.ndarray:
    """[gap, 2]: the indices of the sorted `places` between which the tour has other cities."""
    before = np.flatnonzero((np.roll(places, -1) - places) % total > 1)
    return np.stack([before, (before + 1) % len(places)], axis=1)
