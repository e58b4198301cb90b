"""The part of a rollout's state that only the further rules need: its route and the fleet."""

import numpy as np

from .....kernels.aliases import IntPointer
from .....kernels.jit import inlined
from .....kernels.simd import at
from .....routing.kernels.compiled import feasible, join, read_segment, write_segment
from .arrays import PlanArrays, Tile

_MIXER, _HALF = np.uint64(0xBF58476D1CE4E5B9), np.uint64(32)


@inlined
def extend_route(plan: PlanArrays, tile: Tile, instance: int, place: int, last: int) -> None:
    """Add the node that a place has just driven to from `last`. The depot begins a new route."""
    node, scales = at(tile.last, place)[0], at(plan.rules.scales, instance)
    route = read_segment(at(plan.rules.segments, instance, node))
    if node:
        leg = at(plan.distances, instance, last)[node]
        route = join(read_segment(at(tile.routes, place)), leg, route)
    write_segment(at(tile.routes, place), route)
    at(tile.begun, place)[0] += node == 0
    shares = at(tile.shares, place)
    shares[0], shares[1] = min(1.0, route.ready * scales[0]), min(1.0, route.length * scales[1])
    if route.pickups:
        at(tile.load, place)[0] = at(plan.capacities, instance)[0] - np.int64(route.pickups)


@inlined
def _is_last_vehicle(plan: PlanArrays, tile: Tile, instance: int, place: int) -> bool:
    return at(tile.begun, place)[0] >= at(plan.rules.fleets, instance)[0]


@inlined
def route_hash(plan: PlanArrays, tile: Tile, instance: int, place: int) -> np.uint64:
    """A hash of the route's pickups, and of its clock, length and vehicle where those matter."""
    route, scales = read_segment(at(tile.routes, place)), at(plan.rules.scales, instance)
    state = np.uint64(_is_last_vehicle(plan, tile, instance, place))
    for value in (route.ready * (scales[0] > 0), route.length * (scales[1] > 0), route.pickups):
        state ^= np.float64(value).view(np.uint64)
        for _ in range(2):
            state = (state ^ (state >> _HALF)) * _MIXER
    return state ^ (state >> _HALF)


@inlined
def keep_feasible(
    plan: PlanArrays, tile: Tile, instance: int, place: int, allowed: IntPointer, count: int
) -> int:
    """Keep those of the `count` nodes from which the route can still end, and count them.

    The fleet's last vehicle returns to the depot only when it can serve no one.
    """
    route, kept = read_segment(at(tile.routes, place)), 0
    legs = at(plan.distances, instance, at(tile.last, place)[0])
    capacity, longest = float(at(plan.capacities, instance)[0]), at(plan.rules.longest, instance)[0]
    for i in range(count):
        node = allowed[kept] = allowed[i]
        tail = read_segment(at(plan.rules.tails, instance, node))
        kept += feasible(join(route, legs[node], tail), capacity, longest)
    if kept > 1 and allowed[0] == 0 and _is_last_vehicle(plan, tile, instance, place):
        kept -= 1
        for i in range(kept):
            allowed[i] = allowed[i + 1]
    return kept
