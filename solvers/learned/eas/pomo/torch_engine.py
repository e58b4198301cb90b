"""Routing rollouts in plain torch, on any device."""

import numpy as np
import torch
from torch import Tensor

from ..gradients import detached, pass_back
from ..rollouts import Adaptation, LossWeights, Plan, Rollouts
from ..stepping import roll_out_in_steps
from .batch import RoutingBatch
from .decoder import Decoder, DecoderState, move_logits


class RoutingWalk:
    def __init__(self, decoder: Decoder, batch: RoutingBatch, rollouts: int) -> None:
        self.decoder, self.batch = decoder, batch
        lanes, nodes, _ = decoder.keys.shape
        device = decoder.keys.device
        self.instances = np.arange(len(batch.points)).repeat(lanes // len(batch.points))
        self.demands = torch.tensor(batch.demands[self.instances], device=device)
        self.capacity = torch.tensor(batch.capacities[self.instances, None], device=device)
        self.load = self.capacity.expand(-1, rollouts)
        self.visited = torch.zeros(lanes, rollouts, nodes, dtype=torch.bool, device=device)
        self.first = self.last = torch.zeros(lanes, rollouts, dtype=torch.long, device=device)
        self.started = False

    def advance(self, moves: Tensor) -> None:
        if not self.started:
            self.first, self.started = moves, True
        self.last = moves
        self.visited = self.visited.scatter(2, moves[..., None], True)
        self.load = torch.where(
            moves == 0, self.capacity, self.load - self.demands.gather(1, moves)
        )

    def finished(self) -> Tensor:
        complete = self.visited.all(2)
        return complete & (self.last == 0) if self.batch.has_depot else complete

    def logits(self) -> Tensor:
        allowed = ~self.visited & (self.demands[:, None] <= self.load[..., None])
        if self.batch.has_depot:
            # A finished rollout stays at the depot, with probability 1.
            depot = (self.last != 0) | self.finished()
            allowed = torch.cat([depot[..., None], allowed.narrow(2, 1, allowed.shape[2] - 1)], 2)
        state = DecoderState(self.last, self.first, self.load / self.capacity, allowed)
        return move_logits(self.decoder, state)

    def costs(self, actions: np.ndarray) -> np.ndarray:
        nodes = actions.clip(min=0)
        edges = self.instances[:, None, None], nodes, np.roll(nodes, -1, axis=2)
        return self.batch.distances[edges].sum(2)


class TorchEngine:
    def __init__(self, batch: RoutingBatch) -> None:
        self.batch = batch

    def rollout(
        self,
        decoder: Decoder,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None,
        deadline: float,
    ) -> Rollouts:
        leaves = Decoder(*detached(decoder))

        def start() -> RoutingWalk:
            return RoutingWalk(leaves, self.batch, plan.actions.shape[1])

        units, device = self.batch.cost_units, decoder.keys.device
        rolled = roll_out_in_steps(start, adaptation, plan, loss_weights, units, device, deadline)
        pass_back(decoder, [leaf.grad for leaf in leaves])
        return rolled
