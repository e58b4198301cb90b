"""The states of a tile's rollouts: their moves, their masks and their hashes."""

import numpy as np

from .....kernels.aliases import IntPointer, float32
from .....kernels.jit import inlined, routine
from .....kernels.masks import bits_at_most, store_members
from .....kernels.simd import ahead, at
from .arrays import CacheArrays, PlanArrays, Tile
from .further_rules import extend_route, keep_feasible, route_hash

# The lane, the tile's first rollout, the step, and the lane's instance.
TileStep = tuple[int, int, int, int]
# The last node, the context's row and factor, and the allowed nodes with their count.
RolloutState = tuple[int, int, float, IntPointer, int]

# Odd, so that every context has a word of its own.
_CONTEXT_WORD = np.uint64(0x9E3779B97F4A7C15)


@inlined
def visit(
    plan: PlanArrays, tile: Tile, cache: CacheArrays, instance: int, place: int, node: int
) -> bool:
    """Make a move, and say whether it finished the rollout."""
    left, last = at(tile.left, place), at(tile.last, place)[0]
    at(tile.last, place)[0] = node
    at(tile.load, place)[0] -= at(plan.demands, instance)[node]
    if len(plan.rules.segments):
        extend_route(plan, tile, instance, place, last)
    if plan.has_depot and node == 0:
        at(tile.load, place)[0] = at(plan.capacities, instance)[0]
        return left[0] == 1
    at(tile.unvisited, place)[node >> 4] &= ~(1 << (node & 15))
    at(tile.visited_hashes, place)[0] ^= at(cache.of_visited, node)[0]
    left[0] -= 1
    return left[0] == 0


@inlined
def state_hash(
    plan: PlanArrays,
    tile: Tile,
    of_last: IntPointer,
    instance: int,
    place: int,
    actions: IntPointer,
) -> np.uint64:
    """The hash of a place's state: its visited nodes, last node, load or first node, and route."""
    context = at(tile.load, place)[0] if plan.has_depot else actions[0]
    last = of_last[at(tile.last, place)[0]]
    state = at(tile.visited_hashes, place)[0] ^ last ^ (np.uint64(context) * _CONTEXT_WORD)
    return state ^ route_hash(plan, tile, instance, place) if len(plan.rules.segments) else state


@inlined
def finish(plan: PlanArrays, tile_step: TileStep, place: int, steps: int) -> None:
    """Write the cost of a rollout that has ended after `steps` steps."""
    lane, first, _, instance = tile_step
    actions, distances = at(plan.actions, lane, first + place), at(plan.distances, instance)
    nodes = plan.distances.shape[1]
    cost = distances[actions[steps - 1] * nodes + actions[0]]
    for step in range(1, steps):
        cost += distances[actions[step - 1] * nodes + actions[step]]
    if len(plan.rules.segments):
        cost += max(0.0, steps - nodes - plan.rules.fleets[instance]) * plan.rules.fines[instance]
    at(plan.costs, lane)[first + place] = cost


@routine
def begin(
    plan: PlanArrays,
    tile: Tile,
    cache: CacheArrays,
    of_last: IntPointer,
    tile_step: TileStep,
    size: int,
) -> int:
    """Make the forced moves of the tile's `size` rollouts; return how many are unfinished."""
    lane, first, _, instance = tile_step
    nodes, active = plan.distances.shape[1], 0
    for place in range(size):
        for word in range(tile.unvisited.shape[1]):
            at(tile.unvisited, place)[word] = (1 << min(16, nodes - 16 * word)) - 1
        at(tile.left, place)[0], at(tile.load, place)[0] = nodes, at(plan.capacities, instance)[0]
        at(tile.visited_hashes, place)[0], at(tile.begun, place)[0] = 0, 0
        actions, steps, finished = at(plan.actions, lane, first + place), 0, False
        while steps < plan.forced_moves and not finished:
            finished = visit(plan, tile, cache, instance, place, actions[steps])
            steps += 1
        if not finished:
            at(tile.hashes, place)[0] = state_hash(plan, tile, of_last, instance, place, actions)
            at(tile.active, active)[0] = place
            active += 1
        elif at(plan.ranks, lane)[first + place] == 0:
            finish(plan, tile_step, place, steps)
    return active


@inlined
def list_moves(plan: PlanArrays, tile: Tile, instance: int, rows: int) -> None:
    """List each row's allowed nodes, in rising order, so that no result depends on the path."""
    demands, offset = at(plan.demands, instance), 0
    for row in range(rows):
        place, allowed, count = at(tile.places, row)[0], at(tile.allowed, row), 0
        spare, unvisited = at(tile.load, place)[0], at(tile.unvisited, place)
        # A vehicle at the depot may not stay there.
        barred = int(plan.has_depot and at(tile.last, place)[0] == 0)
        for word in range(tile.unvisited.shape[1]):
            bits = unvisited[word] & bits_at_most(demands, 16 * word, spare) & ~barred
            count += store_members(ahead(allowed, count), 16 * word, bits)
            barred = 0
        if len(plan.rules.segments):
            count = keep_feasible(plan, tile, instance, place, allowed, count)
        for position in range(8):
            allowed[count + position] = plan.distances.shape[1]
        offset += (count + 15) // 16 * 16
        at(tile.counts, row)[0], at(tile.offsets, row)[1] = count, offset


@inlined
def state_of(plan: PlanArrays, tile: Tile, tile_step: TileStep, row: int) -> RolloutState:
    """What the network reads of a row's state."""
    lane, first, _, instance = tile_step
    place = at(tile.places, row)[0]
    factor = float32(at(tile.load, place)[0] * (1.0 / at(plan.capacities, instance)[0]))
    context = at(plan.actions, lane, first + place)[0]
    return at(tile.last, place)[0], context, factor, at(tile.allowed, row), at(tile.counts, row)[0]
