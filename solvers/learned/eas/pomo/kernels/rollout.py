"""Routing rollouts, fused: mask, attention, layers, pointer and choice for a tile at a time."""

import numpy as np

from .....kernels.aliases import FloatPointer, IntPointer, Vector, float32, intp
from .....kernels.categorical import column_sums, sample, smallest
from .....kernels.jit import inlined, kernel, routine
from .....kernels.linear import add_scaled, copy, residual
from .....kernels.random import uniform
from .....kernels.simd import (
    LOG2_E,
    ahead,
    at,
    bits_less,
    exp2,
    first16,
    fma,
    keep_first,
    largest,
    load,
    maximum,
    minimum,
    repeat,
    store,
    store_selected,
    total,
    totals8,
)
from .arrays import (
    ALLOWED,
    CONTEXT,
    ENTRIES,
    LAST,
    OVERFLOWED,
    POOL,
    ROLLOUT,
    START,
    TERMS,
    AttentionScores,
    DecoderArrays,
    PlanArrays,
    Tape,
    Tile,
    Wanted,
)
from .attention import TABULATED_UNDERFLOW, ScoreRows, attention_weights, mix_tabulated, mix_values

# With gap = (1 - tanh) / 2, a logit of 10 * tanh is 10 - 20 * gap.
_GAP_TO_BITS = -20 * LOG2_E
_GAP_TO_SLOPE = 40.0
# Past this size the tables leave the cache, and it pays to keep lists in the order of memory.
_CACHED_NODES = 256

# The lane, the tile's first rollout, how many of its rollouts are unfinished, and the step.
TileStep = tuple[int, int, int, int]
# The last node, the context's row and factor, and the allowed nodes with their count.
RolloutState = tuple[int, int, float, IntPointer, int]
# The number of allowed nodes, the width, and one group of heads' share of it.
GroupSizes = tuple[int, int, int]


@inlined
def _instance(plan: PlanArrays, lane: int) -> int:
    return lane // (plan.costs.shape[0] // plan.capacities.shape[0])


@inlined
def _remove_in_order(nodes: IntPointer, last: int, node: int) -> None:
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < node else (low, middle)
    for position in range(low, last + 1, 16):
        store(nodes, position, load(nodes, position + 1, 16))


@inlined
def _visit(plan: PlanArrays, tile: Tile, instance: int, place: int, node: int) -> bool:
    """Make a move, and say whether it finished the rollout."""
    unvisited = at(tile.unvisited, place)
    if plan.has_depot and node == 0:
        at(tile.load, place)[0] = at(plan.capacities, instance)[0]
        return unvisited[0] == 1
    at(tile.load, place)[0] -= at(plan.demands, instance)[node]
    nodes, positions = at(tile.lists, place), at(tile.positions, place)
    unvisited[0] -= 1
    if tile.positions.shape[1] > _CACHED_NODES:
        _remove_in_order(nodes, unvisited[0], node)
        return unvisited[0] == 0
    moved = nodes[unvisited[0]]
    nodes[positions[node]], positions[moved] = moved, positions[node]
    nodes[unvisited[0]] = tile.positions.shape[1]
    return unvisited[0] == 0


@routine
def _finish(plan: PlanArrays, lane: int, rollout: int, steps: int) -> None:
    actions, distances = at(plan.actions, lane, rollout), at(plan.distances, _instance(plan, lane))
    nodes = plan.distances.shape[1]
    cost = distances[actions[steps - 1] * nodes + actions[0]]
    for step in range(1, steps):
        cost += distances[actions[step - 1] * nodes + actions[step]]
    plan.costs[lane, rollout] = cost


@routine
def _begin(plan: PlanArrays, tile: Tile, lane: int, first: int, size: int) -> int:
    """Make the forced moves of `size` rollouts from `first` on; return how many are unfinished."""
    instance, nodes, active = _instance(plan, lane), tile.positions.shape[1], 0
    for place in range(size):
        unvisited, positions = at(tile.lists, place), at(tile.positions, place)
        for node in range(tile.lists.shape[2]):
            unvisited[node] = min(node, nodes)
        for node in range(nodes):
            positions[node] = node
        tile.unvisited[place], tile.load[place] = nodes, plan.capacities[instance]
        actions, steps, finished = at(plan.actions, lane, first + place), 0, False
        while steps < plan.forced_moves and not finished:
            finished = _visit(plan, tile, instance, place, actions[steps])
            steps += 1
        if not finished:
            tile.places[active] = place
            active += 1
        elif plan.ranks[lane, first + place] == 0:
            _finish(plan, lane, first + place, steps)
    return active


