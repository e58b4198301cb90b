"""The local search on one instance, with the price of excess load that it has learned."""

import numpy as np

from .descent import polish
from .routes import PADDING, Routes, RoutingData

_NEIGHBOURS = 12
# The share of descents that should end within capacity; the price of excess load follows it.
_FEASIBLE_SHARE = 0.4


class LocalSearch:
    """Improves giant tours: visits [step] from the depot, with 0 between routes, then PADDING."""

    def __init__(
        self, distances: np.ndarray, demands: np.ndarray, capacity: int, has_depot: bool
    ) -> None:
        """`distances` is float64 [node, node]. `demands` is int64 [node], and zero for the TSP."""
        nodes = len(demands)
        apart = distances + np.diag(np.full(nodes, np.inf))
        neighbours = apart.argsort(1, kind="stable")[:, : min(_NEIGHBOURS, nodes - 1)].copy()
        longest = float(distances.max()) or 1.0
        self.data = RoutingData(
            distances, neighbours, demands, capacity, has_depot, 1e-10 * longest
        )
        self.routes = Routes.allocate(nodes, has_depot)
        self.known = np.full((nodes, 2), PADDING, np.int64)
        self.price = self._first_price = 0.2 * longest / max(1, demands.max())

    def polish(self, tours: np.ndarray, costs: np.ndarray) -> None:
        """Improve int32 `tours` [tour, step] and their float64 `costs` [tour] in place."""
        within = polish(self.data, self.routes, self.known, self.price, tours, costs)
        self.price *= np.exp(0.02 * (_FEASIBLE_SHARE * len(costs) - within) / len(costs) ** 0.5)
        self.price = float(np.clip(self.price, self._first_price / 30, self._first_price * 1000))

    def trust(self, tour: np.ndarray) -> None:
        """Take the edges of this local optimum [step] as needing no second look."""
        visits = tour[tour != PADDING]
        self.known[visits] = np.sort([np.roll(visits, 1), np.roll(visits, -1)], axis=0).T
