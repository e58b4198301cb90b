"""A routing instance as arrays."""

from typing import NamedTuple

import numpy as np

from ...datasets import Instance
from ...datasets.problems.routing.nodes import Routing
from .rule import RouteRule


class RoutingArrays(NamedTuple):
    """An instance, or a part of one, that is small enough for a distance matrix."""

    distances: np.ndarray  # float64 [from, to]
    points: np.ndarray  # [node, 2]: where a network is told that the nodes lie
    rule: RouteRule

    @classmethod
    def of(cls, instance: "Instance | RoutingArrays") -> "RoutingArrays":
        """The arrays of a routing instance in the plane. Raises Unsupported for any other."""
        if isinstance(instance, RoutingArrays):
            return instance
        rule = RouteRule.of(instance)
        assert isinstance(instance, Routing)
        nodes = np.arange(instance.size)
        return cls(rule.legs(instance, nodes[:, None], nodes), np.asarray(instance.plane()), rule)

    @property
    def size(self) -> int:
        """The number of nodes, depot included."""
        return len(self.points)

    def length(self, visits: np.ndarray) -> float:
        """The length of a solution's `visits`, with the return to the first."""
        return float(self.distances[visits, np.roll(visits, -1)].sum())
