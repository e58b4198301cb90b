"""The TSP and vehicle routing as the torch engine steps them."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....routing.kernels.segments import Segment
from ..sampling.gradients import rows
from ..sampling.sampler import FREE
from .batch import RoutingBatch

# CUDA's fused attention copies a mask whose rows are not a multiple of this long. So the node
# axis is padded, with nodes that are never allowed.
NODE_ALIGNMENT = 8
# Masks the depot while the vehicle stands at it. Being finite, it leaves the depot as the one
# move, with probability 1, once every customer is masked for good.
_AT_DEPOT = -1e30


def padded_size(nodes: int) -> int:
    """The length of the padded node axis of an instance with this number of `nodes`."""
    return nodes + -nodes % NODE_ALIGNMENT


class RuleTensors(NamedTuple):
    """`RuleArrays` on the device, in float64."""

    legs: Tensor  # [lane, node, padded node]
    # Each field is [lane, padded node].
    nodes: Segment
    tails: Segment
    # [lane, 1]
    longest: Tensor
    fleets: Tensor
    fines: Tensor
    scales: Tensor  # [lane, 1, 2]

    @classmethod
    def of(cls, batch: RoutingBatch, lanes: int, device: torch.device) -> "RuleTensors":
        """The batch's tensors, where `lanes` counts those of all its instances."""
        instances, nodes = batch.demands.shape
        segments, tails, *numbers = batch.further

        def by_lane(array: np.ndarray) -> Tensor:
            return torch.from_numpy(array.repeat(lanes // instances, 0)).to(device)

        def padded(array: np.ndarray) -> Tensor:
            return by_lane(np.pad(array, ((0, 0), (0, 0), (0, padded_size(nodes) - nodes))))

        own, rest = (Segment(*padded(array.mT).unbind(1)) for array in (segments, tails))
        return cls(padded(batch.distances), own, rest, *(by_lane(one[:, None]) for one in numbers))


class RoutingTensors(NamedTuple):
    """A `RoutingBatch` on the device."""

    distances: Tensor  # float64 [instance, node, node]
    demands: Tensor  # int64 [lane, padded node]
    capacities: Tensor  # int64 [lane, 1]
    fewest_steps: int
    has_depot: bool
    rules: RuleTensors | None

    @classmethod
    def of(cls, batch: RoutingBatch, lanes: int, device: torch.device) -> "RoutingTensors":
        """The batch's tensors, where `lanes` counts those of all its instances."""
        instances, nodes = batch.demands.shape
        demands = np.pad(batch.demands, ((0, 0), (0, padded_size(nodes) - nodes)))
        by_lane = (a.repeat(lanes // instances, 0) for a in (demands, batch.capacities[:, None]))
        routes = np.ceil(batch.demands.sum(1) / batch.capacities).max()
        distances, lane_demands, capacities = (
            torch.from_numpy(array).to(device) for array in (batch.distances, *by_lane)
        )
        rules = None if batch.is_plain else RuleTensors.of(batch, lanes, device)
        fewest_steps = nodes + int(routes)
        return cls(distances, lane_demands, capacities, fewest_steps, batch.has_depot, rules)

    def new_env(self, rollouts: int) -> "TspEnv":
        """An env with this number of empty `rollouts` in each lane."""
        kind = VariantEnv if self.rules else CvrpEnv if self.has_depot else TspEnv
        return kind(self, rollouts)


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


class VariantEnv(CvrpEnv):
    """A `CvrpEnv` under further rules. Once a vehicle has picked up, its load is the pickups'."""

    # float32 [lane, rollout, 2]: the shares of the horizon and of the limit that are used.
    shares: Tensor

    def __init__(self, instances: RoutingTensors, rollouts: int) -> None:
        super().__init__(instances, rollouts)
        assert instances.rules is not None
        self.rules = instances.rules
        # [lane, rollout], of the route under way.
        self.last = instances.demands.new_zeros(len(instances.demands), rollouts)
        self.time = self.length = self.picked_up = self.last.double()
        self.routes_begun = torch.zeros_like(self.last)

    def action_mask(self) -> Tensor:
        """Also masks the customers that break a rule, there or on the way back to the depot.

        The fleet's last vehicle returns to the depot only when it can serve no one.
        """
        rules, tails = self.rules, Segment(*(field[:, None] for field in self.rules.tails))
        legs, picked_up = rows(rules.legs, self.last), self.picked_up[..., None]
        barred = self.time[..., None] + legs > tails.latest
        barred |= self.length[..., None] + legs + tails.length > rules.longest[..., None]
        barred |= picked_up + tails.pickups > self.instances.capacities[..., None]
        barred |= (picked_up > 0) & (tails.deliveries > 0)
        mask = torch.where(barred, self._never, super().action_mask())
        mask[..., 0].masked_fill_(self.routes_begun >= rules.fleets, _AT_DEPOT)
        return mask

    def step(self, moves: Tensor) -> None:
        """Serve the customers [lane, rollout], or end the route."""
        rules, goes_on, capacities = self.rules, moves > 0, self.instances.capacities
        leg = rules.legs.flatten(1).gather(1, self.last * rules.legs.shape[2] + moves)
        nodes = rules.nodes
        service, ready = nodes.duration.gather(1, moves), nodes.ready.gather(1, moves)
        self.time = torch.maximum(self.time + leg + service, ready) * goes_on
        self.length = (self.length + leg) * goes_on
        self.picked_up = (self.picked_up + nodes.pickups.gather(1, moves)) * goes_on
        self.routes_begun = self.routes_begun + ~goes_on
        super().step(moves)
        self.load = torch.where(self.picked_up > 0, capacities - self.picked_up.long(), self.load)
        self.context = self.load / capacities
        self.shares = (torch.stack([self.time, self.length], 2) * rules.scales).clamp(max=1).float()

    def finish(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """As for the CVRP, with a fine for each route beyond the fleet."""
        actions, costs = super().finish(actions)
        routes = (actions == 0).sum(2) - 1
        return actions, costs + (routes - self.rules.fleets).clamp(min=0) * self.rules.fines
