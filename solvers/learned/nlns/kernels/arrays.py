"""What the kernels read and write.

A solution is its `links`, int64 [2, node]: the node BEFORE and the node AFTER each customer. That
is 0 for the depot, and OPEN where the route has been cut.
"""

from typing import NamedTuple

import numpy as np

BEFORE, AFTER = 0, 1
OPEN = -1
# x, y, load as a share of the capacity, and state.
FEATURES = 4
# The places of the blank row and of the depot in `Ends.nodes`. The open ends follow.
BLANK_ROW, DEPOT_ROW, FIRST_END = 0, 1, 2
# When a repaired solution replaces the one that was destroyed.
NEVER, IF_NO_WORSE, ALWAYS = 0, 1, 2


class Problem(NamedTuple):
    """One CVRP instance."""

    points: np.ndarray  # float64 [node, 2], in the unit square
    distances: np.ndarray  # float64 [node, node], by the instance's own rule
    demands: np.ndarray  # int64 [node]
    capacity: int


class Destroyers(NamedTuple):
    """The destroy rule of each operator."""

    takes_tours: np.ndarray  # bool [operator]: whole routes, or else customers near a point
    sizes: np.ndarray  # int64 [operator]: k, the customers to remove


class Weights(NamedTuple):
    """The repair networks, with adjacent linear maps multiplied out. The greedy repair has none.

    The last row of each matrix is its bias. The second axis is rows, then the origin.
    """

    embed: np.ndarray  # [network, 2, FEATURES + 1, width]
    # [network, 2, width + 1, 2 * width]: a row's embedding and its attention key; the origin's
    # attention query, and its part of fc1 with that layer's bias.
    project: np.ndarray
    head: np.ndarray  # [network, 2, width + 1, width]: the context's part of fc1, and fc2
    # [network, 2, 2, width]: for the attention and the pointer, v and the weights of the distance.
    scorers: np.ndarray
    sharpness: np.ndarray  # [network]: how fast a logit falls with distance
    local_frame: bool


class Ends(NamedTuple):
    """The open ends of a destroyed solution: the network's rows.

    A closed end leaves a row of zeros, which attention still sees. One blank row, with the number
    after the last node's, stands for all of those.
    """

    nodes: np.ndarray  # int64 [node + 1]: the node of each row
    counts: np.ndarray  # int64 [2]: the numbers of rows and of closed ends
    far: np.ndarray  # int64 [node]: the fragment's other end; 0 if that is the depot
    loads: np.ndarray  # int64 [node]: the load of the end's whole fragment
    features: np.ndarray  # float32 [node + 1, FEATURES]
    allowed: np.ndarray  # bool [row]: whether the origin may be joined to it
    logits: np.ndarray  # float64 [row]


class Scratch(NamedTuple):
    """Scratch arrays for one repair."""

    links: np.ndarray  # int64 [2, node]
    nearness: np.ndarray  # float64 [node]: squared distance to the point of destruction
    embeddings: np.ndarray  # float32 [node + 1, 2 * width]
    vectors: np.ndarray  # float32 [4, width]
    active: np.ndarray  # int64 [width]: the inputs of a layer that are not zero


class Jobs(NamedTuple):
    """Destroy and repair steps, to be done in turn."""

    solutions: np.ndarray  # int64 [job]: which solution
    operators: np.ndarray  # int64 [job]
    seeds: np.ndarray  # uint64 [job]: for the point of destruction and the drawn origins
    sample_seeds: np.ndarray  # uint64 [job]: for the choices of a sampled repair
    costs: np.ndarray  # float64 [job]: the repaired solution's cost, to be filled in


class Tape(NamedTuple):
    """The decisions of sampled repairs, from which torch takes the gradient."""

    features: np.ndarray  # float32 [entry, FEATURES]: rows as they were at some time
    steps: np.ndarray  # int64 [step, 3]: the job, the origin's entry and the chosen pair
    # int64 [pair, 4], one for each row at each step: the step, the row's entry, how many rows it
    # stands for, and whether it is allowed.
    pairs: np.ndarray
    # int64 [3]: the numbers of entries, steps and pairs. Pairs are counted past a full tape too.
    counts: np.ndarray
    latest: np.ndarray  # int64 [node + 1]: each node's latest entry, or -1
    # A choice with at least this probability is left out, as it has next to no gradient.
    certain: float
