"""Job-shop rollouts in plain torch, on any device."""

import numpy as np
from torch import Tensor

from ..sampling.decoding import Observation
from ..sampling.sampler import Adaptation
from .env import ShopEnv, ShopTensors
from .network import L2D


class L2DActor:
    """An `Actor` that scores each job's next operation.

    Unless the graph network is trained, its embeddings are part of the observation, and so are
    computed once.
    """

    graph_bytes = 0

    def __init__(
        self, policy: L2D, adaptation: Adaptation, shops: ShopTensors, cost_units: np.ndarray
    ) -> None:
        self.policy, self.adaptation, self.shops = policy, adaptation, shops
        self.device, self.cost_units = shops.jobs.device, cost_units
        self.floats = shops.job_predecessors.shape[2] * policy.config.width
        self.trains_graph = policy.actor.weight.requires_grad

    def reset(self, rollouts: int) -> ShopEnv:
        """An env with `rollouts` empty schedules in each lane."""
        return ShopEnv(self.shops, rollouts)

    def observe(self, env: ShopEnv, action_mask: Tensor) -> Observation:
        """The mask, the candidates, and the graph or its embeddings."""
        graph = env.features(self.policy.config.extended_features), env.sources()
        # No mask allows a finished job's candidate, so any operation may stand for it.
        candidates = env.next_operations.clamp(max=env.none - 1)
        if self.trains_graph:
            return action_mask, candidates, *graph
        return action_mask, candidates, self.policy.embed(*graph)

    def logits(self, observation: Observation) -> Tensor:
        """[lane, rollout, operation]: each candidate's score, and minus infinity elsewhere."""
        mask, candidates, *graph = observation
        nodes = self.policy.embed(*graph) if self.trains_graph else graph[0]
        scores = self.policy.score(nodes, candidates, self.adaptation)
        return scores.gather(2, self.shops.jobs[..., :-1].expand_as(mask)) + mask
