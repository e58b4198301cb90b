"""What the search loop needs from a policy bound to instances.

Axis names, here and in every file of this package:
  lane     one symmetry of one copy of one instance, in that order from the inside out
  rollout  one solution under construction in a lane
  step     one move of a rollout
  node     a city, a customer or the depot, or an operation
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from .....datasets import Solution
from ...network import Network

# Marks a move left to the policy in a plan, and the steps after the last move in a rollout.
FREE = -1

# From costs [..., rollout] in the sampler's cost unit to the weights w of the loss
# sum(w * log-probability).
LossWeights = Callable[[np.ndarray], np.ndarray]


@dataclass
class Adaptation:
    """What a method has changed in the policy. Gradients go to whatever requires them."""

    policy: Network | None = None  # in place of the sampler's own
    embeddings: Tensor | None = None  # [lane, node, width]
    layer: Tensor | None = None  # [lane, 2, width + 1, width]: W1 over b1, W2 over b2
    table: np.ndarray | None = None  # [instance * copy, node, node]
    alpha: float = 1.0


@dataclass
class Plan:
    """The rollouts to make, and how much of each is given."""

    # int32 [lane, rollout, step], for only as many leading steps as have a given move.
    actions: np.ndarray
    seeds: np.ndarray  # uint64 [lane, rollout]
    # The number of leading moves that are made without the policy, and have no probability.
    forced_moves: int
    greedy: bool = False
    # int32 [lane, rollout]: greedy takes the move of this rank at step `forced_moves`. A
    # rollout with no such move is dropped.
    ranks: np.ndarray | None = None
    # bool [lane, rollout]. If given, only each lane's cheapest of these rollouts is wanted in
    # full. The others may stay on the device: their costs are right, but not their moves.
    contenders: np.ndarray | None = None
    # The most steps in a rollout, if that is more than `actions` has.
    steps: int = 0
    # int32 [lane, step]: all moves of each lane's first rollout, if those are given.
    replayed: np.ndarray | None = None

    @classmethod
    def free(cls, seeds: np.ndarray, steps: int) -> "Plan":
        """One rollout for each of the `seeds`, which leaves all its `steps` to the policy."""
        return cls(np.zeros((*seeds.shape, 0), np.int32), seeds, 0, steps=steps)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of lanes, rollouts and steps."""
        lanes, rollouts, given = self.actions.shape
        return lanes, rollouts, max(given, self.steps)

    def in_full(self) -> np.ndarray:
        """New actions [lane, rollout, step] for every step. A GPU's batch would make this huge."""
        actions = np.full(self.shape, FREE, np.int32)
        actions[..., : self.actions.shape[2]] = self.actions
        if self.replayed is not None:
            actions[:, 0] = self.replayed
        return actions

    def with_replay(self, actions: np.ndarray) -> "Plan":
        """With a replay of `actions` [lane, step] as every lane's first rollout."""
        return replace(
            self,
            actions=np.concatenate(
                [actions[:, None, : self.actions.shape[2]], self.actions], axis=1
            ),
            replayed=actions,
            seeds=np.concatenate([self.seeds[:, :1], self.seeds], axis=1),
        )

    def with_free_start(self, but: np.ndarray | None = None) -> "Plan":
        """With only the very first move given: for the CVRP, the depot and no customer.

        The lanes in `but`, bool [lane], keep their given moves.
        """
        actions, forced_moves = self.actions[..., :1], min(self.forced_moves, 1)
        if but is not None and but.any():
            actions = self.actions.copy()
            actions[~but, :, 1:] = FREE
        return replace(self, actions=actions, forced_moves=forced_moves, steps=self.shape[2])


class Rollouts(NamedTuple):
    """A plan, carried out."""

    actions: np.ndarray  # int32 [lane, rollout, step]
    costs: np.ndarray  # float64 [lane, rollout]; infinite if dropped or cut off by the deadline
    probabilities: np.ndarray  # float32 [lane, rollout, step]: the model's, before any table

    @classmethod
    def pending(cls, plan: Plan) -> "Rollouts":
        """The plan's rollouts before any is finished: all their costs are infinite."""
        shape = plan.shape
        return cls(plan.in_full(), np.full(shape[:2], np.inf), np.ones(shape, np.float32))


class Sampler(Protocol):
    """A policy bound to a batch of instances of one size, which it samples solutions of."""

    device: torch.device
    copies: int
    symmetries: int
    nodes: int
    width: int
    # The paper's number of rollouts in a lane and iteration.
    default_rollouts: int
    # Leading moves that are never the policy's.
    forced_moves: int

    @property
    def prefers_free_start(self) -> bool:
        """Whether searches that sample should let the policy choose the move after the first."""

    @property
    def policy(self) -> Network:
        """The network as it was given, which a search never changes."""

    def embeddings(self) -> Tensor:
        """Where EAS-Emb starts: [lane, node, width]."""

    def plan(self, rollouts: int, generators: Sequence[np.random.Generator]) -> Plan:
        """Fresh rollouts, drawing for each instance from its own generator."""

    def rollout(
        self,
        adaptation: Adaptation,
        plan: Plan,
        loss_weights: LossWeights | None = None,
        deadline: float = math.inf,
    ) -> Rollouts:
        """Finish the plan. With `loss_weights`, add the loss's gradient to what requires one.

        Past `deadline`, a `time.perf_counter` value, it stops early and the gradient is void.
        """

    def solution(self, instance: int, actions: np.ndarray) -> Solution | None:
        """One rollout's actions in the problem's own form; None if they are no solution."""


@runtime_checkable
class OwnTable(Protocol):
    """A sampler whose EAS-Tab table is not over pairs of consecutive moves."""

    # The table is [node, column].
    table_columns: int

    def table_of(self, moves: np.ndarray, entries: np.ndarray) -> np.ndarray:
        """The table that favours each of the incumbent's `moves` [step] by its entry."""


class FreeSampler:
    """The base of a `Sampler` that leaves every move to the policy."""

    forced_moves, prefers_free_start, symmetries = 0, False, 1
    copies: int
    # The most steps in a rollout.
    steps: int

    def plan(self, rollouts: int, generators: Sequence[np.random.Generator]) -> Plan:
        """A plan for `rollouts` rollouts in each lane."""
        seeds = draw_seeds(generators, self.copies * self.symmetries, rollouts)
        return Plan.free(seeds, self.steps)


def draw_seeds(generators: Sequence[np.random.Generator], lanes: int, rollouts: int) -> np.ndarray:
    """Seeds [lane, rollout], for `lanes` lanes of each generator's instance."""
    return np.concatenate(
        [g.integers(2**63, size=(lanes, rollouts), dtype="u8") for g in generators]
    )


def replay(sampler: Sampler, actions: np.ndarray) -> Plan:
    """The plan that teacher-forces `actions` [lane, rollout, step]."""
    given = np.ascontiguousarray(actions, dtype=np.int32)
    return Plan(given, np.zeros(given.shape[:2], np.uint64), sampler.forced_moves)


def apply_layer(inputs: Tensor, layer: Tensor) -> Tensor:
    """The paper's L*(h) = h + ReLU(h W1 + b1) W2 + b2, on inputs [lane, any, width]."""
    (w1, b1), (w2, b2) = (half.split([layer.shape[3], 1], 1) for half in layer.unbind(1))
    return (inputs + b2).baddbmm_(torch.baddbmm(b1, inputs, w1).relu_(), w2)
