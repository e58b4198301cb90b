"""Cutting parts out of routes, and putting better ones back."""

import math
from typing import cast

import numpy as np
from scipy.spatial import KDTree

from ......datasets import Solution
from .....routing.arrays import RoutingArrays
from .....routing.kernels.segments import Segment, join
from .parts import TRIES, Part, randomly_rotated
from .solution import RoutingSolution

# Routes join a part in the order of their distances, each times a random factor up to this.
_MOST_NOISE = 1.5
# The farthest that the policy sees the depot from the customers' middle, in their extents.
_FURTHEST_DEPOT = 1.5
# A part that may grow holds at least this many average routes, but no more customers than this.
_LEAST_ROUTES, _LARGEST_GROWN = 3, 200


class Routes(RoutingSolution):
    """A part is the routes near a customer.

    So that all parts have one size, the last route to join may keep its first few customers where
    they are. Node 1 stands for those: it has their loads, their length and their clock.
    """

    @property
    def spare_routes(self) -> float:
        """How many vehicles of the fleet have no route; negative if there are too few."""
        return self.rule.fleet - len(self.routes)

    def parts(self, size: int, most: int, generator: np.random.Generator) -> list[Part]:
        """From 1 to `most` parts of `size` customers that share no route."""
        parts: list[Part] = []
        taken: set[int] = set()
        for centre in generator.integers(1, self.instance.size, TRIES * most):
            if len(parts) < most and self.route_of[centre] not in taken:
                routes = self._routes_near(centre, size, generator)
                # A part that went round another would be two distant halves.
                if taken.isdisjoint(routes):
                    parts.append(self._part(routes, size, generator))
                    taken.update(self._routes_of(parts[-1]))
        return parts

    def put(self, part: Part, visits: np.ndarray) -> bool:
        """Replace the part's routes, unless another part has taken the vehicles that they need."""
        if (visits == 0).sum() - (part.visits == 0).sum() > max(0, self.spare_routes):
            return False
        shortened = self.routes[self.route_of[part.nodes[1]]]
        for first in self._routes_of(part):
            del self.routes[first]
        left_out = shortened[: np.flatnonzero(shortened == part.nodes[1])[0]]
        stops = np.concatenate([[0], left_out, part.nodes[visits[1:]]])
        for route in np.split(stops, np.flatnonzero(stops == 0)):
            if len(route) > 1:
                self._add(route[1:])
        return True

    def snapshot(self) -> Solution:
        """The routes, none of which is ever changed in place."""
        return cast(Solution, list(self.routes.values()))

    def _begin(self, start: Solution) -> None:
        self.tree, self.route_of = KDTree(self.tree_points[1:]), np.zeros(self.instance.size, int)
        self.is_timed = self.rule.is_timed
        # A route is known by its first customer.
        self.routes: dict[int, np.ndarray] = {}
        for route in start:
            self._add(np.array(route))

    def _grown(self, size: int) -> int:
        customers = self.rule.capacity * self.instance.n / max(1, int(self.rule.demands.sum()))
        if not self.rule.is_plain:
            customers = self.instance.n / len(self.routes)
        return max(size, round(min(_LEAST_ROUTES * customers, _LARGEST_GROWN)))

    def _add(self, route: np.ndarray) -> None:
        self.routes[int(route[0])] = route
        self.route_of[route] = route[0]

    def _routes_of(self, part: Part) -> set[int]:
        return set(self.route_of[part.nodes[1:]].tolist())

    def _routes_near(self, centre: int, size: int, generator: np.random.Generator) -> list[int]:
        """The fewest routes that have `size` customers, the one to shorten first."""
        distances, near = self.tree.query(self.tree_points[centre], np.arange(1, size + 1))
        routes, nearest = np.unique(self.route_of[near + 1], return_index=True)
        noisy = distances[nearest] * generator.uniform(1, _MOST_NOISE, len(routes))
        chosen, customers = [], 0
        for route in routes[noisy.argsort(kind="stable")].tolist():
            if customers < size:
                chosen.append(route)
                customers += len(self.routes[route])
        return chosen[::-1]

    def _part(self, routes: list[int], size: int, generator: np.random.Generator) -> Part:
        if not self.is_directed and generator.integers(2):
            reverse = self.routes.pop(routes[0])[::-1]
            self._add(reverse)
            routes = [int(reverse[0]), *routes[1:]]
        customers = np.concatenate([self.routes[route] for route in routes])
        left_out = len(customers) - size
        nodes = np.append(0, customers[left_out:])
        rule = self.rule.among(nodes)
        rule.demands[1] = self.rule.demands[customers[: left_out + 1]].sum()
        ends = np.cumsum([len(self.routes[route]) for route in routes]) - left_out
        visits = np.insert(np.arange(size + 1), ends + 1, 0)
        points = randomly_rotated(_depot_drawn_in(self.plane[nodes]), generator)
        distances = rule.legs(self.instance, nodes[:, None], nodes)
        if not rule.is_plain:
            kept = self._segment_from_depot(customers[: left_out + 1])
            latest = kept.ready if self.is_timed else math.inf
            rule.segments[1] = kept._replace(length=0, duration=0, latest=latest)
            distances[0, 1] = kept.length
        return Part(RoutingArrays(distances, points, rule), nodes, visits, np.zeros((0, 2), int))

    def _segment_from_depot(self, customers: np.ndarray) -> Segment:
        route = self.rule.segment(0)
        legs = self.instance.distance(np.append(0, customers[:-1]), customers).tolist()
        for leg, fields in zip(legs, self.rule.segments[customers].tolist(), strict=True):
            route = join(route, leg, Segment(*fields))
        return route


def _depot_drawn_in(points: np.ndarray) -> np.ndarray:
    """A distant depot would leave the customers a mere dot in the policy's unit square."""
    low, high = points[1:].min(0), points[1:].max(0)
    middle, reach = (low + high) / 2, _FURTHEST_DEPOT * (high - low).max()
    if (distance := math.dist(points[0], middle)) > reach > 0:
        points[0] = middle + (points[0] - middle) * reach / distance
    return points
