"""SWAP* (Vidal, 2022): two customers change routes, each going to its best place in the other."""

import numpy as np

from ...kernels.aliases import IntPointer, intp
from ...kernels.jit import inlined, routine
from ...kernels.simd import at
from .routes import Routes, RoutingData, commit, distance, enqueue, excess, route_load


@inlined
def _detour(data: RoutingData, before: int, node: int, after: int) -> float:
    return (
        distance(data, node, before) + distance(data, node, after) - distance(data, before, after)
    )


@routine
def _rank_places(data: RoutingData, routes: Routes, route: int, into: int) -> None:
    """Each customer's three cheapest places: one of them survives any single removal."""
    ours, theirs = at(routes.nodes, route), at(routes.nodes, into)
    for i in range(1, routes.sizes[route] + 1):
        cost0 = cost1 = cost2 = np.inf
        place0 = place1 = place2 = 0
        for j in range(routes.sizes[into] + 1):
            cost = _detour(data, theirs[j], ours[i], theirs[j + 1])
            place2 = place1 if cost < cost1 else j if cost < cost2 else place2
            place1 = place0 if cost < cost0 else j if cost < cost1 else place1
            place0 = j if cost < cost0 else place0
            cost2, cost1 = min(cost2, max(cost1, cost)), min(cost1, max(cost0, cost))
            cost0 = min(cost0, cost)
        costs, places = at(routes.insertion_costs, ours[i]), at(routes.insertion_places, ours[i])
        costs[0], costs[1], costs[2] = cost0, cost1, cost2
        places[0], places[1], places[2] = place0, place1, place2


@inlined
def _best_place(
    data: RoutingData, routes: Routes, node: int, theirs: IntPointer, removed: int
) -> tuple[float, int]:
    cost, place = _detour(data, theirs[removed - 1], node, theirs[removed + 1]), removed
    costs, places = at(routes.insertion_costs, node), at(routes.insertion_places, node)
    for rank in range(3):
        if costs[rank] < cost and places[rank] != removed and places[rank] != removed - 1:
            cost, place = costs[rank], places[rank]
    return cost, place


@routine
def _replace(
    data: RoutingData, routes: Routes, route: int, removed: int, node: int, place: int
) -> None:
    nodes, draft, size = at(routes.nodes, route), at(routes.drafts, 0), 0
    for position in range(routes.sizes[route] + 1):
        if position and position != removed:
            draft[size] = nodes[position]
            size += 1
        if position == place:
            draft[size] = node
            size += 1
        if abs(position - removed) <= 1 or 0 <= position - place <= 1:
            enqueue(routes, nodes[position])
    commit(data, routes, route, intp(0), size, intp(1))


@routine
def swap_star(data: RoutingData, routes: Routes, route: int, other: int, price: float) -> bool:
    """Make the best SWAP* move between two routes if it gains, at `price`; say whether it did."""
    _rank_places(data, routes, route, other)
    _rank_places(data, routes, other, route)
    ours, theirs, demands = at(routes.nodes, route), at(routes.nodes, other), at(data.demands, 0)
    load, other_load = route_load(routes, route), route_load(routes, other)
    paid = price * (excess(data, load) + excess(data, other_load))
    best, move = -data.tolerance, (0, 0, 0, 0)
    for i in range(1, routes.sizes[route] + 1):
        u = ours[i]
        saved = paid + _detour(data, ours[i - 1], u, ours[i + 1])
        for j in range(1, routes.sizes[other] + 1):
            v = theirs[j]
            given = demands[u] - demands[v]
            change = price * (excess(data, load - given) + excess(data, other_load + given))
            change -= saved + _detour(data, theirs[j - 1], v, theirs[j + 1])
            if change < best:
                u_cost, u_place = _best_place(data, routes, u, theirs, j)
                v_cost, v_place = _best_place(data, routes, v, ours, i)
                if change + u_cost + v_cost < best:
                    best, move = change + u_cost + v_cost, (i, j, u_place, v_place)
    i, j, u_place, v_place = move
    if i:
        u, v = ours[i], theirs[j]
        _replace(data, routes, route, i, v, v_place)
        _replace(data, routes, other, j, u, u_place)
    return i > 0
