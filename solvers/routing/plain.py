"""The TSP and the plain CVRP, as the families that solve only those two see them."""

from collections.abc import Callable, Sequence

import numpy as np

from ...datasets import Instance
from ...datasets.problems.routing.nodes import Routing
from ..base import Unsupported
from .plane import unit_square
from .rule import RouteRule


def plain_rule(instance: Instance) -> RouteRule:
    """The rule of a TSP or CVRP instance. Raises Unsupported for any other problem."""
    if instance.problem not in ("tsp", "cvrp"):
        raise Unsupported(f"it does not solve the {instance.problem.upper()}")
    return RouteRule.of(instance)


def unit_points(instance: Routing, sides: Sequence[float] = (1.0,)) -> np.ndarray:
    """The nodes as float64 [node, 2] points, placed by `unit_square`."""
    return unit_square(np.asarray(instance.plane()), sides)


def greedy_visits(
    demands: np.ndarray, capacity: int, choose: Callable[[int, np.ndarray, np.ndarray], int]
) -> list[int]:
    """A CVRP solution as visits from the depot to the depot, built one node at a time.

    `choose` gets the current node, and two masks over the nodes: the unserved customers, and those
    of them that fit into the vehicle. It returns a customer that fits, or 0 to end the route.
    """
    unserved = np.arange(len(demands)) > 0
    visits, load = [0], 0
    while unserved.any() or visits[-1]:
        node = choose(visits[-1], unserved, unserved & (demands <= capacity - load))
        load = load + demands[node] if node else 0
        unserved[node] = False
        visits.append(node)
    return visits
