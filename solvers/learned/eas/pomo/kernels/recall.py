"""Sparing the network the states that it has seen, in this step or in an earlier iteration.

Each shortcut gives the very bits that the network would, so no result depends on the cache.
"""

import numpy as np

from .....kernels.aliases import intp
from .....kernels.jit import inlined, routine
from .....kernels.linear import copy
from .....kernels.masks import prefetch
from .....kernels.random import uniform
from .....kernels.simd import at
from .arrays import MOVES_IN_SLOT, CacheArrays, PlanArrays, Tile
from .states import TileStep

# A draw this near to the end of a move's range could fall either way by rounding.
_MARGIN = 1e-5
_DRAW_UNITS = 2**16
_NODE_BITS = np.uint64(16)
_NODE_MASK = np.uint64(0xFFFF)


@inlined
def _slot(state: np.uint64, slots: int) -> int:
    return intp((state >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32))


@inlined
def fetch_ahead(cache: CacheArrays, lane: int, state: np.uint64) -> None:
    """Start loading a state's slot, which the next step will read."""
    if cache.moves.shape[1]:
        prefetch(at(cache.moves, lane, _slot(state, cache.moves.shape[1])))
    elif cache.queries.shape[1]:
        prefetch(at(cache.query_hashes, lane, _slot(state, cache.queries.shape[1])))


@routine
def recall_moves(
    plan: PlanArrays, tile: Tile, cache: CacheArrays, tile_step: TileStep, active: int
) -> int:
    """Choose the moves whose draws fall in a cached range. List and count the other places."""
    lane, first, step, _ = tile_step
    slots, waiting = cache.moves.shape[1], 0
    for i in range(active):
        place, found = at(tile.active, i)[0], -1
        state, rollout = at(tile.hashes, place)[0], first + place
        if slots and at(plan.actions, lane, rollout)[step] < 0:
            slot, tag = _slot(state, slots), state << _NODE_BITS
            draw = intp(uniform(at(plan.seeds, lane)[rollout], step) * _DRAW_UNITS)
            for kept in range(MOVES_IN_SLOT):
                move = cache.moves[lane, slot, kept]
                fits = (move.tag ^ tag <= _NODE_MASK) & (move.low <= draw) & (draw < move.high)
                found += (kept + 1) * fits
            # Written either way, which is cheaper than a branch that cannot be predicted.
            move = cache.moves[lane, slot, found % MOVES_IN_SLOT]
            at(tile.moves, place)[0] = move.tag & _NODE_MASK
            at(plan.probabilities, lane, rollout)[step] = move.probability
        at(tile.waiting, waiting)[0] = place
        waiting += found < 0
    return waiting


@inlined
def keep_move(
    cache: CacheArrays,
    lane: int,
    state: np.uint64,
    move: tuple[int, float],
    draws: tuple[float, float],
) -> None:
    """Cache a move (node, probability) and its range of draws, in place of its slot's oldest."""
    slot, tag = _slot(state, cache.moves.shape[1]), state << _NODE_BITS | np.uint64(move[0])
    low = intp((draws[0] + _MARGIN) * _DRAW_UNITS) + 1
    high = min(intp((draws[1] - _MARGIN) * _DRAW_UNITS), _DRAW_UNITS - 1)
    is_new = low < high
    for kept in range(MOVES_IN_SLOT):
        is_new &= cache.moves[lane, slot, kept].tag != tag
    if is_new:
        for kept in range(MOVES_IN_SLOT - 1, 0, -1):
            cache.moves[lane, slot, kept] = cache.moves[lane, slot, kept - 1]
        newest = cache.moves[lane, slot, 0]
        newest.tag, newest.low, newest.high, newest.probability = tag, low, high, move[1]


@routine
def assign_rows(tile: Tile, cache: CacheArrays, lane: int, waiting: int) -> tuple[int, int]:
    """Give each distinct state of the waiting places a row, those with a cached query last.

    Returns the number of rows whose query must be computed, and of all rows.
    """
    by_hash, hashes, wrap = at(tile.by_hash, 0), at(tile.hashes, 0), len(tile.by_hash) - 1
    slots, fresh, recalled = cache.queries.shape[1], 0, 0
    for probe in range(wrap + 1):
        by_hash[probe] = -1
    for i in range(waiting):
        place = at(tile.waiting, i)[0]
        state = hashes[place]
        probe = _slot(state, wrap + 1)
        while by_hash[probe] >= 0 and hashes[by_hash[probe]] != state:
            probe = (probe + 1) & wrap
        if by_hash[probe] < 0:
            by_hash[probe], cached = place, False
            if slots:
                slot = _slot(state, slots)
                cached = at(cache.query_hashes, lane)[slot] == state
                for line in range(0, cache.queries.shape[2], 16):
                    prefetch(at(cache.queries, lane, slot, line))
            at(tile.places, fresh)[0], at(tile.recalled, recalled)[0] = place, place
            fresh, recalled = fresh + (not cached), recalled + cached
        at(tile.leaders, place)[0] = by_hash[probe]
    for i in range(recalled):
        at(tile.places, fresh)[i] = at(tile.recalled, i)[0]
    for row in range(fresh + recalled):
        at(tile.rows, 0)[at(tile.places, row)[0]] = row
        at(tile.taped, row)[0] = -1
    return fresh, fresh + recalled


@routine
def exchange_queries(tile: Tile, cache: CacheArrays, lane: int, fresh: int, rows: int) -> None:
    """Fill the rows after the `fresh` ones with their cached queries, then cache the fresh."""
    slots, width = cache.queries.shape[1:]
    # Backwards, since a fresh query may take the slot of one that is still to be read.
    for row in range(rows - 1, -1, -1):
        state = at(tile.hashes, 0)[at(tile.places, row)[0]]
        slot, query = _slot(state, slots), at(tile.activations, 2 * cache.frozen_layers, row)
        if row >= fresh:
            copy(query, at(cache.queries, lane, slot), width)
        else:
            copy(at(cache.queries, lane, slot), query, width)
            at(cache.query_hashes, lane)[slot] = state
