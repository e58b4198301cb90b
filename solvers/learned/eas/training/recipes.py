"""The losses that train POMO and L2D."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from .....datasets import Instance, Solution
from ...network import Network
from ...training.recipe import Recipe, TrainingBatch
from ..sampling.policy import Binding, SearchPolicy, choose_engine
from ..sampling.sampler import Adaptation, Plan, Sampler, replay
from .augmentation import actions_of, augmented

# Pairs of nodes in the instances that a GPU validates together: all 32 at 100 nodes.
_VALIDATION_PAIRS = 2**19
# Pairs of nodes in the instances that a CPU trains on together: 16 at 100 nodes.
_PART_PAIRS = 16 * 101**2
# A gain below this share of the best rollout's counts as none.
_NEGLIGIBLE_GAIN = 0.02


class PolicyRecipe(Recipe):
    """What the recipes share: their sampler, and greedy validation as the `greedy` solver does."""

    learning_rate = 3e-3
    gpu_factor = 32
    optimiser = "muon"
    # Rollouts of each instance. None: as many as the paper's search takes.
    default_rollouts: ClassVar[int | None] = None
    # Steps that were this near to certain are left out of the gradient.
    cutoff: ClassVar[float] = 0.002

    def validate(self, network: Network, instances: Sequence[Instance], device: str) -> float:
        """The mean over the instances of the best greedy cost, from every start and symmetry."""
        policy = with_precision(network, mixed=False)
        size = 1 if device == "cpu" else max(1, _VALIDATION_PAIRS // instances[0].size ** 2)
        costs: list[float] = []
        for first in range(0, len(instances), size):
            some = instances[first : first + size]
            sampler = policy.bind(
                some, Binding(choose_engine("auto", device), policy.symmetries(some[0]))
            )
            rollouts = sampler.default_rollouts if sampler.forced_moves else 1
            plan = sampler.plan(rollouts, [np.random.default_rng(0)] * len(some))
            plan.greedy = True
            costs.extend(sampler.rollout(Adaptation(), plan).costs.reshape(len(some), -1).min(1))
        return float(np.mean(costs))

    def _sampler(self, network: Network, instances: Sequence[Any], batch: TrainingBatch) -> Sampler:
        policy = with_precision(network, mixed=self.scheduled and _has_fast_bfloat16(batch.device))
        engine = choose_engine("compiled" if batch.compile else "auto", batch.device)
        return policy.bind(instances, Binding(engine, cutoff=self.cutoff))

    def _plan(self, sampler: Sampler, batch: TrainingBatch) -> Plan:
        rollouts = batch.rollouts or self.default_rollouts or sampler.default_rollouts
        plan = sampler.plan(rollouts, [batch.generator] * len(batch.instances))
        plan = plan.with_free_start() if sampler.prefers_free_start else plan
        # No recipe reads the moves of any but an instance's best rollout.
        plan.contenders = np.ones(plan.seeds.shape, bool)
        return plan


class PolicyGradient(PolicyRecipe):
    """REINFORCE with a baseline that an instance's rollouts share."""

    def advantages(self, costs: np.ndarray) -> np.ndarray:
        """From costs [..., rollout] to how much worse each is than the baseline."""
        return costs - costs.mean(-1, keepdims=True)

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Add the gradient of mean(advantage * log-probability), and return the mean cost."""
        parts = _parts(network, batch)
        return sum(self._add_gradient(network, part, len(batch.instances)) for part in parts)

    def _add_gradient(self, network: Network, part: TrainingBatch, instances: int) -> float:
        """Add this part's share of the batch's gradient, and return its share of the mean cost."""
        sampler = self._sampler(network, part.instances, part)
        plan = self._plan(sampler, part)
        count = instances * plan.seeds.shape[1]
        rolled = sampler.rollout(
            Adaptation(policy=network), plan, lambda costs: self.advantages(costs) / count
        )
        return float(rolled.costs.sum() / count)


class PaperRecipe(PolicyGradient):
    """POMO's own: 64 instances from every first move, and Adam at a constant rate."""

    batch = 64
    learning_rate = 1e-4
    optimiser = "adam"
    scheduled = False
    cutoff = 0.0


