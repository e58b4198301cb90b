"""The authors' network, a gated graph convolution on all pairs of nodes, and their checkpoints."""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch import Tensor, nn
from torch.nn import functional

from ....routing.rule import has_depot
from ...weights.state_dicts import Saved, renamed
from .network import HeatConfig, HeatNetwork, Nodes

# A checkpoint does not say how many neighbours were tagged. This is the published networks' number.
AUTHORS_NEIGHBOURS = 20
# The input tag of a pair of nodes, which has _AT_DEPOT added if either node is the depot.
_FAR, _NEAR, _SAME, _AT_DEPOT = range(4)
# Patterns that turn the authors' names of tensors into ours, applied in order.
_RENAMES = (
    (r"^nodes_coord_embedding", "embed_nodes"),
    (r"^nodes_embedding", "embed_kinds"),
    (r"^edges_values_embedding", "embed_lengths"),
    (r"^edges_embedding", "embed_tags"),
    (r"^gcn_layers", "layers"),
    (r"edge_feat\.U", "of_edge"),
    (r"edge_feat\.V", "of_ends"),
    (r"node_feat\.U", "of_node"),
    (r"node_feat\.V", "of_others"),
    (r"bn_(node|edge)\.batch_norm", r"\1_norm"),
    (r"^mlp_edges\.U\.0", "head.0"),
    (r"^mlp_edges\.U\.1", "head.2"),
    (r"^mlp_edges\.V", "head.4"),
)


class DenseNetwork(HeatNetwork):
    """The network of GCN-BS, with DPDP's inputs on the CVRP. Its logits are directed."""

    def __init__(self, config: HeatConfig) -> None:
        super().__init__()
        self.config, width, half = config, config.width, config.width // 2
        self.has_depot = has_depot(config.problem)
        if self.has_depot:
            self.embed_nodes = nn.Linear(3, half, bias=False)
            self.embed_kinds = nn.Embedding(2, half)
        else:
            self.embed_nodes = nn.Linear(2, width, bias=False)
        self.embed_lengths = nn.Linear(1, half, bias=False)
        self.embed_tags = nn.Embedding(6 if self.has_depot else 3, half)
        self.layers = nn.ModuleList(_Layer(width) for _ in range(config.layers))
        self.head = nn.Sequential(
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, width),
            nn.ReLU(),
            nn.Linear(width, 2),
        )

    def forward(self, batch: Sequence[Nodes]) -> Tensor:
        """[instance, from, to, class], where class 1 is an edge of the solution.

        The norms take their statistics from the batch, so its instances affect each other.
        """
        points = self._tensor(np.stack([one.points for one in batch]))
        lengths = np.stack([cdist(one.points, one.points) for one in batch])
        if self.has_depot:
            demands = self._tensor(np.stack([one.demands for one in batch]))
            is_depot = torch.zeros_like(demands, dtype=torch.int64)
            is_depot[:, 0] = 1
            placed = self.embed_nodes(torch.cat([points, demands[..., None]], 2))
            nodes = torch.cat([placed, self.embed_kinds(is_depot)], 2)
        else:
            nodes = self.embed_nodes(points)
        tags = self.embed_tags(self._tensor(self.tags(lengths), torch.int64))
        edges = torch.cat([self.embed_lengths(self._tensor(lengths[..., None])), tags], 3)
        for layer in self.layers:
            nodes, edges = layer(nodes, edges)
        return self.head(edges)

    def tags(self, lengths: np.ndarray) -> np.ndarray:
        """The input tag of each pair, from the `lengths` [instance, from, to]."""
        nodes = np.arange(lengths.shape[1])
        same = nodes[:, None] == nodes
        tags = np.full(lengths.shape, _NEAR if self.has_depot else _FAR)
        if not self.has_depot:
            by_length = np.where(same, np.inf, lengths).argsort(2, kind="stable")
            np.put_along_axis(tags, by_length[..., : self.config.neighbours], _NEAR, 2)
        tags[:, same] = _SAME
        return tags + _AT_DEPOT * (self.has_depot & (np.minimum(nodes[:, None], nodes) == 0))

    def logits(self, nodes: Nodes) -> np.ndarray:
        """float64 [from, to], from a batch of this instance alone."""
        with torch.no_grad():
            return self([nodes])[0].diff(dim=2)[..., 0].cpu().double().numpy()

    def peak_bytes(self, size: int) -> int:
        """A layer holds up to six float32 tensors [from, to, channel] at once."""
        return 24 * size**2 * self.config.width

    def loss(self, batch: Sequence[Nodes], used: np.ndarray) -> Tensor:
        """The authors' loss: a cross-entropy in which each class has half of the weight."""
        weights = 1 / np.bincount(used.ravel(), minlength=2).clip(min=1)
        targets = self._tensor(used.ravel(), torch.int64)
        return functional.cross_entropy(self(batch).view(-1, 2), targets, self._tensor(weights))


class _Layer(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.of_edge, self.of_ends = nn.Linear(width, width), nn.Linear(width, width)
        self.of_node, self.of_others = nn.Linear(width, width), nn.Linear(width, width)
        self.edge_norm = nn.BatchNorm1d(width, track_running_stats=False)
        self.node_norm = nn.BatchNorm1d(width, track_running_stats=False)

    def forward(self, nodes: Tensor, edges: Tensor) -> tuple[Tensor, Tensor]:
        ends = self.of_ends(nodes)
        s = self.of_edge(edges) + ends[:, :, None] + ends[:, None]
        gates = s.sigmoid()
        heard = (gates * self.of_others(nodes)[:, None]).sum(2) / (1e-20 + gates.sum(2))
        sums = self.of_node(nodes) + heard
        return (
            nodes + self.node_norm(sums.flatten(0, 1)).view_as(nodes).relu(),
            edges + self.edge_norm(s.flatten(0, 2)).view_as(edges).relu(),
        )


def import_dense(saved: Saved) -> DenseNetwork:
    """The network in a state dict of the code of GCN-BS or DPDP."""
    state = {renamed(name, _RENAMES): tensor for name, tensor in saved.tensors.items()}
    config = HeatConfig(
        problem="cvrp" if "embed_kinds.weight" in state else "tsp",
        architecture="dense",
        width=len(state["layers.0.of_edge.weight"]),
        layers=sum(name.endswith("of_edge.weight") for name in state),
        neighbours=AUTHORS_NEIGHBOURS,
    )
    return DenseNetwork(config).with_state(state)
