"""Farthest insertion, then 2-opt."""

import numpy as np

from ...datasets import TSP, Solution
from ..base import Run, Solver
from .support.common import distance_matrix


class Insertion(Solver):
    """Farthest insertion, then 2-opt to a local optimum."""

    name = "insertion"
    label = "Insertion + 2-opt"
    problems = ("tsp",)
    budgets = ("seconds",)

    def solve(self, instance: TSP, run: Run) -> Solution:
        """A tour of `instance`, reported before each pass of 2-opt while `run` has time."""
        d = distance_matrix(instance)
        tour, apart = np.array([0, 0]), d[0].copy()
        apart[0] = -1
        for _ in range(instance.size - 1):
            node = apart.argmax()
            detours = d[node, tour[:-1]] + d[node, tour[1:]] - d[tour[:-1], tour[1:]]
            tour, apart = np.insert(tour, detours.argmin() + 1, node), np.minimum(apart, d[node])
            apart[node] = -1
        least_gain, improved = 1e-12 * d.max(), True
        while improved and run.remaining():
            run.report(tour[:-1])
            improved = False
            for i in range(1, instance.size - 1):
                a, b, ends, nexts = tour[i - 1], tour[i], tour[i + 1 : -1], tour[i + 2 :]
                gains = d[a, b] + d[ends, nexts] - d[a, ends] - d[b, nexts]
                if gains.max() > least_gain:
                    j = i + 1 + gains.argmax()
                    tour[i : j + 1], improved = tour[i : j + 1][::-1].copy(), True
        return tour[:-1]
