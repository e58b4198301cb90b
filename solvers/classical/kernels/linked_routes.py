"""Routes as circular linked lists, whose memory is linear in the number of customers.

Customers are 1 to size - 1. Each route has a copy of the depot: that of route r is size + r.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import inlined, kernel

# How a Euclidean distance is rounded.
EXACT, NEAREST, UP = range(3)


class Customers(NamedTuple):
    """One instance. Distances come from the `matrix`, or if that is empty from the `points`."""

    matrix: np.ndarray  # [node, node]
    points: np.ndarray  # [node, 2]
    rounding: int
    from_depot: np.ndarray  # [node]
    demands: np.ndarray  # [node]
    capacity: int
    neighbours: np.ndarray  # [node, rank]: customers, itself and then the nearest first


class LinkedRoutes(NamedTuple):
    """A solution under change. Indices are unsigned, which spares numba a test of their sign."""

    after: np.ndarray  # [stop], where a stop is a customer or a copy of the depot
    before: np.ndarray  # [stop]
    legs: np.ndarray  # [stop]: the distance to the next stop
    route_of: np.ndarray  # [stop]
    sizes: np.ndarray  # [route]
    loads: np.ndarray  # [route]
    used: np.ndarray  # [1]: the routes in use, which come first

    @classmethod
    def allocate(cls, size: int) -> "LinkedRoutes":
        """Empty routes for an instance of `size` nodes, enough for a ruin to empty them all."""
        stops = np.arange(3 * size, dtype=np.uint32)
        route_of = (stops.clip(min=size) - size).astype(np.uint32)
        sizes, loads = np.zeros((2, 2 * size), np.int64)
        used = np.zeros(1, np.int64)
        return cls(stops, stops.copy(), np.zeros(3 * size), route_of, sizes, loads, used)


@inlined
def distance(data: Customers, customer: int, stop: int) -> float:
    """The distance from a `customer` to any `stop`."""
    if stop >= len(data.demands):
        return data.from_depot[customer]
    if len(data.matrix):
        return data.matrix[customer, stop]
    across = data.points[customer, 0] - data.points[stop, 0]
    up = data.points[customer, 1] - data.points[stop, 1]
    length = math.sqrt(across * across + up * up)
    if data.rounding == EXACT:
        return length
    return float(np.floor(length + 0.5) if data.rounding == NEAREST else np.ceil(length))


@inlined
def link(data: Customers, routes: LinkedRoutes, customer: int, previous: int) -> float:
    """Put `customer` after the stop `previous`, and give the change in cost."""
    following, route = routes.after[previous], routes.route_of[previous]
    bypassed: float = routes.legs[previous]
    inward, onward = distance(data, customer, previous), distance(data, customer, following)
    routes.after[previous] = routes.before[following] = customer
    routes.before[customer], routes.after[customer] = previous, following
    routes.legs[previous], routes.legs[customer] = inward, onward
    routes.route_of[customer] = route
    routes.sizes[route] += 1
    routes.loads[route] += data.demands[customer]
    return inward + onward - bypassed


@inlined
def unlink(data: Customers, routes: LinkedRoutes, customer: int) -> float:
    """Take `customer` out, and give the change in cost. It keeps its `before` and `route_of`."""
    previous, following = routes.before[customer], routes.after[customer]
    detour: float = routes.legs[previous] + routes.legs[customer]
    low, high = min(previous, following), max(previous, following)
    direct = 0.0 if low == high else distance(data, low, high)
    routes.after[previous], routes.before[following] = following, previous
    routes.legs[previous] = direct
    routes.sizes[routes.route_of[customer]] -= 1
    routes.loads[routes.route_of[customer]] -= data.demands[customer]
    return direct - detour


@inlined
def drop_if_empty(data: Customers, routes: LinkedRoutes, route: int) -> None:
    """If `route` is in use but empty, give its number to the last route."""
    size = len(data.demands)
    while route < routes.used[0] and not routes.sizes[route]:
        routes.used[0] -= 1
        last = routes.used[0]
        while routes.sizes[last]:
            customer = routes.before[size + last]
            unlink(data, routes, customer)
            link(data, routes, customer, size + route)


@kernel
def fill(data: Customers, routes: LinkedRoutes, visits: np.ndarray) -> None:
    """Fill empty `routes` from `visits` [step], in which a 0 ends each route."""
    for customer in visits:
        if customer:
            link(data, routes, customer, routes.before[len(data.demands) + routes.used[0]])
        else:
            routes.used[0] += 1


def routes_in(after: np.ndarray, size: int, count: int) -> list[list[int]]:
    """The customers of the first `count` routes, from the links `after` [stop]."""
    links = after[: size + count].tolist()
    routes: list[list[int]] = []
    for stop in links[size:]:
        routes.append([])
        while stop < size:
            routes[-1].append(stop)
            stop = links[stop]
    return routes