@routine
def _list_moves(plan: PlanArrays, tile: Tile, tile_step: TileStep, heaviest: int) -> None:
    """Find each unfinished rollout's allowed nodes: the mask, as a list."""
    lane, first, active, step = tile_step
    demands, length = at(plan.demands, _instance(plan, lane)), tile.lists.shape[2]
    for i in range(active):
        place = at(tile.places, i)[0]
        # The depot heads the list, and is skipped while the vehicle stands at it.
        skipped = plan.has_depot and at(plan.actions, lane, first + place)[step - 1] == 0
        offset, count = 2 * length * place + skipped, at(tile.unvisited, place)[0] - skipped
        room = at(tile.load, place)[0]
        if room < heaviest:
            nodes, fitting = ahead(at(tile.lists, 0), offset), at(tile.lists, place, 1)
            kept = 0
            for position in range(count):
                fitting[kept] = nodes[position]
                kept += demands[nodes[position]] <= room
            for position in range(8):
                fitting[kept + position] = tile.positions.shape[1]
            offset, count = (2 * place + 1) * length, kept
        at(tile.list_offsets, i)[0], at(tile.counts, i)[0] = offset, count
        at(tile.offsets, i)[1] = at(tile.offsets, i)[0] + (count + 15) // 16 * 16


@inlined
def _state(plan: PlanArrays, tile: Tile, tile_step: TileStep, i: int, share: float) -> RolloutState:
    """The state of the tile's i-th unfinished rollout. `share` is 1 / capacity."""
    lane, first, _, step = tile_step
    place = at(tile.places, i)[0]
    actions = at(plan.actions, lane, first + place)
    factor = float32(at(tile.load, place)[0] * share)
    allowed = ahead(at(tile.lists, 0), at(tile.list_offsets, i)[0])
    return actions[step - 1], actions[0], factor, allowed, at(tile.counts, i)[0]


@routine
def _mix_directly(
    out: FloatPointer,
    values: FloatPointer,
    rows: ScoreRows,
    allowed: IntPointer,
    sizes: GroupSizes,
    weights: FloatPointer,
) -> None:
    count, width, size = sizes
    inverse = repeat(attention_weights(weights, rows, allowed, count), 64)
    for block in range(0, size, 64):
        store(
            out, block, mix_values(ahead(values, block), width, weights, allowed, count) * inverse
        )


@inlined
def _mix_from_tables(
    out: FloatPointer,
    values: FloatPointer,
    rows: tuple[FloatPointer, FloatPointer],
    allowed: IntPointer,
    sizes: GroupSizes,
) -> bool:
    count, width, size = sizes
    for block in range(0, size, 64):
        mixed, sums = mix_tabulated(ahead(values, block), width, rows[0], rows[1], allowed, count)
        if bits_less(sums, TABULATED_UNDERFLOW):
            return False
        store(out, block, mixed * repeat(1.0 / sums, 64))
    return True


@routine
def _glimpse(
    network: DecoderArrays,
    scores: AttentionScores,
    plan: PlanArrays,
    tile: Tile,
    tile_step: TileStep,
) -> None:
    """activations[0] = multi-head attention over the allowed nodes, plus the skip connections."""
    lane, _, active, _ = tile_step
    width, groups = network.values.shape[2], scores.of_last.shape[1]
    share, tabulated = 1.0 / plan.capacities[_instance(plan, lane)], scores.weights_of_last.shape[0]
    for group in range(groups):
        size = width // groups
        values = at(network.values, lane, 0, group * size)
        for i in range(active):
            last, context, factor, allowed, count = _state(plan, tile, tile_step, i, share)
            out, sizes = at(tile.activations, 0, i, group * size), (count, width, size)
            row = at(tile.load, 0)[at(tile.places, i)[0]] if plan.has_depot else context
            tables = (
                at(scores.weights_of_last, last, group),
                at(scores.weights_of_context, row, group),
            )
            if not (tabulated and _mix_from_tables(out, values, tables, allowed, sizes)):
                rows = (
                    at(scores.of_last, last, group),
                    at(scores.of_context, context, group),
                    factor,
                )
                _mix_directly(out, values, rows, allowed, sizes, at(tile.scratch, 0))
    for i in range(active if plan.has_skips else 0):
        last, context, factor, _, _ = _state(plan, tile, tile_step, i, share)
        add_scaled(at(tile.activations, 0, i), 1.0, at(network.last_skips, lane, last), width)
        add_scaled(
            at(tile.activations, 0, i), factor, at(network.context_skips, lane, context), width
        )


