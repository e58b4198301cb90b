"""Polishing an iteration's best samples with the compiled local search."""

import time
from dataclasses import dataclass

import numpy as np

from .compiled.local_search import polish
from .compiled.routes import Map, Routes
from .incumbents import Incumbents
from .pomo.batch import Batch
from .space import FREE, Adaptation, Rollouts, Space, replay

_NEIGHBOURS = 12
# The share of descents that should end within capacity; the price of excess load follows it.
_FEASIBLE_SHARE = 0.4


class InstancePolisher:
    def __init__(self, batch: Batch, instance: int) -> None:
        distances, demands = batch.distances[instance], batch.demands[instance]
        nodes, capacity = len(demands), int(batch.capacities[instance])
        apart = distances + np.diag(np.full(nodes, np.inf))
        neighbours = apart.argsort(1, kind="stable")[:, : min(_NEIGHBOURS, nodes - 1)].copy()
        longest = float(distances.max()) or 1.0
        self.world = Map(distances, neighbours, demands, capacity, batch.has_depot, 1e-10 * longest)
        self.routes = Routes.allocate(nodes, batch.has_depot)
        self.known = np.full((nodes, 2), FREE, np.int64)
        self.price = self._first_price = 0.2 * longest / max(1, demands.max())

    def polish(self, actions: np.ndarray, costs: np.ndarray) -> None:
        """Improve actions [rollout, step] and their costs in place."""
        within = polish(self.world, self.routes, self.known, self.price, actions, costs)
        self.price *= np.exp(0.02 * (_FEASIBLE_SHARE * len(costs) - within) / len(costs) ** 0.5)
        self.price = float(np.clip(self.price, self._first_price / 30, self._first_price * 1000))

    def trust(self, actions: np.ndarray) -> None:
        """Take this solution's edges as needing no second look."""
        visits = actions[actions != FREE]
        self.known[visits] = np.sort([np.roll(visits, 1), np.roll(visits, -1)], axis=0).T


@dataclass
class Annealing:
    """Metropolis' rule, cooled linearly from a temperature in mean edge lengths."""

    temperature: float
    generator: np.random.Generator

    def accepts(self, cost: float, current: float, nodes: int, progress: float) -> bool:
        allowance = self.temperature * (1 - progress) * self.generator.exponential() / nodes
        return cost < current * (1 + allowance)


@dataclass
class Polisher:
    """An improver for the search loop, on a single instance. It proposes one new incumbent."""

    space: Space
    batch: Batch
    count: int
    followed: Incumbents
    annealing: Annealing

    def __post_init__(self) -> None:
        self.local = InstancePolisher(self.batch, 0)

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
            if self.annealing.accepts(cost, self.followed.costs[group], self.space.nodes, progress):
                self.followed.give_way(group, cost)
                accepted = True
        if not accepted:
            return sampled, 0
        lanes = np.arange(groups).repeat(len(actions) // groups)[:, None]
        proposed = best[lanes]
        if adaptation.table is not None:
            # A table is built from the policy's probabilities of the moves.
            return self.space.play(adaptation, replay(self.space, proposed)), 0
        return Rollouts(proposed, costs.min(1)[lanes], np.ones(proposed.shape, np.float32)), 0

    def _polished(self, sampled: Rollouts, deadline: float) -> tuple[np.ndarray, np.ndarray]:
        """Actions and costs of each lane's best samples, after local search."""
        if self.followed.complete:
            self.local.trust(self.followed.actions[self.followed.costs.argmin()])
        order = sampled.costs.argsort(1, kind="stable")[:, : self.count]
        lanes = np.arange(len(order))[:, None]
        actions, costs = sampled.actions[lanes, order], sampled.costs[lanes, order]
        for lane in range(len(order)):
            count = np.isfinite(costs[lane]).sum()
            if count and (lane == 0 or time.perf_counter() < deadline):
                self.local.polish(actions[lane, :count], costs[lane, :count])
        return actions, costs
