"""Always go to the nearest customer that is left and that fits."""

import numpy as np

from ...datasets import CVRP, TSP, Solution
from ...datasets.routing import split_routes
from ..base import Run, Solver


class NearestNeighbour(Solver):
    """The nearest neighbour rule."""

    name = "nearest-neighbour"
    label = "Nearest neighbour"
    problems = ("tsp", "cvrp")

    def solve(self, instance: TSP | CVRP, run: Run) -> Solution:
        demands = getattr(instance, "demands", np.zeros(instance.size))
        capacity = room = getattr(instance, "capacity", 0)
        visits, left = [0], np.arange(1, instance.size)
        while len(left):
            fitting = left[demands[left] <= room]
            node = (
                int(fitting[instance.distance(visits[-1], fitting).argmin()]) if len(fitting) else 0
            )
            room = room - demands[node] if node else capacity
            visits.append(node)
            left = left[left != node]
        return split_routes(visits) if isinstance(instance, CVRP) else visits
