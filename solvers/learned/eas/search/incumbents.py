"""The best rollout so far in each group of lanes."""

import numpy as np

from ..sampling.sampler import Rollouts


class Incumbents:
    """Each group's cost, and its actions and their probabilities as [group, step]."""

    def __init__(self, groups: int) -> None:
        self.costs = np.full(groups, np.inf)
        self.actions = np.empty((groups, 0), np.int32)
        self.probabilities = np.empty((groups, 0), np.float32)

    @property
    def complete(self) -> bool:
        """Whether every group has a solution."""
        return bool(np.isfinite(self.costs).all())

    def give_way(self, group: int, cost: float) -> None:
        """Let a solution of this cost replace the group's when offered, even if it is worse."""
        self.costs[group] = cost * (1 + 1e-9)

    def offer(self, found: Rollouts) -> np.ndarray:
        """Keep each group's best if it is an improvement, and return those groups."""
        groups, steps = len(self.costs), found.actions.shape[2]
        if not self.actions.size:
            self.actions = np.zeros((groups, steps), np.int32)
            self.probabilities = np.ones((groups, steps), np.float32)
        costs = found.costs.reshape(groups, -1)
        # The same solution summed in another order must not count as better.
        improved = np.flatnonzero(costs.min(1) < self.costs * (1 - 1e-12))
        for group in improved:
            best = divmod(group * costs.shape[1] + costs[group].argmin(), found.costs.shape[1])
            self.costs[group] = found.costs[best]
            self.actions[group] = found.actions[best]
            self.probabilities[group] = found.probabilities[best]
        return improved
