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
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ....kernels.linear import aligned
from ....routing.rule import has_depot
from ..kernels import gradient as kernels
from .graph import EDGE_FEATURES, NODE_FEATURES, Graph, make_graph
from .network import HeatConfig, HeatNetwork, Nodes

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
        self.of_nodes = nn.ModuleList(nn.Linear(width, kernels.PARTS * width) for _ in layers)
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
        nodes, edges = self._embedded(graphs)
        for of_edges, of_nodes in zip(self.of_edges, self.of_nodes, strict=True):
            normed = functional.layer_norm(nodes, nodes.shape[1:], eps=kernels.NORM_EPSILON)
            inner_gate, outer_gate, inward, outward, own = of_nodes(normed).chunk(
                kernels.PARTS, dim=1
            )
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
        graphs, targets, weight = self._labelled(batch, used)
        return weight * functional.binary_cross_entropy_with_logits(
            self(graphs), self._tensor(np.hstack(targets)), reduction="sum"
        )

    def add_gradient(self, batch: Sequence[Nodes], used: np.ndarray) -> float:
        """On a CPU it uses a kernel, which is about twice as fast as autograd."""
        if not self.head.weight.is_cpu or self.config.width % kernels.WIDTH_UNIT:
            return super().add_gradient(batch, used)
        graphs, targets, weight = self._labelled(batch, used)
        of_edges, of_nodes = cast(list[list[nn.Linear]], [self.of_edges, self.of_nodes])
        inputs = [
            *self._embedded(graphs),
            torch.stack([linear.weight.T for linear in of_edges]),
            torch.stack([linear.weight.T for linear in of_nodes]),
            torch.stack([linear.bias for linear in of_nodes]),
            self.head.weight[0],
            self.head.bias,
        ]
        nodes, edges, *arrays = (kernels.aligned_copy(x.detach().numpy()) for x in inputs)
        weights = kernels.Weights(*arrays)
        gradient = kernels.Weights(*(aligned(array.shape) for array in arrays))
        counts = [len(graph.ends) for graph in graphs]
        work = kernels.Workspace.allocate(weights, len(graphs[0].lengths), max(counts))
        own_rows = np.split(nodes, len(graphs)), np.split(edges, np.cumsum(counts)[:-1])
        loss = sum(
            kernels.add_gradient(weights, gradient, work, graph.ends, own_nodes, own_edges, used)
            for graph, own_nodes, own_edges, used in zip(graphs, *own_rows, targets, strict=True)
        )
        # Autograd takes the gradient on to the embeddings, and hands it to each layer's weights.
        gradients = [torch.from_numpy(array).mul_(weight) for array in (nodes, edges, *gradient)]
        torch.autograd.backward(inputs, gradients)
        return weight * loss

    def _labelled(
        self, batch: Sequence[Nodes], used: np.ndarray
    ) -> tuple[list[Graph], list[np.ndarray], float]:
        """The graphs, which of their edges are used, and an edge's weight in the loss."""
        graphs = [self.graph(nodes) for nodes in batch]
        targets = [own[*graph.ends.T] for own, graph in zip(used, graphs, strict=True)]
        return graphs, targets, 1 / (used.shape[0] * used.shape[1])

    def _embedded(self, graphs: Sequence[Graph]) -> tuple[Tensor, Tensor]:
        return (
            self.embed_nodes(self._tensor(np.vstack([graph.node_features for graph in graphs]))),
            self.embed_edges(self._tensor(np.vstack([graph.edge_features for graph in graphs]))),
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
