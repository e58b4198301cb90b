"""LIH's solution: a cycle of tokens, which are cities, or customers and copies of the depot."""

import math

import numpy as np

from ....datasets.problems.routing.nodes import Routing
from ..improvement.reversals import ReversalWalk, with_reversal

# Copies of the depot for every 100 customers, as the authors have for CVRP100.
_DEPOT_COPIES = 28


class TokenWalk(ReversalWalk):
    """Tokens number the customers in the order of the first solution, then the depot's copies."""

    def __init__(self, instance: Routing, generator: np.random.Generator) -> None:
        super().__init__(instance, generator)
        self.tokens = self.nodes
        if self.arrays.has_depot:
            self.tokens = np.argsort(self.nodes == 0, kind="stable").argsort()

    def first_nodes(self) -> np.ndarray:
        """The usual first cycle, which on the CVRP is padded with copies of the depot."""
        nodes, customers = super().first_nodes(), len(self.arrays.points) - 1
        size = customers + math.ceil(customers * _DEPOT_COPIES / 100)
        return np.pad(nodes, (0, max(0, size - len(nodes)))) if self.arrays.has_depot else nodes

    def reverse(self, first: int, last: int) -> None:
        """Reverse the positions from `first` to `last`, both included."""
        self.tokens = with_reversal(self.tokens, first, last)
        super().reverse(first, last)

    def authors_pairs(self) -> np.ndarray:
        """bool [position, position]: the ordered pairs that the authors' policy may pick.

        On the CVRP the first is a customer, and has the lower token of the two.
        """
        feasible = np.isfinite(self.changes())
        pairs = feasible | feasible.T
        if self.arrays.has_depot:
            pairs &= (self.tokens[:, None] < self.tokens) & (self.nodes != 0)[:, None]
        return pairs

    def teachers_pairs(self) -> np.ndarray:
        """bool [first, last]: the feasible reversals that change the length (except the last)."""
        changes = self.changes()
        return np.isfinite(changes) & (changes != 0)