@inlined
def _dot_parts(
    query: FloatPointer, keys: FloatPointer, bias: FloatPointer, node: int, width: int
) -> Vector:
    """A vector whose total is the node's pointer score."""
    key, parts = ahead(keys, node * width), first16(bias[node])
    for block in range(0, width, 64):
        parts = fma(load(query, block, 16), load(key, block, 16), parts)
        parts = fma(load(query, block + 16, 16), load(key, block + 16, 16), parts)
        parts = fma(load(query, block + 32, 16), load(key, block + 32, 16), parts)
        parts = fma(load(query, block + 48, 16), load(key, block + 48, 16), parts)
    return parts


@inlined
def _point(
    out: FloatPointer,
    query: FloatPointer,
    keys: FloatPointer,
    bias: FloatPointer,
    allowed: IntPointer,
    count: int,
    width: int,
) -> None:
    for i in range(0, count, 8):
        parts = (
            _dot_parts(query, keys, bias, allowed[i], width),
            _dot_parts(query, keys, bias, allowed[i + 1], width),
            _dot_parts(query, keys, bias, allowed[i + 2], width),
            _dot_parts(query, keys, bias, allowed[i + 3], width),
            _dot_parts(query, keys, bias, allowed[i + 4], width),
            _dot_parts(query, keys, bias, allowed[i + 5], width),
            _dot_parts(query, keys, bias, allowed[i + 6], width),
            _dot_parts(query, keys, bias, allowed[i + 7], width),
        )
        store(out, i, totals8(parts))


@routine
def _score_moves(network: DecoderArrays, plan: PlanArrays, tile: Tile, tile_step: TileStep) -> None:
    """weights = exp(10 * tanh(query · key + bias) - 10) for each allowed move, and its gap."""
    lane, _, active, _ = tile_step
    width, top = network.keys.shape[2], tile.activations.shape[0] - 1
    keys, gaps, weights = at(network.keys, lane), at(tile.gaps, 0), at(tile.weights, 0)
    for i in range(active):
        last, _, _, allowed, count = _state(plan, tile, tile_step, i, 0.0)
        out, query = ahead(gaps, at(tile.offsets, i)[0]), at(tile.activations, top, i)
        bias = at(network.bias, lane, last)
        # A constant width lets the compiler keep the query in registers.
        if width == 64:
            _point(out, query, keys, bias, allowed, count, intp(64))
        elif width == 128:
            _point(out, query, keys, bias, allowed, count, intp(128))
        else:
            _point(out, query, keys, bias, allowed, count, width)
    for i in range(0, tile.offsets[active], 16):
        store(gaps, i, 1.0 / (1.0 + exp2(minimum(load(gaps, i, 16) * (2 * LOG2_E), 60.0))))
    for i in range(0, tile.offsets[active], 16):
        store(weights, i, exp2(load(gaps, i, 16) * _GAP_TO_BITS))


@inlined
def _apply_table(
    out: FloatPointer,
    gaps: FloatPointer,
    row: FloatPointer,
    alpha: float,
    allowed: IntPointer,
    count: int,
) -> None:
    """EAS-Tab's q^alpha * Q, up to a common factor."""
    highest, scale = repeat(-np.inf, 16), alpha * _GAP_TO_BITS
    for i in range(0, count, 16):
        highest = maximum(highest, keep_first(load(gaps, i, 16) * scale, count - i, -np.inf))
    shift = -largest(highest)
    for i in range(0, count, 16):
        store(out, i, exp2(minimum(fma(load(gaps, i, 16), scale, shift), 0.0)))
    for i in range(count):
        out[i] *= row[allowed[i]]


@inlined
def _only_at(position: int, value: float) -> Vector:
    """Zeros, but for `value` at `position` if that is below 16."""
    values = repeat(value, 16)
    return keep_first(values, position + 1, 0.0) - keep_first(values, position, 0.0)


