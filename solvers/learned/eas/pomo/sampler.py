"""A routing policy bound to a batch of TSP or CVRP instances."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np
import torch
from torch import Tensor

from .....datasets import Instance, Solution
from ....routing.arrays import RoutingArrays
from ...network import Network
from ..sampling.policy import Binding
from ..sampling.sampler import FREE, Adaptation, LossWeights, Plan, Rollouts, draw_seeds
from .batch import RoutingBatch, batch_of, symmetric_views
from .decoder import Decoder
from .fused.engine import FusedEngine
from .fused.state_cache import BRIEF_LANE_BYTES, CACHE_BYTES
from .rule_features import RuleInputs
from .torch_engine import TorchEngine

if TYPE_CHECKING:
    from .policy import RoutingPolicy

# Attention scores that the encoder may hold at once, for each instance, when it needs no gradient.
_ENCODER_SCORES = 2**24


def encoded_lanes(nodes: int) -> int:
    """The most lanes of one instance that are encoded at once, given its number of `nodes`."""
    return max(1, _ENCODER_SCORES // (8 * nodes**2))


class RoutingSampler(ABC):
    """A `Sampler` for routing, whose lanes are the symmetries of each copy of each instance.

    A subclass adds the policy.
    """

    policy: Network
    width: int

    def __init__(
        self, batch: RoutingBatch, symmetries: int, copies: int, device: torch.device
    ) -> None:
        self.batch, self.symmetries, self.copies, self.device = batch, symmetries, copies, device
        self.nodes = batch.points.shape[1]
        self.default_rollouts = self.nodes - batch.has_depot
        self.forced_moves = 1 + batch.has_depot
        # Where direction matters, few customers can begin a good route.
        self.prefers_free_start = any(rule.is_directed for rule in batch.rules)
        self._opening: Sequence[int] = ()
        views = np.tile(symmetric_views(batch.points, symmetries), (1, copies, 1, 1))
        shares = (batch.demands / batch.capacities[:, None]).repeat(copies * symmetries, axis=0)
        self._points = torch.from_numpy(views).flatten(0, 1).to(device)
        self._demands = torch.from_numpy(shares).float().to(device)
        self._rules = None if batch.is_plain else RuleInputs.of(batch, copies * symmetries, device)

    @abstractmethod
    def embeddings(self) -> Tensor:
        """The tensor [lane, ...] that EAS-Emb starts from."""

    @abstractmethod
    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """Finish the plan. With `loss_weights`, also add the gradient of their loss."""

    def open_with(self, moves: Sequence[int]) -> None:
        """Begin every rollout with these moves, and not from each city or customer in turn."""
        self._opening, self.forced_moves, self.prefers_free_start = moves, len(moves), False

    def plan(self, rollouts: int, generators: Sequence[np.random.Generator]) -> Plan:
        """Plan `rollouts` rollouts in each lane, each with its first city or customer given."""
        lanes = self.copies * self.symmetries
        steps = 2 * self.nodes - 1 if self.batch.has_depot else self.nodes
        actions = np.zeros((lanes * len(generators), rollouts, self.forced_moves), np.int32)
        if self._opening:
            actions[:] = self._opening
        else:
            starts = np.concatenate([self._starts(lanes, rollouts, g) for g in generators])
            actions[:, :, -1] = starts + self.batch.has_depot
        seeds = draw_seeds(generators, lanes, rollouts)
        return Plan(actions, seeds, self.forced_moves, steps=steps)

    def solution(self, instance: int, actions: np.ndarray) -> Solution | None:
        """The tour or the routes of one rollout's actions [step]; None if they exceed the fleet."""
        return self.batch.rules[instance].solution(actions[actions != FREE].tolist())

    def _starts(self, lanes: int, rollouts: int, generator: np.random.Generator) -> np.ndarray:
        """Every first move equally often, as far as the number of rollouts allows."""
        starts = np.tile(np.arange(self.default_rollouts), (lanes, 1))
        if rollouts % self.default_rollouts:
            starts = generator.permuted(starts, axis=1)
        return starts[:, np.arange(rollouts) % self.default_rollouts]


class PomoSampler(RoutingSampler):
    """A `RoutingSampler` for POMO, on either engine."""

    policy: "RoutingPolicy"

    def __init__(
        self,
        policy: "RoutingPolicy",
        instances: Sequence[Instance | RoutingArrays],
        binding: Binding,
    ) -> None:
        batch = batch_of(instances, policy.side, policy.reads_rules)
        device = next(policy.parameters()).device
        super().__init__(batch, binding.symmetries, binding.copies, device)
        self.policy, self.width, lanes = policy, policy.width, len(self._points)
        self._engine: FusedEngine | TorchEngine
        if binding.engine == "fused":
            cache_bytes = BRIEF_LANE_BYTES * lanes if binding.brief else CACHE_BYTES
            self._engine = FusedEngine(
                batch, binding.cutoff, binding.threads, binding.bfloat16, cache_bytes=cache_bytes
            )
        else:
            compiled = binding.engine == "compiled"
            self._engine = TorchEngine(batch, lanes, device, policy.has_prior, compiled)
        self._encoded: tuple[Decoder, Decoder] | None = None

    def embeddings(self) -> Tensor:
        """The single-head keys [lane, node, width]."""
        return self._frozen()[0].keys

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """`Sampler.rollout`, with costs entering the loss in units of the unit square."""
        with torch.set_grad_enabled(loss_weights is not None):
            return self._engine.rollout(
                self.decoder(adaptation), adaptation, plan, loss_weights, deadline
            )

    def decoder(self, adaptation: Adaptation) -> Decoder:
        """The decoder under this adaptation, with a graph back to what requires a gradient."""
        if adaptation.policy is not None:
            policy = cast("RoutingPolicy", adaptation.policy)
            return policy.fold(self._encode(policy))
        encoded, decoder = self._frozen()
        if adaptation.embeddings is not None:
            decoder = self.policy.fold(encoded._replace(keys=adaptation.embeddings))
        if adaptation.layer is not None:
            layers = torch.cat([decoder.layers, adaptation.layer[:, None]], dim=1)
            decoder = decoder._replace(layers=layers)
        return decoder

    def _frozen(self) -> tuple[Decoder, Decoder]:
        if self._encoded is None:
            with torch.no_grad():
                encoded = self._encode(self.policy)
                self._encoded = encoded, self.policy.fold(encoded)
        return self._encoded

    def _encode(self, policy: "RoutingPolicy") -> Decoder:
        # A training batch has one lane for each instance and so is never split, which would change
        # batch norm's statistics. A search uses the running statistics.
        lanes = encoded_lanes(self.nodes) * len(self.batch.points)
        if torch.is_grad_enabled() or lanes >= len(self._points):
            return policy.encode(self._points, self._demands, self._rules)
        parts = []
        for first in range(0, len(self._points), lanes):
            some = slice(first, first + lanes)
            rules = self._rules and RuleInputs(*(tensor[some] for tensor in self._rules))
            parts.append(policy.encode(self._points[some], self._demands[some], rules))
        return Decoder(*map(torch.cat, zip(*parts, strict=True)))._replace(slopes=parts[0].slopes)
