"""POMO's decoder as a set of tensors, which both engines read."""

from abc import abstractmethod
from typing import NamedTuple

from torch import Tensor

from ...network import Network

LOGIT_CLIP = 10.0


class Decoder(NamedTuple):
    """All that decoding needs. The context is the first node (TSP) or the load left (CVRP)."""

    last_queries: Tensor  # [lane, node, width], already divided by sqrt(head size)
    context_queries: Tensor  # [lane, node or 1, width], likewise
    glimpse_keys: Tensor  # [lane, node, width]
    slopes: Tensor  # [head]: attention scores lose slope * prior distance
    prior_distances: Tensor  # [lane, node, node]
    values: Tensor  # [lane, node, width]
    last_skips: Tensor  # [lane, node, width], added to the glimpse; zero with no layers of its own
    context_skips: Tensor  # [lane, node or 1, width], likewise
    layers: Tensor  # [lane, layer, 2, width + 1, width]
    keys: Tensor  # [lane, node, width], of the single head
    bias: Tensor  # [lane, node, node], added before the tanh


class RoutingPolicy(Network):
    """A network that turns routing instances into a `Decoder`."""

    # Of the embeddings.
    width: int
    # Whether its decoder's slopes are other than zero.
    has_prior: bool = False
    # What its training divided coordinates by.
    side: float = 1.0

    @abstractmethod
    def encode(self, points: Tensor, demands: Tensor) -> Decoder:
        """From points [lane, node, 2] in the unit square and demands / capacity [lane, node]."""

    def fold(self, decoder: Decoder) -> Decoder:
        """An encoded decoder, with the keys that EAS-Emb adapts, made ready for decoding."""
        return decoder
