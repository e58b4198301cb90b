"""SISR's iteration: remove adjacent strings, insert greedily with blinks, and anneal."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.jit import inlined, kernel
from ...kernels.random import draw, draw_below, new_stream
from ...kernels.simd import at
from ...routing.kernels.compiled import read_segment
from .linked_routes import (
    Customers,
    LinkedRoutes,
    distance,
    drop_if_empty,
    keeps_rules,
    link,
    may_insert,
    refresh,
    unlink,
)

_SPLIT_RATE, _SPLIT_DEPTH, _BLINK_RATE = 0.5, 0.01, 0.01


class Settings(NamedTuple):
    """The parameters of a search."""

    removed: float  # customers in a ruin, on average
    longest_string: float
    nearby: int  # insert only in ruined routes and those of this many neighbours; in any if 0
    is_timed: bool  # whether the instance has time windows to sort by


class Search(NamedTuple):
    """What a search keeps besides its current routes, and its scratch."""

    stream: np.ndarray
    excess: np.ndarray  # [1]: the current cost less the best
    best: np.ndarray  # [stop]: the best routes' `after`
    best_used: np.ndarray  # [1]
    removed: np.ndarray  # [customer], in the order of removal
    origins: np.ndarray  # [customer]: the stop that each of those followed
    waiting: np.ndarray  # [customer]: the same, in the order of insertion
    keys: np.ndarray  # [customer]: what that order sorts by
    stops: np.ndarray  # [position]: the route being ruined
    touched: np.ndarray  # the routes ruined or opened in this iteration
    candidates: np.ndarray  # the routes that a customer may join
    marked: np.ndarray  # [route]: whether it is in the list being made

    @classmethod
    def allocate(cls, routes: LinkedRoutes, seed: int) -> "Search":
        """A search whose best solution so far is `routes`."""
        most = len(routes.sizes)
        removed, origins, waiting, stops, touched, candidates = np.zeros((6, most), np.uint32)
        return cls(
            new_stream(seed),
            np.zeros(1),
            routes.after.copy(),
            routes.used.copy(),
            removed,
            origins,
            waiting,
            np.zeros(most),
            stops,
            touched,
            candidates,
            np.zeros(most, np.bool_),
        )


@kernel
def anneal(
    data: Customers,
    routes: LinkedRoutes,
    search: Search,
    settings: Settings,
    iterations: tuple[int, int],
    hottest: float,
    cooling: float,
    ceiling: float,
) -> bool:
    """Run the `iterations` of a half-open range, and tell whether one found a new best.

    Iteration i keeps a change in cost below -T ln U, for T = min(hottest e^(cooling i), ceiling).
    """
    improved = False
    for iteration in range(iterations[0], iterations[1]):
        count = routes.used[0]
        removed, ruined, change = _ruin(data, routes, search, settings)
        _order(data, search, removed, settings.is_timed)
        touched = ruined
        for index in range(removed):
            customer = search.waiting[index]
            previous = _cheapest_place(data, routes, search, settings.nearby, customer, touched)
            if previous == len(data.demands) + routes.used[0]:
                search.touched[touched] = routes.used[0]
                touched += 1
                routes.used[0] += 1
            change += link(data, routes, customer, previous)
        temperature = min(hottest * math.exp(cooling * iteration), ceiling)
        if len(data.segments):
            change += _verdict(data, routes, search, ruined, count)
        if change >= -temperature * math.log(1.0 - draw(search.stream)):
            for index in range(removed):
                unlink(data, routes, search.waiting[index])
            for index in range(removed - 1, -1, -1):
                link(data, routes, search.removed[index], search.origins[index])
            routes.used[0] = count
            continue
        for index in range(ruined):
            drop_if_empty(data, routes, search.touched[index])
        search.excess[0] += change
        # The margin is for rounding errors, which would make a return to the best look like a gain.
        if search.excess[0] < -1e-9 * temperature:
            improved, search.excess[0], search.best_used[0] = True, 0.0, routes.used[0]
            for stop in range(len(data.demands) + routes.used[0]):
                search.best[stop] = routes.after[stop]
    return improved


@inlined
def _verdict(
    data: Customers, routes: LinkedRoutes, search: Search, ruined: int, before: int
) -> float:
    """Infinity if an iteration must be undone, minus infinity if it must be kept, and else 0.

    Routes beyond the fleet outweigh any distance. There were `before` routes.
    """
    used = routes.used[0]
    for index in range(ruined):
        # Where a detour is quicker than the direct way, removing a customer can break a rule.
        if not keeps_rules(data, routes, search.touched[index]):
            return math.inf
        used -= not routes.sizes[search.touched[index]]
    added = max(used, data.fleet) - max(before, data.fleet)
    return added * math.inf if added else 0.0


@inlined
def _ruin(
    data: Customers, routes: LinkedRoutes, search: Search, settings: Settings
) -> tuple[int, int, float]:
    """Remove a string from each of some routes near a random customer.

    Gives the numbers of customers removed and of routes ruined, and the change in cost.
    """
    customers, stream = len(data.demands) - 1, search.stream
    longest = min(settings.longest_string, customers / routes.used[0])
    strings = 1 + draw_below(stream, max(0.0, 4 * settings.removed / (1 + longest) - 1))
    centre = 1 + draw_below(stream, customers)
    removed, ruined, change = 0, 0, 0.0
    for rank in range(data.neighbours.shape[1]):
        customer = data.neighbours[centre, rank]
        route = routes.route_of[customer]
        if search.marked[route]:
            continue
        search.marked[route], search.touched[ruined] = True, route
        ruined += 1
        size, stop, place = routes.sizes[route], customers + 1 + route, 0
        for position in range(size):
            stop = search.stops[position] = routes.after[stop]
            place = position if stop == customer else place
        length = 1 + draw_below(stream, min(size, longest))
        # A split string spares `kept` customers, after the first `cut` of its window.
        kept = cut = 0
        if 1 < length < size and draw(stream) < _SPLIT_RATE:
            extra = math.log(1.0 - draw(stream)) / math.log(1.0 - _SPLIT_DEPTH)
            kept, cut = min(1 + int(extra), size - length), 1 + draw_below(stream, length - 1)
        earliest = max(0, place - length - kept + 1)
        first = earliest + draw_below(stream, min(place, size - length - kept) - earliest + 1)
        for offset in range(length):
            taken = search.stops[first + offset + (kept if offset >= cut else 0)]
            search.removed[removed], search.origins[removed] = taken, routes.before[taken]
            removed += 1
            change += unlink(data, routes, taken)
        if ruined == strings:
            break
    for index in range(ruined):
        search.marked[search.touched[index]] = False
    return removed, ruined, change


@inlined
def _order(data: Customers, search: Search, removed: int, is_timed: bool) -> None:
    """Sort the removed: at random, by demand, farthest first or nearest first, as 4 : 4 : 2 : 1.

    With windows, the narrowest, the first to open or the last to close may come first, at 2 each.
    """
    rule = draw_below(search.stream, 17 if is_timed else 11)
    for index in range(removed):
        customer = search.removed[index]
        if rule < 4:
            key = draw(search.stream)
        elif rule < 8:
            key = draw(search.stream) - data.demands[customer]
        elif rule < 11:
            key = data.from_depot[customer] * (-1.0 if rule < 10 else 1.0)
        else:
            own = read_segment(at(data.segments, customer))
            opens = own.ready - own.duration
            key = own.latest - opens if rule < 13 else opens if rule < 15 else -own.latest
        place = index
        while place and search.keys[place - 1] > key:
            search.keys[place] = search.keys[place - 1]
            search.waiting[place] = search.waiting[place - 1]
            place -= 1
        search.keys[place], search.waiting[place] = key, customer


@inlined
def _cheapest_place(
    data: Customers, routes: LinkedRoutes, search: Search, nearby: int, customer: int, touched: int
) -> int:
    """The stop after which `customer` costs least, which may be the depot of an unused route."""
    size, from_depot = len(data.demands), data.from_depot[customer]
    # By the triangle inequality a new route never beats one in use, but a matrix may break that.
    least, place = (from_depot + data.to_depot[customer]) * (1 + 1e-12), size + routes.used[0]
    has_rules = len(data.segments) > 0
    if has_rules and routes.used[0] >= data.fleet:
        least = math.inf
    for index in range(_routes_that_fit(data, routes, search, nearby, customer, touched)):
        stop, inward = np.uint32(size + search.candidates[index]), from_depot
        if has_rules:
            refresh(data, routes, search.candidates[index])
        while True:
            following = routes.after[stop]
            onward = distance(data, customer, following)
            cost = inward + onward - routes.legs[stop]
            # A blink matters only at a place that would become the best.
            if (
                cost <= least
                and (not has_rules or may_insert(data, routes, customer, int(stop), inward, onward))
                and draw(search.stream) >= _BLINK_RATE
            ):
                least, place = cost, stop
            if following >= size:
                break
            stop, inward = following, onward
    return place


@inlined
def _routes_that_fit(
    data: Customers, routes: LinkedRoutes, search: Search, nearby: int, customer: int, touched: int
) -> int:
    """List the `candidates` for `customer`, and give their number."""
    heaviest, found = data.capacity - data.demands[customer], 0
    if not nearby:
        for route in range(routes.used[0]):
            search.candidates[found] = route
            found += routes.loads[route] <= heaviest
        return found
    for index in range(touched + nearby):
        if index < touched:
            near = search.touched[index]
        else:
            near = routes.route_of[data.neighbours[customer, index - touched]]
        search.candidates[found] = near
        found += (routes.loads[near] <= heaviest) & ~search.marked[near]
        search.marked[near] = routes.loads[near] <= heaviest
    for index in range(found):
        search.marked[search.candidates[index]] = False
    return found
