"""Polishing an iteration's best samples with the compiled local search."""

import time
from dataclasses import dataclass

import numpy as np

from .....datasets import Solution
from ....routing.local_search.search import LocalSearch
from ..pomo.sampler import RoutingSampler
from ..sampling.sampler import FREE, Adaptation, Rollouts, replay
from .incumbents import Incumbents


@dataclass
class Annealing:
    """Metropolis' rule, cooled linearly from a temperature in mean edge lengths."""

    temperature: float
    generator: np.random.Generator

    def accepts(self, cost: float, current: float, nodes: int, progress: float) -> bool:
        """Whether a solution of `cost` replaces the `current` one, at this share of the budget."""
        allowance = self.temperature * (1 - progress) * self.generator.exponential() / nodes
        return cost < current * (1 + allowance)


@dataclass
class Polisher:
    """An improver for the search loop, on a single instance. It proposes one new incumbent."""

    sampler: RoutingSampler
    count: int  # samples polished in each lane
    followed: Incumbents  # the incumbents that the method follows
    annealing: Annealing
    # A tour or routes that take the place of a first sample, and are then followed.
    start: Solution | None = None

    def __post_init__(self) -> None:
        batch = self.sampler.batch
        capacity = int(batch.capacities[0])
        self.local = LocalSearch(batch.distances[0], batch.demands[0], capacity, batch.has_depot)

    def __call__(
        self, adaptation: Adaptation, sampled: Rollouts, progress: float, deadline: float
    ) -> tuple[Rollouts, int]:
        actions, costs = self._polished(sampled, deadline)
        groups = len(self.followed.costs)
        costs = costs.reshape(groups, -1)
        # Most descents lead back to the incumbent, which would hide every other solution.
        costs[np.isclose(costs, self.followed.costs[:, None], rtol=1e-12, atol=0)] = np.inf
        best = actions.reshape(*costs.shape, -1)[np.arange(groups), costs.argmin(1)]
        accepted = False
        for group, cost in enumerate(costs.min(1)):
            if self.annealing.accepts(
                cost, self.followed.costs[group], self.sampler.nodes, progress
            ):
                self.followed.give_way(group, cost)
                accepted = True
        if not accepted:
            return sampled, 0
        lanes = np.arange(groups).repeat(len(actions) // groups)[:, None]
        proposed = best[lanes]
        if adaptation.table is not None:
            # A table is built from the policy's probabilities of the moves.
            return self.sampler.rollout(adaptation, replay(self.sampler, proposed)), 0
        return Rollouts(proposed, costs.min(1)[lanes], np.ones(proposed.shape, np.float32)), 0

    def _polished(self, sampled: Rollouts, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        """Actions and costs of each lane's best samples, after local search."""
        if self.followed.complete:
            self.local.trust(self.followed.actions[self.followed.costs.argmin()])
        order = sampled.costs.argsort(1, kind="stable")[:, : self.count]
        lanes = np.arange(len(order))[:, None]
        actions, costs = sampled.actions[lanes, order], sampled.costs[lanes, order]
        if self.start is not None:
            self._put_start(actions[:, 0], costs[:, 0])
        for lane in range(len(order)):
            count = np.isfinite(costs[lane]).sum()
            if count and (lane == 0 or time.perf_counter() < deadline):
                self.local.polish(actions[lane, :count], costs[lane, :count])
        return actions, costs

    def _put_start(self, actions: np.ndarray, costs: np.ndarray) -> None:
        """Write the start into actions [lane, step] and costs [lane], once."""
        assert self.start is not None
        batch = self.sampler.batch
        visits = batch.rules[0].visits(self.start)
        actions[:], self.start = FREE, None
        actions[:, : len(visits)] = visits
        costs[:] = batch.distances[0][visits, np.roll(visits, -1)].sum()
