"""The two destroy rules."""

import numpy as np

from ....kernels.jit import routine
from .arrays import AFTER, BEFORE, OPEN, Problem


@routine
def detach(links: np.ndarray, customer: int) -> None:
    """Make the customer a fragment of its own."""
    before, after = links[BEFORE, customer], links[AFTER, customer]
    if before > 0:
        links[AFTER, before] = OPEN
    if after > 0:
        links[BEFORE, after] = OPEN
    links[BEFORE, customer] = links[AFTER, customer] = OPEN


@routine
def destroy(
    problem: Problem,
    links: np.ndarray,
    nearness: np.ndarray,
    point: tuple[float, float],
    size: int,
    takes_tours: bool,
) -> None:
    """Detach the `size` customers nearest to the point or, with `takes_tours`, whole routes.

    Routes go in the order of their nearest customer, until two or more hold `size` nodes, counting
    the depot at both ends.
    """
    nodes = len(nearness)
    nearness[0] = np.inf
    for node in range(1, nodes):
        dx, dy = problem.points[node, 0] - point[0], problem.points[node, 1] - point[1]
        nearness[node] = dx * dx + dy * dy
    removed = routes = 0
    while removed < size or (takes_tours and routes < 2):
        customer, least = 0, np.inf
        for node in range(1, nodes):
            if nearness[node] < least:
                customer, least = node, nearness[node]
        if customer == 0:
            return
        if takes_tours:
            while links[BEFORE, customer] > 0:
                customer = links[BEFORE, customer]
            removed, routes = removed + 2, routes + 1
        while customer > 0:
            following = links[AFTER, customer] if takes_tours else 0
            detach(links, customer)
            nearness[customer] = np.inf
            customer, removed = following, removed + 1
