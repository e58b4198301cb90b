"""The paper's methods. Each is what it adapts, and how it updates that after an iteration."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..sampling.sampler import FREE, Adaptation, LossWeights, OwnTable, Rollouts, Sampler
from .incumbents import Incumbents
from .settings import SearchSettings

Generators = Sequence[np.random.Generator]

WEIGHT_DECAY = 1e-6


class Method:
    """Samples from the policy as it is. The other methods override what they change."""

    greedy = False
    # Whether the policy, and not the plan, chooses a vehicle's first customer.
    free_start = False

    def __init__(self) -> None:
        self.adaptation = Adaptation()

    def imitated(self) -> np.ndarray | None:
        """Actions [instance, step] to replay as each lane's first rollout."""
        return None

    def loss(self, progress: float) -> LossWeights | None:
        """The weights of this iteration's loss, or None if the method takes no gradient."""
        return None

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        """Learn from the rollouts that an iteration found, at this share of the budget."""


class Greedy(Method):
    """Takes the likeliest move at every step."""

    greedy = True


@dataclass(frozen=True)
class Schedule:
    """A value that ends the search `growth` times as large as it began, geometrically."""

    start: float
    growth: float = 1.0

    def at(self, progress: float) -> float:
        """The value at this share of the budget."""
        return self.start * self.growth**progress


class GradientSearch(Method):
    """Adam on L_RL + lambda * L_IL, the paper's equations 1 and 2."""

    def __init__(
        self,
        sampler: Sampler,
        instances: int,
        adaptation: Adaptation,
        parameters: Iterable[Tensor],
        settings: SearchSettings,
    ) -> None:
        self.adaptation = adaptation
        self.rate = rate = Schedule(settings["lr"], settings.get("lr_growth", 1.0))
        self.imitation = Schedule(settings["lambda"], settings.get("lambda_growth", 1.0))
        self.incumbents = Incumbents(instances)
        self.lanes = sampler.copies * sampler.symmetries
        self.optimiser = torch.optim.Adam(
            parameters, rate.start, weight_decay=WEIGHT_DECAY, fused=True
        )

    def imitated(self) -> np.ndarray | None:
        """The incumbents' actions, once there are some, unless lambda is zero."""
        return (
            self.incumbents.actions if self.imitation.start and self.incumbents.complete else None
        )

    def loss(self, progress: float) -> LossWeights:
        """Each sample's advantage over its lane's mean, and -lambda for the replay."""
        replayed = int(self.imitated() is not None)
        imitation = -self.imitation.at(progress)

        def loss_weights(costs: np.ndarray) -> np.ndarray:
            count = costs.shape[-1] - replayed
            baseline = np.add.reduce(costs[..., replayed:], -1, keepdims=True) / count
            weights = (costs - baseline) / count
            weights[..., :replayed] = imitation
            # A mean over the instance's own lanes, so that its batch makes no difference.
            return weights / self.lanes

        return loss_weights

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        """Keep the best of what was found, and take a step along the gathered gradient."""
        for rollouts in found:
            self.incumbents.offer(rollouts)
        self.optimiser.param_groups[0]["lr"] = self.rate.at(progress)
        self.optimiser.step()
        self.optimiser.zero_grad()


def active_search(
    sampler: Sampler, generators: Generators, settings: SearchSettings
) -> GradientSearch:
    """Adapts every weight of a private copy of the policy, for a single instance.

    The copy stays in evaluation mode: batch norm keeps the statistics that it was trained with.
    """
    policy = copy.deepcopy(sampler.policy).requires_grad_()
    return GradientSearch(sampler, 1, Adaptation(policy=policy), policy.parameters(), settings)


def eas_emb(sampler: Sampler, generators: Generators, settings: SearchSettings) -> GradientSearch:
    """Adapts the embeddings, for each lane of the instances that `generators` stand for."""
    embeddings = sampler.embeddings().clone().requires_grad_()
    adaptation = Adaptation(embeddings=embeddings)
    return GradientSearch(sampler, len(generators), adaptation, [embeddings], settings)


def eas_lay(sampler: Sampler, generators: Generators, settings: SearchSettings) -> GradientSearch:
    """Adapts an added layer, equation 3, for each lane.

    W1 and b1 start as Xavier's uniform draw; W2 and b2 at zero, which changes nothing yet.
    """
    lanes, width = sampler.copies * sampler.symmetries, sampler.width
    bound = math.sqrt(3 / width)
    first = np.concatenate(
        [g.uniform(-bound, bound, (lanes, width + 1, width)) for g in generators]
    )
    both = np.stack([first, np.zeros_like(first)], axis=1)
    layer = torch.tensor(both, dtype=torch.float32, device=sampler.device, requires_grad=True)
    return GradientSearch(sampler, len(generators), Adaptation(layer=layer), [layer], settings)


class EasTab(Method):
    """Q = max(1, sigma / q^alpha) on the incumbent's pairs of moves and 1 elsewhere: equation 5.

    Each copy of an instance has its own incumbent. Its table moves linearly, over the search,
    to that of the best copy.
    """

    # As in the authors' code: following the incumbent from mid-route strands the route's start.
    free_start = True

    def __init__(self, sampler: Sampler, generators: Generators, settings: SearchSettings) -> None:
        self.alpha, self.sigma, self.copies = settings["alpha"], settings["sigma"], sampler.copies
        groups, nodes = len(generators) * sampler.copies, sampler.nodes
        self.incumbents = Incumbents(groups)
        self._own = sampler if isinstance(sampler, OwnTable) else None
        self.tables = np.ones(
            (groups, nodes, self._own.table_columns if self._own else nodes), np.float32
        )
        self.adaptation = Adaptation(table=self.tables, alpha=self.alpha)

    def update(self, found: Sequence[Rollouts], progress: float) -> None:
        """Rebuild the table of each copy that has a better incumbent, and blend the copies."""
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
        probabilities = self.incumbents.probabilities[group, : len(moves)].astype(float)
        entries = np.clip(self.sigma / np.maximum(probabilities**self.alpha, 1e-25), 1, 1e30)
        if self._own:
            self.tables[group] = self._own.table_of(moves, entries)
        else:
            self.tables[group] = 1
            self.tables[group, moves[:-1], moves[1:]] = entries[1:]


# Each makes a fresh method from a sampler, a generator for each of its instances, and settings.
METHODS: dict[str, Callable[[Sampler, Generators, SearchSettings], Method]] = {
    "greedy": lambda *_: Greedy(),
    "sampling": lambda *_: Method(),
    "all weights": active_search,
    "emb": eas_emb,
    "lay": eas_lay,
    "tab": EasTab,
}
