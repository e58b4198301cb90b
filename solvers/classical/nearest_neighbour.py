"""Always go to the nearest customer that is left and that the rules allow."""

from ...datasets import Solution
from ...datasets.problems.routing.nodes import Routing
from ..base import Run, Solver
from ..routing.nearest import nearest_neighbour_visits
from ..routing.rule import VARIANTS, RouteRule


class NearestNeighbour(Solver):
    """The nearest neighbour rule."""

    name = "nearest-neighbour"
    label = "Nearest neighbour"
    problems = ("tsp", "cvrp", *VARIANTS)

    def solve(self, instance: Routing, run: Run) -> Solution | None:
        """A tour or routes for `instance` from node 0; None if the routes exceed its fleet."""
        return RouteRule.of(instance).solution(nearest_neighbour_visits(instance))
