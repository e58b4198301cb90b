"""The sparse network's graph and its features.

Lengths are in *spacings*, the side of the square that each node has to itself, so that
neighbourhoods look alike at every size.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .network import Nodes

NODE_FEATURES, EDGE_FEATURES = 7, 10
# Routes run out from the depot and back, so this share of a move along the radius is not counted
# when a customer's neighbours are chosen.
_RADIAL_DISCOUNT = 0.5


class Graph(NamedTuple):
    """Each node's edges to its neighbours, and all edges of the depot, each edge once."""

    # int64 [edge, 2]. The first end is the inner one: the nearer to the depot, or to the centre.
    ends: np.ndarray
    node_features: np.ndarray  # [node, NODE_FEATURES]
    edge_features: np.ndarray  # [edge, EDGE_FEATURES]
    lengths: np.ndarray  # [node, node], in spacings


def make_graph(nodes: Nodes, has_depot: bool, neighbours: int) -> Graph:
    """The graph of an instance of two nodes or more."""
    size = len(nodes.points)
    scale = math.sqrt(size)
    offsets = nodes.points - (nodes.points[0] if has_depot else nodes.points.mean(0))
    radii = np.hypot(*offsets.T)
    lengths = cdist(offsets * scale, offsets * scale)
    is_depot = (np.arange(size) == 0) & has_depot
    ends = _edges(lengths, radii * scale, has_depot, neighbours)
    i, j = ends.T

    # The two shortest edges that each node could have. Its nearest node is itself.
    nearest = np.sort(lengths, axis=1)[:, np.minimum([1, 2], size - 1)]
    demands = np.minimum(10 * nodes.demands, 5.0) - has_depot
    node_features = np.column_stack([3 * offsets, 4 * radii - 2, nearest - 0.7, demands, is_depot])

    length, to_depot = lengths[i, j], is_depot[i]
    (x_i, y_i), (x_j, y_j) = offsets[i].T, offsets[j].T
    outward = scale * (radii[j] - radii[i])
    sideways = 2 * scale * (x_i * y_j - y_i * x_j) / (radii[i] + radii[j] + 1e-9)
    local = nearest.mean(1) + 0.1
    between_neighbours = [
        2 * length - 2.5,
        2 * np.log(length + 0.1),
        2 * outward - 1.5,
        sideways,
        2 * np.abs(sideways) - 1.5,
        length / local[i] - 2,
        length / local[j] - 2,
    ]
    from_depot = [np.ones_like(length), 4 * radii[j] - 2, np.log(length + 0.1)]
    edge_features = np.concatenate(
        [np.array(between_neighbours) * ~to_depot, np.array(from_depot) * to_depot]
    )
    return Graph(ends, node_features, edge_features.T.clip(-8, 8), lengths)


def _edges(lengths: np.ndarray, radii: np.ndarray, has_depot: bool, neighbours: int) -> np.ndarray:
    size = len(lengths)
    apart = lengths - has_depot * _RADIAL_DISCOUNT * np.abs(radii[:, None] - radii)
    np.fill_diagonal(apart, np.inf)
    linked = np.zeros((size, size), bool)
    if has_depot:
        apart[:, 0], linked[0] = np.inf, True
    # Ties go to the lower node, so that the processor's sorting routine does not decide them.
    apart += 1e-12 * np.arange(size)
    count = min(neighbours, size - 1)
    np.put_along_axis(linked, apart.argpartition(count - 1, axis=1)[:, :count], True, axis=1)
    first, second = np.nonzero(linked | linked.T)
    outwards = (radii[first] < radii[second]) | ((radii[first] == radii[second]) & (first < second))
    return np.column_stack([first[outwards], second[outwards]])
