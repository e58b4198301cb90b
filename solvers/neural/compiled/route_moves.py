"""The moves that join a customer u to a node v: 2-opt, 2-opt*, or-opt, relocate and swap.

A place is (route, position, step). At u the step leads into what stays attached to u; at v it
leads across the edge that is cut. Excess load is allowed, at a price per unit.
"""

from typing import Any

import numpy as np

from .jit import inlined, routine
from .routes import Map, Routes, beyond, commit, distance, draft_span, enqueue, excess, route_load
from .simd import at

_LONGEST_MOVED, _LONGEST_SWAPPED = 3, 2
_FIRST, _SECOND = np.intp(0), np.intp(1)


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
def _reverse(world: Map, routes: Routes, route: int, low: int, high: int) -> None:
    size = _copy_until(routes, _FIRST, route, low - 1, 1)
    size = draft_span(routes, _FIRST, size, route, high, high - low + 1, -1)
    commit(
        world, routes, route, _FIRST, _copy_from(routes, _FIRST, size, route, high + 1, 1), _SECOND
    )


@routine
def _exchange_tails(world: Map, routes: Routes, here: Any, there: Any) -> None:
    (route, i, du), (other, j, dv) = here, there
    first = _copy_from(
        routes, _FIRST, _copy_until(routes, _FIRST, route, i - du, du), other, j + dv, dv
    )
    second = _copy_from(routes, _SECOND, _copy_until(routes, _SECOND, other, j, dv), route, i, du)
    commit(world, routes, route, _FIRST, first, du)
    commit(world, routes, other, _SECOND, second, dv)


@routine
def _exchange_spans(
    world: Map, routes: Routes, here: Any, there: Any, moved: int, swapped: int, flip: bool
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
    commit(world, routes, route, _FIRST, first, du)
    commit(world, routes, other, _SECOND, second, dv)


@routine
def _shift_span(world: Map, routes: Routes, here: Any, there: Any, moved: int) -> None:
    (route, i, du), (_, j, dv) = here, there
    size, position = 0, 0 if dv > 0 else routes.sizes[route] + 1
    for _ in range(routes.sizes[route] + 1):
        is_customer = 1 <= position <= routes.sizes[route]
        if is_customer and not 0 <= (position - i) * du < moved:
            size = draft_span(routes, _FIRST, size, route, position, 1, dv)
        if position == j:
            size = draft_span(routes, _FIRST, size, route, i, moved, du)
        position += dv
    commit(world, routes, route, _FIRST, size, dv)


@inlined
def _wake(routes: Routes, a: int, b: int, c: int, d: int) -> None:
    enqueue(routes, a)
    enqueue(routes, b)
    enqueue(routes, c)
    enqueue(routes, d)


@inlined
def improve_within(world: Map, routes: Routes, here: Any, there: Any) -> bool:
    """2-opt and or-opt."""
    (route, i, du), (_, j, dv) = here, there
    nodes = at(routes.nodes, route)
    u, before, v, after = nodes[i], nodes[i - du], nodes[j], nodes[j + dv]
    change = distance(world, u, v) - distance(world, before, u) - distance(world, v, after)
    if du == -dv and change + distance(world, before, after) < -world.tolerance:
        _reverse(world, routes, route, min(i, j) + (dv > 0), max(i, j) - (dv < 0))
        _wake(routes, u, before, v, after)
        return True
    for moved in range(1, min(_LONGEST_MOVED, beyond(routes, route, i, du)) + 1):
        if 0 <= (j - i) * du < moved or 0 <= (j + dv - i) * du < moved:
            break
        end, rest = nodes[i + (moved - 1) * du], nodes[i + moved * du]
        closing = (
            distance(world, end, after) + distance(world, before, rest) - distance(world, end, rest)
        )
        if change + closing < -world.tolerance:
            _shift_span(world, routes, here, there, moved)
            _wake(routes, u, before, v, after)
            _wake(routes, end, rest, end, rest)
            return True
    return False


@inlined
def improve_between(world: Map, routes: Routes, here: Any, there: Any, price: float) -> bool:
    """2-opt*, and moving up to three customers in exchange for up to two."""
    (route, i, du), (other, j, dv) = here, there
    ours, theirs, demands = at(routes.nodes, route), at(routes.nodes, other), at(world.demands, 0)
    u, before, v, after = ours[i], ours[i - du], theirs[j], theirs[j + dv]
    load, other_load = route_load(routes, route), route_load(routes, other)
    change = distance(world, u, v) - distance(world, before, u) - distance(world, v, after)
    change += world.tolerance - price * (excess(world, load) + excess(world, other_load))

    given = _load_from(routes, route, i, du) - _load_from(routes, other, j + dv, dv)
    fine = price * (excess(world, load - given) + excess(world, other_load + given))
    if change + distance(world, before, after) + fine < 0:
        _exchange_tails(world, routes, here, there)
        _wake(routes, u, before, v, after)
        return True

    sent, available = 0, min(_LONGEST_SWAPPED, beyond(routes, other, j + dv, dv))
    for moved in range(1, min(_LONGEST_MOVED, beyond(routes, route, i, du)) + 1):
        end, rest = ours[i + (moved - 1) * du], ours[i + moved * du]
        sent += demands[end]
        given, opened = sent, change - distance(world, end, rest)
        for swapped in range(available + 1):
            last, kept, flip = theirs[j + swapped * dv], theirs[j + (swapped + 1) * dv], False
            if swapped == 0:
                closing = distance(world, before, rest)
            else:
                given -= demands[last]
                straight = distance(world, before, after) + distance(world, last, rest)
                flipped = distance(world, before, last) + distance(world, after, rest)
                closing, flip = (
                    min(straight, flipped) - distance(world, last, kept),
                    flipped < straight,
                )
            fine = price * (excess(world, load - given) + excess(world, other_load + given))
            if opened + distance(world, end, kept) + closing + fine < 0:
                _exchange_spans(world, routes, here, there, moved, swapped, flip)
                _wake(routes, u, before, v, after)
                _wake(routes, end, rest, last, kept)
                return True
    return False
