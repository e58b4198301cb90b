"""The L2D network (Zhang et al., 2020)."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ...network import Network, NetworkConfig
from ..sampling.sampler import Adaptation, apply_layer
from .kernels.shop import EXTENDED_FEATURES, PAPER_FEATURES


@dataclass(frozen=True)
class L2DConfig(NetworkConfig):
    """The sizes and additions of an L2D network."""

    problem: str = "jssp"
    width: int = 64
    hidden: int = 32
    # Ten more input features than the paper's two; see kernels/shop.py.
    extended_features: bool = False


class L2D(Network):
    """Two GIN layers over the disjunctive graph, and an actor that scores each operation."""

    model = "l2d"
    config: L2DConfig

    def __init__(self, config: L2DConfig) -> None:
        super().__init__()
        self.config = config
        self.features = EXTENDED_FEATURES if config.extended_features else PAPER_FEATURES
        # A bias would be cancelled by the norm that follows it.
        self.linears = nn.ModuleList(
            nn.Linear(inputs, config.width, bias=False)
            for inputs in (self.features, *[config.width] * 3)
        )
        # The authors' batch norm sees one graph at a time, at test time too.
        self.norms = nn.ModuleList(nn.GroupNorm(config.width, config.width) for _ in self.linears)
        self.actor = nn.Linear(2 * config.width, config.hidden)
        self.output = nn.Linear(config.hidden, 1, bias=False)

    def embed(self, features: Tensor, sources: Tensor) -> Tensor:
        """Embeddings [lane, rollout, node, width] from features [.., feature, node].

        `sources` [.., 2, node] are each node's predecessors; the number of nodes means none.
        """
        nodes, sources = features.flatten(0, 1), sources.flatten(0, 1)
        for stage, (linear, norm) in enumerate(zip(self.linears, self.norms, strict=True)):
            if stage % 2 == 0:
                padded = F.pad(nodes, (0, 1))
                for source in sources.split(1, 1):
                    nodes = padded.gather(2, source.expand_as(nodes)).add_(nodes)
            weight, scale, shift = *linear.parameters(), *norm.parameters()
            # Unlike the module's own `forward`, this takes a graph of a single node.
            nodes = torch.group_norm(weight @ nodes, self.config.width, scale, shift).relu_()
        return nodes.unflatten(0, features.shape[:2]).mT

    def score(self, nodes: Tensor, candidates: Tensor, adaptation: Adaptation) -> Tensor:
        """Scores [lane, rollout, job] of the `candidates` of that shape, from `embed`'s result."""
        if adaptation.embeddings is not None:
            nodes = nodes + adaptation.embeddings[:, None]
        if adaptation.layer is not None:
            nodes = apply_layer(nodes.flatten(1, 2), adaptation.layer).view(nodes.shape)
        chosen = nodes.gather(2, candidates[..., None].expand(-1, -1, -1, nodes.shape[3]))
        both = torch.cat([chosen, nodes.mean(2, keepdim=True).expand_as(chosen)], dim=3)
        return self.output(self.actor(both).tanh()).squeeze(3)
