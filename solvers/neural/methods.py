"""The paper's methods. Each is what it adapts, and how it updates that after an iteration."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .incumbents import Incumbents
from .space import FREE, Adaptation, Rollouts, Space, Weigh

WEIGHT_DECAY = 1e-6


class Sampling:
    """The policy as it is. The other methods override what they change."""

    greedy = False
    # Whether the policy, and not the plan, chooses a vehicle's first customer.
    free_start = False

    def __init__(self) -> None:
        self.adaptation = Adaptation()

    def imitated(self) -> np.ndarray | None:
        """Actions [instance, step] to replay as each lane's first rollout."""
        return None

    def loss(self, progress: float) -> Weigh | None:
        return None

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        """Learn from the iteration. `progress` runs from 0 to 1 over the budget."""


class Greedy(Sampling):
    greedy = True


@dataclass(frozen=True)
class Schedule:
    """A value that ends the search `growth` times as large as it began, geometrically."""

    start: float
    growth: float = 1.0

    def at(self, progress: float) -> float:
        return self.start * self.growth**progress


class GradientSearch(Sampling):
    """Adam on L_RL + lambda * L_IL, the paper's equations 1 and 2."""

    def __init__(
        self,
        space: Space,
        instances: int,
        adaptation: Adaptation,
        parameters: Iterable[Tensor],
        rate: Schedule,
        imitation: Schedule,
    ) -> None:
        self.adaptation, self.rate, self.imitation = adaptation, rate, imitation
        self.incumbents = Incumbents(instances)
        self.lanes = space.copies * space.symmetries
        self.optimiser = torch.optim.Adam(
            parameters, rate.start, weight_decay=WEIGHT_DECAY, fused=space.device.type == "cpu"
        )

    def imitated(self) -> np.ndarray | None:
        return (
            self.incumbents.actions if self.imitation.start and self.incumbents.complete else None
        )

    def loss(self, progress: float) -> Weigh:
        replayed = int(self.imitated() is not None)
        imitation = -self.imitation.at(progress)

        def weigh(costs: np.ndarray) -> np.ndarray:
            count = costs.shape[-1] - replayed
            baseline = np.add.reduce(costs[..., replayed:], -1, keepdims=True) / count
            weights = (costs - baseline) / count
            weights[..., :replayed] = imitation
            # A mean over the instance's own lanes, so that its batch makes no difference.
            return weights / self.lanes

        return weigh

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        for rollouts in found:
            self.incumbents.offer(rollouts)
        self.optimiser.param_groups[0]["lr"] = self.rate.at(progress)
        self.optimiser.step()
        self.optimiser.zero_grad()


def active_search(space: Space, rate: Schedule, imitation: Schedule) -> GradientSearch:
    """Every weight of a private copy of the policy, for a single instance."""
    policy = copy.deepcopy(space.policy).requires_grad_()
    return GradientSearch(space, 1, Adaptation(policy=policy), policy.parameters(), rate, imitation)


def eas_emb(space: Space, instances: int, rate: Schedule, imitation: Schedule) -> GradientSearch:
    embeddings = space.embeddings().clone().requires_grad_()
    adaptation = Adaptation(embeddings=embeddings)
    return GradientSearch(space, instances, adaptation, [embeddings], rate, imitation)


def eas_lay(
    space: Space, generators: Sequence[np.random.Generator], rate: Schedule, imitation: Schedule
) -> GradientSearch:
    """W1 and b1 start as Xavier's uniform draw; W2 and b2 at zero, which changes nothing yet."""
    lanes, width = space.copies * space.symmetries, space.width
    bound = math.sqrt(3 / width)
    first = np.concatenate(
        [g.uniform(-bound, bound, (lanes, width + 1, width)) for g in generators]
    )
    both = np.stack([first, np.zeros_like(first)], axis=1)
    layer = torch.tensor(both, dtype=torch.float32, device=space.device, requires_grad=True)
    return GradientSearch(space, len(generators), Adaptation(layer=layer), [layer], rate, imitation)


class EasTab(Sampling):
    """Q = max(1, sigma / q^alpha) on the incumbent's pairs of moves and 1 elsewhere: equation 5.

    Each copy of an instance has its own incumbent. Its table moves linearly, over the search,
    to that of the best copy.
    """

    # As in the authors' code: following the incumbent from mid-route strands the route's start.
    free_start = True

    def __init__(self, space: Space, instances: int, alpha: float, sigma: float) -> None:
        self.alpha, self.sigma, self.copies = alpha, sigma, space.copies
        self.incumbents = Incumbents(instances * space.copies)
        self.tables = np.ones((instances * space.copies, space.nodes, space.nodes), np.float32)
        self.adaptation = Adaptation(table=self.tables, alpha=alpha)

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        for rollouts in found:
            for group in self.incumbents.offer(rollouts):
                self._rebuild(group)
        if self.copies > 1:
            tables = self.tables.reshape(-1, self.copies, *self.tables.shape[1:])
            best = self.incumbents.costs.reshape(-1, self.copies).argmin(1)
            shared = tables[np.arange(len(tables)), best][:, None]
            blend = (1 - progress) * tables + progress * shared
            self.adaptation.table = blend.astype(np.float32).reshape(self.tables.shape)

    def _rebuild(self, group: int) -> None:
        moves = self.incumbents.actions[group]
        moves = moves[moves != FREE]
        chances = self.incumbents.probabilities[group, 1 : len(moves)].astype(float)
        entries = self.sigma / np.maximum(chances**self.alpha, 1e-25)
        self.tables[group] = 1
        self.tables[group, moves[:-1], moves[1:]] = np.clip(entries, 1, 1e30)
