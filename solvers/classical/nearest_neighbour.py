"""Always go to the nearest customer that is left and that fits."""

import numpy as np

from ...datasets import CVRP, TSP, Solution
from ...datasets.problems.routing.routes import split_routes
from ..base import Run, Solver


class NearestNeighbour(Solver):
    """The nearest neighbour rule."""

    name = "nearest-neighbour"
    label = "Nearest neighbour"
    problems = ("tsp", "cvrp")

    def solve(self, instance: TSP | CVRP, run: Run) -> Solution:
        """A tour or routes for `instance` from node 0, returning there when nothing fits."""
        visits = nearest_neighbour_visits(instance)
        return split_routes(visits) if isinstance(instance, CVRP) else visits


def nearest_neighbour_visits(instance: TSP | CVRP, first: int = 0) -> list[int]:
    """The nodes of `instance` in the rule's order from node 0, which recurs between routes.

    `first`, unless it is 0, is the customer to go to first.
    """
    demands = getattr(instance, "demands", np.zeros(instance.size))
    capacity = getattr(instance, "capacity", 0)
    visits, room = [0, first] if first else [0], capacity - demands[first]
    left = np.setdiff1d(np.arange(instance.size), visits)
    while len(left):
        fitting = left[demands[left] <= room]
        node = int(fitting[instance.distance(visits[-1], fitting).argmin()]) if len(fitting) else 0
        room = room - demands[node] if node else capacity
        visits.append(node)
        left = left[left != node]
    return visits
