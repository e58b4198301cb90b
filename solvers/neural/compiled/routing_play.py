"""Routing rollouts, fused: mask, attention, layers, pointer and choice for a tile at a time."""

from typing import Any

import numpy as np

from .chance import uniform
from .choosing import column_sums, sample, smallest
from .jit import inlined, kernel, routine
from .linear import add_scaled, copy, residual
from .routing_attention import TABULATED_UNDERFLOW, attention_weights, mix_tabulated, mix_values
from .routing_types import (
    ALLOWED,
    CONTEXT,
    ENTRIES,
    LAST,
    LOG2_E,
    OVERFLOWED,
    POOL,
    ROLLOUT,
    START,
    TERMS,
    Job,
    Needs,
    Network,
    Scores,
    Tape,
    Tile,
)
from .simd import (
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

# With gap = (1 - tanh) / 2, a logit of 10 * tanh is 10 - 20 * gap.
_GAP_TO_BITS = -20 * LOG2_E
_GAP_TO_SLOPE = 40.0
# Past this size the tables leave the cache, and it pays to keep lists in the order of memory.
_CACHED_NODES = 256


@inlined
def _instance(job: Job, lane: int) -> int:
    return lane // (job.costs.shape[0] // job.capacities.shape[0])


@inlined
def _remove_in_order(nodes: Any, last: int, node: int) -> None:
    low, high = 0, last
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle] < node else (low, middle)
    for position in range(low, last + 1, 16):
        store(nodes, position, load(nodes, position + 1, 16))


@inlined
def _visit(job: Job, tile: Tile, instance: int, place: int, node: int) -> bool:
    """Make a move, and say whether it finished the rollout."""
    unvisited = at(tile.unvisited, place)
    if job.has_depot and node == 0:
        at(tile.load, place)[0] = at(job.capacities, instance)[0]
        return unvisited[0] == 1
    at(tile.load, place)[0] -= at(job.demands, instance)[node]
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
def _finish(job: Job, lane: int, rollout: int, steps: int) -> None:
    actions, distances = at(job.actions, lane, rollout), at(job.distances, _instance(job, lane))
    nodes = job.distances.shape[1]
    cost = distances[actions[steps - 1] * nodes + actions[0]]
    for step in range(1, steps):
        cost += distances[actions[step - 1] * nodes + actions[step]]
    job.costs[lane, rollout] = cost


@routine
def _begin(job: Job, tile: Tile, lane: int, first: int, size: int) -> int:
    """Make the silent moves, and count the rollouts that go on."""
    instance, nodes, active = _instance(job, lane), tile.positions.shape[1], 0
    for place in range(size):
        unvisited, positions = at(tile.lists, place), at(tile.positions, place)
        for node in range(tile.lists.shape[2]):
            unvisited[node] = min(node, nodes)
        for node in range(nodes):
            positions[node] = node
        tile.unvisited[place], tile.load[place] = nodes, job.capacities[instance]
        actions, steps, finished = at(job.actions, lane, first + place), 0, False
        while steps < job.silent and not finished:
            finished = _visit(job, tile, instance, place, actions[steps])
            steps += 1
        if not finished:
            tile.places[active] = place
            active += 1
        elif job.ranks[lane, first + place] == 0:
            _finish(job, lane, first + place, steps)
    return active


@routine
def _list_moves(job: Job, tile: Tile, where: Any, heaviest: int) -> None:
    lane, first, active, step = where
    demands, length = at(job.demands, _instance(job, lane)), tile.lists.shape[2]
    for i in range(active):
        place = at(tile.places, i)[0]
        # The depot heads the list, and is skipped while the vehicle stands at it.
        skipped = job.has_depot and at(job.actions, lane, first + place)[step - 1] == 0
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
def _standing(job: Job, tile: Tile, where: Any, i: int, share: float) -> Any:
    """The last node, context row and context factor, allowed nodes and their count."""
    lane, first, _, step = where
    place = at(tile.places, i)[0]
    actions = at(job.actions, lane, first + place)
    factor = np.float32(at(tile.load, place)[0] * share)
    allowed = ahead(at(tile.lists, 0), at(tile.list_offsets, i)[0])
    return actions[step - 1], actions[0], factor, allowed, at(tile.counts, i)[0]


