"""The moves that join a customer u to a node v: 2-opt, 2-opt*, or-opt, relocate and swap.

A place is (route, position, step). At u the step leads into what stays attached to u; at v it
leads across the edge that is cut. Excess load is allowed, at a price per unit.
"""

from ...kernels.aliases import intp
from ...kernels.jit import inlined, routine
from ...kernels.simd import at
from .routes import (
    Routes,
    RoutingData,
    beyond,
    commit,
    distance,
    draft_span,
    enqueue,
    excess,
    route_load,
)

_LONGEST_MOVED, _LONGEST_SWAPPED = 3, 2
_FIRST, _SECOND = intp(0), intp(1)

# A route, a position in it, and a step of 1 or -1 along it.
Place = tuple[int, int, int]


@inlined
def _far_end(routes: Routes, route: int, step: int) -> int:
    """Where a walk through the whole route starts."""
    return 1 if step > 0 else routes.sizes[route]


@inlined
def _copy_until(routes: Routes, draft: int, route: int, last: int, step: int) -> int:
    count = beyond(routes, route, last, -step)
    return draft_span(routes, draft, 0, route, _far_end(routes, route, step), count, step)


@inlined
def _copy_from(routes: Routes, draft: int, size: int, route: int, start: int, step: int) -> int:
    return draft_span(routes, draft, size, route, start, beyond(routes, route, start, step), step)


@inlined
def _load_from(routes: Routes, route: int, position: int, step: int) -> int:
    loads = at(routes.loads, route)
    if step < 0:
        return loads[position]
    return route_load(routes, route) - loads[position - 1]


@routine
def _reverse(data: RoutingData, routes: Routes, route: int, low: int, high: int) -> None:
    size = _copy_until(routes, _FIRST, route, low - 1, 1)
    size = draft_span(routes, _FIRST, size, route, high, high - low + 1, -1)
    commit(
        data, routes, route, _FIRST, _copy_from(routes, _FIRST, size, route, high + 1, 1), _SECOND
    )


@routine
def _exchange_tails(data: RoutingData, routes: Routes, here: Place, there: Place) -> None:
    (route, i, du), (other, j, dv) = here, there
    first = _copy_from(
        routes, _FIRST, _copy_until(routes, _FIRST, route, i - du, du), other, j + dv, dv
    )
    second = _copy_from(routes, _SECOND, _copy_until(routes, _SECOND, other, j, dv), route, i, du)
    commit(data, routes, route, _FIRST, first, du)
    commit(data, routes, other, _SECOND, second, dv)


@routine
def _exchange_spans(
    data: RoutingData,
    routes: Routes,
    here: Place,
    there: Place,
    moved: int,
    swapped: int,
    flip: bool,
) -> None:
    (route, i, du), (other, j, dv) = here, there
    first = _copy_until(routes, _FIRST, route, i - du, du)
    start, step = (j + swapped * dv, -dv) if flip else (j + dv, dv)
    first = draft_span(routes, _FIRST, first, other, start, swapped, step)
    first = _copy_from(routes, _FIRST, first, route, i + moved * du, du)
    second = draft_span(
        routes, _SECOND, _copy_until(routes, _SECOND, other, j, dv), route, i, moved, du
    )
    second = _copy_from(routes, _SECOND, second, other, j + (swapped + 1) * dv, dv)
    commit(data, routes, route, _FIRST, first, du)
    commit(data, routes, other, _SECOND, second, dv)


@routine
def _shift_span(data: RoutingData, routes: Routes, here: Place, there: Place, moved: int) -> None:
    (route, i, du), (_, j, dv) = here, there
    size, position = 0, 0 if dv > 0 else routes.sizes[route] + 1
    for _ in range(routes.sizes[route] + 1):
        is_customer = 1 <= position <= routes.sizes[route]
        if is_customer and not 0 <= (position - i) * du < moved:
            size = draft_span(routes, _FIRST, size, route, position, 1, dv)
        if position == j:
            size = draft_span(routes, _FIRST, size, route, i, moved, du)
        position += dv
    commit(data, routes, route, _FIRST, size, dv)


