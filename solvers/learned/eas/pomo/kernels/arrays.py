"""The arrays that the routing kernels read and write.

Lists of nodes end in a run of the sentinel, node number N, so that loops can work in whole
vectors: its attention score is hugely negative and its other rows are zero.
"""

from typing import NamedTuple

import numpy as np

from .....kernels.linear import aligned
from .....routing.kernels.segments import Segment
from ..batch import RuleArrays

# Tape entries that the backward pass multiplies at once.
CHUNK = 48
# Rollouts in a tile.
MOST_PLACES = 128
# In place of the move of a rollout that has none of the planned rank.
DROPPED = -1


class DecoderArrays(NamedTuple):
    """A Decoder in slot order, or its gradient. Values, keys and bias include the sentinel."""

    last_queries: np.ndarray
    context_queries: np.ndarray
    glimpse_keys: np.ndarray
    slopes: np.ndarray
    prior_distances: np.ndarray
    values: np.ndarray
    last_skips: np.ndarray
    context_skips: np.ndarray
    layers: np.ndarray
    keys: np.ndarray
    bias: np.ndarray


class PlanArrays(NamedTuple):
    """A plan, its instances and its results."""

    distances: np.ndarray
    demands: np.ndarray  # padded to whole words of 16 nodes
    capacities: np.ndarray
    has_depot: bool
    rules: RuleArrays
    has_skips: bool
    in_bfloat16: bool  # the products of the last layer, which must be EAS-Lay's
    actions: np.ndarray
    costs: np.ndarray
    probabilities: np.ndarray
    seeds: np.ndarray
    ranks: np.ndarray
    forced_moves: int
    greedy: bool
    table: np.ndarray  # empty without EAS-Tab
    alpha: float


class AttentionScores(NamedTuple):
    """One lane's attention scores in bits, each row shifted to a maximum of zero."""

    of_last: np.ndarray  # [node, group, node + 1, 8]
    of_context: np.ndarray  # [node or 1, group, node + 1, 8]

    # Two to the power of those, scaled. The context's row is the first node or the load left; there
    # are no rows if the capacity is too large for a table.
    weights_of_last: np.ndarray
    weights_of_context: np.ndarray

    @classmethod
    def allocate(cls, nodes: int, contexts: int, tabulated: int, groups: int) -> "AttentionScores":
        """Zeros, given the numbers of nodes, context rows, tabulated rows and groups of 8 heads."""
        counts = nodes, contexts, nodes if tabulated else 0, tabulated
        return cls(*(aligned((rows, groups, nodes + 1, 8)) for rows in counts))


