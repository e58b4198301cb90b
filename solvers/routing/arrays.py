"""A routing instance as arrays, and its solutions as one sequence of visits."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ...datasets import CVRP, TSP, Instance, Solution
from ...datasets.problems.routing.nodes import Routing
from ...datasets.problems.routing.routes import split_routes
from ..base import Unsupported

_HAS_DEPOT = {"tsp": False, "cvrp": True}


def has_depot(problem: str) -> bool:
    """True of the CVRP and false of the TSP. Raises Unsupported for any other problem."""
    if problem not in _HAS_DEPOT:
        raise Unsupported(f"it solves the TSP and the CVRP, and not the {problem.upper()}")
    return _HAS_DEPOT[problem]


class RouteRule(NamedTuple):
    """What one route may do. A tour is a single route on which nothing is carried."""

    has_depot: bool
    demands: np.ndarray  # int64 [node]
    capacity: int

    @classmethod
    def of(cls, instance: Instance) -> "RouteRule":
        """The rule of a TSP or CVRP instance. Raises Unsupported for any other."""
        if has_depot(instance.problem):
            assert isinstance(instance, CVRP)
            return cls(True, instance.demands, instance.capacity)
        assert isinstance(instance, TSP)
        return cls(False, np.zeros(instance.size, np.int64), 1)

    def among(self, nodes: np.ndarray) -> "RouteRule":
        """The rule for a part that has only these `nodes`, in new arrays."""
        return self._replace(demands=self.demands[nodes])

    def solution(self, visits: Sequence[int]) -> Solution:
        """The tour, or the routes between the visits to the depot."""
        return split_routes(visits) if self.has_depot else visits

    def visits(self, solution: Solution) -> list[int]:
        """The tour, or the routes with the depot before, between and after them."""
        listed = cast(list[Any], solution)
        if self.has_depot:
            return [0, *(stop for route in listed for stop in (*route, 0))]
        return list(listed)


class RoutingArrays(NamedTuple):
    """An instance, or a part of one, that is small enough for a distance matrix."""

    distances: np.ndarray  # float64 [node, node]
    points: np.ndarray  # [node, 2]: where a network is told that the nodes lie
    rule: RouteRule

    @classmethod
    def of(cls, instance: "Instance | RoutingArrays") -> "RoutingArrays":
        """The arrays of a routing instance in the plane. Raises Unsupported for any other."""
        if isinstance(instance, RoutingArrays):
            return instance
        rule = RouteRule.of(instance)
        assert isinstance(instance, Routing)
        return cls(instance.distances(), np.asarray(instance.plane()), rule)

    @property
    def size(self) -> int:
        """The number of nodes, depot included."""
        return len(self.points)

    def length(self, visits: np.ndarray) -> float:
        """The length of a solution's `visits`, with the return to the first."""
        return float(self.distances[visits, np.roll(visits, -1)].sum())
