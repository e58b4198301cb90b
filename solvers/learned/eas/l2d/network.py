"""The L2D network (Zhang et al., 2020)."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from ...network import Network, NetworkConfig
from ..pomo.encoder import InstanceNorm
from ..rollouts import Adaptation, apply_layer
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
        self.norms = nn.ModuleList(InstanceNorm(config.width) for _ in self.linears)
        self.actor = nn.Linear(2 * config.width, config.hidden)
        self.output = nn.Linear(config.hidden, 1, bias=False)

    def forward(self, features: Tensor, sources: Tensor, adaptation: Adaptation) -> Tensor:
        """Scores [lane, rollout, node] from features and predecessors, both [.., node, any]."""
        nodes = features
        for stage, (linear, norm) in enumerate(zip(self.linears, self.norms, strict=True)):
            if stage % 2 == 0:
                padded = F.pad(nodes, (0, 0, 0, 1))
                for source in sources.unbind(3):
                    nodes = nodes + padded.gather(2, source[..., None].expand_as(nodes))
            nodes = norm(linear(nodes)).relu()
        if adaptation.embeddings is not None:
            nodes = nodes + adaptation.embeddings[:, None]
        if adaptation.layer is not None:
            nodes = apply_layer(nodes.flatten(1, 2), adaptation.layer).view_as(nodes)
        both = torch.cat([nodes, nodes.mean(2, keepdim=True).expand_as(nodes)], dim=3)
        return self.output(self.actor(both).tanh()).squeeze(3)
