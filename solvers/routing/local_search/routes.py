"""Routes under local search. A tour is one route whose first city plays the depot."""

from typing import NamedTuple

import numpy as np

from ...kernels.aliases import intp
from ...kernels.jit import inlined, routine
from ...kernels.simd import at

# Fills a giant tour after its last visit.
PADDING = -1


class RoutingData(NamedTuple):
    """One instance."""

    distances: np.ndarray
    neighbours: np.ndarray  # [node, rank], nearest first
    demands: np.ndarray
    capacity: int
    has_depot: bool
    tolerance: float  # the least gain that counts


class Routes(NamedTuple):
    """A solution under change, and the scratch of the moves."""

    nodes: np.ndarray  # [route, position], with the depot at both ends
    loads: np.ndarray  # [route, position], summed from the start
    sizes: np.ndarray  # [route]: its customers
    changed: np.ndarray  # [route]: not yet tried by SWAP* as it now is
    route_of: np.ndarray  # [node]
    position_of: np.ndarray
    queue: np.ndarray  # nodes whose moves are still to be tried
    queued: np.ndarray
    counts: np.ndarray  # of routes in use, and of the queue
    drafts: np.ndarray  # [2, position]: routes being rebuilt
    near: np.ndarray  # [route], scratch
    insertion_costs: np.ndarray  # [node, 3]: the cheapest places in another route
    insertion_places: np.ndarray

    @classmethod
    def allocate(cls, nodes: int, has_depot: bool) -> "Routes":
        """Arrays that can hold any solution with this number of `nodes`."""
        routes = nodes + 2 if has_depot else 2

        def integers(*shape: int) -> np.ndarray:
            return np.zeros(shape, np.int64)

        return cls(
            nodes=integers(routes, nodes + 2),
            loads=integers(routes, nodes + 2),
            sizes=integers(routes),
            changed=integers(routes),
            route_of=integers(nodes),
            position_of=integers(nodes),
            queue=integers(nodes),
            queued=integers(nodes),
            counts=integers(2),
            drafts=integers(2, nodes + 2),
            near=integers(routes),
            insertion_costs=np.zeros((nodes, 3)),
            insertion_places=integers(nodes, 3),
        )


ROUTES, QUEUED = range(2)


@inlined
def distance(data: RoutingData, a: int, b: int) -> float:
    """The distance from node `a` to node `b`."""
    return at(data.distances, a)[b]


@inlined
def route_load(routes: Routes, route: int) -> int:
    """The summed demand of the route's customers."""
    return at(routes.loads, route)[at(routes.sizes, 0)[route]]


@inlined
def excess(data: RoutingData, load: int) -> int:
    """By how much a load is over the capacity, or 0."""
    return max(0, load - data.capacity)


@inlined
def enqueue(routes: Routes, node: int) -> None:
    """Have the moves at this customer tried again."""
    if node != routes.nodes[0, 0] and not routes.queued[node]:
        routes.queued[node] = 1
        routes.queue[routes.counts[QUEUED]] = node
        routes.counts[QUEUED] += 1


@inlined
def draft_span(
    routes: Routes, draft: int, size: int, route: int, start: int, count: int, step: int
) -> int:
    """Append `count` nodes of a route to a draft of `size` nodes, and return its new size."""
    out, nodes = at(routes.drafts, draft, size), at(routes.nodes, route, start)
    for i in range(count):
        out[i] = nodes[i * step]
    return size + count


@inlined
def beyond(routes: Routes, route: int, position: int, step: int) -> int:
    """How many customers lie from `position` on, in the direction of `step`."""
    return at(routes.sizes, 0)[route] + 1 - position if step > 0 else position


@routine
def commit(data: RoutingData, routes: Routes, route: int, draft: int, size: int, step: int) -> None:
    """Make a draft the route, backwards if `step` is negative, so routes keep their direction."""
    nodes, loads, source = (
        at(routes.nodes, route),
        at(routes.loads, route),
        at(routes.drafts, draft),
    )
    nodes[0] = nodes[size + 1] = routes.nodes[0, 0]
    for position in range(1, size + 1):
        node = source[position - 1 if step > 0 else size - position]
        nodes[position], loads[position] = node, loads[position - 1] + data.demands[node]
        routes.route_of[node], routes.position_of[node] = route, position
    loads[size + 1] = loads[size]
    routes.sizes[route], routes.changed[route] = size, 1


@routine
def spare_route(data: RoutingData, routes: Routes) -> int:
    """The number of an empty route, which is added if there is none."""
    for route in range(routes.counts[ROUTES]):
        if routes.sizes[route] == 0:
            return route
    route, zero = routes.counts[ROUTES], intp(0)
    routes.counts[ROUTES] += 1
    commit(data, routes, route, zero, zero, zero)
    return route