class Tile(NamedTuple):
    """Rollouts that take their steps together, so that each phase's weights stay in cache.

    A rollout has a place in the tile. In each step, the places that are in one state share a row,
    for which the network is run once.
    """

    # By place.
    unvisited: np.ndarray  # [place, word]: a bit for each node; the depot's is never cleared
    left: np.ndarray  # how many of those bits are set
    load: np.ndarray
    last: np.ndarray
    routes: np.ndarray  # [place, field]: under further rules, the `Segment` of the route so far
    shares: np.ndarray  # [place, 2]: what it has used of the horizon and of the limit on length
    begun: np.ndarray  # under further rules, the number of routes, with the one under way
    visited_hashes: np.ndarray
    hashes: np.ndarray  # of the whole state
    moves: np.ndarray  # the next node, or DROPPED
    choices: np.ndarray  # its position among the allowed nodes, unless it came from the cache
    leaders: np.ndarray  # the first place in the same state
    rows: np.ndarray  # of the leaders
    # Lists of places: the unfinished; those that need the network; leaders with a cached query.
    active: np.ndarray
    waiting: np.ndarray
    recalled: np.ndarray
    by_hash: np.ndarray  # the leaders, as a hash table
    # By row.
    places: np.ndarray
    allowed: np.ndarray  # [row, node + 32]
    counts: np.ndarray
    offsets: np.ndarray  # into `gaps`, `weights` and `steered`
    activations: np.ndarray  # [2 * layer + 1, row, width]: input, hidden, output, hidden...
    gaps: np.ndarray  # (1 - tanh) / 2 of each allowed move
    weights: np.ndarray  # unnormalised probabilities
    steered: np.ndarray  # the same under EAS-Tab's table
    sums: np.ndarray  # [row, 16]: `column_sums` of the weights that are drawn from
    totals: np.ndarray  # of `weights`
    taped: np.ndarray  # [row, 2]: the latest move put on the tape, and its entry
    scratch: np.ndarray  # [2, (node + 16) * 8]
    paired_layer: np.ndarray  # [width, width]: EAS-Lay's layer in bfloat16
    paired_rows: np.ndarray  # scratch for its other factor
    # For the backward pass.
    d_rows: np.ndarray  # [2, CHUNK, width]
    transposed: np.ndarray  # [layer, 2, width, width]
    by_node: np.ndarray  # [2, node, width]: keys behind the top layer's W2, and their gradient
    node_sums: np.ndarray

    @classmethod
    def allocate(cls, size: int, nodes: int, width: int, layers: int) -> "Tile":
        """Buffers for `size` rollouts through a decoder of this `width` and number of `layers`."""
        integers = "left load last begun moves choices leaders rows"
        integers += " active waiting recalled places counts offsets"
        return cls(
            **{name: np.zeros(size + 1, np.int64) for name in integers.split()},
            **{name: aligned((size * (nodes + 16),)) for name in ("gaps", "weights", "steered")},
            unvisited=np.zeros((size, -(-nodes // 16)), np.uint16),
            routes=np.zeros((size, len(Segment._fields))),
            shares=np.zeros((size, 2), np.float32),
            visited_hashes=np.zeros(size, np.uint64),
            hashes=np.zeros(size, np.uint64),
            by_hash=np.zeros(4 * MOST_PLACES, np.int16),
            allowed=np.zeros((size, nodes + 32), np.int32),
            activations=aligned((2 * layers + 1, size + 4, width)),
            sums=aligned((size, 16)),
            totals=aligned((size,)),
            taped=np.zeros((size, 2), np.int64),
            scratch=aligned((2, (nodes + 16) // 2 * 16)),
            paired_layer=aligned((width, width)),
            paired_rows=aligned((max(size, CHUNK) + 4, width)),
            d_rows=aligned((2, CHUNK, width)),
            transposed=aligned((layers, 2, width, width)),
            by_node=aligned((2, nodes + 4, width)),
            node_sums=aligned((nodes + 1,)),
        )


# A move in a state, with the range of draws that gives it in units of 2**-16. Its tag is the low
# 48 bits of the state's hash, followed by the node. A slot of four fills one cache line.
KEPT_MOVE = np.dtype(
    [("tag", np.uint64), ("low", np.uint16), ("high", np.uint16), ("probability", np.float32)]
)
MOVES_IN_SLOT = 4


class CacheArrays(NamedTuple):
    """What is known of states from earlier iterations. A state's hash gives its only slot.

    At most one of `moves` and `queries` has any slots.
    """

    # Random words. A state's hash is the XOR of those of its visited nodes, last node and context.
    of_visited: np.ndarray  # [node]
    of_last: np.ndarray  # [table or 1, node]
    moves: np.ndarray  # KEPT_MOVE [lane, slot, 4], the newest first
    query_hashes: np.ndarray  # [lane, slot]
    queries: np.ndarray  # [lane, slot, width]: the glimpse after the frozen layers
    frozen_layers: int


# The columns of Tape.entries, and the items of Tape.used.
LAST, CONTEXT, TERMS, ALLOWED, START = range(5)
ENTRIES, POOL, USES, OVERFLOWED = range(4)


class RowRequest(NamedTuple):
    """Which gradients are wanted."""

    keys: bool
    attention: bool
    first_layer: int  # of those that get one; the number of layers if none does
    # The range of Tile.activations that the tape keeps.
    first_saved: int
    saved: int
    in_bfloat16: bool = False  # that of EAS-Lay's W1


class Tape(NamedTuple):
    """The steps of a lane that have a gradient, kept until the rollouts' weights are known.

    An entry is a move in a state, which several rollouts may use. Its terms are the derivatives of
    the move's log-probability by the pointer scores.
    Its part of the pool holds their nodes and then, for attention, all allowed nodes.
    """

    entries: np.ndarray  # [entry, 5]
    uses: np.ndarray  # [use, 2]: an entry and a rollout
    weights: np.ndarray  # [entry]: the sum of its rollouts' weights
    factors: np.ndarray  # [entry, 3]: that of the context, and the route's shares
    activations: np.ndarray  # [saved, entry, width]
    nodes: np.ndarray  # [pool]
    terms: np.ndarray  # [pool]
    used: np.ndarray
    cutoff: float  # terms below it in size are left out

    @classmethod
    def allocate(
        cls, entries: int, uses: int, pool: int, saved: int, width: int, cutoff: float
    ) -> "Tape":
        """An empty tape of these sizes, which keeps `saved` activations of each entry."""
        return cls(
            entries=np.zeros((entries, 5), np.int32),
            uses=np.zeros((uses, 2), np.int32),
            weights=np.zeros(entries, np.float32),
            factors=np.zeros((entries, 3), np.float32),
            activations=aligned((saved, entries + 4, width)),
            nodes=np.zeros(pool, np.int32),
            terms=np.zeros(pool, np.float32),
            used=np.zeros(4, np.int64),
            cutoff=cutoff,
        )
