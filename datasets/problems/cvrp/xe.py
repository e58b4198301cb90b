"""Instances like those of X (Uchoa et al., 2017), and the XE sets (Hottung and Tierney, 2020)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..routing.scatter import SIDE, random_clustering, scattered_points, uniform_points

_DEPOTS = ("central", "eccentric", "random")
_DEMANDS: tuple[tuple[int, int] | str, ...] = (
    (1, 1), (1, 10), (5, 10), (1, 100), (50, 100), "quadrant", "many-small-few-large"
)  # fmt: skip
# The least, the likeliest and the most customers to a route in X, on average over an instance.
_ROUTE_SIZES = (3, 6, 25)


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
        fixed = {"central": (SIDE // 2, SIDE // 2), "eccentric": (0, 0)}
        depot = fixed.get(self.depot) or uniform_points(state, 1)[0]
        points = scattered_points(state, self.customers, self.clustered_share, self.cluster_seeds)
        return {
            "coordinates": np.vstack([depot, points]),
            "rounded": True,
            "demands": np.append(0, self._demands(state, points)),
            "capacity": self.capacity,
        }

    def _demands(self, state: np.random.RandomState, points: np.ndarray) -> np.ndarray:
        def between(low: int, high: int) -> np.ndarray:
            return state.randint(low, high + 1, size=self.customers)

        if isinstance(self.demand, tuple):
            return between(*self.demand)
        if self.demand == "quadrant":
            same_side = (points[:, 0] < SIDE / 2) == (points[:, 1] < SIDE / 2)
            return np.where(same_side, between(51, 100), between(1, 50))
        small = state.permutation(self.customers) < state.uniform(0.70, 0.95) * self.customers
        return np.where(small, between(1, 10), between(50, 100))


def draw_x_style(customers: int, state: np.random.RandomState) -> dict[str, Any]:
    """The fields of a CVRP instance whose settings are themselves drawn, as those of X were."""
    depot, demand = _DEPOTS[state.randint(3)], _DEMANDS[state.randint(len(_DEMANDS))]
    fields = XE(customers, depot, *random_clustering(state), demand, capacity=0).draw(state)
    demands = fields["demands"]
    capacity = math.ceil(state.triangular(*_ROUTE_SIZES) * demands.sum() / customers)
    return fields | {"capacity": max(capacity, demands.max())}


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
