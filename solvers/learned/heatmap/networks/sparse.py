"""Our network: gated graph layers on the edges between neighbours, small enough to train on a CPU.

A layer normalises each node and projects it to five parts. Then, for each edge from its inner
end i to its outer end j:

    s = of_edges(edge) + inner_gate[i] + outer_gate[j],   g = sigmoid(s)
    edge += g s
    own[i] += g inward[j],   own[j] += g outward[i]

and at last node += silu(own[node]). Messages are summed, not averaged as the authors' are,
so that a node can count its likely edges.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ....routing.rule import has_depot
from .graph import EDGE_FEATURES, NODE_FEATURES, Graph, make_graph
from .network import HeatConfig, HeatNetwork, Nodes

_PARTS = 5
# A pair outside the graph has this logit, less the slope times its length in spacings.
_OUTSIDE_LOGIT, _OUTSIDE_SLOPE = -7.0, 2.0


class SparseNetwork(HeatNetwork):
    """Its logits are symmetric, and their sigmoid estimates the chance of the teacher's edges."""

    def __init__(self, config: HeatConfig) -> None:
        super().__init__()
        self.config, width, layers = config, config.width, range(config.layers)
        self.embed_nodes = nn.Linear(NODE_FEATURES, width)
        self.embed_edges = nn.Linear(EDGE_FEATURES, width)
        self.of_edges = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in layers)
        self.of_nodes = nn.ModuleList(nn.Linear(width, _PARTS * width) for _ in layers)
        self.head = nn.Linear(width, 1)
        # Edges are not normalised, so they start by changing little from layer to layer.
        with torch.no_grad():
            for parameter in [*self.of_edges.parameters(), *self.of_nodes.parameters()]:
                parameter.mul_(0.4)

    def forward(self, graphs: Sequence[Graph]) -> Tensor:
        """The logits [edge] of these graphs of one size, one graph after another."""
        size = len(graphs[0].lengths)
        ends = np.vstack([graph.ends + size * at for at, graph in enumerate(graphs)])
        i, j = self._tensor(ends.T, torch.int64)
        nodes = self.embed_nodes(self._tensor(np.vstack([one.node_features for one in graphs])))
        edges = self.embed_edges(self._tensor(np.vstack([one.edge_features for one in graphs])))
        for of_edges, of_nodes in zip(self.of_edges, self.of_nodes, strict=True):
            normed = functional.layer_norm(nodes, nodes.shape[1:])
            inner_gate, outer_gate, inward, outward, own = of_nodes(normed).chunk(_PARTS, dim=1)
            s = of_edges(edges) + _rows(inner_gate, i) + _rows(outer_gate, j)
            gates = s.sigmoid()
            sums = _added(own, i, gates * _rows(inward, j))
            sums = _added(sums, j, gates * _rows(outward, i))
            nodes, edges = nodes + functional.silu(sums), edges + gates * s
        return self.head(edges)[:, 0]

    def graph(self, nodes: Nodes) -> Graph:
        """The graph on which it scores these nodes."""
        return make_graph(nodes, has_depot(self.config.problem), self.config.neighbours)

    def logits(self, nodes: Nodes) -> np.ndarray:
        """float64 [from, to]. Outside the graph they are low, and fall with distance."""
        graph = self.graph(nodes)
        logits = _OUTSIDE_LOGIT - _OUTSIDE_SLOPE * graph.lengths
        i, j = graph.ends.T
        with torch.no_grad():
            logits[i, j] = logits[j, i] = self([graph]).cpu().numpy()
        return logits

    def peak_bytes(self, size: int) -> int:
        """Finding the neighbours takes the most: some float64 matrices [from, to]."""
        return 48 * size**2

    def loss(self, batch: Sequence[Nodes], used: np.ndarray) -> Tensor:
        """The unweighted cross-entropy of the graphs' edges, per node."""
        graphs = [self.graph(nodes) for nodes in batch]
        targets = [own[*graph.ends.T] for own, graph in zip(used, graphs, strict=True)]
        weight = 1 / (used.shape[0] * used.shape[1])
        return weight * functional.binary_cross_entropy_with_logits(
            self(graphs), self._tensor(np.hstack(targets)), reduction="sum"
        )


def _rows(values: Tensor, rows: Tensor) -> Tensor:
    """`values[rows]`, whose gradient is summed in the way that `_added` chooses."""
    return values.index_select(0, rows) if values.is_cpu else values[rows]


def _added(sums: Tensor, rows: Tensor, terms: Tensor) -> Tensor:
    """`sums` with each of `terms` added to its row, in the same order in every run.

    On a GPU only `index_put` keeps one order, and on a CPU only `index_add`.
    """
    if sums.is_cpu:
        return sums.index_add(0, rows, terms)
    return sums.index_put((rows,), terms, accumulate=True)
