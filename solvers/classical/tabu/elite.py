"""The elite pool: good schedules, between which `tabu` starts its later walks."""

import numpy as np

# Schedules are added, from random starts, for this share of the budget and up to this number.
_FILLING_SHARE, _MAX_SIZE = 0.08, 30
# At first they must differ by this share of their mean distance; at the end, only differ.
_SPREAD = 0.5


class Elite:
    """Schedules, best first, each as the rank of every operation in the order of starting."""

    def __init__(self, jobs: np.ndarray, seed: int) -> None:
        """`jobs` [operation] is each operation's job, in rising order."""
        self._jobs, self._random = jobs, np.random.RandomState(seed % 2**32)
        self._members: list[tuple[int, np.ndarray]] = []
        # The mean distance between the members when they became complete.
        self._distance: float | None = None

    def next_order(self) -> np.ndarray:
        """The operations in an order that respects the jobs: random, or between two members.

        A weighted mean of two sets of ranks keeps every precedence on which they agree.
        """
        if self._distance is None:
            return self._random.permutation(self._jobs).argsort(kind="stable").argsort()
        pair = self._random.permutation(len(self._members))[[0, -1]]
        one, other = (self._members[index][1] for index in pair)
        weight = self._random.randint(30, 71)
        return np.argsort(weight * one + (100 - weight) * other, kind="stable")

    def add(self, makespan: int, order: np.ndarray, progress: float) -> None:
        """Offer the schedule with this `order`, when a share `progress` of the budget is used."""
        members = self._members
        members.insert(0, (makespan, order.argsort()))
        members.sort(key=lambda member: member[0])
        if self._distance is None and progress < _FILLING_SHARE and len(members) < _MAX_SIZE:
            return
        ranks = np.array([member[1] for member in members])
        # From each member but the best, to each better one.
        apart = [abs(ranks[:index] - ranks[index]).sum(1) for index in range(1, len(ranks))]
        if self._distance is None:
            self._distance = float(np.concatenate(apart).mean()) if apart else 0.0
            return
        nearest = np.array([distances.min() for distances in apart])
        crowded = nearest.min() <= _SPREAD * self._distance * (1 - progress)
        members.pop(1 + int(nearest.argmin()) if crowded else -1)