@inlined
def _record(
    tape: Tape,
    wanted: Wanted,
    tile: Tile,
    i: int,
    rollout: int,
    state: RolloutState,
    chosen: tuple[int, float],
) -> None:
    """Put a step on the tape, with the derivatives of its move's log-probability."""
    last, context, factor, allowed, count = state
    choice, weight_sum = chosen
    used = at(tape.used, 0)
    entry, start = used[ENTRIES], used[POOL]
    if entry == tape.factors.shape[0] or start + 2 * count + 32 > tape.nodes.shape[0]:
        used[OVERFLOWED] = 1
        return
    offset = at(tile.offsets, i)[0]
    gaps, weights = at(tile.gaps, offset), at(tile.weights, offset)
    nodes, terms, kept = at(tape.nodes, start), at(tape.terms, start), 0
    scale = float32(-_GAP_TO_SLOPE) / weight_sum
    for position in range(0, count, 16):
        gap = load(gaps, position, 16)
        term = (load(weights, position, 16) - _only_at(choice - position, weight_sum)) * scale
        term *= gap * (1.0 - gap)
        bits = bits_less(tape.cutoff, maximum(term, 0.0 - term))
        store_selected(nodes, kept, load(allowed, position, 16), bits)
        kept += store_selected(terms, kept, term, bits)
    if kept == 0:
        return
    fields = at(tape.entries, entry)
    fields[ROLLOUT], fields[LAST], fields[CONTEXT] = rollout, last, context
    fields[TERMS], fields[ALLOWED], fields[START] = kept, count, start
    at(tape.factors, entry)[0] = factor
    for saved in range(wanted.saved):
        row = at(tile.activations, wanted.first_saved + saved, i)
        copy(at(tape.activations, saved, entry), row, tile.activations.shape[2])
    if wanted.attention:
        for position in range(0, count + 4, 16):
            store(nodes, kept + position, load(allowed, position, 16))
        kept += count + 4
    used[ENTRIES], used[POOL] = entry + 1, start + kept


@routine
def _move(plan: PlanArrays, tile: Tile, tape: Tape, wanted: Wanted, tile_step: TileStep) -> int:
    """Choose and make every rollout's move, and count the rollouts that go on."""
    lane, first, active, step = tile_step
    instance, scratch = _instance(plan, lane), at(tile.scratch, 0)
    share, tables = 1.0 / plan.capacities[instance], plan.table.shape[0]
    table, going = lane * tables // plan.costs.shape[0], 0
    for i in range(active):
        state = _state(plan, tile, tile_step, i, share)
        last, _, _, allowed, count = state
        place, offset = at(tile.places, i)[0], at(tile.offsets, i)[0]
        rollout, gaps, weights = first + place, at(tile.gaps, offset), at(tile.weights, offset)
        actions, sums = at(plan.actions, lane, rollout), column_sums(weights, count)
        if actions[step] >= 0:
            choice = 0
            while choice < count - 1 and allowed[choice] != actions[step]:
                choice += 1
        elif plan.greedy:
            rank = at(plan.ranks, lane)[rollout] if step == plan.forced_moves else 0
            if rank >= count:
                continue
            choice = smallest(gaps, count)
            for _ in range(rank):
                gaps[choice] = np.inf
                choice = smallest(gaps, count)
        else:
            draw = uniform(at(plan.seeds, lane)[rollout], step)
            if tables:
                changed = at(tile.scratch, 1)
                _apply_table(changed, gaps, at(plan.table, table, last), plan.alpha, allowed, count)
                choice = sample(changed, count, column_sums(changed, count), draw, scratch)
            else:
                choice = sample(weights, count, sums, draw, scratch)
        weight_sum = total(sums)
        actions[step] = allowed[choice]
        at(plan.probabilities, lane, rollout)[step] = weights[choice] / weight_sum
        if wanted.saved:
            _record(tape, wanted, tile, i, rollout, state, (choice, weight_sum))
        if _visit(plan, tile, instance, place, actions[step]):
            _finish(plan, lane, rollout, step + 1)
        else:
            at(tile.places, going)[0] = place
            going += 1
    return going


@kernel
def roll_out_tile(
    network: DecoderArrays,
    scores: AttentionScores,
    plan: PlanArrays,
    tile: Tile,
    tape: Tape,
    wanted: Wanted,
    lane: int,
    first: int,
    size: int,
) -> None:
    """Finish `size` rollouts of a lane from `first` on.

    Each move is given, greedy, or drawn from softmax(10 * tanh(layers(glimpse) · keys + bias))
    over the allowed nodes. It writes the plan's actions and probabilities [lane, rollout, step]
    and costs [lane, rollout], and tapes what the `wanted` gradients need.
    """
    demands, heaviest = at(plan.demands, _instance(plan, lane)), 0
    for node in range(plan.demands.shape[1]):
        heaviest = max(heaviest, demands[node])
    active, step = _begin(plan, tile, lane, first, size), plan.forced_moves
    while active:
        tile_step = (lane, first, active, step)
        _list_moves(plan, tile, tile_step, heaviest)
        _glimpse(network, scores, plan, tile, tile_step)
        for layer in range(network.layers.shape[1]):
            inputs, hidden = at(tile.activations, 2 * layer), at(tile.activations, 2 * layer + 1)
            out, weights = at(tile.activations, 2 * layer + 2), at(network.layers, lane, layer)
            residual(out, hidden, inputs, weights, active, network.keys.shape[2])
        _score_moves(network, plan, tile, tile_step)
        active = _move(plan, tile, tape, wanted, tile_step)
        step += 1
