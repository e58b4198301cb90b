"""Polishing an iteration's best samples with the compiled local search."""

import time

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


class Polisher:
    """An improver for the search loop, on a single instance."""

    def __init__(self, space: Space, batch: Batch, count: int, followed: Incumbents) -> None:
        self.space, self.count, self.followed = space, count, followed
        self.local = InstancePolisher(batch, 0)

    def __call__(
        self, adaptation: Adaptation, sampled: Rollouts, deadline: float
    ) -> tuple[Rollouts, int]:
        if self.followed.complete:
            self.local.trust(self.followed.actions[self.followed.costs.argmin()])
        order = sampled.costs.argsort(1, kind="stable")[:, : self.count]
        lanes = np.arange(len(order))[:, None]
        actions, costs = sampled.actions[lanes, order], sampled.costs[lanes, order]
        for lane in range(len(order)):
            count = np.isfinite(costs[lane]).sum()
            if count and (lane == 0 or time.perf_counter() < deadline):
                self.local.polish(actions[lane, :count], costs[lane, :count])
        if adaptation.table is not None:
            # A table is built from the policy's probabilities of the moves.
            best = actions[lanes, costs.argmin(1)[:, None]]
            if np.isfinite(costs[:, 0]).all():
                return self.space.play(adaptation, replay(self.space, best)), 0
        return Rollouts(actions, costs, np.ones(actions.shape, np.float32)), 0
