"""An estimate of the GPU's memory that a search takes. docs/gpu.md gives its basis."""

import math
from dataclasses import dataclass

import numpy as np

from ....datasets import CVRP, Instance, JobShop
from ..network import Network
from .l2d.network import L2D
from .pomo.decoder import RoutingPolicy
from .pomo.env import padded_size
from .pomo.sampler import encoded_lanes
from .sampling.decoding import BLOCK_STEPS, KEPT_BYTES, chunk_steps

# POMO's, in the decoder and at most in the encoder.
_HEADS = 8


@dataclass
class Workload:
    """The search of one instance by a method, a key of `methods.METHODS`."""

    instance: Instance
    policy: Network
    method: str
    lanes: int
    rollouts: int

    def __post_init__(self) -> None:
        instance, policy = self.instance, self.policy
        assert isinstance(policy, L2D | RoutingPolicy)
        self.width = policy.config.width if isinstance(policy, L2D) else policy.width
        self.has_prior = isinstance(policy, RoutingPolicy) and policy.has_prior
        self.nodes = self.steps = instance.size
        if isinstance(instance, CVRP):
            # The longest rollout has more routes than it needs.
            routes = math.ceil(instance.demands.sum() / instance.capacity)
            self.steps = min(2 * self.nodes, self.nodes + int(1.5 * routes) + BLOCK_STEPS)
        # What one rollout's step works on.
        is_shop = isinstance(instance, JobShop)
        self.floats = self.nodes * self.width if is_shop else padded_size(self.nodes) + self.width

    def gpu_bytes(self) -> int:
        """The most memory that the torch engine holds for it, on the high side.

        Active search is left out, since it takes one instance at a time whatever the memory.
        """
        rollouts, trains = self.rollouts + 1, self.method in ("emb", "lay")
        # A lane's, whatever its rollouts; and a rollout's in one step.
        if isinstance(self.instance, JobShop):
            slots = np.bincount(np.unique(self.instance.machines, return_inverse=True)[1]).max()
            fixed, largest = 40 * self.floats, self.floats
            step = 20 * self.floats + 200 * self.nodes + 48 * len(self.instance.jobs) * int(slots)
            encoding, observed = 0, 4 * (self.floats + 2 * self.nodes)
        else:
            fixed = self.nodes * (64 * self.width + 32 * self.nodes)
            largest = max(self.width, padded_size(self.nodes))
            # Attention holds each head's scores under a prior, or if CUDA cannot fuse it.
            by_head = self.has_prior + 2 * (self.width % (4 * _HEADS) > 0)
            step = 20 * self.floats + 4 * _HEADS * by_head * self.nodes
            at_once = min(self.lanes, encoded_lanes(self.nodes))
            encoding = at_once * self.nodes * (12 * _HEADS * self.nodes + 48 * self.width)
            observed = 4 * self.floats + 8
        # Moves, draws, probabilities and edges, for as many steps as a plan has.
        rollout = step + 44 * self.nodes * (1 + isinstance(self.instance, CVRP))
        if trains:
            if observed * rollouts * self.nodes <= KEPT_BYTES:
                rollout += observed * self.steps
            chunk = chunk_steps(largest * rollouts) * self.floats
            rollout += chunk * (32 if self.method == "lay" else 20)
        if self.method == "lay":
            fixed += 64 * self.width**2
        return self.lanes * fixed + max(encoding, self.lanes * rollouts * rollout)
