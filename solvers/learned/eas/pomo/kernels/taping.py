"""Putting the steps of rollouts on the tape, for the backward pass."""

from .....kernels.aliases import Vector, float32
from .....kernels.jit import inlined
from .....kernels.linear import copy
from .....kernels.simd import (
    at,
    bits_less,
    keep_first,
    load,
    maximum,
    repeat,
    store,
    store_selected,
)
from .arrays import (
    ALLOWED,
    CONTEXT,
    ENTRIES,
    LAST,
    OVERFLOWED,
    POOL,
    START,
    TERMS,
    USES,
    RowRequest,
    Tape,
    Tile,
)
from .states import RolloutState

# The logit 10 * tanh has the slope 40 * gap * (1 - gap).
_GAP_TO_SLOPE = 40.0
_NO_ENTRY = -1


@inlined
def _only_at(position: int, value: float) -> Vector:
    """Zeros, but for `value` at `position` if that is below 16."""
    values = repeat(value, 16)
    return keep_first(values, position + 1, 0.0) - keep_first(values, position, 0.0)


@inlined
def _add_entry(
    tape: Tape, wanted: RowRequest, tile: Tile, row: int, state: RolloutState, choice: int
) -> int:
    """A new entry with the derivatives of the move's log-probability, unless all are cut off."""
    last, context, factor, allowed, count = state
    weight_sum = at(tile.totals, row)[0]
    used = at(tape.used, 0)
    entry, start = used[ENTRIES], used[POOL]
    if entry == tape.factors.shape[0] or start + 2 * count + 32 > tape.nodes.shape[0]:
        used[OVERFLOWED] = 1
        return _NO_ENTRY
    offset = at(tile.offsets, row)[0]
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
        return _NO_ENTRY
    fields = at(tape.entries, entry)
    fields[LAST], fields[CONTEXT] = last, context
    fields[TERMS], fields[ALLOWED], fields[START] = kept, count, start
    factors, shares = at(tape.factors, entry), at(tile.shares, at(tile.places, row)[0])
    factors[0], factors[1], factors[2] = factor, shares[0], shares[1]
    for saved in range(wanted.saved):
        values = at(tile.activations, wanted.first_saved + saved, row)
        copy(at(tape.activations, saved, entry), values, tile.activations.shape[2])
    if wanted.attention:
        for position in range(0, count + 4, 16):
            store(nodes, kept + position, load(allowed, position, 16))
        kept += count + 4
    used[ENTRIES], used[POOL] = entry + 1, start + kept
    return entry


@inlined
def record(
    tape: Tape,
    wanted: RowRequest,
    tile: Tile,
    row: int,
    state: RolloutState,
    choice: int,
    rollout: int,
) -> None:
    """Tape that `rollout` took this position of a row's allowed nodes."""
    taped, used = at(tile.taped, row), at(tape.used, 0)
    if taped[0] != choice:
        taped[0], taped[1] = choice, _add_entry(tape, wanted, tile, row, state, choice)
    if used[USES] == tape.uses.shape[0]:
        used[OVERFLOWED] = 1
    elif taped[1] != _NO_ENTRY:
        use = at(tape.uses, used[USES])
        use[0], use[1] = taped[1], rollout
        used[USES] += 1
