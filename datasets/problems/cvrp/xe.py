"""The distributions behind the XE sets of Hottung and Tierney (2020), after Uchoa et al. (2017)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Coordinates are whole numbers from 0 to this.
XE_SIDE = 1000
_CLUSTER_RADIUS = 40


@dataclass(frozen=True)
class XE:
    """The settings of one XE distribution. `demand` is a range, or the name of a rule."""

    customers: int
    depot: str
    clustered_share: float
    cluster_seeds: int
    demand: tuple[int, int] | str
    capacity: int

    def draw(self, state: np.random.RandomState) -> dict[str, Any]:
        """The fields of the next CVRP instance from the random `state`."""
        fixed = {"central": (XE_SIDE // 2, XE_SIDE // 2), "eccentric": (0, 0)}
        depot = fixed.get(self.depot) or _uniform(state, 1)[0]
        points = self._customers(state)
        return {
            "coordinates": np.vstack([depot, points]),
            "rounded": True,
            "demands": np.append(0, self._demands(state, points)),
            "capacity": self.capacity,
        }

    def _customers(self, state: np.random.RandomState) -> np.ndarray:
        wanted = round(self.customers * self.clustered_share)
        clustered = seeds = _uniform(state, self.cluster_seeds)
        while len(clustered) < wanted:
            candidates = _uniform(state, 1024)
            distances = np.linalg.norm(candidates[:, None] - seeds, axis=2)
            accepted = state.uniform(size=1024) < np.exp(-distances / _CLUSTER_RADIUS).sum(1)
            clustered = np.vstack([clustered, candidates[accepted]])
        return np.vstack([clustered[:wanted], _uniform(state, self.customers - wanted)])

    def _demands(self, state: np.random.RandomState, points: np.ndarray) -> np.ndarray:
        def between(low: int, high: int) -> np.ndarray:
            return state.randint(low, high + 1, size=self.customers)

        if isinstance(self.demand, tuple):
            return between(*self.demand)
        if self.demand == "quadrant":
            same_side = (points[:, 0] < XE_SIDE / 2) == (points[:, 1] < XE_SIDE / 2)
            return np.where(same_side, between(51, 100), between(1, 50))
        small = state.permutation(self.customers) < state.uniform(0.70, 0.95) * self.customers
        return np.where(small, between(1, 10), between(50, 100))


def _uniform(state: np.random.RandomState, count: int) -> np.ndarray:
    return state.randint(0, XE_SIDE + 1, size=(count, 2))


XE_SETS = {
    "xe1": XE(100, "random", 0.5, 7, (1, 100), 206),
    "xe3": XE(128, "eccentric", 0.5, 8, (1, 10), 39),
    "xe5": XE(180, "random", 1.0, 6, (1, 1), 8),
    "xe7": XE(199, "random", 1.0, 8, "quadrant", 402),
    "xe9": XE(213, "central", 1.0, 4, (1, 100), 944),
    "xe11": XE(236, "eccentric", 0.0, 0, (1, 1), 18),
    "xe13": XE(269, "central", 0.5, 5, (50, 100), 585),
    "xe15": XE(279, "eccentric", 0.0, 0, "many-small-few-large", 192),
    "xe17": XE(297, "random", 0.0, 0, (1, 10), 55),
}