@routine
def _mix_directly(out: Any, values: Any, rows: Any, allowed: Any, sizes: Any, weights: Any) -> None:
    count, width, size = sizes
    inverse = repeat(attention_weights(weights, rows, allowed, count), 64)
    for block in range(0, size, 64):
        store(
            out, block, mix_values(ahead(values, block), width, weights, allowed, count) * inverse
        )


@inlined
def _mix_from_tables(out: Any, values: Any, rows: Any, allowed: Any, sizes: Any) -> bool:
    count, width, size = sizes
    for block in range(0, size, 64):
        mixed, sums = mix_tabulated(ahead(values, block), width, rows[0], rows[1], allowed, count)
        if bits_less(sums, TABULATED_UNDERFLOW):
            return False
        store(out, block, mixed * repeat(1.0 / sums, 64))
    return True


@routine
def _glimpse(network: Network, scores: Scores, job: Job, tile: Tile, where: Any) -> None:
    lane, _, active, _ = where
    width, groups = network.values.shape[2], scores.of_last.shape[1]
    share, tabulated = 1.0 / job.capacities[_instance(job, lane)], scores.weights_of_last.shape[0]
    for group in range(groups):
        size = width // groups
        values = at(network.values, lane, 0, group * size)
        for i in range(active):
            last, context, factor, allowed, count = _standing(job, tile, where, i, share)
            out, sizes = at(tile.activations, 0, i, group * size), (count, width, size)
            row = at(tile.load, 0)[at(tile.places, i)[0]] if job.has_depot else context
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
    for i in range(active if job.has_skips else 0):
        last, context, factor, _, _ = _standing(job, tile, where, i, share)
        add_scaled(at(tile.activations, 0, i), 1.0, at(network.last_skips, lane, last), width)
        add_scaled(
            at(tile.activations, 0, i), factor, at(network.context_skips, lane, context), width
        )


@inlined
def _dot_parts(query: Any, keys: Any, bias: Any, node: int, width: int) -> Any:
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
    out: Any, query: Any, keys: Any, bias: Any, allowed: Any, count: int, width: int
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
def _weigh_moves(network: Network, job: Job, tile: Tile, where: Any) -> None:
    lane, _, active, _ = where
    width, top = network.keys.shape[2], tile.activations.shape[0] - 1
    keys, gaps, weights = at(network.keys, lane), at(tile.gaps, 0), at(tile.weights, 0)
    for i in range(active):
        last, _, _, allowed, count = _standing(job, tile, where, i, 0.0)
        out, query = ahead(gaps, at(tile.offsets, i)[0]), at(tile.activations, top, i)
        bias = at(network.bias, lane, last)
        # A constant width lets the compiler keep the query in registers.
        if width == 64:
            _point(out, query, keys, bias, allowed, count, np.intp(64))
        elif width == 128:
            _point(out, query, keys, bias, allowed, count, np.intp(128))
        else:
            _point(out, query, keys, bias, allowed, count, width)
    for i in range(0, tile.offsets[active], 16):
        store(gaps, i, 1.0 / (1.0 + exp2(minimum(load(gaps, i, 16) * (2 * LOG2_E), 60.0))))
    for i in range(0, tile.offsets[active], 16):
        store(weights, i, exp2(load(gaps, i, 16) * _GAP_TO_BITS))


@inlined
def _apply_table(out: Any, gaps: Any, row: Any, alpha: float, allowed: Any, count: int) -> None:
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
def _only_at(position: int, value: float) -> Any:
    """Zeros, but for `value` at `position` if that is below 16."""
    values = repeat(value, 16)
    return keep_first(values, position + 1, 0.0) - keep_first(values, position, 0.0)