class Reinforce(PolicyGradient):
    """Advantages in standard deviations, so that every instance counts alike."""

    default_rollouts = 64

    # Multiplies the advantage of each instance's best rollout (Wang et al., 2024). A search keeps
    # only its best sample, so this trains for the cost after search.
    leader: float = 1.0
    # Only one in `thinning` of the other rollouts enters the gradient, with a weight to match.
    # Beside a large `leader` that adds little noise, and spares most of the backward pass.
    thinning: float = 1.0

    def advantages(self, costs: np.ndarray) -> np.ndarray:
        """From costs [..., rollout] to their standard scores, the leader's multiplied."""
        standardised = super().advantages(costs) / (costs.std(-1, keepdims=True) + 1e-6)
        order = np.arange(costs.shape[-1])
        # The rollouts are in random order, so any fixed choice of them is unbiased.
        kept = order < max(1, len(order) / self.thinning)
        is_leader = order == costs.argmin(-1)[..., None]
        return standardised * np.where(is_leader, self.leader, kept / kept.mean())


class BestOf(PolicyGradient):
    """Lowers the expected cost of the best of `k` samples (Walder and Karkhanis, 2025).

    Like the leader reward it trains for the cost after search, but an instance's several best
    rollouts share the gradient, which makes it less noisy.
    """

    default_rollouts = 64

    k: float = 8.0

    def advantages(self, costs: np.ndarray) -> np.ndarray:
        """From costs [..., rollout] to how far each lowers the best of k - 1 others, on average."""
        count = costs.shape[-1]
        others = min(max(round(self.k), 2), count) - 1
        ranked = np.sort(costs, -1)
        # The chance that the rollout of each rank is the best of the others that were drawn.
        draws = [math.comb(count - 1 - rank, max(others - 1, 0)) for rank in range(count)]
        chance = np.array([each / math.comb(count - 1, others) for each in draws])
        gain = (ranked[..., None, :] - costs[..., None]).clip(min=0) @ chance
        # A rollout with no weight is spared the backward pass.
        gain[gain < _NEGLIGIBLE_GAIN * gain.max(-1, keepdims=True)] = 0
        return -(others + 1) * gain / (costs.std(-1, keepdims=True) + 1e-6)


class Imitate(PolicyRecipe):
    """Imitates a teacher's solutions, under random rotation, start and direction."""

    learning_rate = 4e-3
    default_rollouts = 6
    teachers: ClassVar = {
        "tsp": "lkh:runs=1,trials=10",
        "cvrp": "hgs:patience=500",
        "jssp": "ortools:time_limit=5",
    }

    def label(self, instance: Instance, solution: Solution) -> np.ndarray:
        """The actions [step] that build the teacher's solution."""
        return actions_of(instance, solution)

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Add the gradient of the labels' negative log-probability; return their mean cost."""
        instances, actions = augmented(batch, batch.rollouts or self.default_rollouts)
        return _imitate(self._sampler(network, instances, batch), actions)


class SelfImitate(PolicyRecipe):
    """Imitates the best of the policy's own samples."""

    default_rollouts = 32

    def step(self, network: Network, batch: TrainingBatch) -> float:
        """Sample, add the gradient of imitating the best, and return the samples' mean cost."""
        sampler = self._sampler(network, batch.instances, batch)
        rolled = sampler.rollout(Adaptation(), self._plan(sampler, batch))
        best = rolled.actions[np.arange(len(batch.instances)), rolled.costs.argmin(1)]
        _imitate(sampler, best[:, None])
        return float(rolled.costs.mean())


RECIPES: dict[str, type[Recipe]] = {
    "pomo": PaperRecipe,
    "reinforce": Reinforce,
    "best-of": BestOf,
    "self-imitate": SelfImitate,
    "imitate": Imitate,
}


def _parts(network: Network, batch: TrainingBatch) -> list[TrainingBatch]:
    """The batch in parts that suit a CPU's cache; whole on a GPU, or where batch norm ties it."""
    if batch.device != "cpu" or any(isinstance(m, nn.BatchNorm1d) for m in network.modules()):
        return [batch]
    size = max(1, _PART_PAIRS // batch.instances[0].size ** 2)
    firsts = range(0, len(batch.instances), size)
    return [batch._replace(instances=batch.instances[first : first + size]) for first in firsts]


def _imitate(sampler: Sampler, actions: np.ndarray) -> float:
    """Add the gradient of the mean negative log-probability of `actions` [lane, rollout, step]."""
    weight = -1 / (actions.shape[0] * actions.shape[1])
    rolled = sampler.rollout(
        Adaptation(policy=sampler.policy),
        replay(sampler, actions),
        lambda costs: np.full_like(costs, weight),
    )
    return float(rolled.costs.mean())


def with_precision(network: Network, mixed: bool) -> SearchPolicy:
    """The network, told whether its encoder may run in bfloat16."""
    assert isinstance(network, SearchPolicy)
    network.mixed_precision = mixed
    return network


def _has_fast_bfloat16(device: str) -> bool:
    if device != "cpu":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return torch.cpu._is_avx512_bf16_supported()
