"""The nearest neighbour rule, in linear memory."""

import numpy as np

from ...datasets.problems.routing.nodes import Routing
from .kernels.segments import join
from .rule import RouteRule


def nearest_neighbour_visits(instance: Routing, first: int = 0) -> list[int]:
    """The nodes of `instance` in the rule's order from node 0, which recurs between routes.

    `first`, unless it is 0, is the customer to go to first. Waiting for a window counts as
    distance, and a vehicle picks up only when it can deliver no more.
    """
    rule, visits, load = RouteRule.of(instance), [0], 0
    left = np.arange(1, instance.size)
    back = rule.legs(instance, np.arange(instance.size), 0)
    route = depot = rule.with_segments().segment(0)
    while len(left):
        fitting = left[load + rule.demands[left] <= rule.capacity]
        costs = instance.distance(visits[-1], fitting)
        if not rule.is_plain:
            customers = rule.segment(fitting)
            allowed = rule.allows(route, costs, customers, back[fitting])
            if (delivers := allowed & (customers.pickups == 0)).any():
                allowed = delivers
            starts = join(route, costs, customers).ready - customers.duration
            fitting, costs = fitting[allowed], starts[allowed]
        node, first = first or (int(fitting[costs.argmin()]) if len(fitting) else 0), 0
        if not rule.is_plain:
            leg = instance.distance(visits[-1], node)
            route = join(route, leg, rule.segment(node)) if node else depot
        load = load + rule.demands[node] if node else 0
        visits.append(node)
        left = left[left != node]
    return visits
