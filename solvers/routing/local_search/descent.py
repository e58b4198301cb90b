"""Local search on giant tours, looking only where they differ from a solution already polished."""

import numpy as np

from ...kernels.aliases import IntPointer, intp
from ...kernels.jit import inlined, kernel, routine
from ...kernels.simd import at
from .moves import Place, improve_between, improve_within
from .routes import (
    PADDING,
    QUEUED,
    ROUTES,
    Routes,
    RoutingData,
    commit,
    distance,
    enqueue,
    route_load,
    spare_route,
)
from .swap_star import swap_star

# SWAP* pairs two routes if one holds any of a customer's nearest neighbours, up to this rank.
_ADJACENT = 4
_REPAIRS, _PRICE_GROWTH = 4, 6.0


@routine
def _read(data: RoutingData, routes: Routes, tours: IntPointer, steps: int) -> None:
    depot, size, first = tours[0], intp(0), intp(0)
    routes.nodes[0, 0], routes.counts[ROUTES] = depot, 0
    for step in range(1, steps + 1):
        node = tours[step] if step < steps else depot
        if node >= 0 and node != depot:
            routes.drafts[0, size] = node
            size += 1
        elif size:
            commit(data, routes, routes.counts[ROUTES], first, size, size)
            routes.counts[ROUTES] += 1
            size = intp(0)


@routine
def _write(data: RoutingData, routes: Routes, tours: IntPointer, steps: int) -> float:
    step, cost = 1, 0.0
    for route in range(routes.counts[ROUTES]):
        nodes, size = at(routes.nodes, route), routes.sizes[route]
        for position in range(1, size + 2 if size else 0):
            cost += distance(data, nodes[position - 1], nodes[position])
            if step < steps:
                tours[step] = nodes[position]
                step += 1
    for unused in range(step, steps):
        tours[unused] = PADDING
    return cost


@routine
def _queue_differences(routes: Routes, known: np.ndarray) -> None:
    for route in range(routes.counts[ROUTES]):
        nodes = at(routes.nodes, route)
        routes.changed[route] = 0
        for position in range(1, routes.sizes[route] + 1):
            node, before, after = nodes[position], nodes[position - 1], nodes[position + 1]
            if min(before, after) != known[node, 0] or max(before, after) != known[node, 1]:
                enqueue(routes, node)
                routes.changed[route] = 1


@inlined
def _improve_at(data: RoutingData, routes: Routes, here: Place, there: Place, price: float) -> bool:
    if here[0] == there[0]:
        return improve_within(data, routes, here, there)
    return improve_between(data, routes, here, there, price)


@routine
def _improve_node(data: RoutingData, routes: Routes, u: int, price: float) -> None:
    route, i, depot = routes.route_of[u], routes.position_of[u], routes.nodes[0, 0]
    nodes, overloaded = at(routes.nodes, route), route_load(routes, route) > data.capacity
    ranks = data.neighbours.shape[1]
    # After the neighbours come both ends of u's own route, and then an empty route.
    for rank in range(ranks + 2 + data.has_depot):
        low, high = 0, 2
        if rank < ranks:
            v = at(data.neighbours, u)[rank]
            if v == depot:
                continue
            other, j = at(routes.route_of, 0)[v], at(routes.position_of, 0)[v]
        elif rank == ranks + 1:
            v, other, j, high = depot, route, routes.sizes[route] + 1, 1
        else:
            v, other, j, low = depot, route if rank == ranks else spare_route(data, routes), 0, 1
        joined = distance(data, u, v)
        for side in range(2 * low, 2 * high):
            du, dv = 2 * (side & 1) - 1, (side & 2) - 1
            cut = max(
                distance(data, u, nodes[i - du]),
                distance(data, v, at(routes.nodes, other)[j + dv]),
            )
            # Unless load must be shed, a move whose new edge beats neither cut edge is skipped.
            promising = joined < cut or (other != route and (overloaded or v == depot))
            if promising and _improve_at(data, routes, (route, i, du), (other, j, dv), price):
                return


@routine
def _try_swap_star(data: RoutingData, routes: Routes, route: int, price: float) -> None:
    routes.changed[route] = 0
    for other in range(routes.counts[ROUTES]):
        routes.near[other] = 0
    for position in range(1, routes.sizes[route] + 1):
        for rank in range(min(_ADJACENT, data.neighbours.shape[1])):
            v = data.neighbours[routes.nodes[route, position], rank]
            routes.near[routes.route_of[v]] |= v != 0
    for other in range(routes.counts[ROUTES]):
        untried = routes.near[other] and other != route and not routes.changed[other]
        if untried and swap_star(data, routes, route, other, price):
            return


@routine
def _descend(data: RoutingData, routes: Routes, price: float) -> None:
    while routes.counts[QUEUED]:
        while routes.counts[QUEUED]:
            routes.counts[QUEUED] -= 1
            node = routes.queue[routes.counts[QUEUED]]
            routes.queued[node] = 0
            _improve_node(data, routes, node, price)
        for route in range(routes.counts[ROUTES] if data.has_depot else 0):
            if routes.changed[route]:
                _try_swap_star(data, routes, route, price)


@routine
def _queue_overloaded(data: RoutingData, routes: Routes) -> bool:
    for route in range(routes.counts[ROUTES]):
        if route_load(routes, route) > data.capacity:
            routes.changed[route] = 1
            for position in range(1, routes.sizes[route] + 1):
                enqueue(routes, routes.nodes[route, position])
    return routes.counts[QUEUED] > 0


@kernel
def polish(
    data: RoutingData,
    routes: Routes,
    known: np.ndarray,
    price: float,
    tours: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Improve `tours` [tour, step] and their `costs` in place.

    `known` [node, 2] holds each node's neighbours, lower first, in a local optimum. Returns how
    many tours were within capacity before the price of excess load had to be raised.
    """
    steps, within = tours.shape[1], 0
    for tour in range(tours.shape[0]):
        _read(data, routes, at(tours, tour), steps)
        _queue_differences(routes, known)
        for attempt in range(_REPAIRS + 1):
            _descend(data, routes, price * _PRICE_GROWTH**attempt)
            if not _queue_overloaded(data, routes):
                costs[tour] = _write(data, routes, at(tours, tour), steps)
                within += attempt == 0
                break
        for i in range(routes.counts[QUEUED]):
            routes.queued[routes.queue[i]] = 0
        routes.counts[QUEUED] = 0
    return within
