"""What the dense and the sparse network have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from .....datasets.problems.routing.nodes import Routing
from ....routing.plain import plain_rule, unit_points
from ...network import Network, NetworkConfig


@dataclass(frozen=True)
class HeatConfig(NetworkConfig):
    """The shape of a heat-map network."""

    # "dense" is the authors' network, and "sparse" is ours.
    architecture: str
    width: int
    layers: int
    # The nearest nodes that each node has edges to. On the TSP, the dense network tags them.
    neighbours: int


class Nodes(NamedTuple):
    """What a network is shown of an instance."""

    points: np.ndarray  # float64 [node, 2], in the unit square
    demands: np.ndarray  # float64 [node], as shares of the capacity; zeros for the TSP


class HeatNetwork(Network):
    """Gives every pair of nodes a logit for being an edge of a good solution."""

    model = "heatmap"
    config: HeatConfig

    def heat(self, instance: Routing, offset: float) -> np.ndarray:
        """float64 [from, to], from 0 to 1: the sigmoid of the logits plus `offset`."""
        return expit(self.logits(nodes_of(instance)) + offset)

    def peak_bytes(self, size: int) -> int:
        """About how much memory `logits` takes, on an instance of `size` nodes."""
        raise NotImplementedError

    def logits(self, nodes: Nodes) -> np.ndarray:
        """float64 [from, to] for one instance."""
        raise NotImplementedError

    def loss(self, batch: Sequence[Nodes], used: np.ndarray) -> Tensor:
        """The training loss, given the teacher's edges `used`, bool [instance, node, node]."""
        raise NotImplementedError

    def add_gradient(self, batch: Sequence[Nodes], used: np.ndarray) -> float:
        """Add the gradient of `loss`, and return the loss."""
        loss = self.loss(batch, used)
        loss.backward()
        return loss.item()

    def _tensor(self, values: np.ndarray, dtype: torch.dtype = torch.float32) -> Tensor:
        return torch.as_tensor(values, dtype=dtype, device=next(self.parameters()).device)


def nodes_of(instance: Routing) -> Nodes:
    """The networks' input for this instance."""
    rule = plain_rule(instance)
    return Nodes(unit_points(instance), rule.demands / rule.capacity)
