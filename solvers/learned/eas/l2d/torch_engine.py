"""Job-shop rollouts with the network in torch, batched over rollouts, on any device."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ..rollouts import Adaptation
from .kernels.shop import Schedules, Shop, dispatch_all, observe_all
from .network import L2D


class ShopWalk:
    def __init__(
        self, policy: L2D, adaptation: Adaptation, shops: Sequence[Shop], rollouts: int
    ) -> None:
        self.policy, self.adaptation = policy, adaptation
        self.device = policy.actor.weight.device
        self.lanes = [(shop, Schedules.allocate(shop, rollouts)) for shop in shops]
        self.shape = len(shops), rollouts, len(shops[0].jobs)
        for shop, state in self.lanes:
            dispatch_all(shop, state, np.zeros((rollouts, 0), np.int32), True)

    def logits(self) -> Tensor:
        features = np.zeros((*self.shape, self.policy.features), np.float32)
        sources = np.zeros((*self.shape, 2), np.int64)
        allowed = np.zeros(self.shape, bool)
        extended = self.policy.config.extended_features
        for lane, (shop, state) in enumerate(self.lanes):
            observe_all(features[lane], sources[lane], shop, state, extended)
            allowed[lane] = state.next_operations[:, shop.jobs] == np.arange(self.shape[2])
        inputs, edges, mask = (
            torch.tensor(x, device=self.device) for x in (features, sources, allowed)
        )
        return self.policy(inputs, edges, self.adaptation).masked_fill(~mask, -math.inf)

    def advance(self, moves: Tensor) -> None:
        for (shop, state), chosen in zip(self.lanes, moves.int().cpu().numpy(), strict=True):
            dispatch_all(shop, state, np.ascontiguousarray(chosen[:, None]), False)

    def finished(self) -> Tensor:
        # Every rollout takes exactly as many steps as a plan has.
        return torch.zeros(self.shape[:2], dtype=torch.bool, device=self.device)

    def costs(self, actions: np.ndarray) -> np.ndarray:
        return np.stack([state.machine_ends.max(1) for _, state in self.lanes]).astype(float)
