"""Routing rollouts, fused: mask, attention, layers, pointer and choice for a tile at a time."""

import numpy as np

from .....kernels.aliases import FloatPointer, IntPointer, boolean, intp
from .....kernels.categorical import draws_of, sample, smallest
from .....kernels.jit import inlined, kernel, routine
from .....kernels.linear import pair_layer
from .....kernels.random import uniform
from .....kernels.simd import at, load
from .arrays import (
    DROPPED,
    AttentionScores,
    CacheArrays,
    DecoderArrays,
    PlanArrays,
    RowRequest,
    Tape,
    Tile,
)
from .forward import apply_layers, glimpse, score_moves, sum_weights
from .recall import assign_rows, exchange_queries, fetch_ahead, keep_move, recall_moves
from .states import TileStep, begin, finish, list_moves, state_hash, state_of, visit
from .taping import record


@routine
def _ranked(gaps: FloatPointer, count: int, rank: int, scratch: FloatPointer) -> int:
    """The position of the likeliest move, once the `rank` likeliest are set aside."""
    choice = smallest(gaps, count)
    for i in range(count if rank else 0):
        scratch[i] = gaps[i]
    for _ in range(rank):
        scratch[choice] = np.inf
        choice = smallest(scratch, count)
    return choice


@inlined
def _position(allowed: IntPointer, count: int, node: int) -> int:
    position = 0
    while position < count - 1 and allowed[position] != node:
        position += 1
    return position


@inlined
def _choose_moves(
    plan: PlanArrays,
    tile: Tile,
    cache: CacheArrays,
    tile_step: TileStep,
    waiting: int,
) -> None:
    """Choose each waiting place's move from its row's weights, and cache it."""
    lane, first, step, _ = tile_step
    scratch = at(tile.scratch, 0)
    drawn_from = tile.steered if plan.table.shape[0] else tile.weights
    for i in range(waiting):
        place = at(tile.waiting, i)[0]
        rollout, row = first + place, at(tile.rows, 0)[at(tile.leaders, place)[0]]
        allowed, count = at(tile.allowed, row), at(tile.counts, row)[0]
        offset, given = at(tile.offsets, row)[0], at(plan.actions, lane, rollout)[step]
        weights = at(drawn_from, offset)
        if given >= 0:
            choice = _position(allowed, count, given)
        elif plan.greedy:
            rank = at(plan.ranks, lane)[rollout] if step == plan.forced_moves else 0
            if rank >= count:
                at(tile.moves, place)[0] = DROPPED
                continue
            choice = _ranked(at(tile.gaps, offset), count, rank, scratch)
        else:
            draw = uniform(at(plan.seeds, lane)[rollout], step)
            choice = sample(weights, count, load(at(tile.sums, row), 0, 16), draw, scratch)
        move = allowed[choice], at(tile.weights, offset)[choice] / at(tile.totals, row)[0]
        at(tile.moves, place)[0], at(plan.probabilities, lane, rollout)[step] = move
        if cache.moves.shape[1] and given < 0:
            draws = draws_of(choice, weights, count, scratch)
            keep_move(cache, lane, at(tile.hashes, place)[0], move, draws)
        at(tile.choices, place)[0] = choice


@inlined
def _tape_moves(
    plan: PlanArrays, tile: Tile, tape: Tape, wanted: RowRequest, tile_step: TileStep, waiting: int
) -> None:
    """Tape the waiting places' moves. A pass of its own, so that no branch waits for a draw."""
    for i in range(waiting):
        place = at(tile.waiting, i)[0]
        if at(tile.moves, place)[0] != DROPPED:
            row, choice = at(tile.rows, 0)[at(tile.leaders, place)[0]], at(tile.choices, place)[0]
            state = state_of(plan, tile, tile_step, row)
            record(tape, wanted, tile, row, state, choice, tile_step[1] + place)


@inlined
def _make_moves(
    plan: PlanArrays,
    tile: Tile,
    cache: CacheArrays,
    of_last: IntPointer,
    tile_step: TileStep,
    active: int,
) -> int:
    """Make every active place's move, and count the places that go on."""
    lane, first, step, instance = tile_step
    going = 0
    for i in range(active):
        place = at(tile.active, i)[0]
        node, actions = at(tile.moves, place)[0], at(plan.actions, lane, first + place)
        if node == DROPPED:
            continue
        actions[step] = node
        if visit(plan, tile, cache, instance, place, node):
            finish(plan, tile_step, place, step + 1)
            continue
        state = state_hash(plan, tile, of_last, instance, place, actions)
        fetch_ahead(cache, lane, state)
        at(tile.hashes, place)[0], at(tile.active, going)[0] = state, place
        going += 1
    return going


@kernel
def roll_out_tile(
    network: DecoderArrays,
    scores: AttentionScores,
    plan: PlanArrays,
    tile: Tile,
    cache: CacheArrays,
    tape: Tape,
    wanted: RowRequest,
    lane: int,
    first: int,
    size: int,
) -> int:
    """Finish `size` rollouts of a lane from `first` on; return how many glimpses that took.

    Each move is given, greedy, or drawn from softmax(10 * tanh(layers(glimpse) · keys + bias))
    over the allowed nodes. It writes the plan's actions and probabilities [lane, rollout, step]
    and costs [lane, rollout], and tapes what the `wanted` gradients need.
    """
    lanes, frozen, step, glimpses = plan.costs.shape[0], cache.frozen_layers, plan.forced_moves, 0
    instance, table = lane * len(plan.capacities) // lanes, lane * len(plan.table) // lanes
    of_last, layers = at(cache.of_last, table), network.layers.shape[1]
    if plan.in_bfloat16:
        pair_layer(
            at(tile.paired_layer, 0), at(network.layers, lane, frozen), network.keys.shape[2]
        )
    active = begin(plan, tile, cache, of_last, (lane, first, step, instance), size)
    while active:
        tile_step = (lane, first, step, instance)
        waiting = recall_moves(plan, tile, cache, tile_step, active)
        if waiting:
            fresh, rows = assign_rows(tile, cache, lane, waiting)
            list_moves(plan, tile, instance, rows)
            glimpse(network, scores, plan, tile, tile_step, fresh)
            apply_layers(network, tile, lane, (intp(0), frozen), fresh, boolean(False))
            if cache.queries.shape[1]:
                exchange_queries(tile, cache, lane, fresh, rows)
            apply_layers(network, tile, lane, (frozen, layers), rows, plan.in_bfloat16)
            score_moves(network, tile, lane, rows)
            sum_weights(plan, tile, table, rows)
            _choose_moves(plan, tile, cache, tile_step, waiting)
            if wanted.saved:
                _tape_moves(plan, tile, tape, wanted, tile_step, waiting)
            glimpses += fresh
        active = _make_moves(plan, tile, cache, of_last, tile_step, active)
        step += 1
    return glimpses
