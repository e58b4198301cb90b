"""L2D bound to a batch of job shops."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .....datasets import JobShop, Solution
from ..rollouts import FREE, Adaptation, LossWeights, Plan, Rollouts, draw_seeds
from ..stepping import roll_out_in_steps
from .fused_engine import roll_out_fused
from .kernels.shop import Schedules, Shop, dispatch_all
from .network import L2D
from .torch_engine import ShopWalk


def shop_of(instance: JobShop) -> Shop:
    """The instance as the arrays that the environment reads."""
    offsets, durations = instance.job_offsets, instance.durations
    jobs = np.arange(len(instance.jobs)).repeat(np.diff(offsets))
    work = durations.cumsum()
    machines = np.unique(instance.machines, return_inverse=True)[1]
    tails = work[offsets[jobs + 1] - 1] - work
    return Shop(offsets, jobs, machines, durations, tails, float(durations.mean()) or 1.0)


class L2DSampler:
    """A `Sampler` for the job shop, with a lane for each copy of each instance."""

    def __init__(
        self, policy: L2D, instances: Sequence[JobShop], engine: str, copies: int = 1
    ) -> None:
        self.policy, self.device = policy, policy.actor.weight.device
        self.copies, self.symmetries = copies, 1
        self.nodes, self.width = instances[0].size, policy.config.width
        self.default_rollouts, self.forced_moves = 40, 0
        self._instances, self._engine = instances, engine
        self._shops = [shop for shop in map(shop_of, instances) for _ in range(copies)]

    def embeddings(self) -> Tensor:
        # L2D embeds anew at every step, so what is adapted is a static offset.
        return torch.zeros(len(self._shops), self.nodes, self.width, device=self.device)

    def plan(self, rollouts: int, generators: Sequence[np.random.Generator]) -> Plan:
        seeds = draw_seeds(generators, self.copies, rollouts)
        return Plan(np.full((*seeds.shape, self.nodes), FREE, np.int32), seeds, self.forced_moves)

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        policy = adaptation.policy if isinstance(adaptation.policy, L2D) else self.policy

        def start() -> ShopWalk:
            return ShopWalk(policy, adaptation, self._shops, plan.actions.shape[1])

        with torch.set_grad_enabled(loss_weights is not None):
            if self._engine == "fused":
                return roll_out_fused(policy, self._shops, adaptation, plan, loss_weights, deadline)
            units = np.array([shop.mean_duration for shop in self._shops])
            return roll_out_in_steps(
                start, adaptation, plan, loss_weights, units, self.device, deadline
            )

    def solution(self, instance: int, actions: np.ndarray) -> Solution:
        shop = self._shops[instance * self.copies]
        state = Schedules.allocate(shop, 1)
        dispatch_all(shop, state, actions[None].copy(), True)
        return self._instances[instance].by_job(state.starts[0])
