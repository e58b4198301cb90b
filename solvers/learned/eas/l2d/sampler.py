"""A policy bound to a batch of job shops."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .....datasets import JobShop, Solution
from ....shop.arrays import Shop
from ..sampling.decoding import decode
from ..sampling.sampler import Adaptation, FreeSampler, LossWeights, Plan, Rollouts
from .env import ShopTensors
from .fused_engine import roll_out_fused
from .kernels.shop import Schedules, dispatch_all
from .network import L2D
from .torch_engine import L2DActor

# The schedules that the paper samples in an iteration.
PAPER_SCHEDULES = 40


class ShopSampler(FreeSampler):
    """The base of a `Sampler` that dispatches into gaps, with a lane for each copy of each shop."""

    default_rollouts = PAPER_SCHEDULES

    def __init__(self, instances: Sequence[JobShop], copies: int, device: torch.device) -> None:
        self.copies, self.device, self._instances = copies, device, instances
        self.nodes = self.steps = instances[0].size
        self._shops = [shop for shop in map(Shop.of, instances) for _ in range(copies)]
        self._cost_units = np.array([shop.mean_duration for shop in self._shops])

    def solution(self, instance: int, actions: np.ndarray) -> Solution:
        """Each job's start times, when the instance's operations are dispatched in this order."""
        shop = self._shops[instance * self.copies]
        state = Schedules.allocate(shop, 1)
        dispatch_all(shop, state, actions[None].copy(), True)
        return self._instances[instance].by_job(state.starts[0])


class L2DSampler(ShopSampler):
    """A `Sampler` for L2D, on either engine."""

    def __init__(
        self,
        policy: L2D,
        instances: Sequence[JobShop],
        engine: str,
        copies: int = 1,
        threads: int = 1,
    ) -> None:
        super().__init__(instances, copies, policy.actor.weight.device)
        self.policy, self.width, self._threads = policy, policy.config.width, threads
        self._compiled = engine == "compiled"
        self._tensors = None if engine == "fused" else ShopTensors.of(self._shops, self.device)

    def embeddings(self) -> Tensor:
        """Zeros [lane, node, width]: L2D embeds anew at every step, so EAS-Emb adapts an offset."""
        return torch.zeros(len(self._shops), self.nodes, self.width, device=self.device)

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """`Sampler.rollout`, with costs entering the loss in mean durations."""
        policy = adaptation.policy if isinstance(adaptation.policy, L2D) else self.policy
        with torch.set_grad_enabled(loss_weights is not None):
            if self._tensors is None:
                return roll_out_fused(
                    policy, self._shops, adaptation, plan, loss_weights, deadline, self._threads
                )
            actor = L2DActor(policy, adaptation, self._tensors, self._cost_units)
            return decode(actor, adaptation, plan, loss_weights, deadline, self._compiled)
