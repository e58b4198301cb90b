"""The light network, and the rule that is its control."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from ...network import Network, NetworkConfig
from .kernels.part import STATIC_FEATURES
from .kernels.state import FEATURES


@dataclass(frozen=True)
class LightConfig(NetworkConfig):
    """The number of hidden units, which is a multiple of 32."""

    problem: str = "jssp"
    width: int = 32


class LightNetwork(Network):
    """One hidden layer that scores a candidate from its static and its dynamic features.

    The static features' share of the hidden units is the operation's embedding.
    """

    model = "light"
    config: LightConfig

    def __init__(self, config: LightConfig) -> None:
        super().__init__()
        if config.width % 32:
            raise ValueError(f"the width must be a multiple of 32, not {config.width}")
        self.config = config
        # One matrix, since Muon then conditions all features together.
        self.inputs = nn.Parameter(0.12 * torch.randn(STATIC_FEATURES + FEATURES, config.width))
        self.output = nn.Parameter(0.03 * torch.randn(config.width))

    @property
    def static(self) -> Tensor:
        """The weights [feature, width] of the features that no move changes."""
        return self.inputs[:STATIC_FEATURES]

    @property
    def dynamic(self) -> Tensor:
        """The weights [feature, width] of the others."""
        return self.inputs[STATIC_FEATURES:]

    def score(self, embeddings: Tensor, features: Tensor) -> Tensor:
        """Scores [...] from `embeddings` [..., width] and dynamic `features` [..., feature]."""
        return (embeddings + features @ self.dynamic).relu() @ self.output
