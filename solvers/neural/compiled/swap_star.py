"""SWAP* (Vidal, 2022): two customers change routes, each going to its best place in the other."""

from typing import Any

import numpy as np

from .jit import inlined, routine
from .routes import Map, Routes, commit, distance, enqueue, excess, route_load
from .simd import at


@inlined
def _detour(world: Map, before: int, node: int, after: int) -> float:
    return (
        distance(world, node, before)
        + distance(world, node, after)
        - distance(world, before, after)
    )


@routine
def _rank_places(world: Map, routes: Routes, route: int, into: int) -> None:
    """Each customer's three cheapest places: one of them survives any single removal."""
    ours, theirs = at(routes.nodes, route), at(routes.nodes, into)
    for i in range(1, routes.sizes[route] + 1):
        cost0 = cost1 = cost2 = np.inf
        place0 = place1 = place2 = 0
        for j in range(routes.sizes[into] + 1):
            cost = _detour(world, theirs[j], ours[i], theirs[j + 1])
            place2 = place1 if cost < cost1 else j if cost < cost2 else place2
            place1 = place0 if cost < cost0 else j if cost < cost1 else place1
            place0 = j if cost < cost0 else place0
            cost2, cost1 = min(cost2, max(cost1, cost)), min(cost1, max(cost0, cost))
            cost0 = min(cost0, cost)
        costs, places = at(routes.insertion_costs, ours[i]), at(routes.insertion_places, ours[i])
        costs[0], costs[1], costs[2] = cost0, cost1, cost2
        places[0], places[1], places[2] = place0, place1, place2


@inlined
def _best_place(world: Map, routes: Routes, node: int, theirs: Any, removed: int) -> Any:
    cost, place = _detour(world, theirs[removed - 1], node, theirs[removed + 1]), removed
    costs, places = at(routes.insertion_costs, node), at(routes.insertion_places, node)
    for rank in range(3):
        if costs[rank] < cost and places[rank] != removed and places[rank] != removed - 1:
            cost, place = costs[rank], places[rank]
    return cost, place


@routine
def _replace(world: Map, routes: Routes, route: int, removed: int, node: int, place: int) -> None:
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
    commit(world, routes, route, np.intp(0), size, np.intp(1))


@routine
def swap_star(world: Map, routes: Routes, route: int, other: int, price: float) -> bool:
    _rank_places(world, routes, route, other)
    _rank_places(world, routes, other, route)
    ours, theirs, demands = at(routes.nodes, route), at(routes.nodes, other), at(world.demands, 0)
    load, other_load = route_load(routes, route), route_load(routes, other)
    paid = price * (excess(world, load) + excess(world, other_load))
    best, move = -world.tolerance, (0, 0, 0, 0)
    for i in range(1, routes.sizes[route] + 1):
        u = ours[i]
        saved = paid + _detour(world, ours[i - 1], u, ours[i + 1])
        for j in range(1, routes.sizes[other] + 1):
            v = theirs[j]
            given = demands[u] - demands[v]
            change = price * (excess(world, load - given) + excess(world, other_load + given))
            change -= saved + _detour(world, theirs[j - 1], v, theirs[j + 1])
            if change < best:
                u_cost, u_place = _best_place(world, routes, u, theirs, j)
                v_cost, v_place = _best_place(world, routes, v, ours, i)
                if change + u_cost + v_cost < best:
                    best, move = change + u_cost + v_cost, (i, j, u_place, v_place)
    i, j, u_place, v_place = move
    if i:
        u, v = ours[i], theirs[j]
        _replace(world, routes, route, i, v, v_place)
        _replace(world, routes, other, j, u, u_place)
    return i > 0