@inlined
def _record(
    tape: Tape, needs: Needs, tile: Tile, i: int, rollout: int, standing: Any, chosen: Any
) -> None:
    last, context, factor, allowed, count = standing
    choice, weight_sum = chosen
    used = at(tape.used, 0)
    entry, start = used[ENTRIES], used[POOL]
    if entry == tape.factors.shape[0] or start + 2 * count + 32 > tape.nodes.shape[0]:
        used[OVERFLOWED] = 1
        return
    offset = at(tile.offsets, i)[0]
    gaps, weights = at(tile.gaps, offset), at(tile.weights, offset)
    nodes, terms, kept = at(tape.nodes, start), at(tape.terms, start), 0
    scale = np.float32(-_GAP_TO_SLOPE) / weight_sum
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
    for saved in range(needs.saved):
        row = at(tile.activations, needs.first_saved + saved, i)
        copy(at(tape.activations, saved, entry), row, tile.activations.shape[2])
    if needs.attention:
        for position in range(0, count + 4, 16):
            store(nodes, kept + position, load(allowed, position, 16))
        kept += count + 4
    used[ENTRIES], used[POOL] = entry + 1, start + kept


@routine
def _move(job: Job, tile: Tile, tape: Tape, needs: Needs, where: Any) -> int:
    """Choose and make every rollout's move, and count the rollouts that go on."""
    lane, first, active, step = where
    instance, scratch = _instance(job, lane), at(tile.scratch, 0)
    share, tables = 1.0 / job.capacities[instance], job.table.shape[0]
    table, going = lane * tables // job.costs.shape[0], 0
    for i in range(active):
        standing = _standing(job, tile, where, i, share)
        last, _, _, allowed, count = standing
        place, offset = at(tile.places, i)[0], at(tile.offsets, i)[0]
        rollout, gaps, weights = first + place, at(tile.gaps, offset), at(tile.weights, offset)
        actions, sums = at(job.actions, lane, rollout), column_sums(weights, count)
        if actions[step] >= 0:
            choice = 0
            while choice < count - 1 and allowed[choice] != actions[step]:
                choice += 1
        elif job.greedy:
            rank = at(job.ranks, lane)[rollout] if step == job.silent else 0
            if rank >= count:
                continue
            choice = smallest(gaps, count)
            for _ in range(rank):
                gaps[choice] = np.inf
                choice = smallest(gaps, count)
        else:
            draw = uniform(at(job.seeds, lane)[rollout], step)
            if tables:
                changed = at(tile.scratch, 1)
                _apply_table(changed, gaps, at(job.table, table, last), job.alpha, allowed, count)
                choice = sample(changed, count, column_sums(changed, count), draw, scratch)
            else:
                choice = sample(weights, count, sums, draw, scratch)
        weight_sum = total(sums)
        actions[step] = allowed[choice]
        at(job.probabilities, lane, rollout)[step] = weights[choice] / weight_sum
        if needs.saved:
            _record(tape, needs, tile, i, rollout, standing, (choice, weight_sum))
        if _visit(job, tile, instance, place, actions[step]):
            _finish(job, lane, rollout, step + 1)
        else:
            at(tile.places, going)[0] = place
            going += 1
    return going


@kernel
def play_tile(
    network: Network,
    scores: Scores,
    job: Job,
    tile: Tile,
    tape: Tape,
    needs: Needs,
    lane: int,
    first: int,
    size: int,
) -> None:
    """Play `size` rollouts of a lane from `first` on, adding to the tape what `needs` asks."""
    demands, heaviest = at(job.demands, _instance(job, lane)), 0
    for node in range(job.demands.shape[1]):
        heaviest = max(heaviest, demands[node])
    active, step = _begin(job, tile, lane, first, size), job.silent
    while active:
        where = (lane, first, active, step)
        _list_moves(job, tile, where, heaviest)
        _glimpse(network, scores, job, tile, where)
        for layer in range(network.layers.shape[1]):
            inputs, hidden = at(tile.activations, 2 * layer), at(tile.activations, 2 * layer + 1)
            out, weights = at(tile.activations, 2 * layer + 2), at(network.layers, lane, layer)
            residual(out, hidden, inputs, weights, active, network.keys.shape[2])
        _weigh_moves(network, job, tile, where)
        active = _move(job, tile, tape, needs, where)
        step += 1