@inlined
def _wake(routes: Routes, a: int, b: int, c: int, d: int) -> None:
    enqueue(routes, a)
    enqueue(routes, b)
    enqueue(routes, c)
    enqueue(routes, d)


@inlined
def improve_within(data: RoutingData, routes: Routes, here: Place, there: Place) -> bool:
    """Make the first gaining 2-opt or or-opt move between two places of a route; say if so."""
    (route, i, du), (_, j, dv) = here, there
    nodes = at(routes.nodes, route)
    u, before, v, after = nodes[i], nodes[i - du], nodes[j], nodes[j + dv]
    change = distance(data, u, v) - distance(data, before, u) - distance(data, v, after)
    if du == -dv and change + distance(data, before, after) < -data.tolerance:
        _reverse(data, routes, route, min(i, j) + (dv > 0), max(i, j) - (dv < 0))
        _wake(routes, u, before, v, after)
        return True
    for moved in range(1, min(_LONGEST_MOVED, beyond(routes, route, i, du)) + 1):
        if 0 <= (j - i) * du < moved or 0 <= (j + dv - i) * du < moved:
            break
        end, rest = nodes[i + (moved - 1) * du], nodes[i + moved * du]
        closing = (
            distance(data, end, after) + distance(data, before, rest) - distance(data, end, rest)
        )
        if change + closing < -data.tolerance:
            _shift_span(data, routes, here, there, moved)
            _wake(routes, u, before, v, after)
            _wake(routes, end, rest, end, rest)
            return True
    return False


@inlined
def improve_between(
    data: RoutingData, routes: Routes, here: Place, there: Place, price: float
) -> bool:
    """Make the first move that joins places of two routes and gains, at `price`; say if so.

    It tries 2-opt*, and moving up to three customers in exchange for up to two.
    """
    (route, i, du), (other, j, dv) = here, there
    ours, theirs, demands = at(routes.nodes, route), at(routes.nodes, other), at(data.demands, 0)
    u, before, v, after = ours[i], ours[i - du], theirs[j], theirs[j + dv]
    load, other_load = route_load(routes, route), route_load(routes, other)
    change = distance(data, u, v) - distance(data, before, u) - distance(data, v, after)
    change += data.tolerance - price * (excess(data, load) + excess(data, other_load))

    given = _load_from(routes, route, i, du) - _load_from(routes, other, j + dv, dv)
    fine = price * (excess(data, load - given) + excess(data, other_load + given))
    if change + distance(data, before, after) + fine < 0:
        _exchange_tails(data, routes, here, there)
        _wake(routes, u, before, v, after)
        return True

    sent, available = 0, min(_LONGEST_SWAPPED, beyond(routes, other, j + dv, dv))
    for moved in range(1, min(_LONGEST_MOVED, beyond(routes, route, i, du)) + 1):
        end, rest = ours[i + (moved - 1) * du], ours[i + moved * du]
        sent += demands[end]
        given, opened = sent, change - distance(data, end, rest)
        for swapped in range(available + 1):
            last, kept, flip = theirs[j + swapped * dv], theirs[j + (swapped + 1) * dv], False
            if swapped == 0:
                closing = distance(data, before, rest)
            else:
                given -= demands[last]
                straight = distance(data, before, after) + distance(data, last, rest)
                flipped = distance(data, before, last) + distance(data, after, rest)
                closing, flip = (
                    min(straight, flipped) - distance(data, last, kept),
                    flipped < straight,
                )
            fine = price * (excess(data, load - given) + excess(data, other_load + given))
            if opened + distance(data, end, kept) + closing + fine < 0:
                _exchange_spans(data, routes, here, there, moved, swapped, flip)
                _wake(routes, u, before, v, after)
                _wake(routes, end, rest, last, kept)
                return True
    return False
