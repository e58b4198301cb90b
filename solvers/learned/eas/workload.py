"""Estimates of what a search asks of a GPU and of a core. docs/gpu.md gives their basis."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....datasets import CVRP, Instance, JobShop
from ...base import Budget
from ..network import Network
from .l2d.network import L2D
from .pomo.decoder import RoutingPolicy
from .pomo.env import padded_size
from .pomo.sampler import encoded_lanes
from .sampling.decoding import BLOCK_STEPS, KEPT_BYTES, chunk_steps
from .search.loop import PAPER_ITERATIONS

# Assumed of a GPU, and not measured on one.
_START_SECONDS = 10.0
_KERNEL_SECONDS = 12e-6
_BYTES_WRITTEN_PER_SECOND = 2e11
# A GPU is weighed against so many cores on every machine. The engines draw different samples,
# so a choice that followed the machine would change a seed's result.
_CORES = 2
# POMO's, in the decoder and at most in the encoder.
_HEADS = 8


class _StepCost(NamedTuple):
    """Of one step of a method, with its share of the backward pass."""

    kernels: int
    # Floats written, as a multiple of `Workload.floats`.
    passes: int
    # The fused engine's time over a search, as a multiple of the time to compute every move.
    on_core: float


_ROUTING_COSTS = {
    "greedy": _StepCost(21, 8, 1.0),
    "sampling": _StepCost(21, 8, 0.5),
    "tab": _StepCost(27, 11, 0.7),
    "emb": _StepCost(24, 16, 1.1),
    "lay": _StepCost(29, 18, 1.5),
    "all weights": _StepCost(32, 44, 6.0),
}
_SHOP_COSTS = {
    "sampling": _StepCost(113, 23, 1.0),
    "tab": _StepCost(119, 23, 1.0),
    "emb": _StepCost(118, 32, 1.1),
    "lay": _StepCost(124, 41, 2.0),
    "all weights": _StepCost(134, 85, 2.7),
}
# The fused engine's time to compute one move, for each node and each feature of its embedding.
_ROUTING_SECONDS, _SHOP_SECONDS = 2.8e-11, 3.1e-9
# Of our own POMO, which has a distance prior and a layer in its decoder.
_OWN_SLOWDOWN = 4 / 3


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

    def is_faster_on_gpu(self, count: int, budget: Budget, batched: bool) -> bool:
        """Whether `count` such searches end sooner with the torch engine on a GPU than fused.

        Under a time limit they end no sooner, so the question is which iterates faster.
        """
        is_shop = isinstance(self.instance, JobShop)
        costs = _SHOP_COSTS if is_shop else _ROUTING_COSTS
        cost = costs.get(self.method, costs["sampling"])
        moves = self.lanes * self.rollouts * self.steps
        per_move = (_SHOP_SECONDS if is_shop else _ROUTING_SECONDS) * self.nodes * self.width
        on_core = moves * per_move * cost.on_core * (_OWN_SLOWDOWN if self.has_prior else 1)
        floats = cost.passes * self.floats + self.has_prior * _HEADS * self.nodes
        writing = 4 * moves * floats / _BYTES_WRITTEN_PER_SECOND
        launching = self.steps * cost.kernels * _KERNEL_SECONDS
        if budget.seconds is not None:
            return launching + writing < on_core

        iterations = self._iterations(budget)
        on_gpu = (1 if batched else count) * launching + count * writing
        return _START_SECONDS + iterations * on_gpu < iterations * on_core * -(-count // _CORES)

    def _iterations(self, budget: Budget) -> float:
        if self.method == "greedy":
            return 1
        if budget.solutions is None:
            return budget.iterations or PAPER_ITERATIONS
        return min(budget.iterations or math.inf, budget.solutions / (self.lanes * self.rollouts))
