"""Routes as circular linked lists, whose memory is linear in the number of customers.

Customers are 1 to size - 1. Each route has a copy of the depot: that of route r is size + r.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import inlined, kernel
from ...kernels.simd import at
from ...routing.kernels.compiled import feasible, join, read_segment, write_segment
from ...routing.kernels.segments import Segment

# How a Euclidean distance is rounded.
EXACT, NEAREST, UP = range(3)


class Customers(NamedTuple):
    """One instance. Distances come from the `matrix`, or if that is empty from the `points`."""

    matrix: np.ndarray  # [node, node]
    points: np.ndarray  # [node, 2]
    rounding: int
    from_depot: np.ndarray  # [node]
    to_depot: np.ndarray  # [node]
    demands: np.ndarray  # [node]
    capacity: int
    # As in `RouteRule`. The plain CVRP has no segments.
    segments: np.ndarray
    longest: float
    fleet: int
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
    # [stop, field]: the `Segment` from the depot through each stop, and from there to the end.
    heads: np.ndarray
    tails: np.ndarray
    is_stale: np.ndarray  # [route]: whether it has changed since those were worked out

    @classmethod
    def allocate(cls, size: int) -> "LinkedRoutes":
        """Empty routes for an instance of `size` nodes, enough for a ruin to empty them all."""
        stops = np.arange(3 * size, dtype=np.uint32)
        route_of = (stops.clip(min=size) - size).astype(np.uint32)
        sizes, loads = np.zeros((2, 2 * size), np.int64)
        used = np.zeros(1, np.int64)
        heads, tails = np.zeros((2, 3 * size, len(Segment._fields)))
        legs, is_stale = np.zeros(3 * size), np.ones(2 * size, np.bool_)
        return cls(stops, stops.copy(), legs, route_of, sizes, loads, used, heads, tails, is_stale)


@inlined
def distance(data: Customers, customer: int, stop: int) -> float:
    """The distance from a `customer` to any `stop`."""
    if stop >= len(data.demands):
        return data.to_depot[customer]
    if len(data.matrix):
        return data.matrix[customer, stop]
    across = data.points[customer, 0] - data.points[stop, 0]
    up = data.points[customer, 1] - data.points[stop, 1]
    length = math.sqrt(across * across + up * up)
    if data.rounding == EXACT:
        return length
    return float(np.floor(length + 0.5) if data.rounding == NEAREST else np.ceil(length))


@inlined
def _distance_from(data: Customers, stop: int, customer: int) -> float:
    return (
        data.from_depot[customer] if stop >= len(data.demands) else distance(data, customer, stop)
    )


@inlined
def link(data: Customers, routes: LinkedRoutes, customer: int, previous: int) -> float:
    """Put `customer` after the stop `previous`, and give the change in cost."""
    following, route = routes.after[previous], routes.route_of[previous]
    bypassed: float = routes.legs[previous]
    inward, onward = _distance_from(data, previous, customer), distance(data, customer, following)
    routes.after[previous] = routes.before[following] = customer
    routes.before[customer], routes.after[customer] = previous, following
    routes.legs[previous], routes.legs[customer] = inward, onward
    routes.route_of[customer] = route
    routes.sizes[route] += 1
    routes.is_stale[route] = True
    routes.loads[route] += data.demands[customer]
    return inward + onward - bypassed


@inlined
def unlink(data: Customers, routes: LinkedRoutes, customer: int) -> float:
    """Take `customer` out, and give the change in cost. It keeps its `before` and `route_of`."""
    previous, following = routes.before[customer], routes.after[customer]
    detour: float = routes.legs[previous] + routes.legs[customer]
    if following < len(data.demands):
        direct = _distance_from(data, previous, following)
    else:
        direct = 0.0 if previous == following else data.to_depot[previous]
    routes.after[previous], routes.before[following] = following, previous
    routes.legs[previous] = direct
    routes.sizes[routes.route_of[customer]] -= 1
    routes.is_stale[routes.route_of[customer]] = True
    routes.loads[routes.route_of[customer]] -= data.demands[customer]
    return direct - detour


@inlined
def refresh(data: Customers, routes: LinkedRoutes, route: int) -> None:
    """Work out the heads and tails of a `route`, if it has changed."""
    if not routes.is_stale[route]:
        return
    routes.is_stale[route] = False
    depot = np.uint32(len(data.demands) + route)
    head = tail = read_segment(at(data.segments, 0))
    stop = depot
    for _ in range(routes.sizes[route]):
        write_segment(at(routes.heads, stop), head)
        leg, stop = routes.legs[stop], routes.after[stop]
        head = join(head, leg, read_segment(at(data.segments, stop)))
    write_segment(at(routes.heads, stop), head)
    write_segment(at(routes.tails, depot), tail)
    for _ in range(routes.sizes[route]):
        tail = join(read_segment(at(data.segments, stop)), routes.legs[stop], tail)
        write_segment(at(routes.tails, stop), tail)
        stop = routes.before[stop]


@inlined
def may_insert(
    data: Customers, routes: LinkedRoutes, customer: int, stop: int, inward: float, onward: float
) -> bool:
    """Whether the further rules let `customer` follow a `stop`, whose route is not stale."""
    head = join(
        read_segment(at(routes.heads, stop)), inward, read_segment(at(data.segments, customer))
    )
    route = join(head, onward, read_segment(at(routes.tails, routes.after[stop])))
    return feasible(route, data.capacity, data.longest)


@inlined
def keeps_rules(data: Customers, routes: LinkedRoutes, route: int) -> bool:
    """Whether a `route` keeps the further rules."""
    refresh(data, routes, route)
    depot = len(data.demands) + route
    head, tail = at(routes.heads, depot), at(routes.tails, routes.after[depot])
    whole = join(read_segment(head), routes.legs[depot], read_segment(tail))
    return feasible(whole, data.capacity, data.longest)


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
