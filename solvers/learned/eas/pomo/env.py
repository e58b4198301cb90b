"""The TSP and the CVRP as the torch engine steps them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..sampling.sampler import FREE
from .batch import RoutingBatch

# CUDA's fused attention copies a mask whose rows are not a multiple of this long. So the node
# axis is padded, with nodes that are never allowed.
NODE_ALIGNMENT = 8
# Masks the depot while the vehicle stands at it. Being finite, it leaves the depot as the one
# move, with probability 1, once every customer is masked for good.
_AT_DEPOT = -1e30


def padded_size(nodes: int) -> int:
    """The length of the node axis for so many nodes."""
    return nodes + -nodes % NODE_ALIGNMENT


class RoutingTensors(NamedTuple):
    """A `RoutingBatch` on the device."""

    distances: Tensor  # float64 [instance, node, node]
    demands: Tensor  # int64 [lane, padded node]
    capacities: Tensor  # int64 [lane, 1]
    fewest_steps: int

    @classmethod
    def of(cls, batch: RoutingBatch, lanes: int, device: torch.device) -> "RoutingTensors":
        """The batch's tensors, for so many lanes in all."""
        instances, nodes = batch.demands.shape
        demands = np.pad(batch.demands, ((0, 0), (0, padded_size(nodes) - nodes)))
        by_lane = (a.repeat(lanes // instances, 0) for a in (demands, batch.capacities[:, None]))
        routes = np.ceil(batch.demands.sum(1) / batch.capacities).max()
        distances, lane_demands, capacities = (
            torch.from_numpy(array).to(device) for array in (batch.distances, *by_lane)
        )
        return cls(distances.double(), lane_demands, capacities, nodes + int(routes))


class TspEnv:
    """An `Env` of tours under construction."""

    # [lane, rollout], after the first step. The decoder's context is the first node.
    last: Tensor
    context: Tensor
    changed_in_place = ("visited",)

    def __init__(self, instances: RoutingTensors, rollouts: int) -> None:
        self.instances, self.fewest_steps = instances, instances.fewest_steps
        self.nodes, self.has_begun = instances.distances.shape[1], False
        lanes, padded = instances.demands.shape
        # As a mask: minus infinity at each visited node.
        self.visited = instances.demands.new_zeros(lanes, rollouts, padded, dtype=torch.float32)
        self.visited[..., self.nodes :].fill_(-torch.inf)

    def action_mask(self) -> Tensor:
        """[lane, rollout, padded node]: minus infinity at each visited node, else 0."""
        return self.visited.clone()

    def step(self, moves: Tensor) -> None:
        """Go to the nodes [lane, rollout]."""
        if not self.has_begun:
            self.context = moves
        self.last, self.has_begun = moves, True
        self.visited.scatter_(2, moves[..., None], -torch.inf)

    def done(self) -> bool:
        """Whether every node has been visited, and every vehicle is back at the depot."""
        return bool(self.visited.max() < 0)

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The actions [lane, rollout, step] as they are, and the closed tours' lengths."""
        distances = self.instances.distances.flatten(1)
        edges = actions.roll(-1, 2).add_(actions, alpha=self.nodes)
        return actions, distances.gather(1, edges.view(len(distances), -1)).view_as(edges).sum(2)


class CvrpEnv(TspEnv):
    """An `Env` of giant tours that return to the depot, node 0, after each route.

    The decoder's context is the share of the capacity that is left.
    """

    def __init__(self, instances: RoutingTensors, rollouts: int) -> None:
        super().__init__(instances, rollouts)
        # In integers, so that a vehicle can be exactly full.
        self.load = instances.capacities
        self._never = self.visited.new_full((), -torch.inf)

    def action_mask(self) -> Tensor:
        """Masks visited customers, those above the load left, and the depot while at it."""
        too_heavy = self.instances.demands[:, None] > self.load[..., None]
        return torch.where(too_heavy, self._never, self.visited)

    def step(self, moves: Tensor) -> None:
        """Serve the customers [lane, rollout], or refill at the depot."""
        super().step(moves)
        capacities, at_depot = self.instances.capacities, moves == 0
        self.visited[..., 0] = at_depot * _AT_DEPOT
        left = self.load - self.instances.demands.gather(1, moves)
        self.load = torch.where(at_depot, capacities, left)
        self.context = self.load / capacities

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """The actions with FREE for the wait at the depot after the end, and the lengths."""
        actions, costs = super().finish(actions)
        waiting = (actions[..., 1:] == 0) & (actions[..., :-1] == 0)
        actions[..., 1:].masked_fill_(waiting, FREE)
        return actions, costs
