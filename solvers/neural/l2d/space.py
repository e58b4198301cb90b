"""L2D bound to a batch of job shops."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....datasets import JobShop, Solution
from ..compiled.shop import Schedules, Shop, dispatch_all
from ..space import FREE, Adaptation, Plan, Rollouts, Weigh, draw_seeds
from ..stepping import play_in_steps
from .fused_engine import play_fused
from .torch_engine import ShopWalk


def shop_of(instance: JobShop) -> Shop:
    offsets, durations = instance.job_offsets, instance.durations
    jobs = np.arange(len(instance.jobs)).repeat(np.diff(offsets))
    work = durations.cumsum()
    machines = np.unique(instance.machines, return_inverse=True)[1]
    tails = work[offsets[jobs + 1] - 1] - work
    return Shop(offsets, jobs, machines, durations, tails, float(durations.mean()) or 1.0)


class L2DSpace:
    def __init__(
        self, policy: Any, instances: Sequence[JobShop], engine: str, copies: int = 1
    ) -> None:
        self.policy, self.device = policy, policy.actor.weight.device
        self.copies, self.symmetries = copies, 1
        self.nodes, self.width = instances[0].size, policy.config.width
        self.rollouts, self.silent = 40, 0
        self._instances, self._engine = instances, engine
        self._shops = [shop for shop in map(shop_of, instances) for _ in range(copies)]

    def embeddings(self) -> Tensor:
        # L2D embeds anew at every step, so what is adapted is a static offset.
        return torch.zeros(len(self._shops), self.nodes, self.width, device=self.device)

    def plan(self, rollouts: int, generators: Sequence[np.random.Generator]) -> Plan:
        seeds = draw_seeds(generators, self.copies, rollouts)
        return Plan(np.full((*seeds.shape, self.nodes), FREE, np.int32), seeds, self.silent)

    def play(
        self,
        adaptation: Adaptation,
        plan: Plan,
        weigh: Weigh | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        policy: Any = self.policy if adaptation.policy is None else adaptation.policy

        def start() -> ShopWalk:
            return ShopWalk(policy, adaptation, self._shops, plan.actions.shape[1])

        with torch.set_grad_enabled(weigh is not None):
            if self._engine == "fused":
                return play_fused(policy, self._shops, adaptation, plan, weigh, deadline)
            units = np.array([shop.mean_duration for shop in self._shops])
            return play_in_steps(start, adaptation, plan, weigh, units, self.device, deadline)

    def solution(self, instance: int, actions: np.ndarray) -> Solution:
        shop = self._shops[instance * self.copies]
        state = Schedules.allocate(shop, 1)
        dispatch_all(shop, state, actions[None].copy(), True)
        return self._instances[instance].by_job(state.starts[0])
