"""The light policy, bound to a batch of job shops."""

import math
import time
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from .....datasets import Instance, JobShop, Solution
from ....base import Unsupported
from ....kernels.aliases import float32
from ....shop.arrays import Shop
from ..sampling.policy import Binding, SearchPolicy
from ..sampling.sampler import (
    FREE,
    Adaptation,
    FreeSampler,
    LossWeights,
    Plan,
    Rollouts,
    apply_layer,
)
from .fused_engine import Backward, roll_out_fused
from .kernels.part import OPERATIONS, Part
from .kernels.rollout import Drawing
from .kernels.windows import Sweep, cut
from .network import LightConfig, LightNetwork
from .torch_engine import roll_out_torch

NO_TABLE = np.zeros((0, 2), np.float32)
# As an exponent of the probabilities, it leaves only the likeliest move.
_GREEDY = 1e20
# From here on, float32 rounds whole numbers.
_INEXACT = 2**24


class LightPolicy(LightNetwork, SearchPolicy):
    """The light network, which binds itself to job shops."""

    def bind(self, instances: Sequence[JobShop], binding: Binding) -> "LightSampler":
        """A sampler for job shops of one size."""
        if binding.engine == "compiled":
            raise Unsupported("the light policy has the engines fused and torch; leave out engine")
        return LightSampler(self, instances, binding)

    def gpu_bytes(self, instance: Instance, method: str, lanes: int, rollouts: int | None) -> int:
        """The torch engine keeps the features and hidden units of every candidate and step."""
        assert isinstance(instance, JobShop)
        floats = instance.size * len(instance.jobs) * (64 + 4 * self.config.width)
        return 4 * lanes * (rollouts or LightSampler.default_rollouts) * floats

    def symmetries(self, instance: Instance, seconds: float | None = None) -> int:
        """The shop, and its mirror image."""
        return 2

    def embed(self, part: Part) -> Tensor:
        """The embeddings [operation, width] of the part."""
        features = torch.from_numpy(part.features[: part.sizes[OPERATIONS]])
        return features.to(self.inputs.device) @ self.static


class Rule(LightPolicy):
    """The control: a candidate's score is a weighted sum of its tail, start and duration."""

    def __init__(self, sharpness: float, delay: float, brevity: float) -> None:
        super().__init__(LightConfig(width=0))
        self.output = torch.nn.Parameter(torch.tensor([sharpness, delay, brevity]).float())
        self.requires_grad_(False)


def window(shop: Shop, order: np.ndarray, first: int, end: int) -> Part:
    """The window order[first:end] of a schedule."""
    sweep = Sweep.allocate(shop, end - first)
    sweep.restart(order)
    cut(sweep, first, end)
    return sweep.part


def whole(shop: Shop) -> Part:
    """The shop as a part, with the shop's own numbers for its operations."""
    return window(shop, np.arange(len(shop.jobs)), 0, len(shop.jobs))


class LightSampler(FreeSampler):
    """A `Sampler` whose actions are an order of the shop as given, in the mirrored lanes too.

    An order that one symmetry built may be impossible to build in the other. So a replay takes
    the candidate that comes first in the order, which is exact in the symmetry that built it.
    """

    default_rollouts = 32
    table_columns = 2

    def __init__(self, policy: LightPolicy, instances: Sequence[JobShop], binding: Binding) -> None:
        self.policy, self.device, self.width = policy, policy.inputs.device, policy.config.width
        self.copies, self.symmetries = binding.copies, min(binding.symmetries, 2)
        self.nodes = self.steps = instances[0].size
        self._engine = roll_out_fused if binding.engine == "fused" else roll_out_torch
        self._instances, self._shops = instances, [Shop.of(instance) for instance in instances]
        sides = ([shop, shop.mirrored()][: self.symmetries] for shop in self._shops)
        self._parts = [part for some in sides for part in [*map(whole, some)] * self.copies]

    def embeddings(self) -> Tensor:
        """[lane, operation, width]: the static features' share of the hidden units."""
        return torch.stack([self.policy.embed(part) for part in self._parts])

    def solution(self, instance: int, actions: np.ndarray) -> Solution:
        """Each job's start times in the schedule with this order."""
        return self._instances[instance].by_job(self._shops[instance].starts_of(actions))

    def table_of(self, moves: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """EAS-Tab's table [operation, 2]: its rank among the incumbent's `moves`, and its entry."""
        ranks = moves.argsort()
        return np.column_stack([ranks, entries[ranks]])

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """`Sampler.rollout`, with costs entering the loss in mean durations."""
        rolled = Rollouts.pending(plan)
        for lane in range(len(self._parts)):
            own = Rollouts(*(array[lane] for array in rolled))
            shop = self._shops[lane // (self.copies * self.symmetries)]
            with torch.set_grad_enabled(loss_weights is not None):
                passes = self._roll_out_lane(lane, adaptation, plan, own, deadline)
            for row in np.flatnonzero((own.costs >= _INEXACT) & (own.costs < np.inf)):
                own.costs[row] = (shop.starts_of(own.actions[row]) + shop.durations).max()
            if time.perf_counter() > deadline:
                break
            if loss_weights is not None:
                weights = loss_weights(own.costs / shop.mean_duration)
                for rows, backward in passes:
                    backward(weights[rows])
        return rolled

    def _roll_out_lane(
        self, lane: int, adaptation: Adaptation, plan: Plan, rolled: Rollouts, deadline: float
    ) -> list[tuple[slice, Backward]]:
        """Fill `rolled` [rollout, ...], whose given rollouts come first."""
        policy = adaptation.policy if isinstance(adaptation.policy, LightPolicy) else self.policy
        part, mirrored = self._parts[lane], lane % self.symmetries == 1
        given = rolled.actions[rolled.actions[:, 0] != FREE]
        tables = [self.table_of(order, np.full(self.nodes, np.inf)) for order in given]
        groups = [slice(row, row + 1) for row in range(len(given))]
        if len(given) < len(rolled.costs):
            groups.append(slice(len(given), None))
            tables.append(
                NO_TABLE if adaptation.table is None else adaptation.table[lane // self.symmetries]
            )
        seeds = plan.seeds[lane] * np.uint64(not plan.greedy)
        passes = []
        for rows, table in zip(groups, tables, strict=True):
            ranks, entries = (table[::-1] * [-1, 1] if mirrored else table).T
            drawing = Drawing(
                np.column_stack([ranks, np.log(entries)]).astype(np.float32),
                float32(_GREEDY if plan.greedy else adaptation.alpha),
            )
            embeddings = (
                policy.embed(part) if adaptation.embeddings is None else adaptation.embeddings[lane]
            )
            if adaptation.layer is not None:
                embeddings = apply_layer(embeddings[None], adaptation.layer[lane, None])[0]
            some = Rollouts(*(array[rows] for array in rolled))
            passes.append(
                (rows, self._engine(policy, part, embeddings, drawing, seeds[rows], some, deadline))
            )
        if mirrored:
            rolled.actions[:] = self.nodes - 1 - rolled.actions[:, ::-1]
            rolled.probabilities[:] = rolled.probabilities[:, ::-1]
        return passes
