"""The arrays that the routing kernels read and write.

Lists of nodes end in a run of the sentinel, node number N, so that loops can work in whole
vectors: its attention score is hugely negative and its other rows are zero.
"""

from typing import NamedTuple

import numpy as np

from .....kernels.linear import aligned

# Tape entries that the backward pass multiplies at once.
CHUNK = 48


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
    demands: np.ndarray
    capacities: np.ndarray
    has_depot: bool
    has_skips: bool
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

    # Two to the power of those. The context's row is the first node or the load left; there are
    # no rows if the capacity is too large for a table.
    weights_of_last: np.ndarray
    weights_of_context: np.ndarray

    @classmethod
    def allocate(cls, nodes: int, contexts: int, tabulated: int, groups: int) -> "AttentionScores":
        """Zeros for so many nodes, context rows, tabulated context rows and groups of 8 heads."""
        counts = nodes, contexts, nodes if tabulated else 0, tabulated
        return cls(*(aligned((rows, groups, nodes + 1, 8)) for rows in counts))


class Tile(NamedTuple):
    """Rollouts that take their steps together, so that each phase's weights stay in cache."""

    # By the rollout's place in the tile.
    lists: np.ndarray  # [place, 2, node + 32]: unvisited nodes; those that also fit the vehicle
    positions: np.ndarray  # [place, node] in the unvisited list
    unvisited: np.ndarray
    load: np.ndarray
    # By position among the unfinished rollouts.
    places: np.ndarray
    list_offsets: np.ndarray
    counts: np.ndarray
    offsets: np.ndarray  # into `gaps` and `weights`
    activations: np.ndarray  # [2 * layer + 1, position, width]: input, hidden, output, hidden...
    gaps: np.ndarray  # (1 - tanh) / 2 of each allowed move
    weights: np.ndarray  # unnormalised probabilities
    scratch: np.ndarray  # [2, (node + 16) * 8]
    # For the backward pass.
    d_rows: np.ndarray  # [2, CHUNK, width]
    transposed: np.ndarray  # [layer, 2, width, width]
    by_node: np.ndarray  # [2, node, width]: keys behind the top layer's W2, and their gradient
    node_sums: np.ndarray

    @classmethod
    def allocate(cls, size: int, nodes: int, width: int, layers: int) -> "Tile":
        """Buffers for `size` rollouts through a decoder of this width and so many layers."""

        def integers() -> np.ndarray:
            return np.zeros(size + 1, np.int64)

        return cls(
            lists=np.zeros((size, 2, nodes + 32), np.int32),
            positions=np.zeros((size, nodes), np.int32),
            unvisited=integers(),
            load=integers(),
            places=integers(),
            list_offsets=integers(),
            counts=integers(),
            offsets=integers(),
            activations=aligned((2 * layers + 1, size + 4, width)),
            gaps=aligned((size * (nodes + 16),)),
            weights=aligned((size * (nodes + 16),)),
            scratch=aligned((2, (nodes + 16) // 2 * 16)),
            d_rows=aligned((2, CHUNK, width)),
            transposed=aligned((layers, 2, width, width)),
            by_node=aligned((2, nodes + 4, width)),
            node_sums=aligned((nodes + 1,)),
        )


# The columns of Tape.entries, and the items of Tape.used.
ROLLOUT, LAST, CONTEXT, TERMS, ALLOWED, START = range(6)
ENTRIES, POOL, OVERFLOWED = range(3)


class Wanted(NamedTuple):
    """Which gradients are wanted."""

    keys: bool
    attention: bool
    first_layer: int  # of those that get one; the number of layers if none does
    # The range of Tile.activations that the tape keeps.
    first_saved: int
    saved: int


class Tape(NamedTuple):
    """The steps of a lane that have a gradient, kept until the rollouts' weights are known.

    An entry's terms are the derivatives of the move's log-probability by the pointer scores.
    Its part of the pool holds their nodes and then, for attention, all allowed nodes.
    """

    entries: np.ndarray  # [entry, 6]
    factors: np.ndarray  # [entry], of the context
    activations: np.ndarray  # [saved, entry, width]
    nodes: np.ndarray  # [pool]
    terms: np.ndarray  # [pool]
    used: np.ndarray
    cutoff: float  # terms below it in size are left out

    @classmethod
    def allocate(cls, entries: int, pool: int, saved: int, width: int, cutoff: float) -> "Tape":
        """An empty tape for so many steps and terms, keeping `saved` activations of each step."""
        return cls(
            entries=np.zeros((entries, 6), np.int32),
            factors=np.zeros(entries, np.float32),
            activations=aligned((saved, entries + 4, width)),
            nodes=np.zeros(pool, np.int32),
            terms=np.zeros(pool, np.float32),
            used=np.zeros(3, np.int64),
            cutoff=cutoff,
        )
